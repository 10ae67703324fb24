"""The HTTP API and the live page.

`app` serves the `routes`, behind the `guard`. They read the past from the store, and the present from the `hub`, which
listens to the broker. `job_runner` makes reports and workbooks in another process. `web` holds the page's files.
"""

import sunloop  # noqa: F401 (first, so that the names in sunloop.moved can be found)

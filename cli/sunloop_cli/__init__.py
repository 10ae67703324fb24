"""The `sunloop` command: the only package that knows all three services.

`main` lists the `commands`. They turn arguments into plants and servers with `inputs`, build services with `assembly`
and `gateways`, run them with `lifetime`, and print through `terminal`.
"""

import sunloop  # noqa: F401 (first, so that the names in sunloop.moved can be found)

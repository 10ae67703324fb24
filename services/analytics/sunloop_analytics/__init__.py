"""The analytics service: turns readings into stored results and alerts.

`service` starts the process, and `claim` ensures that no other serves the same plants. Each plant has an `endpoint`,
which receives its readings and hands them to two independent paths, so that an alert never waits for the store:

- `live` publishes the latest results, and raises `alerts`. Their state is kept across restarts in the `journal`.
- `storing` writes readings and results to the store, or puts readings `aside`, and then confirms them. It runs on the
  thread of `store_loop`.

Both paths compute with the `engine`, and a `scheduler` with a `throttle` shares each path's thread among the plants.

The other modules serve commands, and need no broker: `imports` and `backup` change or copy a store, and `offline` and
`studies` analyse log files without one.
"""

import sunloop  # noqa: F401 (first, so that the names in sunloop.moved can be found)

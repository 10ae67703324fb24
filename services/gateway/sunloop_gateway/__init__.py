"""The gateway reads a rig's devices, and delivers every reading to analytics over MQTT.

`poller` reads the `drivers` at their intervals, and stamps each reading with the time from `clock`. `uplink` writes it
to the `spool` on disk, publishes it, and deletes it when analytics sends a receipt. `service` connects these parts for
one plant, and publishes their status.

Readings can also come from the `simulator`, from a finished log (`replay`), or from a log that another program is still
writing (`follow`). `probe` reads each device once, and publishes nothing.
"""

import sunloop  # noqa: F401 (first, so that the names in sunloop.moved can be found)

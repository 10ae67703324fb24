"""Drivers read field devices, and never write to them. To add one, write its file and add a line to table.py.

`base` defines `Driver`, whose `read` returns a `Sample`. `table` builds one driver for each device of a plant file.
`modbus`, `mbus` and `onewire` query their device at each poll. The devices of `vbus`, `serial_lines` and `mqtt` send on
their own, and `listening` holds their values until the next poll. `json_values` reads the JSON of the last two.
`file` follows another program's log.

`port` is the serial or TCP connection, and `line` lets several drivers share one. `modbus_link`, `mbus_records` and
`vbus_packets` hold the protocol details of the drivers that they are named after.
"""

from sunloop_gateway.drivers.base import AnyDriver, DeviceError, Sample
from sunloop_gateway.drivers.table import DRIVERS, build_drivers

__all__ = ["DRIVERS", "AnyDriver", "DeviceError", "Sample", "build_drivers"]

"""Reads data loggers' files into a table of readings, and drafts a plant file from one.

A file passes through five stages, each a package:

    1. files/    unpacks and converts the file to one or more tables of plain text (`LogText`).
    2. layout/   examines a table's first lines for its separator, header, units and first row (`Layout`).
    3. time/     finds the columns that hold the time, for the layout, and later parses their cells (`TimeColumn`).
    4. reading/  parses all rows, converts their times to UTC, checks them, and merges the files (`read_logs`).
    5. draft/    parses every column in the same way, without a plant file, and writes one (`draft_plant`).

The stages share four modules: `names` matches headers, `numbers` parses cells, `preamble` parses the lines above the
header, and `errors` defines the error for an ambiguous file.

`read_logs` refuses a file that can be read in two ways, and names the key under [logfile] that decides. Smaller
assumptions, and all that was skipped, are reported in `Logs.notes`.

In this package, `settings` is the plant file's [logfile] section, a `column` is usually an index from 0, and times are
milliseconds since 1970. A wall time is a local clock's reading, stored as if it were UTC. `default_zone` is [logfile]
timezone, or else the site's zone.
"""

from sunloop.logs.draft.plant_file import draft_plant, draft_sensors
from sunloop.logs.reading.reader import Logs, read_logs

__all__ = ["Logs", "draft_plant", "draft_sensors", "read_logs"]

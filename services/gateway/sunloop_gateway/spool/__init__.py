"""The gateway's durable queue: a reading stays here until analytics confirms that it is stored.

`spool` has the queue itself, `Spool`. `file` opens its SQLite file, and rebuilds it after damage. `records` encodes
each `Entry` with a checksum, so that intact ones can be recovered from a damaged file.
"""

from sunloop_gateway.spool.records import Entry
from sunloop_gateway.spool.spool import Spool

__all__ = ["Entry", "Spool"]

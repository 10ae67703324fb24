"""The one durable buffer: a reading stays here until analytics confirms that it is stored."""

from sunloop_gateway.spool.records import Entry
from sunloop_gateway.spool.spool import Spool

__all__ = ["Entry", "Spool"]

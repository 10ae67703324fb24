"""Encodes a spool entry as a record that can be found and checked without SQLite.

A record is the byte 0x1E, a CRC-32 in hex, the time, boot, uptime and values, and the byte 0x1F, with spaces between
the fields. `salvage` searches a damaged file's raw bytes for that pattern.
"""

import contextlib
import mmap
import re
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_RECORD = re.compile(rb"\x1e([0-9a-f]{8}) ((-?\d{1,15}) ([0-9a-z-]{0,40}) (-?\d{1,15}) (\{[ -~]{0,100000}?\}))\x1f")
_LONG_RECORD_BYTES = 900


class Entry(NamedTuple):
    """One reading in the spool."""

    time: int  # ms since the epoch
    values: bytes  # a JSON object
    boot: str = ""  # the boot's id if the time came from an unverified clock, else empty
    # With a boot, the ms since then, used to correct the time later. With none, the base of a provisional time, or 0.
    uptime: int = 0


def pack(entry: Entry) -> bytes:
    body = b"%d %b %d %b" % (entry.time, entry.boot.encode(), entry.uptime, entry.values)
    return b"\x1e%08x %b\x1f" % (zlib.crc32(body), body)


def unpack(record: object) -> Entry | None:
    """Decodes a record. Returns None if it is damaged."""
    try:
        if isinstance(record, bytes) and int(record[1:9], 16) == zlib.crc32(body := record[10:-1]):
            time, boot, uptime, values = body.split(b" ", 3)
            return Entry(int(time), values, boot.decode(), int(uptime))
    except ValueError:
        pass
    return None


def salvage(database: Path) -> Iterator[Entry]:
    """Yields every intact record of a damaged spool and its write-ahead log. Duplicates are possible, and harmless."""
    for path in (database, Path(f"{database}-wal")):
        if path.exists() and path.stat().st_size:
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                yield from filter(None, (unpack(match[0]) for match in _RECORD.finditer(data)))
    # SQLite splits a long record across pages, where the search above cannot find it.
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(database)) as db:
        rows = db.execute("SELECT record FROM readings WHERE length(record) > ?", (_LONG_RECORD_BYTES,))
        yield from filter(None, (unpack(record) for (record,) in rows))

"""A spooled reading as bytes that check themselves, and so can be found again in a ruined file."""

import contextlib
import mmap
import re
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_RECORD = re.compile(rb"\x1e([0-9a-f]{8}) ((-?\d{1,15}) ([0-9a-z-]{0,40}) (-?\d{1,15}) (\{[ -~]{0,100000}?\}))\x1f")
_SPLIT_ACROSS_PAGES = 3500


class Entry(NamedTuple):
    time: int
    values: bytes  # a JSON object
    boot: str = ""  # set while the time rests on a clock that nobody has verified
    uptime: int = 0  # ms since that boot, from which the true time follows


def pack(entry: Entry) -> bytes:
    body = b"%d %b %d %b" % (entry.time, entry.boot.encode(), entry.uptime, entry.values)
    return b"\x1e%08x %b\x1f" % (zlib.crc32(body), body)


def unpack(record: object) -> Entry | None:
    """None if the record is damaged."""
    try:
        if isinstance(record, bytes) and int(record[1:9], 16) == zlib.crc32(body := record[10:-1]):
            time, boot, uptime, values = body.split(b" ", 3)
            return Entry(int(time), values, boot.decode(), int(uptime))
    except ValueError:
        pass
    return None


def salvage(database: Path) -> Iterator[Entry]:
    """Every intact record in a damaged spool and its write-ahead log. Some come twice, which does no harm."""
    for path in (database, Path(f"{database}-wal")):
        if path.exists() and path.stat().st_size:
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                yield from filter(None, (unpack(match[0]) for match in _RECORD.finditer(data)))
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(database)) as db:
        rows = db.execute("SELECT record FROM readings WHERE length(record) > ?", (_SPLIT_ACROSS_PAGES,))
        yield from filter(None, (unpack(record) for (record,) in rows))

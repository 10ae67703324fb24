"""Follows the logs that match a pattern, and keeps on disk how far it has come in each."""

import glob
import logging
import math
import os
import re
import stat
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import IO

import orjson

from sunloop.errors import InputError
from sunloop.messaging.messages import LIVE_WITHIN_MS
from sunloop.plant import Plant
from sunloop.system.files import replacing
from sunloop.system.process import OnceLog
from sunloop.table import Table
from sunloop.times import LATEST_MS, MINUTE, now_ms
from sunloop_gateway.follow.growing_log import Added, GrowingLog, Position

log = logging.getLogger(__name__)

STATE_VERSION = 1
BYTES_AT_ONCE = 4_000_000
MOST_LIVE_ROWS = 1000  # of rows that come together, only the newest are live
_FILES_KEPT = 20
_RETELL_AFTER_S = 3600
_FINISHED_AFTER_MS = MINUTE


@dataclass
class News:
    """What one look at the files found. `problem` is why the newest file cannot be read."""

    history: list[Table] = field(default_factory=list)
    live: list[Table] = field(default_factory=list)
    bytes_read: int = 0
    skipped_rows: int = 0
    problem: str | None = None
    last_row: dict[str, str] = field(default_factory=dict)


class Follower:
    """`look` gives each row once. Call `save` when those rows are safe, and a restart goes on from there.

    The first start reads only the newest file. Later starts read all that was written meanwhile. Rows that were there
    at a start are history.
    """

    def __init__(self, plant: Plant, pattern: str, state: Path | None) -> None:
        self._plant, self._pattern, self._state = plant, pattern, state
        self._since_ns: int | None = None  # files that were last changed before this are done with
        self._positions: dict[str, Position] = {}
        self._logs: dict[str, GrowingLog] = {}
        self._found: dict[str, tuple[int, int]] = {}  # a file's size when first seen, and until when that is history
        self._started = False
        self._saved = b""
        self._once = OnceLog(log)
        self._told: dict[str, float] = {}
        self._load()

    @property
    def on_change(self) -> bool:
        return any(each.layout and each.layout.on_change for each in self._logs.values())

    @property
    def is_long_form(self) -> bool:
        return any(each.layout and each.layout.series for each in self._logs.values())

    def look(self) -> News:
        files, started, self._started = self._files(), self._started, True
        if not files:
            return News(problem=f"no file matches {self._pattern}. Check the path, and that its drive is mounted.")
        newest = next(reversed(files))
        if self._since_ns is None:
            self._since_ns = min(files[newest].st_mtime_ns, time.time_ns())  # a wrong clock may date a file ahead
        files = {n: each for n, each in files.items() if n in self._positions or each.st_mtime_ns >= self._since_ns}
        for name, status in files.items():
            self._found.setdefault(name, (status.st_size, now_ms() - LIVE_WITHIN_MS if started else LATEST_MS))
        # Positions change only at the end, so that an unexpected error loses no rows.
        news, positions = News(), dict(self._positions)
        for name, status in files.items():
            known = positions.get(name)
            if known and (known.offset, known.modified_ns) == (status.st_size, status.st_mtime_ns):
                continue
            finished = name != newest and status.st_mtime_ns // 1_000_000 < now_ms() - _FINISHED_AFTER_MS
            try:
                with Path(name).open("rb") as file:
                    self._read(name, file, status, finished, positions, news)
            except (InputError, OSError) as error:
                problem = f"{name}: {error.strerror}." if isinstance(error, OSError) else str(error)
                if name == newest:
                    news.problem = problem
                else:
                    self._once.warning(f"An older log is not being read. {problem}")
        self._positions = positions
        self._forget_old(files)
        return news

    def save(self) -> None:
        positions = {name: asdict(position) for name, position in self._positions.items()}
        content = orjson.dumps({"version": STATE_VERSION, "since_ns": self._since_ns, "files": positions})
        if self._state is None or content == self._saved:
            return
        try:
            with replacing(self._state) as draft:
                draft.write_bytes(content)
            self._saved = content
        except OSError as error:
            self._once.warning(f"{self._state}: {error.strerror}. After a restart, some rows will be sent again.")

    def _load(self) -> None:
        if self._state is None or not self._state.exists():
            return
        try:
            saved = orjson.loads(self._state.read_bytes())
            if saved["version"] != STATE_VERSION:
                raise ValueError("another version")
            self._positions = {name: Position(**each) for name, each in saved["files"].items()}
            self._since_ns = saved["since_ns"] and int(saved["since_ns"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s cannot be read, so all matching logs are sent again, as history.", self._state)
            self._positions, self._since_ns = {}, 0

    def _files(self) -> dict[str, os.stat_result]:
        """The matching files, the one that changed last at the end."""
        pattern, found = str(Path(self._pattern).expanduser()), []
        for name in [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True):  # noqa: PTH207
            try:
                status = Path(name).stat()
            except OSError:
                continue
            if stat.S_ISREG(status.st_mode):
                found.append((status.st_mtime_ns, str(Path(name).absolute()), status))
        return {name: status for _, name, status in sorted(found)}

    def _read(
        self,
        name: str,
        file: IO[bytes],
        status: os.stat_result,
        finished: bool,
        positions: dict[str, Position],
        news: News,
    ) -> None:
        position = replace(self._position(name, file, positions), modified_ns=status.st_mtime_ns)
        growing = self._logs.setdefault(name, GrowingLog(self._plant, name))
        first_size, history_until = self._found[name]
        for size, until in ((min(first_size, status.st_size), history_until), (status.st_size, 0)):
            while position.offset < size and news.bytes_read < BYTES_AT_ONCE:
                end = min(size, position.offset + BYTES_AT_ONCE)
                added = growing.read(file, position, end, finished and end == status.st_size)
                if added is None:
                    break
                news.bytes_read += added.position.offset - position.offset
                positions[name] = position = added.position
                self._tell(added, until if end == size else LATEST_MS, news)

    def _position(self, name: str, file: IO[bytes], positions: dict[str, Position]) -> Position:
        """Where to go on: in the same file, in one that was renamed, or from the start of one written anew."""
        own = positions.get(name)
        if own and own.fits(file):
            return own
        read = (each for each in positions.values() if each.last_time is not None)
        if renamed := max((each for each in read if each.fits(file)), key=lambda each: each.offset, default=None):
            positions[name] = renamed
            return renamed
        if own:
            if name in self._logs:  # written anew while it was being followed, so its rows are live
                self._found[name] = (0, 0)
            return own.rewound()
        return Position(order=next((each.order for each in positions.values() if each.order), None))

    def _tell(self, added: Added, history_until: int, news: News) -> None:
        readings = added.readings
        news.skipped_rows += added.skipped_rows
        news.last_row = added.last_row
        for note in added.notes:
            # A sensor that is unplugged gives the same remark for every row, so each kind is logged once an hour.
            kind = re.sub(r'\d+|"[^"]*"', "", note)[:200]
            if time.monotonic() - self._told.get(kind, -math.inf) > _RETELL_AFTER_S:
                self._told[kind] = time.monotonic()
                (log.warning if added.skipped_rows else log.info)("%s", note)
        if len(readings):
            live_from = max(history_until, readings.last - LIVE_WITHIN_MS, int(readings.times[-MOST_LIVE_ROWS:][0]))
            news.history.append(readings.between(0, live_from))
            news.live.append(readings.between(live_from, LATEST_MS))

    def _forget_old(self, files: dict[str, os.stat_result]) -> None:
        by_age = sorted(self._positions, key=lambda name: self._positions[name].modified_ns)
        for name in by_age[:-_FILES_KEPT]:
            if name not in files or self._positions[name].offset == files[name].st_size:
                self._since_ns = max(self._since_ns or 0, self._positions.pop(name).modified_ns + 1)
        for kept in (self._logs, self._found):
            for name in kept.keys() - files.keys():
                del kept[name]

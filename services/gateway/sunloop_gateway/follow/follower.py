"""Follows the logs that match a pattern, and saves how far each has been read.

Rows are either live or history, and only live rows can page anyone. Rows that were in a file at start-up are history.
Of rows that are read together, only the newest are live.

A position includes a hash of the bytes before it. That tells a file that has grown from one that was rewritten, and
recognises a file that was renamed, as in log rotation.
"""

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
from sunloop_gateway.follow.growing_log import GrowingLog, NewRows, Position

log = logging.getLogger(__name__)

STATE_VERSION = 1
BYTES_AT_ONCE = 4_000_000
MAX_LIVE_ROWS = 1000  # of the rows that are read together
_MAX_POSITIONS = 20
_REPEAT_NOTE_AFTER_S = 3600
_FINISHED_AFTER_MS = MINUTE


@dataclass
class FollowedRows:
    """The rows that one poll found. `problem` says why the newest file cannot be read."""

    history: list[Table] = field(default_factory=list)
    live: list[Table] = field(default_factory=list)
    bytes_read: int = 0
    skipped_rows: int = 0
    problem: str | None = None
    last_row: dict[str, str] = field(default_factory=dict)


class Follower:
    """`poll` returns each row once. Call `save` when those rows are on disk, and a restart continues from there.

    The first start reads only the newest file. Later starts read all that was written meanwhile.
    """

    def __init__(self, plant: Plant, pattern: str, state_path: Path | None) -> None:
        self._plant, self._pattern, self._state_path = plant, pattern, state_path
        self._since_ns: int | None = None  # files last changed before this are ignored, unless they have a position
        self._positions: dict[str, Position] = {}
        self._logs: dict[str, GrowingLog] = {}
        # Each file's size when it was first seen, and the time before which the rows in those bytes are history.
        self._first_seen: dict[str, tuple[int, int]] = {}
        self._started = False
        self._saved = b""
        self._once_log = OnceLog(log)
        self._note_logged_at: dict[str, float] = {}
        self._load()

    @property
    def on_change(self) -> bool:
        return any(each.layout and each.layout.on_change for each in self._logs.values())

    @property
    def is_long_form(self) -> bool:
        return any(each.layout and each.layout.series for each in self._logs.values())

    def poll(self) -> FollowedRows:
        """Returns the rows that were added since the last poll, reading about BYTES_AT_ONCE at most."""
        files, started, self._started = self._matching_files(), self._started, True
        if not files:
            return FollowedRows(
                problem=f"no file matches {self._pattern}. Check the path, and that its drive is mounted."
            )
        newest = next(reversed(files))
        if self._since_ns is None:
            self._since_ns = min(files[newest].st_mtime_ns, time.time_ns())  # a wrong clock may date a file ahead
        files = {n: each for n, each in files.items() if n in self._positions or each.st_mtime_ns >= self._since_ns}
        for name, status in files.items():
            self._first_seen.setdefault(name, (status.st_size, now_ms() - LIVE_WITHIN_MS if started else LATEST_MS))
        # Positions change only at the end, so that an unexpected error loses no rows.
        result, positions = FollowedRows(), dict(self._positions)
        for name, status in files.items():
            known = positions.get(name)
            if known and (known.offset, known.modified_ns) == (status.st_size, status.st_mtime_ns):
                continue
            finished = name != newest and status.st_mtime_ns // 1_000_000 < now_ms() - _FINISHED_AFTER_MS
            try:
                with Path(name).open("rb") as file:
                    self._read_file(name, file, status, finished, positions, result)
            except (InputError, OSError) as error:
                problem = f"{name}: {error.strerror}." if isinstance(error, OSError) else str(error)
                if name == newest:
                    result.problem = problem
                else:
                    self._once_log.warning(f"An older log is not being read. {problem}")
        self._positions = positions
        self._forget_old(files)
        return result

    def save(self) -> None:
        """Writes the positions to the state file, if they have changed."""
        positions = {name: asdict(position) for name, position in self._positions.items()}
        content = orjson.dumps({"version": STATE_VERSION, "since_ns": self._since_ns, "files": positions})
        if self._state_path is None or content == self._saved:
            return
        try:
            with replacing(self._state_path) as draft:
                draft.write_bytes(content)
            self._saved = content
        except OSError as error:
            self._once_log.warning(
                f"{self._state_path}: {error.strerror}. After a restart, some rows will be sent again."
            )

    def _load(self) -> None:
        if self._state_path is None or not self._state_path.exists():
            return
        try:
            saved = orjson.loads(self._state_path.read_bytes())
            if saved["version"] != STATE_VERSION:
                raise ValueError("another version")
            self._positions = {name: Position(**each) for name, each in saved["files"].items()}
            self._since_ns = saved["since_ns"] and int(saved["since_ns"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s cannot be read, so all matching logs are sent again, as history.", self._state_path)
            self._positions, self._since_ns = {}, 0

    def _matching_files(self) -> dict[str, os.stat_result]:
        """Returns the status of each matching file, the most recently changed last."""
        pattern, found = str(Path(self._pattern).expanduser()), []
        for name in [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True):  # noqa: PTH207
            try:
                status = Path(name).stat()
            except OSError:
                continue
            if stat.S_ISREG(status.st_mode):
                found.append((status.st_mtime_ns, str(Path(name).absolute()), status))
        return {name: status for _, name, status in sorted(found)}

    def _read_file(
        self,
        name: str,
        file: IO[bytes],
        status: os.stat_result,
        finished: bool,
        positions: dict[str, Position],
        result: FollowedRows,
    ) -> None:
        """Adds a file's new rows to `result`, and advances its entry in `positions`.

        The bytes that the file had when first seen are read separately from later ones, since they may be history.
        """
        position = replace(self._resume_position(name, file, positions), modified_ns=status.st_mtime_ns)
        growing_log = self._logs.setdefault(name, GrowingLog(self._plant, name))
        first_size, history_until = self._first_seen[name]
        for size, until in ((min(first_size, status.st_size), history_until), (status.st_size, 0)):
            while position.offset < size and result.bytes_read < BYTES_AT_ONCE:
                end = min(size, position.offset + BYTES_AT_ONCE)
                new_rows = growing_log.read(file, position, end, finished and end == status.st_size)
                if new_rows is None:
                    break
                result.bytes_read += new_rows.position.offset - position.offset
                positions[name] = position = new_rows.position
                self._add_rows(new_rows, until if end == size else LATEST_MS, result)

    def _resume_position(self, name: str, file: IO[bytes], positions: dict[str, Position]) -> Position:
        """Returns the file's saved position, or the one saved under its name before a rename, or else its start."""
        saved = positions.get(name)
        if saved and saved.matches(file):
            return saved
        with_rows = (each for each in positions.values() if each.last_time is not None)
        if renamed := max(
            (each for each in with_rows if each.matches(file)), key=lambda each: each.offset, default=None
        ):
            positions[name] = renamed
            return renamed
        if saved:
            if name in self._logs:  # rewritten while it was being followed, so its rows are live
                self._first_seen[name] = (0, 0)
            return saved.rewound()
        return Position(order=next((each.order for each in positions.values() if each.order), None))

    def _add_rows(self, new_rows: NewRows, history_until: int, result: FollowedRows) -> None:
        """Splits the rows into history and live, adds them to `result`, and logs their notes."""
        readings = new_rows.readings
        result.skipped_rows += new_rows.skipped_rows
        result.last_row = new_rows.last_row
        for note in new_rows.notes:
            # A sensor that is unplugged gives the same note for every row, so each kind is logged once an hour.
            kind = re.sub(r'\d+|"[^"]*"', "", note)[:200]
            if time.monotonic() - self._note_logged_at.get(kind, -math.inf) > _REPEAT_NOTE_AFTER_S:
                self._note_logged_at[kind] = time.monotonic()
                (log.warning if new_rows.skipped_rows else log.info)("%s", note)
        if len(readings):
            live_from = max(history_until, readings.last - LIVE_WITHIN_MS, int(readings.times[-MAX_LIVE_ROWS:][0]))
            result.history.append(readings.between(0, live_from))
            result.live.append(readings.between(live_from, LATEST_MS))

    def _forget_old(self, files: dict[str, os.stat_result]) -> None:
        """Drops the positions of all but the newest files, unless they still have unread bytes."""
        by_age = sorted(self._positions, key=lambda name: self._positions[name].modified_ns)
        for name in by_age[:-_MAX_POSITIONS]:
            if name not in files or self._positions[name].offset == files[name].st_size:
                self._since_ns = max(self._since_ns or 0, self._positions.pop(name).modified_ns + 1)
        for by_file in (self._logs, self._first_seen):
            for name in by_file.keys() - files.keys():
                del by_file[name]

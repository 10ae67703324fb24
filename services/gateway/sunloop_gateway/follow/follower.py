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
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from sunloop.errors import InputError
from sunloop.logs.reading.sections import LogSection
from sunloop.messaging.messages import LIVE_WITHIN_MS, MAX_FUTURE_MS
from sunloop.plant import Plant
from sunloop.system.files import replacing
from sunloop.system.process import OnceLog
from sunloop.table import Table
from sunloop.times import LATEST_MS, MINUTE, now_ms
from sunloop_gateway.follow.excerpts import TooFewRowsError
from sunloop_gateway.follow.growing_log import GrowingLog, NewRows
from sunloop_gateway.follow.position import Position, decode_state, encode_state

log = logging.getLogger(__name__)

BYTES_AT_ONCE = 4_000_000
MAX_LIVE_ROWS = 1000  # of the rows that are read together
_MAX_POSITIONS, _MAX_FULL_POSITIONS = 20, 3
_REPEAT_WARNING_AFTER_S = 3600
_FINISHED_AFTER_MS = MINUTE
_IDLE_AFTER_NS = 3600 * 10**9


@dataclass
class FollowedRows:
    """The rows that one poll found."""

    history: list[Table] = field(default_factory=list)
    live: list[Table] = field(default_factory=list)
    bytes_read: int = 0
    skipped_rows: int = 0
    has_usable_row: bool = False
    problem: str | None = None  # why the newest file cannot be read
    may_pass: bool = False  # the problem is one that a new file has until its first rows
    fault: str = ""  # why rows or cells were left out
    sensor_errors: dict[str, str] | None = None  # None if no row was read
    last_row: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _FirstSeen:
    """A file's size and time when it was first seen. The rows in those bytes are history up to `history_until`."""

    size: int
    modified_ns: int
    history_until: int


class Follower:
    """`poll` returns each row once. Call `save` when those rows are on disk, and a restart continues from there.

    The first start reads only the newest file. Later starts read all that was written meanwhile.
    """

    def __init__(self, plant: Plant, pattern: str, state_path: Path | None) -> None:
        self._plant, self._pattern, self._state_path = plant, pattern, state_path
        self._since_ns: int | None = None  # files last changed before this are ignored, unless they have a position
        self._positions: dict[str, Position] = {}
        self._logs: dict[str, GrowingLog] = {}
        self._first_seen: dict[str, _FirstSeen] = {}
        self._time_settings = f"{plant.site.timezone} {plant.logfile.model_dump_json(exclude_unset=True)}"
        self._started = False
        self._saved = b""
        self._once_log = OnceLog(log)
        self._note_logged_at: dict[str, float] = {}
        self._load()

    @property
    def on_change(self) -> bool:
        return any(each.section and each.section.on_change for each in self._positions.values())

    def poll(self) -> FollowedRows:
        """Returns the rows that were added since the last poll, reading about BYTES_AT_ONCE at most."""
        files, started, self._started = self._matching_files(), self._started, True
        if not files:
            problem = f"no file matches {self._pattern}. Check the path, and that its drive is mounted."
            return FollowedRows(problem=problem, may_pass=True)
        newest = next(reversed(files))
        if self._since_ns is None:
            self._since_ns = min(files[newest].st_mtime_ns, time.time_ns())  # a wrong clock may date a file ahead
        files = {n: each for n, each in files.items() if n in self._positions or each.st_mtime_ns >= self._since_ns}
        for name, status in files.items():
            until = now_ms() - LIVE_WITHIN_MS if started else LATEST_MS
            self._first_seen.setdefault(name, _FirstSeen(status.st_size, status.st_mtime_ns, until))
        # Positions change only at the end, so that an unexpected error loses no rows.
        result, positions = FollowedRows(), dict(self._positions)
        for name, status in files.items():
            known = positions.get(name)
            if result.bytes_read >= BYTES_AT_ONCE or (known and _is_read(known, status, name == newest)):
                continue
            finished = name != newest and status.st_mtime_ns // 1_000_000 < now_ms() - _FINISHED_AFTER_MS
            try:
                with Path(name).open("rb") as file:
                    self._read_file(name, file, status, finished, positions, result)
            except (InputError, OSError) as error:
                problem = f"{name}: {error.strerror}." if isinstance(error, OSError) else str(error)
                if name == newest:
                    result.problem, result.may_pass = problem, isinstance(error, TooFewRowsError | OSError)
                else:
                    self._once_log.warning(f"An older log is not being read. {problem}")
        self._positions = positions
        self._forget_old(files)
        return result

    def save(self) -> None:
        """Writes the positions to the state file, if they have changed."""
        content = encode_state(self._since_ns, self._positions, self._time_settings)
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
            saved = decode_state(self._state_path.read_bytes())
            self._positions, self._since_ns = saved.files, saved.since_ns
            if saved.time_settings != self._time_settings:  # the last row's time must be found again, by the new keys
                self._positions |= {name: each.compacted() for name, each in saved.files.items() if each.can_be_rebuilt}
        except (OSError, ValueError):
            log.warning("%s cannot be read, so all matching logs are sent again, as history.", self._state_path)
            self._positions, self._since_ns = {}, 0

    def _matching_files(self) -> dict[str, os.stat_result]:
        """Returns the status of each file to read, the most recently changed last."""
        pattern = str(Path(self._pattern).expanduser())
        files = _regular_files([pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True))  # noqa: PTH207
        rotated: dict[str, os.stat_result] = {}
        for name, position in self._positions.items():
            if name in files and position.has_rows and not _is_read(position, files[name], is_newest=False):
                rotated |= _rotated_copy(Path(name), position)
        return {name: status for name, status in rotated.items() if name not in files} | files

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
        position = replace(
            self._resume_position(name, file, status, positions), modified_ns=status.st_mtime_ns, inode=status.st_ino
        )
        growing_log = self._logs.setdefault(name, GrowingLog(self._plant, name))
        first, whole = self._first_seen[name], status.st_size
        for size, until in ((min(first.size, whole), first.history_until), (whole, 0)):
            while (position.offset < size or size == whole) and result.bytes_read < BYTES_AT_ONCE:
                end = min(size, position.offset + BYTES_AT_ONCE)
                new_rows = growing_log.read(file, position, end, finished and end == whole)
                advance = new_rows.position.offset - position.offset
                result.bytes_read += max(advance, 0)
                positions[name] = position = new_rows.position
                self._add_rows(new_rows, until if end == size else LATEST_MS, result)
                if new_rows.error and (end == whole or (not advance and end < size)):
                    raise new_rows.error
                if not advance or end == size:
                    break

    def _resume_position(
        self, name: str, file: IO[bytes], status: os.stat_result, positions: dict[str, Position]
    ) -> Position:
        """Returns the file's saved position, or the one saved under its name before a rename, or else its start."""
        saved = positions.get(name)
        if saved and saved.has_rows and saved.matches(file):
            return saved
        known = [*positions.values(), *self._positions.values()]
        with_rows = [each for each in known if each.has_rows]
        if renamed := max(
            (each for each in with_rows if each.matches(file)), key=lambda each: each.offset, default=None
        ):
            return renamed
        if saved is None:
            # A file that was emptied and then renamed has no header, and no bytes to recognise it by.
            section = next((each.section for each in known if each.inode == status.st_ino != 0), None)
            saved = Position(section=section or LogSection())
        elif not saved.matches(file):
            if status.st_mtime_ns != self._first_seen[name].modified_ns:
                # Rewritten while it was being followed, so its rows are live, unless an old copy has been put back.
                last = (saved.earlier.last_time or 0) - 2 * (saved.earlier.interval or 0)
                self._first_seen[name] = _FirstSeen(status.st_size, 0, min(last, now_ms() - LIVE_WITHIN_MS))
            # Its last lines, which may hold a header, may have been read under the name it was renamed or copied to.
            first = saved.earlier.first
            saved = max(
                [saved, *(each for each in with_rows if first and each.earlier.first == first)], key=_recency
            ).rewound()
        return _after_latest(saved, known)

    def _add_rows(self, new_rows: NewRows, history_until: int, result: FollowedRows) -> None:
        """Splits the rows into history and live, adds them to `result`, and logs their notes."""
        for warning in new_rows.warnings:
            self._log_note(warning, logging.WARNING)
        for excerpt in new_rows.excerpts:
            result.skipped_rows += excerpt.skipped_rows
            result.has_usable_row |= excerpt.is_usable
            result.fault = excerpt.fault or result.fault
            if excerpt.row_lines:
                result.last_row, result.sensor_errors = excerpt.last_row, excerpt.sensor_errors
            for note in excerpt.notes:
                self._log_note(note, logging.WARNING if note in excerpt.fault else logging.INFO)
        if len(readings := Table.merge(excerpt.readings for excerpt in new_rows.excerpts)):
            # A row that is dated ahead must not make the others look old.
            timely = readings.between(0, now_ms() + MAX_FUTURE_MS) or readings
            live_from = max(history_until, timely.last - LIVE_WITHIN_MS, int(timely.times[-MAX_LIVE_ROWS:][0]))
            result.history.append(readings.between(0, live_from))
            result.live.append(readings.between(live_from, LATEST_MS))

    def _log_note(self, note: str, level: int) -> None:
        """Logs each kind of note once. A warning, which an unplugged sensor gives for every row, is repeated hourly."""
        kind = re.sub(r'\d+|"[^"]*"', "", note.partition(": line ")[0])[:200]
        logged_at = self._note_logged_at.get(kind, -math.inf)
        if logged_at == -math.inf or (level > logging.INFO and time.monotonic() - logged_at > _REPEAT_WARNING_AFTER_S):
            self._note_logged_at[kind] = time.monotonic()
            log.log(level, "%s", note)

    def _forget_old(self, files: dict[str, os.stat_result]) -> None:
        """Drops or compacts the positions of older files that have been read, as the state is saved at every row."""
        by_age = sorted(self._positions.items(), key=lambda each: each[1].modified_ns, reverse=True)
        for age, (name, position) in enumerate(by_age):
            if name in files and not _is_read(position, files[name], is_newest=False):
                continue
            is_idle = by_age[0][1].modified_ns - position.modified_ns > _IDLE_AFTER_NS
            if age >= _MAX_POSITIONS:
                self._since_ns = max(self._since_ns or 0, self._positions.pop(name).modified_ns + 1)
            elif age >= _MAX_FULL_POSITIONS or (is_idle and position.can_be_rebuilt):
                self._positions[name] = position.compacted()
        for by_file in (self._logs, self._first_seen):
            for name in by_file.keys() - files.keys():
                del by_file[name]


def _regular_files(names: Iterable[str | Path]) -> dict[str, os.stat_result]:
    found = []
    for path in map(Path, names):
        with suppress(OSError):
            if stat.S_ISREG((status := path.stat()).st_mode):
                found.append((status.st_mtime_ns, str(path.absolute()), status))
    return {name: status for _, name, status in sorted(found)}


def _rotated_copy(path: Path, position: Position) -> dict[str, os.stat_result]:
    """If the log was replaced, finds the file beside it that has the same bytes, and more after them."""

    def matches(name: str | Path) -> bool:
        with suppress(OSError), Path(name).open("rb") as file:
            return position.matches(file)
        return False

    if not matches(path):
        for name, status in reversed(_regular_files(path.parent.glob(f"{glob.escape(path.stem)}*")).items()):
            if status.st_size > position.offset and matches(name):
                return {name: status}
    return {}


def _after_latest(position: Position, known: list[Position]) -> Position:
    """Returns the position of a file that has no rows yet, set to follow the latest row that any file has had."""
    dated = (each.earlier for each in known if 0 < (each.earlier.last_time or 0) < now_ms() + MAX_FUTURE_MS)
    latest = max(dated, key=lambda each: each.last_time or 0, default=None)
    if latest is None or (position.earlier.last_time or 0) >= (latest.last_time or 0):
        return position
    is_new = position.earlier.next_rows == "another"
    return replace(position, earlier=latest.for_another_file() if is_new else latest.for_replaced_file())


def _is_read(position: Position, status: os.stat_result, is_newest: bool) -> bool:
    """Whether the file has nothing more to give. The newest is read again while it has no rows, to say why."""
    has_head = position.section is not None and bool(position.section.head)
    size = position.offset + position.open_bytes * position.open_line_sent
    return (size, position.modified_ns) == (status.st_size, status.st_mtime_ns) and (has_head or not is_newest)


def _recency(position: Position) -> tuple[int, int]:
    return position.modified_ns, position.offset

"""Parses the complete lines that were appended to a log after a given position."""

import hashlib
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO

import numpy as np

from sunloop.errors import InputError
from sunloop.logs.files import log_text, unpacking
from sunloop.logs.files.log_text import HEAD_BYTES, LogText
from sunloop.logs.layout import detection
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading import on_change, timing
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.parsing import ParsedLog, column_name, default_zone_of
from sunloop.plant import Plant
from sunloop.table import Floats, Table
from sunloop.times import DAY, HOUR, LATEST_MS, to_datetime

_HASHED_BYTES = 4096
_ROWS_FOR_STABLE_LAYOUT = 50  # with fewer, the layout is detected again at each read


@dataclass(frozen=True)
class Position:
    """How far a file has been read, and what is needed from the earlier rows to parse the next ones.

    The names of the fields are the keys of the follower's state file.
    """

    offset: int = 0
    check: str = ""  # a hash of the bytes just before `offset`
    lines: int = 0  # the number of lines before `offset`
    modified_ns: int = 0
    last_time: int | None = None  # of the newest row that was read
    sent_until: int | None = None  # in a rewritten file, rows up to this time were already sent
    order: str | None = None  # "dmy" or "mdy"
    interval: int | None = None  # the shortest usual gap between rows so far, in ms
    held: dict[str, float] = field(default_factory=dict)  # the last values of a log written on change

    def matches(self, file: IO[bytes]) -> bool:
        """Whether the file still has the same bytes just before `offset`."""
        return self.offset == 0 or _hash_before(file, self.offset) == self.check

    def rewound(self) -> "Position":
        """Returns the start of a file that was rewritten, remembering up to what time its rows were already sent."""
        return Position(sent_until=self.sent_until or self.last_time, order=self.order, interval=self.interval)


@dataclass
class NewRows:
    """The readings in the appended lines, and the position after them."""

    readings: Table
    position: Position
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)
    last_row: dict[str, str] = field(default_factory=dict)  # by header


class _LogExcerpt(LogText):
    """Lines from the middle of a file. They keep their line numbers, and a header before them is not skipped again."""

    def __init__(self, name: str, text: bytes, lines_before: int) -> None:
        super().__init__(name, io.BytesIO(text))
        self._lines_before = lines_before

    def blocks(self, skip_lines: int) -> Iterator[bytes]:
        return super().blocks(max(skip_lines - self._lines_before, 0))

    def first_line_number(self, skip_lines: int) -> int:
        return max(skip_lines, self._lines_before) + 1


class GrowingLog:
    """One text file that another program appends to. It keeps only the file's layout; the caller keeps the position."""

    def __init__(self, plant: Plant, name: str) -> None:
        self._plant, self._name = plant, name
        self.layout: Layout | None = None

    def read(self, file: IO[bytes], position: Position, end: int, finished: bool = False) -> NewRows | None:
        """Returns the rows from `position` up to byte `end`, or None if there is no complete line.

        The last line of a `finished` file counts as complete even without a line end.
        """
        file.seek(0)
        head = file.read(HEAD_BYTES)
        if unpacking.is_packed(head) or head.startswith((b"PAR1", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{self._name} is not text, so it cannot be followed. Have the program write CSV.")
        encoding = log_text.wide_encoding(head[:4096])
        file.seek(position.offset)
        data = file.read(end - position.offset)
        size = len(data) if finished else _whole_lines_size(data, encoding)
        if not size:
            if len(data) > log_text.MAX_LINE_BYTES:
                raise InputError(f"{self._name}: a line is over 1 MB long, so this is not a log of rows.")
            return None
        if self.layout is None or position.offset == 0 or len(self.layout.sample) < _ROWS_FOR_STABLE_LAYOUT:
            self.layout = self._detect_layout(_as_utf8(head[: _whole_lines_size(head, encoding)], encoding))
        text = _as_utf8(data[:size], encoding)
        excerpt = _LogExcerpt(self._name, text + b"\n" * finished, position.lines)
        log = ParsedLog(self._plant, excerpt, self.layout, lambda _: None)
        if not log.columns and not self.layout.series and self._plant.sensors:
            raise InputError(
                f'{self._name}: no column belongs to a sensor. It has "{", ".join(sorted(log.unused_names)[:12])}". '
                "Set each sensor's column."
            )
        new_rows = self._to_readings(log, position)
        offset = position.offset + size
        new_rows.position = replace(
            new_rows.position, offset=offset, check=_hash_before(file, offset), lines=position.lines + text.count(b"\n")
        )
        cells = detection.split_line(
            text.rstrip(b"\r\n").rpartition(b"\n")[2], self.layout.separator, self.layout.encoding
        )
        new_rows.last_row = dict(zip(self.layout.headers, cells, strict=False))
        return new_rows

    def _detect_layout(self, head: bytes) -> Layout:
        wanted = [column_name(self._plant, name) for name in self._plant.sensors]
        layout = detection.detect(
            LogText(self._name, io.BytesIO(head)), wanted, self._plant.logfile, default_zone_of(self._plant)
        )
        if layout.is_export:
            raise InputError(f"{self._name} is an export of sunloop's results. Read it with `sunloop import`.")
        return layout

    def _to_readings(self, log: ParsedLog, before: Position) -> NewRows:
        """Converts parsed rows to readings. The caller still has to advance the returned position's byte offset."""
        plant, collector = self._plant, NoteCollector(self._plant.zone)
        times = _resolve_times(log, before)
        known = ~np.isnan(times)
        table = Table.ordered(times[known].astype(np.int64), {n: each[known] for n, each in log.calibrated().items()})
        after, earlier = (
            replace(before, order=log.date_order or before.order),
            [before.last_time] * bool(before.last_time),
        )
        if len(table):
            gaps = timing.usual_interval(np.unique(np.array([*earlier, *table.times], np.int64)))
            interval = min(filter(None, (gaps, before.interval)), default=None)
            after = replace(after, last_time=table.last, interval=interval)
        collector.add_log(log, table.times, after.interval, log.bad_cells)
        if before.sent_until is not None:
            table = table.between(before.sent_until + 1, LATEST_MS)
            after = replace(after, sent_until=None if len(table) else before.sent_until)
        if log.layout.on_change and len(table):
            table, held = _fill_forward(plant, table, before)
            after = replace(after, held=held)
        if log.layout.time_is_interval_end:
            table = Table(table.times - (after.interval or plant.step), table.columns)
        notes = [*collector.problems(), *(collector.descriptions() if before.last_time is None and len(table) else ())]
        return NewRows(
            on_change.bridge_counter_gaps(plant, table).without_empty_rows(), after, log.skipped.count, notes
        )


def _resolve_times(log: ParsedLog, before: Position) -> Floats:
    """Returns the rows' times in UTC, using the earlier rows where these alone are ambiguous.

    The earlier rows give the order of day and month, the day of a time without a date, and the pass of the hour that is
    repeated in autumn.
    """
    order, last = before.order or _date_order_from_mtime(log, before.modified_ns // 1_000_000), before.last_time
    times = timing.resolve_times(log, order, [])
    time, zone = log.layout.time, timing.zone_of(log)[0]
    if time.form == "clock" and last and len(times) and times[0] < last - timing.NEXT_DAY_MS:
        days = math.ceil((last - timing.NEXT_DAY_MS - times[0]) / DAY)
        log.layout = replace(log.layout, time=replace(time, origin_ms=time.origin_ms + days * DAY))
        times = timing.resolve_times(log, order, [])
    if time.form == "seconds" and last and len(times) and times[0] < last:
        raise InputError(f"{log.name}: on line {log.lines[0]}, the elapsed time starts again. Begin a new file.")
    # A row that steps back by less than an hour may be in the second pass of the hour repeated in autumn.
    newest = np.fmax.accumulate(np.append(last or np.nan, times))[:-1]
    is_repeat = times <= newest if (before.interval or 0) >= HOUR else times < newest
    for row in np.flatnonzero(is_repeat & (newest - times < HOUR) & ~log.stamps.absolute).tolist():
        first, second = (to_datetime(int(times[row]) + later, zone) for later in (0, HOUR))
        times[row] += HOUR * (first.time() == second.time())
    return times


def _date_order_from_mtime(log: ParsedLog, modified_ms: int) -> str | None:
    """Returns the order of day and month that puts the last row near the file's modification time, if only one does."""
    if log.stamps.month_first is None or not len(log.lines):
        return None
    fits = [abs(times[-1] - modified_ms) < 2 * DAY for times in (log.stamps.day_first, log.stamps.month_first)]
    return None if fits[0] == fits[1] else "dmy" if fits[0] else "mdy"


def _fill_forward(plant: Plant, table: Table, before: Position) -> tuple[Table, dict[str, float]]:
    """Returns the rows of an on-change log with the earlier values repeated up to them, and each last value."""
    held = {name: value for name, value in before.held.items() if name in plant.sensors}
    since = min(before.last_time or table.first, table.first)
    joined = Table.merge([Table.from_rows([(since, held)]), table])
    held |= {
        n: float(values[~np.isnan(values)][-1]) for n, values in table.columns.items() if not np.isnan(values).all()
    }
    filled = on_change.fill_forward(plant, joined, list(joined.columns))
    return filled.between(min(since + 1, table.first), LATEST_MS), held


def _whole_lines_size(data: bytes, encoding: str | None) -> int:
    """Returns the number of bytes up to and including the last line end. `encoding` is set for UTF-16 and UTF-32."""
    newline = "\n".encode(encoding or "ascii")
    offset = data.rfind(newline)
    while offset > 0 and offset % len(newline):  # the match straddles two wide characters
        offset = data.rfind(newline, 0, offset + len(newline) - 1)
    return offset + len(newline) if offset >= 0 else 0


def _as_utf8(data: bytes, encoding: str | None) -> bytes:
    return data.decode(encoding, "replace").encode() if encoding else data


def _hash_before(file: IO[bytes], offset: int) -> str:
    file.seek(start := max(offset - _HASHED_BYTES, 0))
    return hashlib.sha256(file.read(offset - start)).hexdigest()[:16]

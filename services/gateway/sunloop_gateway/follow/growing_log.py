"""Reads the whole lines that were added to a log since the last time."""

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

_CHECKED_BYTES = 4096
_ENOUGH_ROWS = 50  # for a layout that further rows will not change


@dataclass(frozen=True)
class Position:
    """How far a file has been read, and what the rows after that need to know of those before."""

    offset: int = 0
    check: str = ""  # a hash of the bytes just before `offset`
    lines: int = 0
    modified_ns: int = 0
    last_time: int | None = None
    sent_until: int | None = None  # in a file that was written anew, rows up to this time have been read before
    order: str | None = None  # of day and month
    interval: int | None = None
    held: dict[str, float] = field(default_factory=dict)  # the last values of a log written on change

    def fits(self, file: IO[bytes]) -> bool:
        """Whether the file still holds what was read."""
        return self.offset == 0 or _check(file, self.offset) == self.check

    def rewound(self) -> "Position":
        return Position(sent_until=self.sent_until or self.last_time, order=self.order, interval=self.interval)


@dataclass
class Added:
    """New rows, as readings, and the position after them."""

    readings: Table
    position: Position
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)
    last_row: dict[str, str] = field(default_factory=dict)  # by header


class _Excerpt(LogText):
    """Lines from within a file, of which `before` came earlier."""

    def __init__(self, name: str, text: bytes, before: int) -> None:
        super().__init__(name, io.BytesIO(text))
        self._before = before

    def blocks(self, skip_lines: int) -> Iterator[bytes]:
        return super().blocks(max(skip_lines - self._before, 0))

    def first_line_number(self, skip_lines: int) -> int:
        return max(skip_lines, self._before) + 1


class GrowingLog:
    """One text file that another program appends to. It keeps only the file's layout; the caller keeps the position."""

    def __init__(self, plant: Plant, name: str) -> None:
        self._plant, self._name = plant, name
        self.layout: Layout | None = None

    def read(self, file: IO[bytes], position: Position, end: int, finished: bool = False) -> Added | None:
        """The whole lines up to byte `end`, or None if there are none. A `finished` file needs no last line end."""
        file.seek(0)
        head = file.read(HEAD_BYTES)
        if unpacking.is_packed(head) or head.startswith((b"PAR1", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{self._name} is not text, so it cannot be followed. Have the program write CSV.")
        encoding = log_text.wide_encoding(head[:4096])
        file.seek(position.offset)
        data = file.read(end - position.offset)
        size = len(data) if finished else _whole_lines(data, encoding)
        if not size:
            if len(data) > log_text.MAX_LINE_BYTES:
                raise InputError(f"{self._name}: a line is over 1 MB long, so this is not a log of rows.")
            return None
        if self.layout is None or position.offset == 0 or len(self.layout.sample) < _ENOUGH_ROWS:
            self.layout = self._detect(_as_utf8(head[: _whole_lines(head, encoding)], encoding))
        text = _as_utf8(data[:size], encoding)
        excerpt = _Excerpt(self._name, text + b"\n" * finished, position.lines)
        log = ParsedLog(self._plant, excerpt, self.layout, lambda _: None)
        if not log.columns and not self.layout.series and self._plant.sensors:
            raise InputError(
                f'{self._name}: no column belongs to a sensor. It has "{", ".join(sorted(log.other_names)[:12])}". '
                "Set each sensor's column."
            )
        added = self._settled(log, position)
        offset = position.offset + size
        added.position = replace(
            added.position, offset=offset, check=_check(file, offset), lines=position.lines + text.count(b"\n")
        )
        cells = detection.split_line(
            text.rstrip(b"\r\n").rpartition(b"\n")[2], self.layout.separator, self.layout.encoding
        )
        added.last_row = dict(zip(self.layout.headers, cells, strict=False))
        return added

    def _detect(self, head: bytes) -> Layout:
        wanted = [column_name(self._plant, name) for name in self._plant.sensors]
        found = detection.detect(
            LogText(self._name, io.BytesIO(head)), wanted, self._plant.logfile, default_zone_of(self._plant)
        )
        if found.is_export:
            raise InputError(f"{self._name} is an export of sunloop's results. Read it with `sunloop import`.")
        return found

    def _settled(self, log: ParsedLog, before: Position) -> Added:
        plant, collector = self._plant, NoteCollector(self._plant.zone)
        times = _instants(log, before)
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
            table, held = _continued(plant, table, before)
            after = replace(after, held=held)
        if log.layout.time_is_interval_end:
            table = Table(table.times - (after.interval or plant.step), table.columns)
        notes = [*collector.problems(), *(collector.descriptions() if before.last_time is None and len(table) else ())]
        return Added(on_change.bridge_counter_gaps(plant, table).without_empty_rows(), after, log.skipped.count, notes)


def _instants(log: ParsedLog, before: Position) -> Floats:
    """Returns the rows' times in UTC, using the earlier rows where these alone are ambiguous.

    The earlier rows give the order of day and month, the day of a time without a date, and the pass of the hour that is
    repeated in autumn.
    """
    order, last = before.order or _order_by_clock(log, before.modified_ns // 1_000_000), before.last_time
    times = timing.resolve_times(log, order, [])
    time, zone = log.layout.time, timing.zone_of(log)[0]
    if time.form == "clock" and last and len(times) and times[0] < last - timing.NEXT_DAY_MS:
        days = math.ceil((last - timing.NEXT_DAY_MS - times[0]) / DAY)
        log.layout = replace(log.layout, time=replace(time, origin_ms=time.origin_ms + days * DAY))
        times = timing.resolve_times(log, order, [])
    if time.form == "seconds" and last and len(times) and times[0] < last:
        raise InputError(f"{log.name}: on line {log.lines[0]}, the elapsed time starts again. Begin a new file.")
    newest = np.fmax.accumulate(np.append(last or np.nan, times))[:-1]
    is_repeat = times <= newest if (before.interval or 0) >= HOUR else times < newest
    for row in np.flatnonzero(is_repeat & (newest - times < HOUR) & ~log.stamps.absolute).tolist():
        first, second = (to_datetime(int(times[row]) + later, zone) for later in (0, HOUR))
        times[row] += HOUR * (first.time() == second.time())
    return times


def _order_by_clock(log: ParsedLog, modified: int) -> str | None:
    """The order of day and month that dates the last row to when the file was written."""
    if log.stamps.month_first is None or not len(log.lines):
        return None
    fits = [abs(times[-1] - modified) < 2 * DAY for times in (log.stamps.day_first, log.stamps.month_first)]
    return None if fits[0] == fits[1] else "dmy" if fits[0] else "mdy"


def _continued(plant: Plant, table: Table, before: Position) -> tuple[Table, dict[str, float]]:
    """The rows of a log written on change with the earlier values repeated up to them, and the values now held."""
    held = {name: value for name, value in before.held.items() if name in plant.sensors}
    since = min(before.last_time or table.first, table.first)
    joined = Table.merge([Table.from_rows([(since, held)]), table])
    held |= {
        n: float(values[~np.isnan(values)][-1]) for n, values in table.columns.items() if not np.isnan(values).all()
    }
    filled = on_change.fill_forward(plant, joined, list(joined.columns))
    return filled.between(min(since + 1, table.first), LATEST_MS), held


def _whole_lines(data: bytes, encoding: str | None) -> int:
    """How many of the bytes are whole lines."""
    end = "\n".encode(encoding or "ascii")
    place = data.rfind(end)
    while place > 0 and place % len(end):  # within a wide character
        place = data.rfind(end, 0, place + len(end) - 1)
    return place + len(end) if place >= 0 else 0


def _as_utf8(data: bytes, encoding: str | None) -> bytes:
    return data.decode(encoding, "replace").encode() if encoding else data


def _check(file: IO[bytes], offset: int) -> str:
    file.seek(start := max(offset - _CHECKED_BYTES, 0))
    return hashlib.sha256(file.read(offset - start)).hexdigest()[:16]

"""Tells how logs were understood and what was left out, once for all files that are alike."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from sunloop.logs.reading import timing
from sunloop.logs.reading.scanning import TOO_EARLY, Tally, TimedRows
from sunloop.table import Ints
from sunloop.times import iso, rounded_duration, to_datetime


@dataclass
class _Alike:
    files: list[str] = field(default_factory=list)
    intervals: list[int] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)


class NoteCollector:
    """Gathers remarks file by file. `notes` gives one for each kind."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._remarks: dict[str, list[str]] = {}
        self._skipped: list[tuple[str, Tally]] = []
        self._bad_cells: list[tuple[str, Tally]] = []
        self._understood: dict[str, _Alike] = {}

    def remark(self, name: str, text: str) -> None:
        """`text` begins with the file's name. Remarks that differ only in that and in numbers are of one kind."""
        self._remarks.setdefault(re.sub(r'\d+|"[^"]*"', "", text.removeprefix(name)), []).append(text)

    def add(self, log: TimedRows, times: Ints, interval: int | None, bad_cells: Tally | None = None) -> None:
        """`times` are those of the log's rows, in order."""
        if log.skipped.count:
            self._skipped.append((log.name, log.skipped))
        if bad_cells and bad_cells.count:
            self._bad_cells.append((log.name, bad_cells))
        for text in _zone_doubts(log):
            self.remark(log.name, f"{log.name}: {text}")
        alike = self._understood.setdefault(_understanding(log), _Alike())
        alike.files.append(log.name)
        alike.intervals += filter(None, [interval])
        alike.ends += times[[0, -1]].tolist() if len(times) else []

    def problems(self) -> Iterator[str]:
        for first, *others in self._remarks.values():
            yield first + (f" The same goes for {len(others):,} more file(s)." if others else "")
        if self._skipped:
            reasons: dict[str, str] = {}
            for name, tally in self._skipped:
                where = f"{name}, " if len(self._skipped) > 1 else ""
                reasons = reasons | {why: where + example for why, example in tally.reasons.items()} | reasons
            why = "; ".join(f"{reason} ({example})" for reason, example in reasons.items())
            cure = " time_format under [logfile] gives another spelling." * ("an unreadable time" in reasons)
            what = "skipped {} row(s)" if list(reasons) == [TOO_EARLY] else "skipped {} broken row(s)"
            yield f"{_summed(self._skipped, what)} They have {why}.{cure}"
        if self._bad_cells:
            yield _summed(self._bad_cells, "{} cell(s) hold no number, and are missing")

    def understanding(self) -> Iterator[str]:
        for how, alike in list(self._understood.items())[:10]:
            names = alike.files[0] + (f" and {len(alike.files) - 1:,} more file(s)" if alike.files[1:] else "")
            spacing = sorted(alike.intervals)[len(alike.intervals) // 2 :][:1]
            every = "".join(f"a row about every {rounded_duration(each)}, " for each in spacing)
            span = (
                f"; {every}from {iso(min(alike.ends), self._zone)} to {iso(max(alike.ends), self._zone)}"
                if alike.ends
                else ""
            )
            yield f"{names}: {how}{span}."
        if rest := sum(len(alike.files) for alike in list(self._understood.values())[10:]):
            yield f"{rest:,} more file(s) were read in yet other ways. Give one alone to see how."


def _summed(tallies: Sequence[tuple[str, Tally]], what: str) -> str:
    (name, first), others = tallies[0], [tally.count for _, tally in tallies[1:]]
    return f"{name}: {what.format(first.count)}: {first}." + (
        f" {len(others):,} more file(s) have {sum(others):,} more." if others else ""
    )


def _understanding(log: TimedRows) -> str:
    layout, time = log.layout, log.layout.time
    header = "no header" if layout.header_line is None else f"header on line {layout.header_line + 1}"
    titles = ", ".join(f'"{layout.headers[n]}"' if layout.headers[n] else f"column {n + 1}" for n in time.columns)
    parts = ["sunloop's own export, in standard units"] * layout.is_export + [header] * (
        not log.defines_times and not log.is_transposed
    )
    parts.append("times along the header" if log.is_transposed else f"time from {titles or 'the number of the row'}")
    if time.is_relative:
        start = f"{to_datetime(int(time.origin_ms)):%Y-%m-%d %H:%M:%S}, as in " * layout.start_source.startswith("[")
        unit = f" in units of {rounded_duration(time.unit_ms)}" * (time.form != "clock" and time.unit_ms >= 1)
        parts[-1] += f", counted{unit} from {start or 'the start in '}{layout.start_source}"
    if log.order:
        parts[-1] += ", month first" if log.order == "mdy" else ", day first"
    if layout.time_is_interval_end:
        parts[-1] += ", which marks the end of its interval"
    zone, why = timing.zone_of(log)
    if len(log.stamps.absolute) and log.stamps.absolute.all():
        parts.append(
            "zone UTC, in which such numbers count" if time.form == "number" else "zone as written in each time"
        )
    else:
        parts.append(f"zone {zone}, {why}")
    if layout.series and layout.series.value_column is not None:
        parts.append(f'one reading a row, named by "{layout.headers[layout.series.key_columns[0]]}"')
    if layout.on_change:
        parts.append("each value holds until the next")
    return "; ".join(parts)


def _zone_doubts(log: TimedRows) -> Iterator[str]:
    layout, given = log.layout, log.layout.settings.timezone
    zone, why = timing.zone_of(log)
    if not len(log.stamps.absolute):
        return
    if log.stamps.absolute.all():
        if layout.time.form == "number" and given and given != "UTC":
            yield (
                "Unix times count in UTC, so [logfile] timezone was not used. If the logger counts them on its local "
                'clock, set time_format = "unix_local".'
            )
    elif given and zone is not log.default_zone and zone.utcoffset(None) != log.default_zone.utcoffset(None):
        cure = " To overrule that, set header_row too." * why.startswith("given on line")
        yield f"its zone is {zone}, {why}, so [logfile] timezone was not used.{cure}"
    elif layout.stated_zone.unused_mention and not given:
        mention = layout.stated_zone.unused_mention
        yield f"{mention}, but the times were read in {zone}. If that is wrong, set [logfile] timezone."

"""Words the notes for the user: what was skipped or assumed, and how each log was read.

A year of daily files must not give 365 notes, so notes of one kind are merged.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from sunloop.logs.reading import timing
from sunloop.logs.reading.scanning import TOO_EARLY, ProblemCount, TimedRows
from sunloop.table import Ints
from sunloop.times import iso, rounded_duration, to_datetime


@dataclass
class _FileGroup:
    """Files that were read in the same way. `ends` holds the first and last time of each."""

    files: list[str] = field(default_factory=list)
    intervals: list[int] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)


class NoteCollector:
    """Collects notes file by file. `problems` and `descriptions` then yield one for each kind."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._notes_by_kind: dict[str, list[str]] = {}
        self._skipped: list[tuple[str, ProblemCount]] = []
        self._bad_cells: list[tuple[str, ProblemCount]] = []
        self._groups: dict[str, _FileGroup] = {}

    def add_note(self, name: str, text: str) -> None:
        """Adds a note that starts with `name`. Notes that differ only in name, numbers and quotes are one kind."""
        self._notes_by_kind.setdefault(re.sub(r'\d+|"[^"]*"', "", text.removeprefix(name)), []).append(text)

    def add_log(self, log: TimedRows, times: Ints, interval: int | None, bad_cells: ProblemCount | None = None) -> None:
        """Records a log's skipped rows, unreadable cells and layout. `times` are those of its rows, sorted."""
        if log.skipped.count:
            self._skipped.append((log.name, log.skipped))
        if bad_cells and bad_cells.count:
            self._bad_cells.append((log.name, bad_cells))
        for text in dict.fromkeys([*_zone_notes(log, times), *log.remarks]):
            self.add_note(log.name, f"{log.name}: {text}")
        group = self._groups.setdefault(_describe(log), _FileGroup())
        group.files.append(log.name)
        group.intervals += filter(None, [interval])
        group.ends += times[[0, -1]].tolist() if len(times) else []

    def problems(self) -> Iterator[str]:
        """Yields the added notes, then one on skipped rows and one on unreadable cells."""
        for first, *others in self._notes_by_kind.values():
            yield first + (f" The same goes for {len(others):,} more file(s)." if others else "")
        if self._skipped:
            reasons: dict[str, str] = {}
            for name, skipped in self._skipped:
                where = f"{name}, " if len(self._skipped) > 1 else ""
                reasons = reasons | {why: where + example for why, example in skipped.reasons.items()} | reasons
            why = "; ".join(f"{reason} ({example})" for reason, example in reasons.items())
            cure = " time_format under [logfile] gives another spelling." * ("an unreadable time" in reasons)
            template = "skipped {} row(s)" if list(reasons) == [TOO_EARLY] else "skipped {} broken row(s)"
            yield f"{_summarize(self._skipped, template)} They have {why}.{cure}"
        if self._bad_cells:
            yield _summarize(self._bad_cells, "{} cell(s) hold no number, and are missing")

    def descriptions(self) -> Iterator[str]:
        """Yields how each group of files was read, and the time that it spans."""
        for description, group in list(self._groups.items())[:10]:
            names = group.files[0] + (f" and {len(group.files) - 1:,} more file(s)" if group.files[1:] else "")
            spacing = sorted(group.intervals)[len(group.intervals) // 2 :][:1]
            every = "".join(f"a row about every {rounded_duration(each)}, " for each in spacing)
            span = (
                f"; {every}from {iso(min(group.ends), self._zone)} to {iso(max(group.ends), self._zone)}"
                if group.ends
                else ""
            )
            yield f"{names}: {description}{span}."
        if rest := sum(len(group.files) for group in list(self._groups.values())[10:]):
            yield f"{rest:,} more file(s) were read in yet other ways. Give one alone to see how."


def _summarize(problems_by_file: Sequence[tuple[str, ProblemCount]], template: str) -> str:
    """Returns a sentence with the first file's count and examples, and the total of the other files."""
    (name, first), others = problems_by_file[0], [problems.count for _, problems in problems_by_file[1:]]
    return f"{name}: {template.format(first.count)}: {first}." + (
        f" {len(others):,} more file(s) have {sum(others):,} more." if others else ""
    )


def _describe(log: TimedRows) -> str:
    """Returns how a log was read: its header line, time columns, zone and form."""
    layout = log.layout
    parts = ["sunloop's own export, in standard units"] if layout.is_export else []
    if layout.record_form:
        parts.append("a JSON object on each line" if layout.record_form.is_json else "names and values on each line")
    elif not log.defines_times and not log.is_transposed:
        parts.append("no header" if layout.header_line is None else f"header on line {layout.header_line + 1}")
    parts += [_describe_time(log), _describe_zone(log)]
    if layout.series and layout.series.value_column is not None:
        parts.append(f'one reading a row, named by "{layout.headers[layout.series.key_columns[0]]}"')
    if layout.on_change:
        parts.append("each value holds until the next")
    return "; ".join(parts)


def _describe_time(log: TimedRows) -> str:
    layout, time = log.layout, log.layout.time
    titles = ", ".join(f'"{layout.headers[n]}"' if layout.headers[n] else f"column {n + 1}" for n in time.columns)
    text = "times along the header" if log.is_transposed else f"time from {titles or 'the number of the row'}"
    if time.is_relative:
        start = f"{to_datetime(int(time.origin_ms)):%Y-%m-%d %H:%M:%S}, as in " * layout.start_source.startswith("[")
        unit = f" in units of {rounded_duration(time.unit_ms)}" * (time.form != "clock" and time.unit_ms >= 1)
        text += f", counted{unit} from {start or 'the start in '}{layout.start_source}"
    if log.date_order:
        text += ", month first" if log.date_order == "mdy" else ", day first"
    if layout.time_is_interval_end:
        text += ", which marks the end of its interval"
    return text


def _describe_zone(log: TimedRows) -> str:
    if len(log.stamps.absolute) and log.stamps.absolute.all():
        is_number = log.layout.time.form == "number"
        return "zone UTC, in which such numbers count" if is_number else "zone as written in each time"
    zone, why = timing.zone_of(log)
    return f"zone {zone}, {why}"


def _differ(stated: tzinfo | None, used: tzinfo, times: Ints) -> bool:
    """Whether the two zones have different offsets at some of the times."""
    some = times[:: len(times) // 12 + 1].tolist()
    return stated is None or any(to_datetime(t, stated).utcoffset() != to_datetime(t, used).utcoffset() for t in some)


def _zone_notes(log: TimedRows, times: Ints) -> Iterator[str]:
    """Yields a note if [logfile] timezone, or a zone that the log mentions, was not used."""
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
        yield f"its zone is {zone}, {why}, so [logfile] timezone was not used."
    elif given and layout.stated_zone.overruled_mention and _differ(layout.stated_zone.zone, zone, times):
        yield (
            f'{layout.stated_zone.overruled_mention}, but [logfile] timezone = "{given}" was used. Remove that key if '
            "the log is right."
        )
    elif layout.stated_zone.unused_mention and not given:
        mention = layout.stated_zone.unused_mention
        yield f"{mention}, but the times were read in {zone}. If that is wrong, set [logfile] timezone."

"""Works out a log's form from its first lines: separator, header, where the rows begin, and the time column."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import polars as pl

from sunloop.errors import InputError, suggest
from sunloop.logs import names, numbers, preamble
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files import log_text
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import headers, long_form
from sunloop.logs.time import column_search, header_words, stamps, start, zones
from sunloop.logs.time.column_search import Rows, TimeCandidate
from sunloop.logs.time.spellings import INTERVAL
from sunloop.logs.time.time_column import TimeColumn
from sunloop.plant.logfile import Logfile

SEPARATORS = "\t;,| "
_SAMPLE_LINES, _MOST_LINES = 400, 3000
_EXPORT = re.compile(rb'"?time"?[,;\t](?:.*[,;\t])?"?sensors\.[\w-]+')
_COMMENT = re.compile(r"(?i)comments?|notes?|remarks?|kommentar|bemerkung|commentaire")


@dataclass(frozen=True)
class Layout:
    """How one log is built. Lines and columns count from 0."""

    separator: str
    encoding: str
    headers: list[str]
    units: list[str]
    first_row: int  # lines before the data
    width: int  # cells in a usual row
    time: TimeColumn
    zone: tzinfo | None  # if the log states one
    marks: set[str]  # decimal marks seen
    sample: Rows
    header_line: int | None = None
    settings: Logfile = field(default_factory=Logfile)  # those that apply to this log
    stated: zones.StatedZone = field(default_factory=zones.StatedZone)
    start_source: str = ""
    series: long_form.LongForm | None = None
    notes_from: int | None = None  # the column from which rows may hold any number of cells of free text
    free_text: tuple[int, ...] = ()  # columns that hold no readings
    preamble: Rows = field(default_factory=list)
    above: frozenset[tuple[str, ...]] = frozenset()  # the filled cells of each line before the data
    is_export: bool = False  # written by sunloop

    @property
    def is_hobo(self) -> bool:
        return self.zone is not None and self.headers[self.time.column].startswith("Date Time, GMT")

    @property
    def on_change(self) -> bool:
        """Whether a row is written only when a value changes, as Home Assistant does."""
        if self.settings.on_change is not None:
            return self.settings.on_change
        return names.normalize(self.headers[self.time.column]).startswith(("lastchanged", "lastupdated"))

    @property
    def marks_end(self) -> bool:
        """Whether a row's time is the end of its interval."""
        if self.time.interval or re.search(INTERVAL, self.sample[0][self.time.column]):
            return False
        if "stamp" in self.settings.model_fields_set:
            return self.settings.stamp == "end"
        return header_words.is_interval_end_header(self.headers[self.time.column])


def tabbed(text: bytes) -> bytes:
    """Columns that are set apart by spaces, with tabs instead. A date and its time of day stay together."""
    text = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", text)
    return re.sub(rb"[ \t]+(?![ \t]|\d{1,2}:\d\d|[AP]M\b|\[|\()", b"\t", text)


def split(line: bytes, separator: str, encoding: str) -> list[str]:
    if separator == " ":
        line, separator = tabbed(line), "\t"
    try:
        cells = next(csv.reader([line.decode(encoding, "replace")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def detect(
    log: LogText, wanted: Collection[str] = (), settings: Logfile | None = None, default_zone: tzinfo = UTC
) -> Layout:
    """`wanted` are the sensors' columns, `keys` the plant's [logfile], and `home` its zone."""
    if not any(line.strip() for line in log.head):
        raise InputError(f"{log.name} is empty. Give a log with a header and rows.")
    is_export = bool(_EXPORT.match(log.head[0]))
    if settings is None or is_export or log.defines_times:
        settings = Logfile(stamp="start") if settings else Logfile()
    try:
        found = _search(log.head[:_SAMPLE_LINES], settings)
        if len(log.head) > _SAMPLE_LINES and (found is None or len(found.timed) < _SAMPLE_LINES / 4):
            found = _search(log.head[:_MOST_LINES], settings)  # a long preamble
        if found is None:
            raise NeedsSettingError(_why_no_times(log.head[:_SAMPLE_LINES], settings))
        best: tuple[int, Layout] | None = None
        lines = log.head[: len(found.rows)]
        for encoding in log_text.candidate_encodings(lines[: found.timed[len(found.timed) // 2] + 1]):
            rows = [
                row if line.isascii() else split(line, found.separator, encoding)
                for line, row in zip(lines, found.rows, strict=True)
            ]
            layout = _layout(log, replace(found, rows=rows), wanted, settings, default_zone, encoding)
            known = layout.headers + [
                row[n] for row in layout.sample for n in (layout.series.key_columns if layout.series else ())
            ]
            score = sum(bool(names.find_columns(name, list(set(known)))) for name in wanted)
            if best is None or score > best[0]:
                best = score, layout
            if score == len(wanted):
                break
    except NeedsSettingError as error:
        raise error.with_file_name(log.name) from None
    assert best is not None
    return replace(best[1], is_export=is_export)


def _search(lines: list[bytes], settings: Logfile) -> TimeCandidate | None:
    found: list[TimeCandidate] = []
    for separator in SEPARATORS:
        enough = any(len(each.timed) > sum(map(any, each.rows)) / 2 for each in found)
        if any(separator.encode() in line for line in lines) and not (separator == " " and enough):
            rows = [_split_as_text(line, separator) for line in lines]
            for candidate in column_search.find_candidates(separator, rows, settings):
                found.append(candidate)
                if candidate.is_conclusive:
                    break
    spaced = [each for each in found if each.separator == " "]
    others = [each for each in found if each.separator != " "]
    # A space is also part of many times and titles, so it must find clearly more rows than another separator does.
    most = max((len(each.timed) for each in others), default=0)
    return column_search.best_candidate(others + [each for each in spaced if len(each.timed) > 1.5 * most])


def _split_as_text(line: bytes, separator: str) -> list[str]:
    try:
        line.decode()
    except UnicodeDecodeError:
        return split(line, separator, "cp1252")
    return split(line, separator, "utf-8")


def _why_no_times(lines: list[bytes], settings: Logfile) -> str:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    number, line = filled[len(filled) * 3 // 4]
    if b"\0" in b"".join(lines[:20]):
        return "it is not text, a workbook or Parquet. Export it as CSV from the program that wrote it."
    if filled[0][1].lstrip()[:1] in (b"{", b"<") or filled[0][1].lstrip()[:2] in (b"[", b"[{"):
        return "it is JSON or XML, not a table. Export it as CSV."
    if not re.search(rb"\d\W\d|\d{3}", filled[-1][1]) and len(filled) < 10 and not settings.time_column:
        return f"no rows with a date and time follow line {filled[-1][0]}. Give a log that has readings."
    cells = {
        cell
        for _, each in filled[:100]
        for mark in SEPARATORS[:-1]
        if mark.encode() in each
        for cell in _split_as_text(each, mark)
    }
    for name in settings.time_column:
        if isinstance(name, str) and not names.find_columns(name, list(cells)):
            return f'[logfile] time_column is "{name}", but there is no such column. {suggest(name, sorted(cells))}'
    shown = f'Line {number} reads "{line[:80].decode(errors="replace")}"'
    if settings.time_format or settings.time_column:
        return f"no row has a time that fits time_column and time_format under [logfile]. {shown}. Correct them."
    return (
        f"no rows with a date and time were found. {shown}. Under [logfile], set time_column to the time's header or "
        'number, and time_format to its spelling, such as "%d.%m.%Y %H:%M". If rows have no time, set time_column = 0, '
        'start, and their spacing as elapsed_unit = "10s".'
    )


def _layout(
    log: LogText, found: TimeCandidate, wanted: Collection[str], settings: Logfile, default_zone: tzinfo, encoding: str
) -> Layout:
    top = headers.locate(
        found, wanted, settings.header_row, lambda number: log.head[number].decode(encoding, "replace")
    )
    rows, titles, sample, width = found.rows, top.titles, top.sample, len(top.sample[0])
    time = column_search.refine(found.time, titles, sample, settings)
    # With both keys given, the user overrules whatever the preamble says.
    above = [] if settings.header_row and settings.timezone else top.preamble(rows)
    fields = preamble.parse_fields(above)
    time_titles = [(n + 1, rows[n][column]) for n in top.lines for column in time.columns if column < len(rows[n])]
    zone_cells = [
        sample[0][column]
        for column, title in enumerate(titles[:width])
        if header_words.is_time_suffix(title, sample[0][column]) and len({row[column] for row in sample}) == 1
    ]
    example = " ".join(sample[0][column] for column in time.columns)
    lines = [" ".join(filter(None, row)) for row in above]
    stated = zones.find_stated_zone(example, " ".join(zone_cells), time_titles, lines, fields, default_zone)
    start_source = ""
    if time.is_relative or time.prefix.startswith("2000"):
        time, zone, start_source = start.with_start(
            time, [each for _, each in time_titles], fields, log.name, settings, default_zone
        )
        stated = zones.StatedZone(zone, "given with the start") if zone else stated
    others = [column for column in range(width) if column not in time.columns]
    free_text = tuple(column for column in others if not any(headers.is_number(row[column]) for row in sample))
    numeric = [column for column in others if column not in free_text and not stamps.is_date(sample[-1][column])]
    cells = pl.Series(list({row[column] for row in sample for column in numeric}), dtype=pl.String)
    return Layout(
        separator=found.separator,
        encoding=encoding,
        headers=titles,
        units=headers.units(top, rows),
        first_row=top.first_row,
        width=width,
        time=time,
        zone=stated.zone,
        marks=numbers.decimal_marks(cells),
        sample=sample,
        header_line=top.lines[0] if top.lines else None,
        settings=settings,
        stated=stated,
        start_source=start_source,
        series=long_form.find(titles, sample, time.columns),
        notes_from=_notes_from(titles, [*numeric, *time.columns], found.separator),
        free_text=free_text,
        preamble=above,
        above=frozenset(tuple(filter(None, row)) for row in rows[: top.first_row]),
    )


def _notes_from(titles: list[str], used: list[int], separator: str) -> int | None:
    """Where side notes begin: at an unnamed column after the last reading, or at a last column for comments."""
    last = max(used, default=0)
    if "" in titles[last + 1 :]:
        return titles.index("", last + 1)
    # With commas between cells, one cell too many may as well be a decimal comma.
    return len(titles) - 1 if len(titles) - 1 > last and _COMMENT.fullmatch(titles[-1]) and separator != "," else None

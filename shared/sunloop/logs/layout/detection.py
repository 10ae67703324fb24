"""Detects a log's layout from its first lines.

The rows of data are recognised by having a time. So each separator is tried, and the one under which a time column is
best found wins. The header is then sought above those rows. If the text is not UTF-8, several encodings are tried, and
the one under which most of the sensors' names match is used.
"""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.logs import names, numbers, preamble
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files import log_text
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import headers, long_form, records, refusals
from sunloop.logs.time import column_search, header_words, stamps, start, zones
from sunloop.logs.time.column_search import Rows, TimeCandidate
from sunloop.logs.time.spellings import INTERVAL
from sunloop.logs.time.time_column import TimeColumn
from sunloop.plant.logfile import Logfile
from sunloop.times import DAY

SEPARATORS = "\t;,| "
_SAMPLE_LINES, _MAX_SAMPLE_LINES = 400, 3000
_EXPORT_HEADER = re.compile(rb'"?time"?[,;\t](?:.*[,;\t])?"?sensors\.[\w-]+')
_COMMENT_HEADER = re.compile(r"(?i)comments?|notes?|remarks?|kommentar|bemerkung|commentaire")


@dataclass(frozen=True)
class Layout:
    """How one log is built. Lines and columns count from 0."""

    separator: str
    encoding: str
    headers: list[str]
    units: list[str]  # of each column, as written
    first_row: int  # the number of lines before the data
    width: int  # the number of cells in a usual row
    time: TimeColumn
    zone: tzinfo | None  # if the log states one
    decimal_marks: set[str]  # those that the sample proves
    sample: Rows  # the first rows of data
    header_line: int | None = None
    settings: Logfile = field(default_factory=Logfile)  # the [logfile] keys that apply to this log
    stated_zone: zones.StatedZone = field(default_factory=zones.StatedZone)
    start_source: str = ""  # where the start or the year was found, if the rows lack it
    series: long_form.LongForm | None = None  # set for a log in long form
    comments_from: int | None = None  # the column from which rows may hold any number of cells of free text
    text_columns: tuple[int, ...] = ()  # columns without a number in the sample
    preamble: Rows = field(default_factory=list)
    leading_rows: frozenset[tuple[str, ...]] = frozenset()  # the non-empty cells of each line before the data
    is_export: bool = False  # written by sunloop
    lower_titles: tuple[str, ...] = ()  # where headers are written over two lines
    legend: list[str] = field(default_factory=list)  # the lines before the data, with the header's left empty
    remarks: tuple[str, ...] = ()  # on the start of its times
    record_form: records.RecordForm | None = None  # set if each line names its values; later lines may add headers

    def find_columns(self, wanted: str) -> list[int]:
        """Returns the columns that a sensor's `column` may mean."""
        if self.record_form:
            return records.find_columns(wanted, self.headers)
        return names.find_columns(wanted, self.headers) or names.find_columns(wanted, self.lower_titles)

    def cells(self, line: bytes) -> list[str]:
        """Returns one line's cells, in the order of the headers."""
        if self.record_form is None:
            return split_line(line, self.separator, self.encoding)
        found = self.record_form.cells(records.parse_line(line, self.record_form.time_words))
        return [found.get(header, "") for header in self.headers]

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
    def time_is_interval_end(self) -> bool:
        """Whether a row's time is the end of its interval."""
        if self.time.interval or re.search(INTERVAL, self.sample[0][self.time.column]):
            return False
        if "stamp" in self.settings.model_fields_set:
            return self.settings.stamp == "end"
        return header_words.is_interval_end_header(self.headers[self.time.column])


def spaces_to_tabs(text: bytes) -> bytes:
    """Replaces the spaces between columns with tabs. A time of day, AM, PM or a bracket stays with the cell before."""
    text = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", text)
    return re.sub(rb"[ \t]+(?![ \t]|\d{1,2}:\d\d|[AP]M\b|\[|\()", b"\t", text)


def split_line(line: bytes, separator: str, encoding: str) -> list[str]:
    """Returns the line's cells without surrounding spaces, or an empty list if it is not valid CSV."""
    if separator == " ":
        line, separator = spaces_to_tabs(line), "\t"
    try:
        cells = next(csv.reader([line.decode(encoding, "replace")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def detect(
    log: LogText, wanted: Collection[str] = (), settings: Logfile | None = None, default_zone: tzinfo = UTC
) -> Layout:
    """Returns the log's layout, or raises InputError. `wanted` are the sensors' column names."""
    if not any(line.strip() for line in log.head):
        raise InputError(f"{log.name} is empty. Give a log with a header and rows.")
    if log.is_side_file:
        raise InputError(f"{log.name}: by its name, it only describes the other files. Unpack it to read it as a log.")
    is_export = bool(_EXPORT_HEADER.match(log.head[0]))
    if settings is None or is_export or log.defines_times:
        settings = Logfile(stamp="start") if settings else Logfile()
    try:
        if table := records.find(log.head[:_SAMPLE_LINES], settings):
            return _layout_of_records(log, table, settings, default_zone)
        if refusals.is_json_document(log):
            raise refusals.missing_times(log.head[:_SAMPLE_LINES], settings)
        candidate = _search_head(log.head, settings)
        layout = _layout_in_best_encoding(log, candidate, wanted, settings, default_zone)
    except NeedsSettingError as error:
        raise error.with_file_name(log.name) from None
    if log.has_siblings and _is_history(layout, default_zone):
        raise InputError(
            f"{log.name}: its rows are months apart, as in a station's history. Unpack it to read it as a log."
        )
    return replace(layout, is_export=is_export)


def _is_history(layout: Layout, default_zone: tzinfo) -> bool:
    """Whether the rows are usually over two months apart, or the only row spans from one date to another."""
    time, sample = layout.time, layout.sample
    if len(sample) == 1:
        return (
            sum(
                bool(re.search(r"(?i)^(?:von|bis|valid)|(?:from|to|start|end)[ _]?date", each))
                for each in layout.headers
            )
            > 1
        )
    cells = {column: pl.Series([row[column] for row in sample], dtype=pl.String) for column in time.columns}
    found = time.read(cells, np.arange(len(sample)), default_zone)
    gaps = np.abs(np.diff(found.day_first))
    if found.month_first is not None:
        gaps = np.fmin(gaps, np.abs(np.diff(found.month_first)))
    return not layout.on_change and bool((gaps > 62 * DAY).mean() > 0.5)


def _search_head(head: list[bytes], settings: Logfile) -> TimeCandidate:
    """Finds the times in the first lines, or in more lines if those are mostly preamble. Raises if there are none."""
    candidate = _find_separator_and_time(head[:_SAMPLE_LINES], settings)
    if len(head) > _SAMPLE_LINES and (candidate is None or len(candidate.timed) < _SAMPLE_LINES / 4):
        candidate = _find_separator_and_time(head[:_MAX_SAMPLE_LINES], settings)
    bare = refusals.bare_rows(head[:_SAMPLE_LINES])
    # Dates above rows of bare numbers are in a preamble.
    if candidate is None or (len(candidate.timed) < len(bare) / 2 and candidate.timed[-1] < min(bare)):
        raise refusals.missing_times(head[:_SAMPLE_LINES], settings)
    return candidate


def _layout_in_best_encoding(
    log: LogText, candidate: TimeCandidate, wanted: Collection[str], settings: Logfile, default_zone: tzinfo
) -> Layout:
    """Returns the layout in the first encoding under which most of the wanted names are found."""
    lines = log.head[: len(candidate.rows)]
    scored: list[tuple[int, Layout]] = []
    for encoding in log_text.candidate_encodings(lines[: candidate.timed[len(candidate.timed) // 2] + 1]):
        rows = [
            row if line.isascii() else split_line(line, candidate.separator, encoding)
            for line, row in zip(lines, candidate.rows, strict=True)
        ]
        layout = _build_layout(log, replace(candidate, rows=rows), wanted, settings, default_zone, encoding)
        matched = _count_matches(layout, wanted)
        if matched == len(wanted):
            return layout
        scored.append((matched, layout))
    return max(scored, key=lambda each: each[0])[1]


def _count_matches(layout: Layout, wanted: Collection[str]) -> int:
    """Counts the wanted names that are a header, or that name a series of a long form."""
    key_columns = layout.series.key_columns if layout.series else ()
    present = list(
        {*layout.headers, *layout.lower_titles, *(row[column] for row in layout.sample for column in key_columns)}
    )
    return sum(bool(names.find_columns(name, present)) for name in wanted)


def _find_separator_and_time(lines: list[bytes], settings: Logfile) -> TimeCandidate | None:
    """Tries each separator, and returns the best candidate for the time column, if any."""
    found: list[TimeCandidate] = []
    for separator in SEPARATORS:
        enough = any(len(each.timed) > sum(map(any, each.rows)) / 2 for each in found)
        if any(separator.encode() in line for line in lines) and not (separator == " " and enough):
            rows = [_split_utf8_or_cp1252(line, separator) for line in lines]
            for candidate in column_search.find_candidates(separator, rows, settings):
                found.append(candidate)
                if candidate.is_conclusive:
                    break
    spaced = [each for each in found if each.separator == " "]
    others = [each for each in found if each.separator != " "]
    # A space is also part of many times and titles, so it must find clearly more rows than another separator does.
    most = max((len(each.timed) for each in others), default=0)
    return column_search.best_candidate(others + [each for each in spaced if len(each.timed) > 1.5 * most])


def _split_utf8_or_cp1252(line: bytes, separator: str) -> list[str]:
    try:
        line.decode()
    except UnicodeDecodeError:
        return split_line(line, separator, "cp1252")
    return split_line(line, separator, "utf-8")


def _build_layout(
    log: LogText,
    candidate: TimeCandidate,
    wanted: Collection[str],
    settings: Logfile,
    default_zone: tzinfo,
    encoding: str,
) -> Layout:
    header = headers.find_header(
        candidate, wanted, settings.header_row, lambda number: log.head[number].decode(encoding, "replace")
    )
    rows, titles, sample = candidate.rows, header.titles, header.sample
    time = column_search.refine(candidate.time, titles, sample, settings)
    preamble_rows = header.preamble(rows)
    time_titles = [(n + 1, rows[n][column]) for n in header.lines for column in time.columns if column < len(rows[n])]
    time, stated_zone, start_source, remarks = _with_zone_and_start(
        log.name, time, header, time_titles, preamble_rows, settings, default_zone
    )
    last_rows = [split_line(line, candidate.separator, encoding) for line in log.last_lines()[-4:]]
    last_rows = [row for row in last_rows if len(row) == len(sample[0]) and _has_same_shape(row, sample[-1], time)]
    text_columns, numeric_columns = _classify_columns(sample, time)
    cells = pl.Series(list({row[column] for row in sample for column in numeric_columns}), dtype=pl.String)
    return Layout(
        separator=candidate.separator,
        encoding=encoding,
        headers=titles,
        units=headers.column_units(header, rows),
        first_row=header.first_row,
        width=len(sample[0]),
        time=time,
        zone=stated_zone.zone,
        decimal_marks=numbers.decimal_marks(cells),
        sample=sample,
        header_line=header.lines[0] if header.lines else None,
        settings=settings,
        stated_zone=stated_zone,
        start_source=start_source,
        series=long_form.find(titles, sample, time.columns, last_rows if len(log.head) > len(rows) else ()),
        lower_titles=header.lower_titles,
        legend=[log.head[n].decode(encoding, "replace") if row else "" for n, row in enumerate(preamble_rows)],
        remarks=remarks,
        comments_from=_first_comment_column(titles, [*numeric_columns, *time.columns], candidate.separator),
        text_columns=text_columns,
        preamble=preamble_rows,
        leading_rows=frozenset(tuple(filter(None, row)) for row in rows[: header.first_row]),
    )


def _layout_of_records(log: LogText, table: records.RecordTable, settings: Logfile, default_zone: tzinfo) -> Layout:
    titles, sample = table.headers, table.sample
    time_count = len(table.form.time_keys)
    time = column_search.refine(
        table.candidate.time, titles[:time_count], [row[:time_count] for row in sample], settings
    )
    preamble_rows = [[records.decode(line).strip()] for line in log.head[: table.first_row]]
    time_titles = [(table.first_row + 1, titles[column]) for column in time.columns]
    header = headers.Header([], titles, table.first_row, sample)
    time, stated_zone, start_source, remarks = _with_zone_and_start(
        log.name, time, header, time_titles, preamble_rows, settings, default_zone
    )
    cells = pl.Series(list({cell for row in sample for cell in row[time_count:] if cell.isascii()}), dtype=pl.String)
    return Layout(
        separator="\t",
        encoding="utf-8",
        headers=titles,
        units=records.units_of(titles),
        first_row=table.first_row,
        width=len(titles),
        time=time,
        zone=stated_zone.zone,
        decimal_marks=numbers.decimal_marks(cells),
        sample=sample,
        settings=settings,
        stated_zone=stated_zone,
        start_source=start_source,
        preamble=preamble_rows,
        legend=[row[0] for row in preamble_rows],
        remarks=remarks,
        record_form=table.form,
    )


def _with_zone_and_start(
    name: str,
    time: TimeColumn,
    header: headers.Header,
    time_titles: list[tuple[int, str]],
    preamble_rows: Rows,
    settings: Logfile,
    default_zone: tzinfo,
) -> tuple[TimeColumn, zones.StatedZone, str, tuple[str, ...]]:
    """Returns the time with any start or year that it lacks, the zone that is stated, the start's source, and notes."""
    fields = preamble.parse_fields(preamble_rows)
    example = " ".join(header.sample[0][column] for column in time.columns)
    lines = [" ".join(filter(None, row)) for row in preamble_rows]
    stated_zone = zones.find_stated_zone(
        example, _constant_suffixes(header), time_titles, lines, fields, default_zone, bool(settings.timezone)
    )
    if not time.is_relative and not time.prefix.startswith("2000"):  # 2000 is the placeholder for a missing year
        return time, stated_zone, "", ()
    titles = [title for _, title in time_titles]
    time, zone, source = start.with_start(time, titles, fields, name, settings, default_zone)
    time, notes = start.with_first_day(time, [row[time.column] for row in header.sample], source)
    notes += start.notes_on_start(time, fields, name, settings)
    return time, zones.StatedZone(zone, "given with the start") if zone else stated_zone, source, tuple(notes)


def _has_same_shape(row: list[str], other: list[str], time: TimeColumn) -> bool:
    """Whether the two rows' times differ only in their digits."""
    return all(re.sub(r"\d+", "0", row[column]) == re.sub(r"\d+", "0", other[column]) for column in time.columns)


def _constant_suffixes(header: headers.Header) -> str:
    """Returns the text of the columns that hold the same zone, AM or PM in every row of the sample."""
    first = header.sample[0]
    return " ".join(
        first[column]
        for column, title in enumerate(header.titles[: len(first)])
        if header_words.is_time_suffix(title, first[column]) and len({row[column] for row in header.sample}) == 1
    )


def _classify_columns(sample: Rows, time: TimeColumn) -> tuple[tuple[int, ...], list[int]]:
    """Returns the columns of text and the columns of numbers. The time and other dates are in neither."""
    others = [column for column in range(len(sample[0])) if column not in time.columns]
    text = tuple(column for column in others if not any(headers.is_number(row[column]) for row in sample))
    return text, [column for column in others if column not in text and not stamps.is_date(sample[-1][column])]


def _first_comment_column(titles: list[str], used: list[int], separator: str) -> int | None:
    """Returns where free comments begin: at an untitled column after the last reading, or at a last "Comment"."""
    last = max(used, default=0)
    if "" in titles[last + 1 :]:
        return titles.index("", last + 1)
    # With commas between cells, one cell too many may as well be a decimal comma.
    return (
        len(titles) - 1
        if len(titles) - 1 > last and _COMMENT_HEADER.fullmatch(titles[-1]) and separator != ","
        else None
    )

"""Explains why no time was found in a log, and names the keys that let it be read."""

import re
from itertools import pairwise

from sunloop.errors import suggest
from sunloop.logs import names
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import records
from sunloop.plant.logfile import Logfile

_SEPARATOR = r"[\t;,|]"
_LINE_PROTOCOL = re.compile(rb"\w\S* \w+=\S+ \d{10,19}")
_ONE_NAMED_VALUE = re.compile(rb"(?:[A-Za-z][\w ]*[:=] *|[A-Za-z][^\s/]*/\S+ )-?[\d.]+ ?\D{0,6}")


def bare_rows(lines: list[bytes]) -> dict[int, list[bytes]]:
    """Returns the cells of the lines that hold two or more numbers and nothing else, by line from 0."""
    found = {}
    for number, line in enumerate(lines):
        if re.fullmatch(rb"[-+\d.,;|\t ]+", line) and not re.search(rb"\d-\d", line):
            cells = re.split(rb" *[;\t|] *" if re.search(rb"[;\t|]", line) else rb", *| +", line.strip())
            if sum(map(bool, cells)) > 1:
                found[number] = cells
    return found


def is_json_document(log: LogText) -> bool:
    """Whether the text starts and ends as JSON does. Its commas and dates could make it pass for a table."""
    end = b"".join(log.last_lines() or log.head).rstrip()
    return bool(re.match(rb'\s*(?:\{\s*"|\[\s*[{\[])', b"".join(log.head[:3]))) and end.endswith((b"}", b"]"))


def missing_times(lines: list[bytes], settings: Logfile) -> NeedsSettingError:
    """Returns the error for a log whose first lines have no time column."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if error := _unsupported_form(lines, filled):
        return error
    if not re.search(rb"\d\W\d|\d{3}", filled[-1][1]) and len(filled) < 10 and not settings.time_column:
        return NeedsSettingError(
            f"no rows with a date and time follow line {filled[-1][0]}. Give a log that has readings."
        )
    texts = [records.decode(line) for _, line in filled[:100]]
    cells = {cell.strip('" ') for text in texts for marks in (_SEPARATOR, " ") for cell in re.split(marks, text)}
    for name in settings.time_column:
        if isinstance(name, str) and not names.find_columns(name, list(cells)):
            return NeedsSettingError(
                f'[logfile] time_column is "{name}", but there is no such column. {suggest(name, sorted(cells))}'
            )
    number, line = filled[len(filled) * 3 // 4]
    example = f'Line {number} reads "{line[:80].decode(errors="replace")}"'
    if settings.header_row and settings.header_row >= filled[-1][0]:
        return NeedsSettingError(
            f"[logfile] header_row is {settings.header_row}, but no row follows that line. Remove header_row."
        )
    if settings.time_format or settings.time_column:
        return NeedsSettingError(
            f"no row has a time that fits time_column and time_format under [logfile]. {example}. Correct them."
        )
    if _counts_up_without_header(lines):
        return NeedsSettingError(
            f"its rows have no header and no date. {example}. If the first number is the time since the start, set "
            "header_row = 0 and time_column = 1 under [logfile], and give each sensor its column by number, as in "
            'column = "#2".',
            header_row=0,
            time_column=1,
        )
    return NeedsSettingError(
        f"no rows with a date and time were found. {example}. Under [logfile], set time_column to the time's header or "
        'number, and time_format to its spelling, such as "%d.%m.%Y %H:%M". If rows have no time, set time_column = 0, '
        'start, and their spacing as elapsed_unit = "10s".'
    )


def _unsupported_form(lines: list[bytes], filled: list[tuple[int, bytes]]) -> NeedsSettingError | None:
    """Returns the error for a form that no key of [logfile] makes readable."""
    if b"\0" in b"".join(lines[:20]):
        return NeedsSettingError(
            "it is not text, a workbook or Parquet. Export it as CSV from the program that wrote it."
        )
    if re.match(rb'\s*(?:[{<]|\[\s*(?:$|[{\["]))', filled[0][1]):
        return NeedsSettingError(
            "it looks like JSON or XML, but its lines are not one record each. Export it as CSV, or with one JSON "
            "object on each line."
        )
    if _LINE_PROTOCOL.fullmatch(filled[len(filled) // 2][1]):
        return NeedsSettingError(
            'it is in InfluxDB\'s line protocol. Export it as CSV, or have Telegraf write it with data_format = "json".'
        )
    if sum(bool(_ONE_NAMED_VALUE.fullmatch(line)) for _, line in filled) > len(filled) * 0.75:
        return NeedsSettingError(
            "each line has a name and a value, but no time. Log it again with a time on each line: switch on the "
            "Arduino IDE's timestamps, or give mosquitto_sub -F %j."
        )
    return None


def _counts_up_without_header(lines: list[bytes]) -> bool:
    """Whether the first cell of the bare rows always rises, and the line above them is not a row of as many titles."""
    rows = bare_rows(lines)
    if len(rows) < 3:
        return False
    above = next((records.decode(line) for line in reversed(lines[: min(rows)]) if line.strip()), "")
    widths = {len(re.split(_SEPARATOR, above)), len(above.split()) if b" " in lines[max(rows)].strip() else 0}
    try:
        firsts = [float(cells[0].replace(b",", b".")) for cells in rows.values()]
    except ValueError:
        return False
    return (len(rows[max(rows)]) not in widths or bool(re.search(r"\d:\d\d", above))) and all(
        a < b for a, b in pairwise(firsts)
    )

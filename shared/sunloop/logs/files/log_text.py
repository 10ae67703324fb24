"""Recognises a file's format, and gives each table in it as a `LogText`."""

import codecs
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import IO

from sunloop import weather_files
from sunloop.errors import InputError
from sunloop.logs.files import conversions, unpacking, workbook
from sunloop.logs.files.unpacking import TempFiles

MAX_TEXT_BYTES, MAX_WORKBOOK_BYTES, MAX_LINE_BYTES = 8_000_000_000, 200_000_000, 1_000_000
BLOCK_BYTES = 8_000_000
HEAD_BYTES = 400_000
_MAX_NESTING = 3
_HTML_BREAK = re.compile(rb"(?m)<br ?/?>$")  # Weather Underground ends each line with one
_END_MARK = re.compile(rb"(?m)^\x1a+")  # Ctrl-Z, with which DOS ends a file. Rows may have been appended to it
_SIDE_FILE = re.compile(
    r"(?i)(?:meta_?dat|(?<![a-z])(?:read_?me|liesmich|licen[cs]e)(?![a-z]))[^/]*$|\.(?:html?|pdf|xml|md|png|jpe?g)$"
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class LogText:
    """One table as bytes in which digits and separators are ASCII. `head` holds its first lines.

    The text is not decoded here: its encoding is chosen with the layout.
    """

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name, self.file = name, file
        self.size = file.seek(0, 2)
        self.defines_times = False  # True for a weather file: [logfile] does not apply
        self.may_be_transposed = True  # False for formats that name their own columns
        self.is_transposed = False  # in the file, its times run along the header
        self.has_siblings = False  # one of several files in an archive
        self.is_side_file = False  # by its name, it describes the other files of its archive
        self.aliases: dict[str, str] = {}  # from another name that a sensor may use, to the header
        self.notes: list[str] = []
        file.seek(0)
        head = file.read(HEAD_BYTES)
        self._cr_ends_lines = b"\n" not in head
        self._has_html_breaks = b"<br" in head[:4000]
        lines = self._without_marks(self._with_lf_endings(head.removeprefix(codecs.BOM_UTF8))).split(b"\n")
        self.head = lines if self.size <= HEAD_BYTES else lines[:-1] or lines

    def blocks(self, skip_lines: int) -> Iterator[bytes]:
        """Yields the text after `skip_lines` lines, in blocks of whole lines of about BLOCK_BYTES."""
        self.file.seek(0)
        rest = b""
        if self.file.read(3) != codecs.BOM_UTF8:
            self.file.seek(0)
        while data := self.file.read(BLOCK_BYTES):
            block = rest + self._with_lf_endings(data)
            if skip_lines:
                *skipped, block = block.split(b"\n", skip_lines)
                skip_lines -= len(skipped)
            cut = block.rfind(b"\n") + 1
            if len(rest := block[cut:]) > MAX_LINE_BYTES:
                raise InputError(
                    f"{self.name}: a line is over 1 MB long, so this is not a log of rows. Export it as CSV."
                )
            if cut:
                yield self._without_marks(block[:cut])
        if rest := rest.strip(b"\x1a\0"):
            yield self._without_marks(rest) + b"\n"

    def first_line_number(self, skip_lines: int) -> int:
        """Returns the number, counted from 1, of the first line that `blocks(skip_lines)` yields."""
        return skip_lines + 1

    def last_lines(self) -> list[bytes]:
        self.file.seek(max(self.size - 4000, 0))
        return self._with_lf_endings(self.file.read()).split(b"\n")[1:]

    def footer_lines(self) -> list[bytes]:
        """Returns the lines below the last row, last line first. Some logs explain their columns there."""
        return list(takewhile(lambda line: not re.search(rb"\d:\d\d|^\W*\d", line), reversed(self.last_lines())))

    def _with_lf_endings(self, data: bytes) -> bytes:
        return data.replace(b"\r", b"\n" if self._cr_ends_lines else b"")

    def _without_marks(self, text: bytes) -> bytes:
        text = _END_MARK.sub(b"", text) if b"\x1a" in text else text
        return _HTML_BREAK.sub(b"", text) if self._has_html_breaks else text


def extract_tables(
    name: str, file: IO[bytes], temp_files: TempFiles, nesting_left: int = _MAX_NESTING
) -> Iterator[LogText]:
    """Yields the tables in a file. It calls itself for each member of an archive, and after converting UTF-16."""
    if not file.seekable():
        raise InputError(f"{name} is a pipe. Save the log to a file first.")
    size = file.seek(0, 2)
    file.seek(0)
    start = file.read(4096)
    file.seek(0)
    is_workbook = workbook.is_workbook(start, file)
    if size > (limit := MAX_WORKBOOK_BYTES if is_workbook else MAX_TEXT_BYTES):
        raise InputError(f"{name} is over the limit of {limit / 1e6:,.0f} MB. Split it into several files.")
    if is_workbook:
        for sheet, text in workbook.sheets_as_text(name, file, temp_files):
            yield LogText(sheet, text)
    elif unpacking.is_packed(start):
        if not nesting_left:
            raise InputError(f"{name} is packed more than {_MAX_NESTING} times. Unpack it first.")
        yield from _tables_in_archive(name, file, temp_files, nesting_left - 1)
    elif start.startswith(b"PAR1"):
        log = LogText(name, conversions.parquet_as_text(name, file, temp_files))
        log.may_be_transposed = False
        yield log
    elif encoding := wide_encoding(start):
        yield from extract_tables(name, conversions.as_utf8(file, encoding, temp_files), temp_files, nesting_left)
    elif weather := weather_files.read_if_known(name, file, start):
        text, notes = conversions.weather_as_text(weather, temp_files)
        log = LogText(name, text)
        log.defines_times, log.aliases, log.notes = True, weather.aliases, notes
        log.may_be_transposed = False
        yield log
    else:
        yield LogText(name, file)


def _tables_in_archive(name: str, file: IO[bytes], temp_files: TempFiles, nesting_left: int) -> Iterator[LogText]:
    members = unpacking.unpack(name, file, temp_files)
    side_files = {member for member, _ in members if _SIDE_FILE.search(member.removeprefix(name))}
    for member, content in members:
        for table in extract_tables(member, content, temp_files, nesting_left):
            table.has_siblings |= len(members) > 1
            table.is_side_file |= member in side_files and len(side_files) < len(members)
            yield table


def candidate_encodings(lines: list[bytes]) -> Iterator[str]:
    """Yields the encodings that the lines may be in, the likeliest first."""
    text = b"\n".join(lines)
    try:
        text.decode()
    except UnicodeDecodeError:
        yield from ("cp1252", "utf-8", "cp850", "mac_roman", "cp1250", "cp1251")
        from charset_normalizer import from_bytes

        yield from (match.encoding for match in from_bytes(text))
    else:
        yield "utf-8"


def wide_encoding(start: bytes) -> str | None:
    """Returns the UTF-16 or UTF-32 codec for a file with these first bytes, or None if it is in neither."""
    if marked := next((encoding for mark, encoding in _BYTE_ORDER_MARKS if start.startswith(mark)), None):
        return marked
    # Without a byte order mark, UTF-16 shows as a zero in every other byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None

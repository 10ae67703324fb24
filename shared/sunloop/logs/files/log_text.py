"""Opens any log as bytes in which digits and separators are ASCII, and lines end in LF."""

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
_MOST_LAYERS = 3
_WIDE = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class LogText:
    """One table as text. `head` holds its first lines."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name, self.file = name, file
        self.size = file.seek(0, 2)
        self.defines_times = False  # converted from a format that defines its own times, so [logfile] does not apply
        self.may_be_transposed = True  # False for formats that name their own columns
        self.is_transposed = False  # its times ran along the header
        self.aliases: dict[str, str] = {}  # a second name for some headers
        self.remarks: list[str] = []
        file.seek(0)
        head = file.read(HEAD_BYTES)
        self._old_mac = b"\n" not in head
        lines = self._plain_ends(head.removeprefix(codecs.BOM_UTF8)).split(b"\n")
        self.head = lines if self.size <= HEAD_BYTES else lines[:-1] or lines

    def blocks(self, skip_lines: int) -> Iterator[bytes]:
        """Whole lines, a bounded number of bytes at a time."""
        self.file.seek(0)
        rest = b""
        if self.file.read(3) != codecs.BOM_UTF8:
            self.file.seek(0)
        while data := self.file.read(BLOCK_BYTES):
            block = rest + self._plain_ends(data)
            if skip_lines:
                *skipped, block = block.split(b"\n", skip_lines)
                skip_lines -= len(skipped)
            cut = block.rfind(b"\n") + 1
            if len(rest := block[cut:]) > MAX_LINE_BYTES:
                raise InputError(f"{self.name}: a line is over 1 MB long, so this is not a log of rows.")
            if cut:
                yield block[:cut]
        if rest := rest.strip(b"\x1a\0"):
            yield rest + b"\n"

    def first_line(self, skip_lines: int) -> int:
        """The number of the line with which `blocks` begins."""
        return skip_lines + 1

    def tail(self) -> list[bytes]:
        """The lines below the readings, where some logs explain their columns."""
        self.file.seek(max(self.size - 4000, 0))
        lines = self._plain_ends(self.file.read()).split(b"\n")
        return list(takewhile(lambda line: not re.search(rb"\d:\d\d|^\W*\d", line), reversed(lines[1:])))

    def _plain_ends(self, data: bytes) -> bytes:
        return data.replace(b"\r", b"\n" if self._old_mac else b"")


def extract_tables(name: str, file: IO[bytes], temp_files: TempFiles, layers: int = _MOST_LAYERS) -> Iterator[LogText]:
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
        if not layers:
            raise InputError(f"{name} is packed more than {_MOST_LAYERS} times. Unpack it first.")
        for member, content in unpacking.unpack(name, file, temp_files):
            yield from extract_tables(member, content, temp_files, layers - 1)
    elif start.startswith(b"PAR1"):
        log = LogText(name, conversions.parquet_as_text(name, file, temp_files))
        log.may_be_transposed = False
        yield log
    elif encoding := wide_encoding(start):
        yield from extract_tables(name, conversions.as_utf8(file, encoding, temp_files), temp_files, layers)
    elif weather := weather_files.read_if_known(name, file, start):
        text, remarks = conversions.weather_as_text(weather, temp_files)
        log = LogText(name, text)
        log.defines_times, log.aliases, log.remarks = True, weather.aliases, remarks
        log.may_be_transposed = False
        yield log
    else:
        yield LogText(name, file)


def encodings(lines: list[bytes]) -> Iterator[str]:
    """Encodings that a header may be in, the likeliest first. The one under which its names match is used."""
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
    """UTF-16 or UTF-32 with its byte order, if a file that starts so is in one of them."""
    if marked := next((encoding for mark, encoding in _WIDE if start.startswith(mark)), None):
        return marked
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None

"""Converts a workbook's sheets to text, after checking that they fit in memory.

A small file with one stray cell far from the others would make fastexcel allocate gigabytes. So each sheet's extent is
first read from the file itself, without loading the sheet.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.parsers import expat

import polars as pl

from sunloop.errors import InputError
from sunloop.logs.files.unpacking import ZIP_SIGNATURE, TempFiles, chunks_of, translating_archive_errors

# fastexcel allocates about 45 bytes for every cell up to the last row and column in use, whether filled or not.
MAX_SHEET_CELLS, MAX_EMPTY_CELLS = 50_000_000, 10_000_000
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"  # its sheets have at most 65,536 × 256 cells
_FILLED_CELL = r"<(?:\w+:)?c(?:\s[^>]*[^/>])?><[^/]"
_SHEET_DIMENSION = b"\x94\x01\x10"  # the record of an .xlsb sheet that gives its first and last row and column


@dataclass
class _Extent:
    """A sheet's last used row and column, counted from 1, and its number of filled cells."""

    rows: int = 0
    columns: int = 0
    filled: int = 0

    def add(self, row: int, column: int, filled: int = 1) -> None:
        self.rows, self.columns, self.filled = max(self.rows, row), max(self.columns, column), self.filled + filled


def is_workbook(start: bytes, file: IO[bytes]) -> bool:
    if not start.startswith(ZIP_SIGNATURE):
        return start.startswith(_XLS_SIGNATURE)
    try:
        with zipfile.ZipFile(file) as archive:
            return any(name.lower().startswith(("xl/workbook.", "content.xml")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def sheets_as_text(name: str, file: IO[bytes], temp_files: TempFiles) -> Iterator[tuple[str, IO[bytes]]]:
    """Yields a name and tab-separated text for each sheet that is not empty."""
    import fastexcel

    file.seek(0)
    try:
        if file.read(4) == ZIP_SIGNATURE:
            _check_extents(name, file, temp_files)
        file.seek(0)
        book = fastexcel.read_excel(file.read())
        for sheet_index, sheet in enumerate(book.sheet_names):
            texts = book.load_sheet(sheet_index, header_row=None, dtypes="string").to_polars()
            numbers = book.load_sheet(sheet_index, header_row=None, dtypes="float").to_polars()
            # As text, fastexcel rounds to nine decimals, which would ruin a flow in m³/s.
            cells = [
                numbers[each.name]
                .cast(pl.String)
                .zip_with(each.str.contains(r"^-?(\d+\.\d+|0)$").fill_null(False), each)
                for each in texts
            ]
            if cells:
                parts = pl.DataFrame(cells).iter_slices()
                text = temp_files.write(part.write_csv(include_header=False, separator="\t").encode() for part in parts)
                yield (f"{name}, sheet {sheet}" if len(book.sheet_names) > 1 else name), text
    except (fastexcel.FastExcelError, expat.ExpatError, ValueError):
        raise InputError(f"{name} is not a readable workbook. Save it again, as .xlsx or CSV.") from None


def _check_extents(name: str, file: IO[bytes], temp_files: TempFiles) -> None:
    """Raises InputError if a sheet has too many cells, or too many empty ones."""
    with translating_archive_errors(name), zipfile.ZipFile(file) as archive:
        temp_files.check_room(sum(each.file_size for each in archive.infolist()))
        for member in archive.infolist():
            path = member.filename.lower()
            if path == "content.xml":
                extents = _ods_extents(archive.open(member))
            elif path.endswith(".xml") and path.startswith("xl/"):
                extents = [_xlsx_extent(archive.open(member))]
            else:
                extents = [_xlsb_extent(archive.open(member), member.file_size)] if "worksheets/sheet" in path else []
            for extent in extents:
                cells = extent.rows * extent.columns
                if cells > MAX_SHEET_CELLS or cells - 4 * extent.filled > MAX_EMPTY_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches row {extent.rows:,} and column {extent.columns:,}. The limit is "
                        f"{MAX_SHEET_CELLS:,} cells, or {MAX_EMPTY_CELLS:,} if most are empty. Delete any stray cell "
                        "far from the readings (Ctrl+End finds it), or save the sheet as CSV."
                    )


def _xlsx_extent(stream: IO[bytes]) -> _Extent:
    """Measures a sheet by the addresses of its filled cells. Its <dimension> would count cells with only a format."""
    extent, rest, row_number = _Extent(), b"", 0
    for chunk in chunks_of(stream):
        text = rest + chunk
        cut = max(text.rfind(b"row>") + 4, len(text) - 2_000_000) if b"row>" in text else max(len(text) - 2_000_000, 0)
        text, rest = text[:cut], text[cut:]
        xml = pl.Series([text.decode("latin-1")]).str.replace_all(r">\s+<", "><")
        cells = xml.str.extract_all(_FILLED_CELL)[0]
        letters, digits = cells.str.extract_groups(r"""\br=["']([A-Za-z]{1,6})(\d{1,12})""").struct.unnest()
        if len(cells) and not digits.null_count():
            last_column = max(letters.str.to_uppercase().unique(), key=lambda each: (len(each), each))
            column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(last_column)))
            extent.add(int(digits.cast(pl.Int64).to_numpy().max()), column, len(cells))
        elif len(cells):  # addresses are optional: cells then follow one another
            for row in re.split(rb"<(?:\w+:)?row\b", text)[1:]:
                given = re.match(rb"""[^>]*\br=["'](\d{1,12})""", row)
                row_number = int(given[1]) if given else row_number + 1
                if filled := len(re.findall(_FILLED_CELL.encode(), row)):
                    extent.add(row_number, len(re.findall(rb"<(?:\w+:)?c\b", row)), filled)
    return extent


def _xlsb_extent(stream: IO[bytes], size: int) -> _Extent:
    """Measures a sheet by its dimension record. The number of filled cells is estimated from its size in bytes."""
    record = stream.read(1000).partition(_SHEET_DIMENSION)[2][:16].ljust(16, b"\0")
    _, last_row, _, last_column = struct.unpack("<4I", record)
    return _Extent(last_row + 1, last_column + 1, size // 16)


def _ods_extents(stream: IO[bytes]) -> list[_Extent]:
    """Measures each sheet, counting the rows and cells that are stored once with a repeat count."""
    extents, row, column = [_Extent()], 0, 0

    def on_start_tag(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            extents.append(_Extent())
            row = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                extents[-1].add(row, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = on_start_tag
    parser.ParseFile(stream)
    return extents

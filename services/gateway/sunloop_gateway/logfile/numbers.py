"""Reads a column of numbers as loggers and spreadsheets write them."""

import re

import numpy as np
import polars as pl

from sunloop.plant import units
from sunloop.table import Floats
from sunloop_gateway.logfile import names

_NO_VALUE = (
    r"^(|-+|\?+|\*+|—|–|[+-]?nan|[+-]?inf(inity)?|n/?a|n\.a\.|null|none|nil|missing|unknown|unavailable|ovf|err(or)?"
    r"|#[a-z/0]+[!?]?)$"
)
_STATES = {
    **dict.fromkeys(("on", "true", "yes", "wahr", "ein", "vrai", "oui"), "1"),
    **dict.fromkeys(("off", "false", "no", "falsch", "aus", "faux", "non"), "0"),
}
_DECIMAL = {mark: rf"^[+-]?(\d*{re.escape(mark)}\d*|\d+)(e[+-]?\d+)?$" for mark in ".,"}
_GROUPED = {
    ".": r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",  # by decimal mark
    ",": r"^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}


class AmbiguousNumberError(ValueError):
    def __init__(self, row: int, cell: str) -> None:
        self.row, self.cell = row, cell


def decimal_marks(cells: pl.Series) -> set[str]:
    """The marks that some cell proves to be decimal. "1,234" proves nothing; "0,234" and "1.234,5" do."""
    proved = set()
    for mark, other in (".,", ",."):
        marked = cells.filter(cells.str.contains(mark, literal=True))
        readable = marked.str.contains(_DECIMAL[mark]) | marked.str.contains(_GROUPED[mark])
        if (readable & ~marked.str.contains(_GROUPED[other])).any():
            proved.add(mark)
    return proved


def read_numbers(
    cells: pl.Series, file_marks: set[str], given_mark: str | None, unit: units.Unit | None
) -> tuple[Floats, list[int]]:
    """The numbers, and the rows whose cell is neither a number nor a usual word for none."""
    cells = cells.str.normalize("NFKC").str.strip_chars().str.to_lowercase().str.replace("−", "-", literal=True)
    cells = cells.str.replace(r'^(?:="(.*)"|\'(.*))$', "$1$2").replace(_STATES)
    cells = cells.str.replace(r"^(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)$", "-$1$2")  # an accountant's negative numbers
    cells = _without_unit(cells, unit).str.replace_all(r"(\d)[ '’](\d{3})", "$1$2")
    marks = {given_mark} if given_mark else decimal_marks(cells)
    marks = marks or _marks_by_file(cells, file_marks)
    if len(marks) == 1:
        (mark,) = marks
        grouped = cells.str.contains(_GROUPED[mark]).fill_null(False)
        cells = cells.str.replace_all("," if mark == "." else ".", "", literal=True).zip_with(grouped, cells)
    values = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unreadable = values.is_null() & ~cells.str.contains(_NO_VALUE).fill_null(True)
    numbers = values.to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan), unreadable.arg_true().to_list()


def _marks_by_file(cells: pl.Series, file_marks: set[str]) -> set[str]:
    """For a column that proves nothing itself: the file's mark, if that leaves no doubt about cells such as 1,234."""
    doubtful = cells.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$").fill_null(False)
    used = {mark for mark in ".," if cells.filter(doubtful).str.contains(mark, literal=True).any()}
    # Among decimal commas a 1.234 may still mean just that: some loggers write both marks in one row.
    clear = {frozenset(): True, frozenset("."): "," not in file_marks, frozenset(","): len(file_marks) == 1}
    if not clear.get(frozenset(used)):
        row = int(doubtful.arg_max() or 0)
        raise AmbiguousNumberError(row, cells[row])
    return file_marks or {"."}


def _without_unit(cells: pl.Series, unit: units.Unit | None) -> pl.Series:
    """Drops the unit from "21.5 °C", if it is the sensor's own."""
    suffixes = cells.str.extract(r"^[+-]?[\d.,]*\d\s*([^\d\s.,+-].{0,8})$").drop_nulls().unique().head(20)
    for suffix in suffixes:
        if unit and names.known_unit(suffix.replace("\ufffd", "°")) is unit:
            cells = cells.str.strip_suffix(suffix).str.strip_chars()
    return cells

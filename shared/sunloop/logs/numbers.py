"""Reads a column of numbers as loggers and spreadsheets write them."""

import re

import numpy as np
import polars as pl

from sunloop.logs import names
from sunloop.plant import units
from sunloop.table import Bools, Floats

_NO_VALUE = (
    r"^(|-+|\?+|\*+|—|–|[+-]?nan|[+-]?inf(inity)?|n/?a|n\.a\.|null|none|nil|missing|unknown|unavailable|ovf|err(or)?"
    r"|undefined|\++|[+-]?over(load)?|burnout|#[a-z/0]+[!?]?)$"
)
_STATES = {
    **dict.fromkeys(("on", "true", "yes", "wahr", "ein", "vrai", "oui", "an", "ja", "marche", "på"), "1"),
    **dict.fromkeys(("off", "false", "no", "falsch", "aus", "faux", "non", "nein", "arrêt", "av", "nej"), "0"),
}
_DECIMAL = {mark: rf"^[+-]?(\d*{re.escape(mark)}\d*|\d+)(e[+-]?\d+)?$" for mark in ".,"}
_GROUPED = {
    ".": r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",  # by decimal mark
    ",": r"^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}
_WITH_UNIT = r"^([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?)\s*([^\d\s.,+:/-].{0,15})$"
_UNAVAILABLE = ("unavailable", "unknown")


class AmbiguousNumberError(ValueError):
    def __init__(self, row: int, cell: str) -> None:
        self.row, self.cell = row, cell


def decimal_marks(cells: pl.Series) -> set[str]:
    """The marks that some cell proves to be decimal. "1,234" proves nothing; "0,234" and "1.234,5" do."""
    cells = cells.str.replace(_WITH_UNIT, "$1").str.replace(r"^([+-]) +", "$1").str.to_lowercase()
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
    """The numbers in `unit`, and the rows whose cell is neither such a number nor a usual word for none."""
    cells = cells.str.normalize("NFKC").str.strip_chars().str.replace("−", "-", literal=True)
    cells = cells.str.replace(r'^(?:="(.*)"|\'(.*))$', "$1$2").str.replace(r"^([+-]) +(\d)", "$1$2")
    cells = cells.str.replace(r"(\.\d+)[,;]$", "$1")  # from "21.5, 30.5" between spaces
    cells, factor, shift = _without_units(cells.str.replace_all(r"(\d)[ '’](\d{3})", "$1$2"), unit)
    cells = cells.str.to_lowercase().replace(_STATES)
    cells = cells.str.replace(r"^(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)$", "-$1$2")  # an accountant's negative numbers
    marks = {given_mark} if given_mark else decimal_marks(cells)
    marks = marks or _marks_by_file(cells, file_marks)
    if len(marks) == 1:
        (mark,) = marks
        grouped = cells.str.contains(_GROUPED[mark]).fill_null(False)
        cells = cells.str.replace_all("," if mark == "." else ".", "", literal=True).zip_with(grouped, cells)
    values = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unreadable = values.is_null() & ~cells.str.contains(_NO_VALUE).fill_null(True)
    return finite(values.to_numpy() * factor + shift), unreadable.arg_true().to_list()


def read_plainly(cells: pl.Series, mark: str | None) -> Floats | None:
    """The quick way, for a column that holds nothing but numbers with that decimal mark. Else None."""
    if mark is None or (mark == "," and cells.str.contains(".", literal=True).any()):
        return None
    values = (cells.str.replace(",", ".", literal=True) if mark == "," else cells).cast(pl.Float64, strict=False)
    return finite(values.to_numpy()) if values.null_count() == cells.null_count() else None


def finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)


def unavailable(cells: pl.Series) -> Bools:
    """The cells that say that the sensor's value is no longer known."""
    return cells.str.strip_chars().str.to_lowercase().is_in(_UNAVAILABLE).fill_null(False).to_numpy()


def units_in(cells: pl.Series) -> list[str]:
    """What follows the number in cells such as "21.5 °C", in the order of first use."""
    suffixes = cells.str.strip_chars().str.extract(_WITH_UNIT, 2).drop_nulls()
    return [str(each) for each in suffixes.unique(maintain_order=True).head(20)]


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


def _without_units(cells: pl.Series, unit: units.Unit | None) -> tuple[pl.Series, Floats, Floats]:
    """Drops the unit from "1.2 kW", and gives each cell's factor and shift into `unit`. Other kinds of unit stay."""
    factor, shift = np.ones(len(cells)), np.zeros(len(cells))
    suffixes = units_in(cells)
    # A plain number may carry any unit, known or not, while all its cells agree.
    any_unit = unit is not None and unit.kind is units.NUMBER and len(suffixes) == 1
    for suffix in suffixes:
        written = names.known_unit(suffix)
        alike = unit and written and written.kind is unit.kind and not (unit.platinum_ohms or written.platinum_ohms)
        if alike or any_unit:
            rows = (cells.str.extract(_WITH_UNIT, 2) == suffix).fill_null(False)
            cells = cells.str.replace(_WITH_UNIT, "$1").zip_with(rows, cells)
            if alike and unit and written:
                factor[rows.to_numpy()] = written.factor / unit.factor
                shift[rows.to_numpy()] = (written.shift - unit.shift) / unit.factor
    return cells, factor, shift

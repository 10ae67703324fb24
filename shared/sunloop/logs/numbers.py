"""Parses a column of numbers, with either decimal mark, thousands separators, units in the cells, and on/off words."""

import re

import numpy as np
import polars as pl

from sunloop.logs import names
from sunloop.plant import units
from sunloop.table import Bools, Floats

_MISSING_VALUE = (
    r"^(|-+|\?+|\*+|—|–|[+-]?nan|[+-]?inf(inity)?|n/?a|n\.a\.|null|none|nil|missing|unknown|unavailable|ovf|err(or)?"
    r"|undefined|\++|[+-]?over(load)?|burnout|#[a-z/0]+[!?]?)$"
)
_STATES = {
    **dict.fromkeys(("on", "true", "yes", "wahr", "ein", "vrai", "oui", "an", "ja", "marche", "på"), "1"),
    **dict.fromkeys(("off", "false", "no", "falsch", "aus", "faux", "non", "nein", "arrêt", "av", "nej"), "0"),
}
_DECIMAL = {mark: rf"^[+-]?(\d*{re.escape(mark)}\d*|\d+)(e[+-]?\d+)?$" for mark in ".,"}
_WITH_THOUSANDS = {
    ".": r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",  # by decimal mark
    ",": r"^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}
_WITH_UNIT = r"^([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?)\s*([^\d\s.,+:/-].{0,15})$"
_UNAVAILABLE = ("unavailable", "unknown")
_NO_ENTRY = ("na", "n/a", "n.a.", "#n/a", "null", "none", "nil", "undefined")


class AmbiguousNumberError(ValueError):
    """A cell such as "1,234" may hold either a decimal mark or a thousands separator."""

    def __init__(self, row: int, cell: str) -> None:
        self.row, self.cell = row, cell


def decimal_marks(cells: pl.Series) -> set[str]:
    """Returns the marks that some cell proves to be decimal. "1,234" proves nothing; "0,234" and "1.234,5" do."""
    cells = cells.str.replace(_WITH_UNIT, "$1").str.replace(r"^([+-]) +", "$1").str.to_lowercase()
    proven = set()
    for mark, other in (".,", ",."):
        marked = cells.filter(cells.str.contains(mark, literal=True))
        readable = marked.str.contains(_DECIMAL[mark]) | marked.str.contains(_WITH_THOUSANDS[mark])
        if (readable & ~marked.str.contains(_WITH_THOUSANDS[other])).any():
            proven.add(mark)
    return proven


def read_numbers(
    cells: pl.Series, file_marks: set[str], given_mark: str | None, unit: units.Unit | None
) -> tuple[Floats, list[int]]:
    """Returns the numbers converted to `unit`, and the rows whose cell is unreadable.

    A usual word for a missing value, such as "n/a", gives NaN but is not unreadable. The decimal mark is `given_mark`,
    else the one that the column proves, else one of `file_marks`, which were seen in the file's first rows.
    """
    cells = cells.str.normalize("NFKC").str.strip_chars().str.replace("−", "-", literal=True)
    cells = cells.str.replace(r'^(?:="(.*)"|\'(.*))$', "$1$2").str.replace(r"^([+-]) +(\d)", "$1$2")
    cells = cells.str.replace(r"(\.\d+)[,;]$", "$1")  # from "21.5, 30.5" between spaces
    cells, factor, shift = _strip_units(cells.str.replace_all(r"(\d)[ '’](\d{3})", "$1$2"), unit)
    cells = cells.str.to_lowercase().replace(_STATES)
    cells = cells.str.replace(r"^(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)$", "-$1$2")  # (5) and 5- mean -5
    marks = {given_mark} if given_mark else decimal_marks(cells)
    marks = marks or _fallback_marks(cells, file_marks)
    if len(marks) == 1:
        (mark,) = marks
        grouped = cells.str.contains(_WITH_THOUSANDS[mark]).fill_null(False)
        cells = cells.str.replace_all("," if mark == "." else ".", "", literal=True).zip_with(grouped, cells)
    values = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unreadable = values.is_null() & ~cells.str.contains(_MISSING_VALUE).fill_null(True)
    return infinite_to_nan(values.to_numpy() * factor + shift), unreadable.arg_true().to_list()


def read_plain_numbers(cells: pl.Series, mark: str | None) -> Floats | None:
    """The fast path: returns the values if every cell is a bare number with this decimal mark, else None."""
    if mark is None or (mark == "," and cells.str.contains(".", literal=True).any()):
        return None
    values = (cells.str.replace(",", ".", literal=True) if mark == "," else cells).cast(pl.Float64, strict=False)
    return infinite_to_nan(values.to_numpy()) if values.null_count() == cells.null_count() else None


def infinite_to_nan(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)


def is_unavailable(cells: pl.Series) -> Bools:
    """Returns a mask of the cells that say "unavailable" or "unknown", as Home Assistant writes them."""
    return cells.str.strip_chars().str.to_lowercase().is_in(_UNAVAILABLE).fill_null(False).to_numpy()


def has_word(cells: pl.Series) -> Bools:
    """Returns a mask of the cells with letters, other than those that R, SQL and spreadsheets write for no entry."""
    text = cells.cast(pl.String).str.strip_chars().str.to_lowercase()
    return (text.str.contains(r"\p{L}") & ~text.is_in(_NO_ENTRY)).fill_null(False).to_numpy()


def units_in(cells: pl.Series) -> list[str]:
    """Returns the distinct texts that follow the number in cells such as "21.5 °C", in order of appearance."""
    suffixes = cells.str.strip_chars().str.extract(_WITH_UNIT, 2).drop_nulls()
    return [str(each) for each in suffixes.unique(maintain_order=True).head(20)]


def has_unit(cells: pl.Series, unit_text: str) -> pl.Series:
    """Returns a mask of the cells whose number is followed by this text."""
    return (cells.str.strip_chars().str.extract(_WITH_UNIT, 2) == unit_text).fill_null(False)


def without_unit(cells: pl.Series, rows: pl.Series) -> pl.Series:
    return cells.str.strip_chars().str.replace(_WITH_UNIT, "$1").zip_with(rows, cells)


def is_convertible(source: units.Unit, target: units.Unit) -> bool:
    return source.kind is target.kind and not (source.platinum_ohms or target.platinum_ohms)


def _fallback_marks(cells: pl.Series, file_marks: set[str]) -> set[str]:
    """Returns the file's decimal marks, for a column that proves none. Raises if a cell like 1,234 stays ambiguous."""
    ambiguous = cells.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$").fill_null(False)
    used = {mark for mark in ".," if cells.filter(ambiguous).str.contains(mark, literal=True).any()}
    # Among decimal commas a 1.234 may still mean just that: some loggers write both marks in one row.
    is_unambiguous = {frozenset(): True, frozenset("."): "," not in file_marks, frozenset(","): len(file_marks) == 1}
    if not is_unambiguous.get(frozenset(used)):
        row = int(ambiguous.arg_max() or 0)
        raise AmbiguousNumberError(row, cells[row])
    return file_marks or {"."}


def _strip_units(cells: pl.Series, unit: units.Unit | None) -> tuple[pl.Series, Floats, Floats]:
    """Removes the unit from cells such as "1.2 kW". Also returns each cell's factor and shift into `unit`.

    A unit of another quantity stays in its cell, which is then unreadable.
    """
    factor, shift = np.ones(len(cells)), np.zeros(len(cells))
    suffixes = units_in(cells)
    # A plain number may carry any unit, known or not, while all its cells agree.
    any_unit = unit is not None and unit.kind is units.NUMBER and len(suffixes) == 1
    for suffix in suffixes:
        cell_unit = names.known_unit(suffix)
        convertible = unit and cell_unit and is_convertible(cell_unit, unit)
        if convertible or any_unit:
            rows = has_unit(cells, suffix)
            cells = without_unit(cells, rows)
            if convertible and unit and cell_unit:
                factor[rows.to_numpy()] = cell_unit.factor / unit.factor
                shift[rows.to_numpy()] = (cell_unit.shift - unit.shift) / unit.factor
    return cells, factor, shift

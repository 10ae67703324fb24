"""What an experiment found: figures, tables and plots, in one form for JSON, the terminal and the reports.

Each of them has a `Basis`. One that is added inside `Findings.resting_on` has the basis given there, and any other
rests on every series that the experiment read. After the experiment, `Findings.mark` labels the estimates and removes
their ±. So an experiment that says nothing of its basis may mark too much, but never too little.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from sunloop.lab.plots import Plot
from sunloop.lab.study.basis import MEASURED, Basis, explain_marks
from sunloop.lab.uncertainty import Uncertainty
from sunloop.text import quantity, two_digits

WITH_ESTIMATES = " (with estimates)"


@dataclass(frozen=True)
class Figure:
    """A headline number, with the half-width of its whole interval as `margin`."""

    label: str
    value: float
    unit: str
    margin: float | None
    note: str
    key: str = ""
    uncertainty: Uncertainty | None = None  # the parts of the margin
    basis: Basis = MEASURED

    @property
    def text(self) -> str:
        return "unknown" if self.basis.unknown else quantity(self.value, self.unit, self.margin)

    @property
    def remark(self) -> str:
        """The note, and the parts of the margin where there are two. An estimate's caveat is among the warnings."""
        if self.basis.unknown:
            return f"needs {self.basis.unknown}"
        if self.basis.assumed and not self.basis.qualifier:
            return "; ".join(filter(None, [self.note, f"assumes {', and '.join(self.basis.assumed)}"]))
        parts, scale = self.uncertainty, 100 if self.unit == "%" else 1
        if parts is None or not parts.scatter > 1e-4 * parts.sensors > 0:
            return self.note
        both = f"scatter ±{two_digits(parts.scatter * scale)}, sensors ±{two_digits(parts.sensors * scale)}"
        return f"{self.note}; {both}" if self.note else both


@dataclass(frozen=True)
class Sheet:
    title: str
    headers: list[str]
    rows: list[list[Any]]
    key: str = ""
    basis: Basis = MEASURED


@dataclass
class Findings:
    """What an experiment fills in. `figure` and `table` add to the report and to `results`, which is the JSON."""

    results: dict[str, Any] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    plant_file_lines: list[str] = field(default_factory=list)  # for the user to put in the plant file
    questions: list[str] = field(default_factory=list)  # only a worksheet has them
    _basis: Basis | None = field(default=None, init=False)  # inside `resting_on`
    _stated: dict[str, Basis] = field(default_factory=dict, init=False)  # by the key of a figure or table
    _of_plots: list[tuple[Plot, Basis]] = field(default_factory=list, init=False)

    @contextmanager
    def resting_on(self, basis: Basis) -> Iterator[None]:
        """What is added inside rests on this alone. Of nested blocks, the innermost counts."""
        outer, self._basis, plots = self._basis, basis, len(self.plots)
        try:
            yield
        finally:
            self._basis = outer
            self._of_plots += [(plot, basis) for plot in self.plots[plots:]]

    def figure(
        self,
        key: str,
        label: str,
        value: float,
        unit: str = "",
        margin: float | None = None,
        note: str = "",
        *,
        uncertainty: Uncertainty | None = None,
        least: float = -math.inf,
    ) -> None:
        """A headline number; left out if it is missing, and null if its basis is unknown. The unit "%" shows a share.

        The ± shown, and KEY_total_interval, come from `uncertainty`, else from `margin`. KEY_interval comes from
        `margin`, else from `uncertainty`. No interval reaches below `least`.
        """
        self._state_basis(key)
        if self._basis and self._basis.unknown:
            self.results[key] = None
            self.figures.append(Figure(label, math.nan, unit, None, "", key))
            return
        if not math.isfinite(value):
            return
        shown = uncertainty.total if uncertainty else margin
        self.results[key] = value
        for suffix, half_width in (("interval", shown if margin is None else margin), ("total_interval", shown)):
            if half_width is not None and math.isfinite(half_width):
                self.results[f"{key}_{suffix}"] = [max(value - half_width, least), value + half_width]
        self.figures.append(Figure(label, value, unit, shown, note, key, uncertainty))

    def table(self, key: str, title: str, headers: Mapping[str, str], rows: Sequence[Sequence[Any]]) -> None:
        """`headers` maps each column's key in the results to its heading."""
        self._state_basis(key)
        cells = plain(rows)
        self.results[key] = [dict(zip(headers, row, strict=True)) for row in cells]
        if cells:
            self.sheets.append(Sheet(title, list(headers.values()), cells, key))

    def columns(self, key: str, title: str, columns: Mapping[str, tuple[str, Any]]) -> None:
        """A table from its columns: each key in the results maps to a heading and the values."""
        rows = list(zip(*(values for _, values in columns.values()), strict=True))
        self.table(key, title, {name: heading for name, (heading, _) in columns.items()}, rows)

    def mark(self, otherwise: Basis) -> None:
        """Gives everything its basis: the one stated for it, or `otherwise`. The caveats go first in the warnings."""
        self.figures = [self._marked_figure(each, self._stated.get(each.key, otherwise)) for each in self.figures]
        self.figures.sort(key=lambda figure: bool(figure.basis.unknown))  # a report leads with what is known
        self.sheets = [self._marked_sheet(each, self._stated.get(each.key, otherwise)) for each in self.sheets]
        bases = [each.basis for each in self.figures] + [each.basis for each in self.sheets]
        for plot in self.plots:
            basis = next((basis for each, basis in self._of_plots if each is plot), otherwise)
            if basis.qualifier == "estimate" and plot.traces:
                plot.title += WITH_ESTIMATES
                plot.remove_error_bars()
                bases.append(basis)
        self.warnings[:0] = explain_marks(bases)

    def _state_basis(self, key: str) -> None:
        if self._basis:
            self._stated[key] = self._basis

    def _marked_figure(self, figure: Figure, basis: Basis) -> Figure:
        self.results |= basis.as_results(figure.key)
        if not basis.qualifier:
            return replace(figure, basis=basis)
        for suffix in ("interval", "total_interval"):
            self.results.pop(f"{figure.key}_{suffix}", None)
        return replace(figure, label=figure.label + basis.suffix, margin=None, uncertainty=None, basis=basis)

    def _marked_sheet(self, sheet: Sheet, basis: Basis) -> Sheet:
        """A table with estimates loses its columns whose heading begins with ±. In the results, they are null."""
        self.results |= basis.as_results(sheet.key)
        if basis.qualifier != "estimate":
            return replace(sheet, basis=basis)
        kept = [not header.startswith("±") for header in sheet.headers]
        for row in self.results[sheet.key]:
            row |= {name: None for name, keep in zip(row, kept, strict=False) if not keep}
        headers, *rows = (list(compress(each, kept)) for each in (sheet.headers, *sheet.rows))
        return Sheet(sheet.title + WITH_ESTIMATES, headers, rows, sheet.key, basis)


def plain(value: Any) -> Any:
    """Plain Python values, with None for what is missing."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

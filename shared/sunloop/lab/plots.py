"""Plots as plotly's own JSON. Marks differ in shape as well as colour, so that they can be printed in grey."""

from dataclasses import dataclass, field
from datetime import tzinfo
from html import escape
from textwrap import wrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sunloop.table import Floats, Ints
from sunloop.times import iso

MOST_POINTS = 3000
_MOST_ERROR_BARS = 60
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#8c5aa8", "#b8860b", "#56748a", "#cc79a7", "#333333")
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle", "x-thin-open", "diamond-open", "square-open")
_PATTERNS = ("", "/", ".", "x", "\\")


@dataclass
class Plot:
    """One chart of a report. Its methods add traces."""

    title: str
    x_title: str
    y_title: str
    traces: list[dict[str, Any]] = field(default_factory=list)
    shapes: list[dict[str, Any]] = field(default_factory=list)
    height_rem: float = 21
    x_axis: dict[str, Any] = field(default_factory=dict)  # plotly's settings, beyond the usual ones
    y_axis: dict[str, Any] = field(default_factory=dict)

    def line(self, name: str, x: ArrayLike, y: ArrayLike, pair: int | None = None, second: bool = False) -> "Plot":
        """Lines of one `pair` share a colour, and the `second` is dashed."""
        count = self._count("lines")
        style = {"color": self._colour(pair), "width": 2, "dash": _DASHES[count % 4 if pair is None else second]}
        return self._add(name, x, y, mode="lines", line=style)

    def timeline(self, name: str, times: Ints, zone: tzinfo, y: Floats) -> "Plot":
        """A line against the local clock, broken where there is no data."""
        shown = slice(None, None, -(-len(times) // (MOST_POINTS // 2)))
        times, y = times[shown], y[shown]
        steps = np.diff(times)
        gaps = np.flatnonzero(steps > 2 * np.median(steps)) + 1 if len(steps) else steps
        return self.line(name, _instants(np.insert(times, gaps, times[gaps]), zone), np.insert(y, gaps, np.nan))

    def bands(self, name: str, starts: Ints, ends: Ints, zone: tzinfo) -> "Plot":
        """Shades spans of a timeline."""
        for start, end in zip(_instants(starts, zone), _instants(ends, zone), strict=True):
            place = {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
            style = {"fillcolor": "#d3ecdf", "line": {"width": 1, "color": "#fff"}}
            self.shapes.append(place | style | {"name": escape(name), "showlegend": not self.shapes})
        return self

    def points(self, name: str, x: ArrayLike, y: ArrayLike, margins: ArrayLike | None = None) -> "Plot":
        """Error bars are drawn for a few points only, as many would hide each other."""
        style = {"color": self._colour(), "size": 6, "opacity": 0.6, "symbol": _SYMBOLS[self._count("markers") % 4]}
        if margins is None or np.size(margins) > _MOST_ERROR_BARS:
            return self._add(name, x, y, mode="markers", marker=style)
        errors = {"array": np.asarray(margins).tolist(), "color": style["color"], "thickness": 1.2}
        return self._add(name, x, y, mode="markers", marker=style | {"size": 9, "opacity": 1}, error_y=errors)

    def bars(self, name: str, x: ArrayLike, y: ArrayLike, margins: ArrayLike | None = None) -> "Plot":
        style = {"color": self._colour(), "pattern": {"shape": _PATTERNS[len(self.traces) % 5], "fillmode": "overlay"}}
        errors = {"error_y": {"array": np.asarray(margins).tolist(), "color": "#222"}} if margins is not None else {}
        return self._add(name, x, y, type="bar", marker=style, **errors)

    def ranked(self, labels: list[str], values: Floats, mark: float | None = None) -> "Plot":
        """Level bars, whose long labels stay readable on a phone, with a line at `mark`."""
        names = ["<br>".join(map(escape, wrap(label, 24))) for label in reversed(labels)]
        bars = {"type": "bar", "orientation": "h", "x": np.round(values[::-1], 3).tolist(), "y": names}
        self.traces.append({"name": "", "marker": {"color": self._colour()}, **bars})
        if mark is not None:
            self.shapes.append({"type": "line", "x0": mark, "x1": mark, "yref": "paper", "y0": 0, "y1": 1})
        self.height_rem = max(4 + 2.1 * len(labels), 10)
        return self

    def contours(self, x: ArrayLike, y: ArrayLike, z: Floats) -> "Plot":
        """A map with a row of `z` for each y. Its lines are labelled, so it needs neither colour nor a legend."""
        grid = {"x": np.asarray(x).tolist(), "y": np.asarray(y).tolist(), "z": np.round(z, 3).tolist()}
        lines = {"contours": {"showlabels": True, "labelfont": {"color": "#222"}}, "line": {"width": 0.4}}
        colours = {"colorscale": [[0, "#eaf2f8"], [0.6, "#fdf0c8"], [1, "#f3a552"]], "showscale": False}
        self.traces.append({"type": "contour", "name": "", "ncontours": 14, **grid, **lines, **colours})
        for axis, values in ((self.x_axis, grid["x"]), (self.y_axis, grid["y"])):
            axis |= {"range": [values[0], values[-1]], "zeroline": False}
        return self

    def mark(self, name: str, x: float, y: float) -> "Plot":
        """One point that stands out on a map."""
        symbol = ("star", "circle")[self._count("markers") % 2]
        style = {"color": self._colour(), "size": 14, "symbol": symbol, "line": {"color": "#fff", "width": 1.5}}
        return self._add(name, [x], [y], mode="markers", marker=style, cliponaxis=False)

    def remove_error_bars(self) -> None:
        for trace in self.traces:
            trace.pop("error_y", None)

    def _add(self, name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> "Plot":
        across, up = np.asarray(x), np.asarray(y, np.float64)
        if np.isfinite(up).any():
            stride = -(-len(up) // MOST_POINTS)
            # plotly reads tags in its texts, so users' names are escaped.
            xs = [escape(each) if isinstance(each, str) else each for each in across[::stride].tolist()]
            self.traces.append({"name": escape(name), "x": xs, "y": np.round(up[::stride], 5).tolist(), **style})
        return self

    def _count(self, mode: str) -> int:
        return sum(trace.get("mode") == mode for trace in self.traces)

    def _colour(self, place: int | None = None) -> str:
        return _COLOURS[(len(self.traces) if place is None else place) % len(_COLOURS)]


def clock(times: Ints, zone: tzinfo) -> list[str]:
    """Times as the plant's wall clock shows them."""
    return [iso(time, zone)[:16].replace("T", " ") for time in times.tolist()]


def _instants(times: Ints, zone: tzinfo) -> list[str]:
    """The same with seconds, so that steps under a minute do not fall on each other in a plot."""
    return [iso(time, zone)[:19].replace("T", " ") for time in times.tolist()]

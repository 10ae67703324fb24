"""What the catalogue knows about one series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from sunloop.plant import Plant
from sunloop.series import needs
from sunloop.series.lookup import LoopField, loop_series
from sunloop.series.needs import Lacks

Need = Callable[[Plant, str], Lacks]  # takes the loop's name too
Assumptions = Callable[[Plant, str], list[str]]  # what was assumed and not measured, in words
CURRENCY = "currency"  # the unit that a plant's catalogue replaces with its `savings.currency`


@dataclass(frozen=True)
class Equation:
    """A series' equation in symbols, and as `worked` text with {names} in place of one step's numbers.

    A name is a series, a plant-file key, `seconds` (the step), or a term that the engine noted for this series with
    `Frame.note`. A * stands for the series' loop, or else the solar loop. Where the text depends on the plant, as a
    sum over its loops does, `worked` is a function of the plant, the loop's name and the step's values.
    """

    symbols: str
    worked: str | Callable[[Plant, str, Mapping[str, float]], str]


@dataclass(frozen=True)
class Series:
    """One kind of result. The API, the page, exports, Grafana and the reference table all follow from this record."""

    name: str  # with a * for the loop
    unit: str
    label: str
    meaning: str
    needs: Need
    #: Over time. A "ratio" divides the sums of the two series in `of`. A "direction" is a mean of compass bearings.
    aggregate: Literal["mean", "sum", "ratio", "last", "direction"] = "mean"
    of: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None  # that a ratio or a sum over time is kept within
    #: On screen. "percent" is for a share from 0 to 1; "yes_no" is yes above 0.
    format: Literal["number", "percent", "yes_no"] = "number"
    equation: Equation | None = None  # None for what is measured, not computed
    #: A plant that lacks this keeps the series' key, and its value is always missing.
    known_with: Need | None = None
    assumes: Assumptions | None = None
    #: What it takes from the plant file's silence. That is told too, but does not make it an estimate.
    presumes: Assumptions | None = None
    #: The label ends in it. A plant's catalogue sets "estimate" wherever something is assumed.
    qualifier: Literal["", "estimate", "at least"] = ""
    # A plant's catalogue fills in the rest.
    loop: str = ""  # the name that replaced the *
    unknown: str = ""  # what is lacking of `known_with`
    assumed: tuple[str, ...] = ()  # what `assumes` and `presumes` give

    @property
    def caveat(self) -> str:
        return as_caveat(self.assumed)

    @property
    def explained(self) -> str:
        """Its meaning, with what it assumes or why it is unknown."""
        remark = f"Unknown: it needs {self.unknown}." if self.unknown else self.caveat
        return f"{self.meaning}. {remark}" if remark else self.meaning

    def public(self) -> dict[str, object]:
        """What the API tells about it."""
        keys = ("unit", "label", "meaning", "aggregate", "format", "qualifier", "caveat", "unknown")
        return {key: getattr(self, key) for key in keys} | {"assumed": list(self.assumed)}


def as_caveat(assumed: Sequence[str]) -> str:
    return f"It assumes {', and '.join(assumed)}." if assumed else ""


def given(*parts: str | Callable[[Plant], Lacks]) -> Need:
    """Needs all of some plant-file keys, with * for the loop, and of some functions of `needs`."""
    return lambda plant, loop: [
        key
        for part in parts
        for key in (needs.keys(plant, part.replace("*", loop)) if isinstance(part, str) else part(plant))
    ]


def loop_sum(plant: Plant, field: LoopField, *roles: str, also: tuple[str, ...] = ()) -> str:
    """For a worked equation: a field added over the loops of some roles, and the series in `also`."""
    names = [*loop_series(plant, field, *roles), *also]
    text = " + ".join(f"{{{name}}}" for name in names) or "0"
    return f"({text})" if len(names) > 1 else text

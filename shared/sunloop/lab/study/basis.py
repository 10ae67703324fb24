"""What a result rests on besides measurements: what was assumed, or what keeps it from being known."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from sunloop.series import Series
from sunloop.series.entry import as_caveat

Qualifier = Literal["", "estimate", "at least"]
_MEANINGS: dict[Qualifier, str] = {
    "estimate": 'Results marked "estimate" have no ±.',
    "at least": 'Results marked "at least" are too low by all heat that was drawn or lost meanwhile, and have no ±.',
}


@dataclass(frozen=True)
class Basis:
    """The fields mean what those of a `Series` do. Something can be `assumed` without making an estimate."""

    qualifier: Qualifier = ""
    assumed: tuple[str, ...] = ()  # each completes "It assumes …"
    unknown: str = ""  # completes "It needs …"

    @classmethod
    def of(cls, series: Series) -> "Basis":
        return cls(unknown=series.unknown) if series.unknown else cls(series.qualifier, series.assumed)

    @classmethod
    def estimate(cls, *assumed: str) -> "Basis":
        """With nothing assumed, it is no estimate."""
        return cls("estimate", assumed) if assumed else cls()

    def __or__(self, other: "Basis") -> "Basis":
        """Of a result that rests on both."""
        qualifier = "estimate" if other.qualifier == "estimate" else self.qualifier or other.qualifier
        return Basis(qualifier, tuple(dict.fromkeys(self.assumed + other.assumed)), self.unknown or other.unknown)

    def as_estimate(self) -> "Basis":
        """Of something worked out from a result. What follows from a lower bound need not be one."""
        return Basis.estimate(*self.assumed) if self.qualifier else MEASURED

    @property
    def caveat(self) -> str:
        return as_caveat(self.assumed)

    @property
    def suffix(self) -> str:
        """What a figure's label ends in."""
        return f" ({self.qualifier})" if self.qualifier else ""

    def as_results(self, key: str) -> dict[str, str]:
        parts = {"qualifier": self.qualifier, "caveat": self.caveat, "unknown": self.unknown}
        return {f"{key}_{name}": text for name, text in parts.items() if text}


MEASURED = Basis()


def explain_marks(bases: Iterable[Basis]) -> list[str]:
    """For each qualifier among them, what it means and all that it assumes."""
    assumed: dict[Qualifier, dict[str, None]] = {}
    for basis in bases:
        if basis.qualifier:
            assumed.setdefault(basis.qualifier, {}).update(dict.fromkeys(basis.assumed))
    return [f"{_MEANINGS[qualifier]} They assume {', and '.join(each)}." for qualifier, each in assumed.items()]

"""The data that an experiment works on. `basis` tells what its series assume, and `lamp` what lights the collector."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import cached_property, reduce
from operator import or_

from sunloop import corrections
from sunloop.lab.study.basis import MEASURED, Basis
from sunloop.plant import Correction, Plant
from sunloop.series import Names, Series, catalogue, unmetered
from sunloop.series.lookup import sensor_or_constant, solar_series
from sunloop.table import Floats, Ints, Table
from sunloop.times import HOUR


def series_matching(plant: Plant, patterns: tuple[str, ...]) -> list[str]:
    return [name for name in catalogue(plant) if any(fnmatch(name, pattern) for pattern in patterns)]


@dataclass(frozen=True)
class Study:
    """A plant's results over a span, step by step. An experiment that can plan may get none."""

    plant: Plant
    results: Table = field(default_factory=Table)
    start: int = 0
    end: int = 0
    source: str = "no measurements"
    notes: str = ""
    simulated: bool = False
    uses: tuple[str, ...] = ("*",)  # patterns of the series that the experiment has asked for
    against: "Study | None" = None  # the other side of a comparison
    distance_km: float = 0  # from the rig to the site of a weather file
    progress: Callable[[str], None] = field(default=lambda _: None, compare=False)  # hears of each part of long work
    read: set[str] = field(default_factory=set, compare=False)  # the series that the experiment has looked at

    def __getitem__(self, name: str) -> Floats:
        """A series; missing if the plant lacks it. A name that is misspelt, or was never loaded, is an error."""
        if name in self._not_loaded:
            raise LookupError(f'"{name}" is not loaded. Add it to the experiment\'s `uses`.')
        self.read.add(self._names.check(name))
        return self.results[name]

    def basis(self, *names: str) -> Basis:
        """What some series assume. One that the plant lacks adds nothing."""
        known = (self._catalogue.get(self._names.check(name)) for name in names)
        return reduce(or_, (Basis.of(series) for series in known if series), MEASURED)

    def solar_basis(self, *field_names: str) -> Basis:
        return self.basis(*(f"loops.{loop}.{name}" for loop in self.plant.solar_loops for name in field_names))

    @property
    def basis_of_all_read(self) -> Basis:
        return reduce(or_, (self.basis(name).as_estimate() for name in sorted(self.read)), MEASURED)

    @cached_property
    def unmetered_signs(self) -> dict[str, str]:
        """A remark for each of "heating" and "draws" that the tank shows, and that the plant file does not list."""
        return unmetered.signs(self.plant, self.results)

    @property
    def unmetered(self) -> list[str]:
        """Which of "draws" and "heating" have no meter, by the plant file or by the tank's readings."""
        return sorted({*self.plant.tank.unmetered, *self.unmetered_signs})

    @cached_property
    def _catalogue(self) -> dict[str, Series]:
        return catalogue(self.plant)

    @cached_property
    def _names(self) -> Names:
        return Names(self.plant)

    @cached_property
    def _not_loaded(self) -> set[str]:
        return self._catalogue.keys() - series_matching(self.plant, self.uses)

    @property
    def times(self) -> Ints:
        return self.results.times

    @property
    def step_hours(self) -> float:
        return self.plant.step / HOUR

    @property
    def coverage(self) -> float:
        return min(len(self.results) * self.plant.step / max(self.end - self.start, 1), 1)

    @property
    def corrections(self) -> list[Correction]:
        """Those of the plant file's corrections that fall in the span."""
        return corrections.within(self.plant, self.start, self.end) if len(self.results) else []

    def sensor(self, source: str | float | None) -> Floats:
        return sensor_or_constant(self, source)

    def solar(self, field_name: str) -> Floats:
        return solar_series(self.plant, self, field_name)

"""The provenance of a plant's stored readings: which units they are in, and which import brought them."""

from collections.abc import Callable, Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from sunloop.plant import Plant
from sunloop.plant.fields import Name
from sunloop.store import Store
from sunloop.store.interface import FOR_GOOD, LIVE
from sunloop.times import LATEST_MS
from sunloop_analytics.storing.format_1_migration import infer_units
from sunloop_analytics.storing.unit_history import (
    Periods,
    current_period,
    is_known_unit,
    resolve_ambiguous_units,
    with_unit,
)

Span = tuple[int, int]


def merge_spans(spans: Iterable[Span], within: int = 0) -> list[Span]:
    """Sorts spans, and joins those that overlap or are at most `within` ms apart."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + within:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _validate_periods(periods: Periods) -> Periods:
    starts = [each.since for each in periods]
    if starts[:1] != [0] or starts != sorted(set(starts)) or not all(is_known_unit(each.unit) for each in periods):
        raise ValueError("not a history of known units")
    return periods


#: Each sensor's unit history, keyed by the name under which its readings are stored.
Units = dict[Name, Annotated[Periods, AfterValidator(_validate_periods)]]


class Import(BaseModel):
    """The stored record of one import. Its readings have an origin of their own, so it overwrites nothing.

    It passes through the states in the order listed. Its readings are used only in "computing" and "done", so after a
    crash either all of them are in use or none. In "computing" and "undoing", its results have yet to be written.
    """

    model_config = ConfigDict(frozen=True)

    id: Name
    state: Literal["writing", "computing", "done", "undoing", "undone"]
    made: Annotated[int, Field(ge=0, lt=LATEST_MS)]
    rank: int  # of two imports, the one with the higher rank is used
    start: int
    end: int
    spans: tuple[Span, ...]  # where it changes results
    rows: int
    files: tuple[str, ...]
    replace: bool
    units: Units
    alerts_before: dict[str, Span]  # the backfilled alerts that its spans held before it, by id

    @property
    def origin(self) -> str:
        """The key under which its readings are stored."""
        return f"{self.made:013d}-{self.id}"

    @property
    def in_use(self) -> bool:
        return self.state in ("computing", "done")

    @property
    def withdrawn(self) -> bool:
        return self.state in ("undoing", "undone")

    def save(self, store: Store, plant: str, **changes: object) -> Self:
        """Stores this record with some fields changed, and returns the changed copy."""
        changed = self.model_copy(update=changes)
        store.put(plant, "imports", changed.model_dump(mode="json") | {"created": FOR_GOOD})
        return changed


class Provenance(BaseModel):
    """The units of a plant's live readings, and its imports in order of rank."""

    model_config = ConfigDict(frozen=True)

    live_units: Units
    imports: tuple[Import, ...]

    def for_plant(self, plant: Plant) -> "Provenance":
        """Returns a copy in which ambiguous units are resolved for the sensors that the plant file names."""
        named = {name: plant.sensors.get(plant.renamed.get(name, name)) for name in self.live_units}
        chosen = {
            name: resolve_ambiguous_units(self.live_units[name], sensor) for name, sensor in named.items() if sensor
        }
        return Provenance(live_units=self.live_units | chosen, imports=self.imports)

    def units_by_origin(self) -> dict[str, Units]:
        """Returns the units of the live readings and of each import that is in use."""
        return {LIVE: self.live_units} | {each.origin: each.units for each in self.imports if each.in_use}


def read_imports(store: Store, plant: str) -> tuple[Import, ...]:
    found = map(Import.model_validate, store.documents(plant, "imports", 0, LATEST_MS))
    return tuple(sorted(found, key=lambda each: (each.rank, each.id)))


def read_provenance(store: Store, plant: Plant, *, save: bool = True) -> Provenance:
    """Reads a plant's provenance, and infers any units that were never recorded.

    Those are inferred from stored results, so they are saved at once, before a later write changes the results.
    """
    known = _read_live_units(store, plant.id)
    if inferred := infer_units(store, plant, known):
        known = update_live_units(store, plant.id, lambda stored: inferred | stored) if save else inferred | known
    return Provenance(live_units=known, imports=read_imports(store, plant.id)).for_plant(plant)


def update_live_units(store: Store, plant: str, change: Callable[[Units], Units]) -> Units:
    """Applies `change` to the stored units of the live readings, and returns the result."""
    before = _read_live_units(store, plant)
    if (after := change(before)) != before:
        sensors = {name: [list(each) for each in periods] for name, periods in after.items()}
        store.put(plant, "units", {"id": "live", "start": 0, "end": None, "created": FOR_GOOD, "sensors": sensors})
    return after


def record_current_units(store: Store, plant: Plant, provenance: Provenance) -> Provenance:
    """Records that live readings are in the plant file's units from the newest stored reading on.

    Messages carry no unit. A late reading that falls within the stored span was taken before the plant file changed, so
    it gets the unit that was recorded for its time.
    """
    changed = {
        name: current
        for name, sensor in plant.sensors.items()
        for current in [current_period(sensor)]
        if name not in provenance.live_units or provenance.live_units[name][-1][1:] != current[1:]
    }
    if not changed:
        return provenance
    first, end = store.live_span(plant.id) or (0, 0)

    def add_periods(known: Units) -> Units:
        updated = dict(known)
        for name, current in changed.items():
            periods = known.get(name, (current,))
            since = periods[-1].since if periods[-1].unit == current.unit else end  # only the markers may be new
            updated[name] = with_unit(with_unit(periods, since, LATEST_MS, current), 0, first, current)
        return updated

    return Provenance(live_units=update_live_units(store, plant.id, add_periods), imports=provenance.imports).for_plant(
        plant
    )


def _read_live_units(store: Store, plant: str) -> Units:
    documents = store.documents(plant, "units", 0, LATEST_MS)
    return Provenance(live_units=documents[0]["sensors"], imports=()).live_units if documents else {}

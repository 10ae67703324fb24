"""Runs: the spans that students and instructors mark as an experiment."""

import secrets
from dataclasses import asdict, dataclass, replace
from datetime import tzinfo

from sunloop.errors import InputError, suggest
from sunloop.messaging.wire import ShownRun
from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Store
from sunloop.times import LATEST_MS, iso, now_ms, spoken_time

MAX_NAME, MAX_NOTES = 120, 4000


class UnknownRunError(InputError):
    pass


@dataclass(frozen=True)
class Run:
    id: str
    name: str
    notes: str
    start: int
    end: int | None

    def __post_init__(self) -> None:
        if not self.name.strip() or len(self.name) > MAX_NAME:
            raise InputError(f"A run's name needs 1 to {MAX_NAME} characters.")
        if len(self.notes) > MAX_NOTES:
            raise InputError(f"A run's notes hold at most {MAX_NOTES} characters. Shorten them.")
        if any("\ud800" <= character <= "\udfff" for character in self.name + self.notes):
            raise InputError("A run's name or notes hold a broken character. Type them again.")
        if self.end is not None and self.end <= self.start:
            raise InputError("A run must end after it starts. Correct its start or end.")

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.end or max(now_ms(), self.start + 1)

    def public(self, zone: tzinfo) -> ShownRun:
        end = None if self.end is None else iso(self.end, zone)
        return {"id": self.id, "name": self.name, "notes": self.notes, "start": iso(self.start, zone), "end": end}


def list_runs(store: Store, plant: Plant) -> list[Run]:
    return [Run(**document) for document in store.documents(plant.id, "runs", 0, LATEST_MS)]


def find_run(store: Store, plant: Plant, id_or_name: str) -> Run:
    """The run with that id, or the latest of that name."""
    runs = list_runs(store, plant)[::-1]
    matches = [run for run in runs if run.id == id_or_name] or [run for run in runs if run.name == id_or_name]
    if not matches:
        cure = suggest(id_or_name, (run.name for run in runs))
        raise UnknownRunError(f'{plant.id} has no run "{id_or_name[:MAX_NAME]}". {cure}')
    return matches[0]


def start_run(
    store: Store, plant: Plant, name: str, notes: str = "", start: int | None = None, end: int | None = None
) -> Run:
    run = Run(secrets.token_hex(4), name.strip(), notes, start or now_ms(), end)
    store.prepare()
    return _save(store, plant, run)


def stop_run(store: Store, plant: Plant, id_or_name: str, end: int | None = None, notes: str | None = None) -> Run:
    """Ends a run now or at `end`. A run that has ended keeps its end unless a new one is given."""
    run = find_run(store, plant, id_or_name)
    run = replace(run, end=end or run.span[1], notes=run.notes if notes is None else notes)
    return _save(store, plant, run)


def _save(store: Store, plant: Plant, run: Run) -> Run:
    try:
        store.put(plant.id, "runs", asdict(run))
    except DocumentRejectedError as error:
        raise InputError(
            f"A run that starts on {spoken_time(run.start, plant.zone)} cannot be kept. {error}. Give a later start, "
            "or lengthen the store's retention policy."
        ) from None
    return run

"""The data that the arguments of `sunloop lab` choose, as a study."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from sunloop import runs
from sunloop.errors import InputError
from sunloop.lab import Experiment, Study
from sunloop.plant import Plant
from sunloop.store import Store, queries
from sunloop.times import iso
from sunloop_analytics.studies import study_files
from sunloop_cli import inputs, terminal

_LOG_SUFFIXES = (".csv", ".txt", ".xlsx", ".log", ".gz")


@dataclass(frozen=True)
class Choice:
    """A plant's log files or else its stored data, narrowed to a run or a span."""

    plant: Plant
    files: list[Path]
    run: str | None
    start: str | None
    end: str | None
    store: str | None
    data: Path

    def study(self, experiment: Experiment) -> Study:
        plant = self.plant
        span, source, notes = inputs.span_from(plant, self.start, self.end, self.run), "stored readings", ""
        if self.run:
            found = self._find(self.run)
            span, source, notes = found.span, f'the run "{found.name}"', found.notes
        if self.files:
            return study_files(experiment, plant, self.files, span, terminal.remark)
        if experiment.plans and not (self.run or self.start or self.end):
            return Study(plant)
        experiment.check_plant(plant)
        with self._store(experiment) as opened:
            first, last = queries.stored_span(opened, plant, *span)
            if first < last:
                span = span[0] if self.start or self.run else first, span[1] if self.end or self.run else last
            return experiment.load(opened, plant, *span, source, notes)

    def other(self, words: list[str]) -> "Choice":
        """The other side of a comparison. Each word replaces the plant file, the logs or the run; the rest stays."""
        plants = [word for word in words if word.lower().endswith(".toml")]
        logs = [word for word in words if word not in plants and _is_log(word)]
        names = [word for word in words if word not in plants and word not in logs]
        if len(plants) > 1 or len(names) > 1:
            raise InputError(f"--against takes one plant file and one run, not {', '.join(words)}. Keep one of each.")
        plant = inputs.plant_from(Path(plants[0])) if plants else self.plant
        other = replace(self, plant=plant, files=[Path(each) for each in logs] or self.files)
        if names:
            return replace(other, run=names[0], start=None, end=None)
        if self.run:  # the run is the first rig's, so the other is read over the same time
            start, end = (iso(each) for each in self._find(self.run).span)
            return replace(other, run=None, start=start, end=end)
        return other

    def _store(self, experiment: Experiment) -> Store:
        try:
            return inputs.existing_store(self.store, self.data)
        except InputError as error:
            weather = " Or name a TMY3, EPW or PVGIS file after the plant file." * experiment.takes_weather
            raise InputError(f"{error}{weather}") from None

    def _find(self, run: str) -> runs.Run:
        with inputs.existing_store(self.store, self.data) as opened:
            return runs.find_run(opened, self.plant, run)


def _is_log(word: str) -> bool:
    return word.lower().endswith(_LOG_SUFFIXES) or os.path.isfile(word)  # noqa: PTH113  (Path raises on a long name)

"""An experiment, and the outcome of running it on a study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from pydantic import ValidationError

from sunloop import corrections
from sunloop.errors import InputError
from sunloop.lab import hourly
from sunloop.lab.findings import Findings, plain
from sunloop.lab.report import worksheet
from sunloop.lab.report.documents import write_report
from sunloop.lab.study import Study as Study
from sunloop.lab.study import lamp, series_matching
from sunloop.lab.uncertainty import METER_ASSUMED, assumes_meter
from sunloop.plant import Plant
from sunloop.plant.explain import explain
from sunloop.plant.fields import Section, is_duration
from sunloop.series import unmetered
from sunloop.series.needs import Lacks
from sunloop.store import Store, queries
from sunloop.store.sources import is_simulated
from sunloop.table import Table
from sunloop.times import DAY, HOUR, format_duration, iso

MAX_STEPS = 600_000


class LackingError(InputError):
    """The data cannot support an answer. The message says what is lacking."""


class NoOptions(Section):
    pass


class Wording(TypedDict, total=False):
    """The fields of an `Experiment` that may differ with the kind of rig."""

    question: str
    method: tuple[str, ...]
    questions: tuple[str, ...]
    given: tuple[str, ...]


@dataclass(frozen=True)
class Experiment:
    """One question about a rig: what its plant file must give, which series it reads, and how it is answered.

    The command, the routes, the page's form and the reports all follow from this record.
    """

    title: str
    question: str
    method: tuple[str, ...]
    uses: tuple[str, ...]  # patterns of the series that are loaded for it
    analyse: Callable[[Study, Any], Findings]
    needs: Callable[[Plant], Lacks]
    options: type[Section] = NoOptions
    plans: bool = False  # gives a result without measurements too
    takes_weather: bool = False
    needs_without_options: Callable[[Plant], Lacks] = lambda _: []  # keys for which an option can stand in
    compares: bool = False  # takes a second study, as `study.against`
    hourly: bool = False  # works on hourly means, so that it can take a year at any step
    questions: tuple[str, ...] = ()  # for a worksheet
    #: What a worksheet gives the student: patterns of plant-file keys, with their values or their sensors' readings,
    #: and names of further series. Nothing here may be a result of the experiment.
    given: tuple[str, ...] = worksheet.SITE_AND_COLLECTOR
    closed_tank: bool = False  # takes all of the tank's heat as metered, so signs to the contrary are warned of
    wording: Callable[[Plant], Wording] = lambda _: {}

    def worded_for(self, plant: Plant) -> "Experiment":
        return replace(self, **self.wording(plant))

    def columns(self, plant: Plant) -> list[str]:
        of_signs = [each.name for each in unmetered.inputs(plant)] if self.closed_tank else []
        given = worksheet.given_series(plant, self.worded_for(plant).given)
        return series_matching(plant, (*self.uses, *of_signs, *given))

    def lacks(self, plant: Plant) -> str:
        """What the plant file needs before the experiment runs with no options; empty if it will."""
        return ", ".join(dict.fromkeys(self.needs(plant) + self.needs_without_options(plant)))

    def check_plant(self, plant: Plant) -> None:
        if lacking := ", ".join(dict.fromkeys(self.needs(plant))):
            raise LackingError(f'"{self.title}" cannot be done on {plant.id}: its plant file needs {lacking}.')

    def check_compares(self) -> None:
        if not self.compares:
            raise InputError(f'"{self.title}" takes nothing to set against. Use the experiment "compare".')

    def described_options(self) -> list[dict[str, Any]]:
        """Each option with its default as it would be typed."""
        return [
            {"name": name, "help": each.description, "default": self.typed(name, each.default)}
            for name, each in self.options.model_fields.items()
        ]

    def typed(self, option: str, value: Any) -> Any:
        """An option's value as it would be typed."""
        if isinstance(value, tuple):
            return ",".join(map(str, value))
        return format_duration(value) if is_duration(self.options.model_fields[option]) else value

    def validate_options(self, given: Mapping[str, object]) -> Section:
        """The options, checked, with their defaults."""
        try:
            return self.options.model_validate({key.replace("-", "_"): value for key, value in given.items()})
        except ValidationError as error:
            raise InputError("\n".join(f"The option {each}" for each in explain(error, self.options))) from None

    def load(self, store: Store, plant: Plant, start: int, end: int, source: str, notes: str = "") -> Study:
        low, high = queries.stored_span(store, plant, start, end)
        studied, names = hourly.on_hours(plant) if self.hourly else plant, self.columns(plant)
        check_size(studied, low, high)
        if self.hourly:
            results = hourly.means_of_store(store, plant, names, low, high)
        else:
            results = Table.merge(queries.result_pieces(store, plant, names, low, high))
        return Study(studied, results, start, end, source, notes, is_simulated(store, plant.id))

    def run(self, study: Study, given: Mapping[str, object]) -> "Outcome":
        options = self.validate_options(given)
        self.check_plant(study.plant)
        if study.against:
            self.check_compares()
        if self.hourly and study.plant.step < HOUR and len(study.results):
            span_ms = study.results.first, study.results.last + 1
            means = hourly.means_of_pieces([study.results], study.plant, self.columns(study.plant), *span_ms)
            study = replace(study, plant=hourly.on_hours(study.plant), results=means)
        if not len(study.results) and not self.plans:
            span = (
                f" from {iso(study.start, study.plant.zone)} to {iso(study.end, study.plant.zone)}" if study.end else ""
            )
            files = "log files" + " or a TMY3, EPW or PVGIS year" * self.takes_weather
            raise LackingError(f"{study.plant.id} has no data{span}. Choose another run or span, or give {files}.")
        with np.errstate(all="ignore"):
            findings = self._findings(replace(study, uses=self.uses, read=set()), options)
        return Outcome(self.worded_for(study.plant), study, options, findings)

    def _findings(self, study: Study, options: Section) -> Findings:
        """With the estimates marked, and with warnings of what the readings show and the plant file does not say."""
        doubts = self._doubts(study)
        if study.against:
            doubts = [f"In A: {each}" for each in doubts] + [f"In B: {each}" for each in self._doubts(study.against)]
        try:
            found = self.analyse(study, options)
        except LackingError as reason:
            raise LackingError(" ".join([str(reason), *doubts])) from None
        found.mark(study.basis_of_all_read)
        for place, figure in enumerate(found.figures):
            if assumes_meter(study.plant, figure.uncertainty):
                found.figures[place] = replace(figure, note="; ".join(filter(None, [figure.note, METER_ASSUMED])))
        found.warnings[:0] = doubts
        return found

    def _doubts(self, study: Study) -> list[str]:
        uses_light = "collector.irradiance_w_m2" in series_matching(study.plant, self.uses)
        of_light = lamp.impossible_light(study) if uses_light else []
        return of_light + (list(study.unmetered_signs.values()) if self.closed_tank else [])


@dataclass(frozen=True)
class Outcome:
    """What an experiment found in a study, as JSON or as a saved report."""

    experiment: Experiment
    study: Study
    options: Section
    findings: Findings

    @property
    def results(self) -> dict[str, Any]:
        results: dict[str, Any] = plain(self.findings.results)
        return results

    def save(self, path: str | Path, worksheet: bool = False) -> None:
        """Writes the report: .html or .xlsx. A worksheet has the data and questions, and no results."""
        write_report(self._as_worksheet() if worksheet else self, Path(path))

    def _as_worksheet(self) -> "Outcome":
        experiment = self.experiment
        options = [
            (each["help"], experiment.typed(each["name"], value))
            for each in experiment.described_options()
            if (value := getattr(self.options, each["name"])) is not None and value is not False
        ]
        questions = experiment.questions or (experiment.question,)
        study, findings = worksheet.blank(self.study, self.findings, experiment.given, questions, options)
        return replace(self, study=study, findings=findings)

    def as_json(self) -> dict[str, Any]:
        study, zone = self.study, self.study.plant.zone
        measured = len(study.results) > 0
        return {
            "results": self.results,
            "figures": [
                {"label": each.label, "text": each.text, "note": each.remark} for each in self.findings.figures
            ],
            "warnings": self.findings.warnings,
            "assumptions": self.findings.assumptions,
            "plant": study.plant.id,
            "from": iso(study.start, zone) if measured else None,
            "to": iso(study.end, zone) if measured else None,
            "coverage": study.coverage if measured else None,
            "simulated": study.simulated,
            "corrections": [corrections.as_json(study.plant, each) for each in study.corrections],
        }


def check_size(plant: Plant, start: int, end: int) -> None:
    if end - start > MAX_STEPS * plant.step:
        days = MAX_STEPS * plant.step // DAY
        raise InputError(f"An experiment takes at most {days} days of {plant.id}'s data. Give a shorter span.")

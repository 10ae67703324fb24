"""The work that runs in the job process. It is given the store's URL, as a connection cannot be passed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sunloop import export
from sunloop.lab import Experiment, Study, find_experiment
from sunloop.messaging import messages
from sunloop.plant import Plant
from sunloop.series import pick
from sunloop.store import open_store, queries

#: Makes a study of log files. It needs the gateway's reader and analytics' engine, so the command line passes it in.
StudyFiles = Callable[[Experiment, Plant, Sequence[Path]], Study]


@dataclass(frozen=True)
class Span:
    start: int
    end: int
    source: str = "stored readings"
    notes: str = ""


@dataclass(frozen=True)
class Other:
    """The other side of a comparison: a plant over a stored span, or with no span over the same data as the first."""

    plant: Plant
    span: Span | None
    store_url: str


def export_file(
    store_url: str, plant: Plant, names: list[str], span: Span, every: str | None, out: Path, timestamps: bool = False
) -> None:
    series = pick(plant, names)
    with open_store(store_url) as store:
        pieces = queries.bucket_pieces(store, plant, series, span.start, span.end, every)
        export.write_file(out, plant, series, pieces, timestamps)


def lab_on_store(
    store_url: str,
    plant: Plant,
    name: str,
    span: Span,
    options: Mapping[str, str],
    out: Path,
    other: Other | None = None,
    worksheet: bool = False,
) -> None:
    experiment = find_experiment(name)
    _run(experiment, lambda each: _stored(experiment, store_url, each, span), plant, other, options, out, worksheet)


def lab_on_file(
    study_files: StudyFiles,
    plant: Plant,
    name: str,
    log: Path,
    options: Mapping[str, str],
    out: Path,
    other: Other | None = None,
    worksheet: bool = False,
) -> None:
    experiment = find_experiment(name)
    _run(experiment, lambda each: study_files(experiment, each, [log]), plant, other, options, out, worksheet)


def _stored(experiment: Experiment, store_url: str, plant: Plant, span: Span) -> Study:
    with open_store(store_url) as store:
        return experiment.load(store, plant, span.start, span.end, span.source, span.notes)


def _run(
    experiment: Experiment,
    load: Callable[[Plant], Study],
    plant: Plant,
    other: Other | None,
    options: Mapping[str, str],
    out: Path,
    worksheet: bool,
) -> None:
    study = load(plant)
    if other:
        against = _stored(experiment, other.store_url, other.plant, other.span) if other.span else load(other.plant)
        study = replace(study, against=against)
    outcome = experiment.run(study, options)
    if out.suffix == ".json":
        out.write_bytes(messages.encode(outcome.as_json()))
    else:
        outcome.save(out, worksheet)

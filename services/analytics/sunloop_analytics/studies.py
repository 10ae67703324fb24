"""Builds the `Study` that a lab experiment works on from log files, with the log reader and the engine."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from sunloop.errors import InputError
from sunloop.lab import EXPERIMENTS, Experiment, LackingError, Study, hourly
from sunloop.lab.experiment import MAX_STEPS
from sunloop.lab.yearly import weather
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import EARLIEST_LOGGED_MS, LATEST_MS

MAX_UPLOAD_UNPACKED_BYTES = 200_000_000


def study_upload(experiment: Experiment, plant: Plant, paths: Sequence[Path]) -> Study:
    """`study_files` for the API, where anyone may send a file and the server's memory is shared."""
    return study_files(experiment, plant, paths, max_unpacked=MAX_UPLOAD_UNPACKED_BYTES)


def study_files(
    experiment: Experiment,
    plant: Plant,
    paths: Sequence[Path],
    span: tuple[int, int] = (0, LATEST_MS),
    remark: Callable[[str], None] = lambda _: None,
    max_unpacked: int | None = None,
) -> Study:
    from sunloop.logs import read_logs
    from sunloop.logs.files.unpacking import MAX_UNPACKED_BYTES
    from sunloop_analytics.engine import Engine

    if any(map(weather.is_weather_file, paths)):
        if not experiment.takes_weather or len(paths) > 1:
            names = ", ".join(name for name, each in EXPERIMENTS.items() if each.takes_weather)
            raise InputError(f"A weather file serves only these experiments, and alone: {names}. Give the rig's logs.")
        if span[0] > EARLIEST_LOGGED_MS or span[1] < LATEST_MS:
            remark("A typical year has no dates of its own, so all of it is used, whatever the span or the run.")
        return weather.weather_study(plant, paths[0])
    experiment.check_plant(plant)
    logs, engine = read_logs(plant, paths, max_unpacked=max_unpacked or MAX_UNPACKED_BYTES), Engine(plant, remark)
    for note in logs.notes:
        remark(note)
    readings = logs.readings.between(span[0] - engine.lookback_ms, span[1]).trimmed()
    columns = experiment.columns(plant)
    pieces = (engine.compute(readings, *part).between(*span).select(columns) for part in engine.spans(readings))
    if experiment.hourly and len(readings):
        results = hourly.means_of_pieces(pieces, plant, columns, readings.first, readings.last + 1)
        plant = hourly.on_hours(plant)
    else:
        results = _merged(pieces)
    if not len(results):
        raise LackingError("The logs hold no valid reading in that span. Check --from and --to.")
    source = ", ".join(path.name for path in paths[:5]) + (", …" if len(paths) > 5 else "")
    notes = "\n".join(logs.notes).replace(f"{paths[0].parent}/", "")
    return Study(plant, results, results.first, results.last + plant.step, source, notes)


def _merged(pieces: Iterable[Table]) -> Table:
    kept, steps = [], 0
    for piece in pieces:
        if (steps := steps + len(piece)) > MAX_STEPS:
            raise InputError(f"An experiment takes at most {MAX_STEPS:,} steps. Narrow it with --from and --to.")
        kept.append(piece)
    return Table.merge(kept)

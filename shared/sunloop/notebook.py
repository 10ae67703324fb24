"""For notebooks: results as a polars data frame, from log files or from a server, and experiments on them."""

import base64
import io
import os
import urllib.error
import urllib.parse
import urllib.request
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import orjson
import polars as pl

from sunloop import export
from sunloop.errors import InputError, SunloopError
from sunloop.lab import Experiment, Outcome, Study, find_experiment, hourly
from sunloop.logs import read_logs
from sunloop.messaging.messages import decode_object
from sunloop.plant import Plant, load_plant
from sunloop.table import Table
from sunloop.times import HOUR
from sunloop_analytics.engine import Engine
from sunloop_analytics.offline import Analysis
from sunloop_analytics.studies import study_files

__all__ = ["from_files", "from_server", "run_experiment"]

PlantLike = Plant | str | Path


def from_files(plant: PlantLike, *logs: str | Path, every: str | None = None) -> pl.DataFrame:
    """Every series of some log files: `time`, then a column for each. What was skipped or assumed comes as warnings."""
    plant = _plant(plant)
    if not logs:
        raise InputError("from_files needs at least one log file after the plant.")
    read = read_logs(plant, [Path(log) for log in logs])
    analysis = Analysis(Engine(plant, read.notes.append), read.readings)
    frame = pl.concat(export.data_frame(plant, analysis.series, piece) for piece in analysis.rows(every))
    for note in (*read.notes, *export.remarks_on_estimates(analysis.series), *analysis.remarks):
        warnings.warn(note, stacklevel=2)
    return _with_times(frame, plant.site.timezone)


def from_server(
    url: str,
    plant_id: str,
    start: str | None = None,
    end: str | None = None,
    *,
    run: str | None = None,
    names: Sequence[str] = (),
    every: str | None = None,
) -> pl.DataFrame:
    """A span or a run from a running sunloop. Its view password, if any, is read from SUNLOOP_VIEW_PASSWORD."""
    base = f"{url.rstrip('/')}/api/v1/plants/{urllib.parse.quote(plant_id, safe='')}"
    query = {"from": start, "to": end, "run": run, "names": ",".join(names), "every": every}
    text = _get(f"{base}/export?{urllib.parse.urlencode({key: value for key, value in query.items() if value})}")
    frame = pl.read_csv(io.BytesIO(text), infer_schema=False).with_columns(pl.exclude("time").cast(pl.Float64))
    return _with_times(frame, orjson.loads(_get(base))["timezone"])


def run_experiment(
    name: str,
    plant: PlantLike,
    frame: pl.DataFrame | None = None,
    *,
    against: pl.DataFrame | None = None,
    against_plant: PlantLike | None = None,
    weather: str | Path | None = None,
    progress: Callable[[str], None] = lambda _: None,
    **options: object,
) -> Outcome:
    """An experiment on a frame with a row for each step, filtered as you like. See `.results` and `.save(path)`.

    For "compare", `against` is the other frame, and `against_plant` its plant if that is another. `weather` is a
    TMY3, EPW or PVGIS file, in place of the frame. `progress`, such as `print`, hears of each run of a sweep.
    """
    plant, experiment = _plant(plant), find_experiment(name)
    if weather is not None and frame is not None:
        raise InputError("An experiment takes a frame or a weather file, not both. Leave one out.")
    study = _study(experiment, plant, frame) if weather is None else study_files(experiment, plant, [Path(weather)])
    if against is not None or against_plant is not None:
        if not isinstance(against, pl.DataFrame):
            raise InputError("`against` needs the other side's frame. Load it with from_files or from_server.")
        study = replace(study, against=_study(experiment, _plant(against_plant or plant), against))
    return experiment.run(replace(study, progress=progress), options)


def _study(experiment: Experiment, plant: Plant, frame: pl.DataFrame | None) -> Study:
    if frame is None or frame.is_empty():
        return Study(plant)
    times = frame["time"].dt.epoch("ms").to_numpy()
    columns = {
        name: frame[name].cast(pl.Float64).to_numpy() for name in experiment.columns(plant) if name in frame.columns
    }
    results = Table.ordered(times, columns).without_empty_rows()
    step = (results.times[1:] - results.times[:-1]).min() if len(results) > 1 else plant.step
    if experiment.hourly and step == HOUR:
        plant = hourly.on_hours(plant)
    elif step != plant.step:
        raise InputError(
            "An experiment needs a row for each step of the plant. Load the frame without `every`, and with the same "
            "plant file. If its step has changed, run `sunloop recompute` on the server first."
        )
    return Study(plant, results, int(times.min()), int(times.max()) + plant.step, "a data frame")


def _plant(plant: PlantLike) -> Plant:
    return plant if isinstance(plant, Plant) else load_plant(plant)


def _with_times(frame: pl.DataFrame, zone: str) -> pl.DataFrame:
    time = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_unit="ms")
    return frame.with_columns(time.dt.convert_time_zone(zone) if "/" in zone else time)


def _get(url: str) -> bytes:
    if not url.startswith(("http://", "https://")):
        raise InputError('The server\'s address must begin with "http://" or "https://".')
    request = urllib.request.Request(url)
    if password := os.environ.get("SUNLOOP_VIEW_PASSWORD"):
        request.add_unredirected_header("Authorization", "Basic " + base64.b64encode(f":{password}".encode()).decode())
    try:
        with urllib.request.urlopen(request, timeout=300) as response:
            return bytes(response.read())
    except urllib.error.HTTPError as error:
        detail = decode_object(error.read()).get("detail") or f"The server answered {error.code}."
        raise (InputError if error.code < 500 else SunloopError)(detail) from None
    except OSError as error:
        raise SunloopError(f"The server does not answer: {error}. Check its address.") from None

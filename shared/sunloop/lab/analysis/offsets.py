"""The offset between two temperature sensors, from a time in which both should read alike."""

import numpy as np

from sunloop.lab.analysis.blocks import sustained
from sunloop.lab.analysis.statistics import mean_with_margin
from sunloop.lab.experiment import LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.study import lamp
from sunloop.lab.uncertainty import capacity_rate
from sunloop.physics.arrays import ratio
from sunloop.physics.collector import exposure_loss
from sunloop.plant import Plant
from sunloop.table import Bools, Floats
from sunloop.times import HOUR, MINUTE

_SHORTEST_MS, _RESTING_MS = 5 * MINUTE, 3 * HOUR
_NEAR_AIR_K, _LARGEST_K, _CONSTANT_WITHIN_K = 2, 2, 0.15
_USUAL_A1, _USUAL_H = 4.0, 10.0  # W/m²K
_USUAL_WIND_M_S = 3
_NIGHT_SKY_K = 2  # a collector under a clear night sky loses as if the air were this much colder


def loop_pairs(plant: Plant) -> dict[str, tuple[str, str]]:
    """The hot and the cold sensor of each loop for which the plant file tells when they should agree."""
    if plant.site.air is None and plant.site.room is None:
        return {}
    loops = plant.loops.items()
    return {name: (loop.hot, loop.cold) for name, loop in loops if loop.hot and loop.cold and (loop.flow or loop.pump)}


def report_named_pair(study: Study, first: str, second: str, found: Findings) -> None:
    """The user says that both should agree throughout the span."""
    difference = study.sensor(first) - study.sensor(second)
    known = np.isfinite(difference)
    if known.sum() < max(_SHORTEST_MS // study.plant.step, 3):
        raise LackingError(
            f"{first} and {second} were not both measured for five minutes of this span. Choose another."
        )
    if (spread := _spread(difference[known])) > 3 * _CONSTANT_WITHIN_K:
        raise LackingError(
            f"The difference of {first} and {second} varies by ±{spread:.1f} K in this span, so it is no offset. "
            "Choose a span in which both are at one temperature, as in a stirred bath."
        )
    _report(study, (first, second), known, found, "offset_k", "over the whole span")


def report_loop_pairs(study: Study, found: Findings) -> None:
    """Finds the times itself: at night, with the fluid at the temperature of its surroundings."""
    plant = study.plant
    for name, pair in loop_pairs(plant).items():
        hot, cold = map(study.sensor, pair)
        around = (study.sensor(each) for each in (plant.site.air, plant.site.room))
        from_air = np.fmin(*(np.abs((hot + cold) / 2 - each) for each in around))
        calm, running = lamp.dark(study) & (from_air < _NEAR_AIR_K), study[f"loops.{name}.running"]
        circulating = sustained(study, calm & (running == 1), 2 * _SHORTEST_MS)
        resting = calm & sustained(study, running == 0, _RESTING_MS)
        for when, note, real in (
            (circulating, "circulating at night", _real_drop(study, name, from_air)),
            (resting, "at rest at night; true only if both sit side by side", np.zeros(len(hot))),
        ):
            used = when & np.isfinite(hot - cold + real)
            difference = (hot - cold)[used]
            enough = len(difference) >= max(2 * _SHORTEST_MS // plant.step, 3)
            if enough and abs(difference.mean()) < _LARGEST_K and _spread(difference) < _CONSTANT_WITHIN_K:
                _report(study, pair, used, found, f"{name}_offset_k", note, float(real[used].mean()))
                break


def _real_drop(study: Study, name: str, from_air: Floats) -> Floats:
    """How far apart the two pipes may really be, in K: a collector or a convector still exchanges a little heat."""
    collector, loop = study.plant.collector, study.plant.loops[name]
    if loop.role == "solar":
        to_air = (collector.a1 or _USUAL_A1) * (from_air + _NIGHT_SKY_K)
        wind = np.nan_to_num(study.sensor(study.plant.site.wind), nan=_USUAL_WIND_M_S)
        exposed = np.abs(exposure_loss(collector, from_air, wind, study["collector.longwave_w_m2"]))
        watts = (collector.area or np.nan) * (to_air + exposed)
    else:
        watts = (loop.convector.area if loop.convector else np.nan) * _USUAL_H * from_air
    return ratio(watts, capacity_rate(study, name))


def _piece_means(difference: Floats) -> Floats:
    """Steps are alike and noisy, so the difference is judged by its means over a few longer pieces."""
    return np.array([piece.mean() for piece in np.array_split(difference, min(len(difference), 8))])


def _spread(difference: Floats) -> float:
    return float(_piece_means(difference).std(ddof=1))


def _report(
    study: Study, pair: tuple[str, str], when: Bools, found: Findings, key: str, note: str, real_k: float = 0
) -> None:
    plant, (first, second) = study.plant, pair
    difference = (study.sensor(first) - study.sensor(second))[when]
    offset, margin = float(difference.mean()), mean_with_margin(_piece_means(difference))[1]
    label = f"{plant.label(first)} less {plant.label(second)}"
    margin = float(np.hypot(margin, real_k))
    found.figure(key, label, offset, "K", margin, note)
    found.plots.append(
        Plot(f"{label}, in the time used", "Local time", "K").timeline("", study.times[when], plant.zone, difference)
    )
    if abs(offset) <= max(margin, 0.02):
        return
    if abs(offset) > _LARGEST_K:
        found.warnings.append(
            f"{abs(offset):.1f} K is a large offset. Check that both sensors were at one temperature."
        )
    correction = -offset / plant.sensors[first].measure.factor
    found.plant_file_lines += [
        *[""] * bool(found.plant_file_lines),
        "[[corrections]]",
        f'sensor = "{first}"',
        f"offset = {correction:.3f}  # {plant.sensors[first].unit}",
        f'note = "matched to {second}, {note}"',
    ]

"""A convector's heat-transfer coefficient in each of its modes."""

import numpy as np

from sunloop.lab import uncertainty
from sunloop.lab.analysis.blocks import average, stretches, sustained
from sunloop.lab.analysis.statistics import mean_with_margin
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.report import worksheet
from sunloop.lab.uncertainty import (
    Uncertainty,
    add,
    counter_remark,
    far_power_known,
    heat_shifts,
    loop_power,
    power_tolerance,
    scale,
    sensor_shift,
)
from sunloop.plant import Plant
from sunloop.plant.model import Convector
from sunloop.series import needs
from sunloop.table import Bools, Floats
from sunloop.times import MINUTE

_SETTLING_MS, _BLOCK_MS = 5 * MINUTE, 3 * MINUTE
_STEADY_WITHIN = 0.15  # of h, as a standard deviation within a block
STILL = "still air"


def _convectors(plant: Plant) -> list[str]:
    return [name for name in plant.loops if not needs.convection(plant, name) and far_power_known(plant, name)]


def _modes(study: Study, switches: tuple[str, ...]) -> dict[str, Bools]:
    """Each combination of the switches that occurs, and when."""
    states = np.array([study.sensor(name) for name in switches]).reshape(len(switches), len(study.times))
    codes = np.where(np.isnan(states).any(axis=0), -1, 2 ** np.arange(len(switches)) @ (states > 0))
    return {
        " + ".join(name for bit, name in enumerate(switches) if code >> bit & 1) or STILL: codes == code
        for code in np.unique(codes[codes >= 0]).tolist()
    }


def _steady_blocks(study: Study, h: Floats, in_mode: Bools) -> list[slice]:
    size = max(_BLOCK_MS // study.plant.step, 1)
    blocks = [
        slice(first, first + size)
        for stretch in stretches(study, sustained(study, in_mode & np.isfinite(h), _SETTLING_MS))
        for first in range(stretch.start, stretch.stop - size + 1, size)
    ]
    return [block for block in blocks if h[block].std() <= _STEADY_WITHIN * h[block].mean()]


def _shifts(study: Study, name: str, convector: Convector) -> dict[str, Floats]:
    """How each sensor's tolerance shifts h = P/(A·ΔT), through the power and through ΔT."""
    plant, loop = study.plant, study.plant.loops[name]
    h, power = study[f"loops.{name}.h_w_m2k"], loop_power(study, name, far_end=True)
    per_kelvin = h**2 * convector.area / power
    warm_side = [convector.surface] if convector.surface else list(loop.far_end)
    return add(
        scale(heat_shifts(study, name, far_end=True), h / power),
        sensor_shift(plant, plant.site.room if convector.air is None else convector.air, per_kelvin),
        *(sensor_shift(plant, sensor, -per_kelvin / len(warm_side)) for sensor in warm_side),
    )


def analyse(study: Study, _: NoOptions) -> Findings:
    plant, found, rows = study.plant, Findings(), []
    scatter = Plot("h in each steady period", "Water above air (K)", "h (W/m²K)")
    names = _convectors(plant)
    for name in names:
        convector = plant.loops[name].convector
        assert convector
        h, power = study[f"loops.{name}.h_w_m2k"], loop_power(study, name, far_end=True)
        shifts = _shifts(study, name, convector)
        for mode, in_mode in _modes(study, convector.modes).items():
            label = mode if len(names) == 1 else f"{name}, {mode}"
            if len(blocks := _steady_blocks(study, h, in_mode)) < 2:
                if np.isfinite(h[in_mode]).any():
                    found.warnings.append(f"{label.capitalize()} was not steady for long enough: it needs 11 minutes.")
                continue
            each, watts = (np.array([values[block].mean() for block in blocks]) for values in (h, power))
            value, margin = mean_with_margin(each)
            steps = np.r_[tuple(blocks)]
            sensors = value * average(power_tolerance(study, name)[steps]) / watts.mean()
            parts = Uncertainty(margin, {source: average(shift[steps]) for source, shift in shifts.items()})
            minutes = sum(block.stop - block.start for block in blocks) * study.step_hours * 60
            key = "h_" + label.replace(" + ", "_").replace(", ", "_").replace(" ", "_")
            with found.resting_on(study.basis(f"loops.{name}.h_w_m2k")):
                found.figure(key, f"h, {label}", value, "W/m²K", margin, uncertainty=parts)
            rows.append((name, mode, value, margin, sensors, watts.mean(), minutes))
            scatter.points(label, watts / each / convector.area, each)
        found.assumptions.append(f"The {name} convector's area is {convector.area:g} m².")
    if not rows:
        raise LackingError(
            "The convector never ran steadily in one mode for 11 minutes, with its water over 1 K above the air. "
            "Warm the tank, then hold each mode for a quarter of an hour."
        )
    headers = {"loop": "Loop", "mode": "Mode", "h_w_m2k": "h (W/m²K)", "margin_w_m2k": "± scatter"}
    found.table(
        "modes",
        "Modes",
        headers | {"uncertainty_w_m2k": "± of the heat", "power_w": "Power (W)", "minutes": "Minutes"},
        rows,
    )
    labels = [figure.label.removeprefix("h, ") for figure in found.figures]
    found.plots += [
        Plot("h by mode", "", "h (W/m²K)").bars(
            "", labels, [each.value for each in found.figures], [each.margin or 0 for each in found.figures]
        ),
        scatter,
    ]
    found.assumptions += [
        "h includes radiation, about 5 W/m²K for a painted surface, and with mist also evaporation.",
        uncertainty.EXPLANATION,
    ]
    return found


EXPERIMENT = Experiment(
    title="Convection",
    question="How much do a fan and a mist raise the radiator's heat transfer?",
    method=(
        "h = power/(area·ΔT). ΔT is the surface minus the air where the surface has a sensor, and otherwise the "
        "log-mean difference between the water and the air.",
        "The first five minutes after a start or a change of mode are left out. The rest is cut into periods of three "
        "minutes, of which the steady ones are averaged.",
    ),
    uses=("loops.*.h_w_m2k", *uncertainty.HEAT_SERIES),
    analyse=analyse,
    needs=lambda plant: [] if _convectors(plant) else ["a metered loop with a convector" + counter_remark(plant)],
    questions=(
        "For each mode, pick a steady period, and work out the power and h.",
        "How much of still air's h is radiation?",
        "Which sensor limits the accuracy, and in which mode is it worst?",
    ),
    given=("loops.*.convector.*", "site.room", *worksheet.metering("convector")),
)

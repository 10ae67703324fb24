"""The collector's parameters, fitted to its measured heat."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from sunloop.lab.blocks import Blocks, settled, total
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.statistics import least_squares
from sunloop.physics.arrays import ratio
from sunloop.physics.collector import effective_irradiance
from sunloop.plant.fields import Duration, Section
from sunloop.series import needs
from sunloop.table import Bools, Floats, Ints
from sunloop.times import HOUR, MINUTE, format_duration, parse_time

_LEAST_POINTS, _LEAST_RANGE_K, _LEAST_W_M2 = 12, 10, 300
_PARAMETERS = {"eta0": ("η0", ""), "a1": ("a1", "W/m²K"), "a2": ("a2", "W/m²K²"), "a5": ("a5", "J/m²K")}


class Options(Section):
    average: Duration = Field(10 * MINUTE, ge=10 * MINUTE, le=HOUR, description="Length of each point, 10min to 1h")
    filter: bool = Field(False, description="Leave out points whose efficiency is over 10 % from the one before")
    fit_until: str | None = Field(None, description="Fit before this time, and test the prediction after it")


@dataclass(frozen=True)
class Points:
    starts: Ints
    terms: Floats  # a column for each parameter
    heat: Floats  # W/m²
    irradiance: Floats


def points(study: Study, length: int, least_w_m2: float = _LEAST_W_M2) -> Points:
    """Means over blocks of unshaded sun in which the pump ran throughout, and had for ten minutes."""
    collector, blocks = study.plant.collector, Blocks(study, length)
    usable = settled(study, study.solar("running") == 1, 10 * MINUTE) & ~(study["sky.shaded"] > 0)
    above_air = study["collector.fluid_c"] + _lost_in_pipes(study) - study.sensor(study.plant.site.air)
    effective = effective_irradiance(
        collector, study["sky.incidence_deg"], study["sky.beam_w_m2"], study["sky.diffuse_w_m2"]
    )
    fluid = np.where(study.solar("running") == 1, study["collector.fluid_c"], np.nan)
    terms = np.column_stack(
        [blocks.mean(effective), -blocks.mean(above_air), -blocks.mean(above_air**2), -blocks.rate(fluid)]
    )
    power = study.solar("energy_kwh") * 1000 / study.step_hours + np.nan_to_num(study["collector.pipe_loss_w"])
    heat, irradiance = blocks.mean(power) / (collector.area or np.nan), blocks.mean(study["collector.irradiance_w_m2"])
    good = blocks.always(usable) & (irradiance >= least_w_m2) & np.isfinite(terms.sum(axis=1) + heat)
    return Points(blocks.starts[good], terms[good], heat[good], irradiance[good])


def _lost_in_pipes(study: Study) -> Floats:
    """The hot pipe cools more than the cold one, so the collector's mean is UA·rise/(4·ṁ·cp) above the meter's."""
    plant, rise = study.plant, study.solar("hot_c") - study.solar("cold_c")
    pipe_ua = plant.solar_loop[1].pipe_ua if plant.solar_loop and plant.collector.basis == "mean" else None
    return np.nan_to_num(ratio((pipe_ua or 0) * rise**2 / 4, study.solar("power_w"), 10))


def jumps(efficiency: Floats) -> Bools:
    """The classroom filter: points that differ from the one before by over 10 %."""
    return np.concatenate([[False], np.abs(np.diff(efficiency)) > 0.1 * np.abs(efficiency[:-1])])[: len(efficiency)]


def analyse(study: Study, options: Options) -> Findings:
    plant, found = study.plant, Findings()
    seen = points(study, options.average)
    split = parse_time(options.fit_until, plant.zone) if options.fit_until else study.end + 1
    efficiency, above_air = seen.heat / seen.irradiance, -seen.terms[:, 1]
    early = seen.starts < split
    jumpy = jumps(efficiency) & early
    used = early & ~(jumpy & options.filter)
    _check_support(int(used.sum()), above_air[used], options)
    # A term that never varies, as dT/dt in a steady test, cannot be told from the others.
    free = np.array([True, True, True, np.ptp(seen.terms[used, 3]) * 3600 > 1])
    fit = least_squares(seen.terms[used][:, free], seen.heat[used], lags=min(6, int(used.sum()) // 12))
    values = np.zeros(4)
    values[free] = fit.values
    for (key, (label, unit)), value, margin in zip(_PARAMETERS.items(), fit.values, fit.margins, strict=False):
        certified = getattr(plant.collector, key)
        found.figure(key, label, value, unit, margin, f"certified: {certified:g}" if certified else "")
    predicted = seen.terms @ values
    found.figure("points", "Points used", int(used.sum()), note=f"of {format_duration(options.average)} each")
    found.figure("dropped", "Over the ±10 % filter", int(jumpy.sum()), note="left out" if options.filter else "kept in")
    found.figure("rmse", "Scatter about the fit", _rmse(seen.heat[used], predicted[used]), "%", note="RMSE")
    if options.fit_until:
        _test_prediction(study, found, values, split)
    for key, label, part, whole in (
        ("efficiency", "Energy efficiency", "useful_kwh", "incident_kwh"),
        ("exergy_efficiency", "Exergy efficiency", "useful_exergy_kwh", "incident_exergy_kwh"),
    ):
        found.figure(
            key, label, total(study[f"collector.{part}"]) / total(study[f"collector.{whole}"]), "%", note="whole span"
        )
    if values[1] < 0 or values[2] < 0:
        found.warnings.append(
            "A loss term came out negative. a1 and a2 trade against each other: judge the curve, not each alone."
        )

    reduced = above_air / seen.irradiance
    level = float(seen.irradiance[used].mean())
    rise = np.linspace(0, max(above_air.max() * 1.15, reduced.max() * level), 40)
    curve = Plot(
        f"Efficiency; the curves are for {level:.0f} W/m² of direct light", "(fluid − air)/G (m²K/W)", "Efficiency"
    )
    curve.points("Measured", reduced[early & ~jumpy], efficiency[early & ~jumpy])
    curve.points(
        "Dropped by the ±10 % filter" if options.filter else "Over the ±10 % filter", reduced[jumpy], efficiency[jumpy]
    )
    curve.line("Fitted", rise / level, values[0] - (values[1] * rise + values[2] * rise**2) / level)
    if (rated := plant.collector).rated:
        curve.line("Certified", rise / level, (rated.eta0 or 0) - ((rated.a1 or 0) * rise + rated.a2 * rise**2) / level)
    check = Plot("Measured against fitted heat", "Fitted (W/m²)", "Measured (W/m²)").points(
        "Fitted points", predicted[used], seen.heat[used]
    )
    ends = [seen.heat.min(), seen.heat.max()]
    check.points("Later points", predicted[~early], seen.heat[~early]).line("Equal", ends, ends)
    found.plots += [curve, check]
    headers = {"start": "From", "irradiance_w_m2": "G (W/m²)", "above_air_k": "ΔT (K)", "heat_w_m2": "q (W/m²)"}
    headers |= {"efficiency": "Efficiency", "over_filter": "Over ±10 %"}
    columns = (clock(seen.starts, plant.zone), seen.irradiance, above_air, seen.heat, efficiency, jumpy)
    found.table("data", "Points", headers, list(zip(*columns, strict=True)))
    found.assumptions += [
        "± is a 95 % interval from the scatter. An error of the pyranometer or the flow meter adds to it, in "
        "proportion.",
        "Points lie under the curves where light is slanted or diffuse, and beside them while the collector warms or "
        "cools.",
        "The incidence modifiers are those of the plant file. Pipe loss is added back where pipe_ua is given.",
    ]
    return found


def _check_support(count: int, above_air: Floats, options: Options) -> None:
    if count < _LEAST_POINTS:
        raise LackingError(
            f"A fit needs {_LEAST_POINTS} periods of {format_duration(options.average)} with the pump running in "
            f"unshaded sun of {_LEAST_W_M2} W/m² or more, and this span has {count}. Choose a longer or sunnier one."
        )
    if np.ptp(above_air) < _LEAST_RANGE_K:
        raise LackingError(
            f"The temperature range is too narrow: the fluid was {above_air.min():.0f} to {above_air.max():.0f} K "
            f"above the air, and the losses need a range of {_LEAST_RANGE_K} K. Include a cold start and a hot tank."
        )


def _test_prediction(study: Study, found: Findings, values: Floats, split: int) -> None:
    hours = points(study, HOUR, 0)
    later = hours.starts >= split
    if not later.any():
        raise LackingError("There is no unshaded hour with the pump on after fit_until. Set it earlier.")
    error = _rmse(hours.heat[later], hours.terms[later] @ values)
    found.figure("prediction_rmse", "Error of the prediction", error, "%", note=f"RMSE of {later.sum()} later hours")


def _rmse(measured: Floats, predicted: Floats) -> float:
    return float(np.sqrt(np.mean((measured - predicted) ** 2)) / measured.mean())


EXPERIMENT = Experiment(
    title="Collector efficiency",
    question="What are the collector's η0, a1, a2 and a5, and does it match its certificate?",
    method=(
        "The model of ISO 9806, q = η0·(Kb·G_beam + kd·G_diffuse) − a1·ΔT − a2·ΔT² − a5·dT/dt, is fitted by least "
        "squares to means of ten minutes or more. Shade, light under 300 W/m² and the first ten minutes after a pump "
        "start are left out.",
        "The classroom filter marks each point whose efficiency differs by over 10 % from the one before. Such points "
        "are not steady, but the a5 term accounts for that, so they are left out only on request.",
    ),
    uses=(
        "sensors.*",
        "collector.*_kwh",
        "collector.fluid_c",
        "collector.irradiance*",
        "collector.pipe*",
        "sky.shaded",
        "sky.incidence_deg",
        "sky.beam*",
        "sky.diffuse*",
        "loops.*.running",
        "loops.*_c",
        "loops.*.power_w",
        "loops.*.energy_kwh",
    ),
    analyse=analyse,
    needs=lambda plant: needs.exergy(plant) + needs.orientation(plant),
    options=Options,
)

"""The sun's yield from the rise of the tank, for a rig that does not measure its solar heat."""

import numpy as np

from sunloop.lab.analysis.blocks import total
from sunloop.lab.experiment import LackingError
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.study import Study
from sunloop.physics.arrays import ratio, where_known
from sunloop.physics.collector import EFFICIENCY_ABOVE_W_M2
from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.table import Floats
from sunloop.times import DAY, HOUR

GAIN = "tank.solar_gain_kwh"
#: The series that this module reads.
SERIES = (GAIN, "tank.mean_c", "collector.irradia*")
METHOD = (
    "With no meter on the solar heat, the tank shows it: the gain is m·cp times the rise of the tank's mean while the "
    "sun charges it, less other metered heat in. What is drawn or lost meanwhile is missing "
    "from it, so the collector gave at least that much."
)
_LEAST_LIT_HOURS = 0.5


def stands_in(plant: Plant) -> bool:
    """Whether the tank's gain is known, and the solar heat is not measured."""
    return not needs.solar_gain(plant) and bool(needs.solar_heat(plant) or assumptions.solar_heat(plant, ""))


def report_daily_efficiency(study: Study, found: Findings) -> None:
    """The gain over the light on the collector, both from the steps in which both are known."""
    plant, irradiance = study.plant, study["collector.irradiance_w_m2"]
    light = where_known(study["collector.irradiation_kwh_m2"] * (plant.collector.area or np.nan), study[GAIN])
    gain = where_known(study[GAIN], light)
    if (np.isfinite(gain) & (irradiance >= EFFICIENCY_ABOVE_W_M2)).sum() * study.step_hours < _LEAST_LIT_HOURS:
        raise LackingError(
            "A day's efficiency needs half an hour in which the tank was measured with light on the collector. Choose "
            "a longer or sunnier span."
        )
    gained, word = max(total(gain), 0), light_name(plant)
    efficiency, note = gained / total(light), f"{gained:,.2f} kWh of {total(light):,.2f} kWh"
    with found.resting_on(study.basis(GAIN)):
        found.figure("daily_efficiency", "Daily efficiency", efficiency, "%", note=note)
        found.figure("solar_gain_kwh", "Solar gain", gained, "kWh", note="the tank's rise while there was light")
    with found.resting_on(study.basis("collector.irradiation_kwh_m2")):
        found.figure("sunlight_kwh", f"{word} on the collector", total(light), "kWh")
        tank = Plot("The tank's mean", "Local time", "°C").timeline("", study.times, plant.zone, study["tank.mean_c"])
        lit_plot = Plot(word, "Local time", "W/m²", height_rem=15, y_axis={"rangemode": "tozero"})
        found.plots += [tank, lit_plot.timeline("", study.times, plant.zone, irradiance)]
    with found.resting_on(study.basis(GAIN)):
        _by_day(study, light, gain, found)
    if efficiency > (plant.collector.eta0 or 1):
        found.warnings.append(
            "The tank gained more than this collector can give. Check the area and the volume, and whether a heater "
            "ran with no meter."
        )
    found.assumptions.append(
        f"The tank holds {plant.tank.volume:g} l of water. The efficiency is that of the collector, the pipes and the "
        "tank together, and cannot be set against the collector's certificate."
    )


def _by_day(study: Study, light: Floats, gain: Floats, found: Findings) -> None:
    plant, ahead = study.plant, round(study.plant.site.longitude / 15 * HOUR)  # days begin at solar midnight
    days, which = np.unique((study.times + ahead) // DAY, return_inverse=True)
    lights, gains = (np.bincount(which, np.nan_to_num(each)).clip(0) for each in (light, gain))
    lit, word = np.flatnonzero(lights > 0), light_name(plant)
    noons = days[lit] * DAY + DAY // 2 - ahead
    dates, daily = [each[:10] for each in clock(noons, plant.zone)], ratio(gains[lit], lights[lit])
    columns = {
        "date": ("Day", dates),
        "sunlight_kwh": (f"{word} (kWh)", lights[lit]),
        "solar_gain_kwh": ("Gain, at least (kWh)", gains[lit]),
        "efficiency": ("Efficiency, at least", daily),
    }
    found.columns("days", "Day by day", columns)
    if len(lit) > 1:
        found.plots.append(Plot("Efficiency (at least), day by day", "Day", "%").bars("", dates, 100 * daily))


def light_name(plant: Plant) -> str:
    return "Light" if plant.collector.lamp else "Sunlight"

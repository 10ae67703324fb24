"""A year's sunlight over every tilt and azimuth, and what the rig's own orientation and skyline cost."""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.yearly import site_weather
from sunloop.lab.yearly.design import remounted
from sunloop.physics import sky
from sunloop.plant import Collector, Plant
from sunloop.plant.fields import Section
from sunloop.series import needs
from sunloop.table import Floats
from sunloop.text import number
from sunloop.times import HOUR, MINUTE, parse_time
from sunloop.weather_files import TYPICAL_YEAR

_TILTS = range(0, 91, 5)
_TURNS = range(-180, 181, 10)  # from facing the equator
_CLEAR_STEP_MS = 47 * MINUTE  # divides no day, so that the samples do not meet a skyline at the same angles each day
#: The kWh/m² that a mount receives.
Sunlight = Callable[[Collector], float]


class OrientationOptions(Section):
    clear_sky: bool = Field(False, description="Use a cloudless year, even if there is weather")


def _received(view: sky.View, light: sky.Light, length_ms: int) -> float:
    beam = light.beam * (1 - view.row_shade) if view.collector.rows else light.beam
    return float((beam + light.diffuse).sum()) * length_ms / HOUR / 1000


def _under_clear_sky(plant: Plant) -> Sunlight:
    start = parse_time(f"{TYPICAL_YEAR}-01-01", plant.zone)
    times = np.arange(start + _CLEAR_STEP_MS // 2, start + site_weather.YEAR_MS, _CLEAR_STEP_MS)
    sun = sky.View(plant.site, plant.collector, times[sky.View(plant.site, Collector(), times).altitude > 0])
    sun.clear(0)  # the remounted views keep the clear sky that this works out

    def sunlight(mount: Collector) -> float:
        view = sun.remounted(mount)
        return _received(view, view.clear(plant.site.constant_albedo), _CLEAR_STEP_MS)

    return sunlight


def _under_weather(found: Findings, study: Study) -> tuple[Sunlight, str]:
    weather = site_weather.read_weather(study, HOUR, needs_air=False, last_year=True)
    found.warnings += site_weather.not_a_whole_year(study, weather)
    found.results |= {"clear_sky": False, "weather_days": weather.days}
    over = "in the year" if weather.is_whole_year else f"in {weather.days:.3g} days of weather"
    return lambda mount: _received(*weather.on(mount), weather.length_ms), over


def _sunlight(found: Findings, study: Study, options: OrientationOptions) -> tuple[Sunlight, str]:
    """Also the words for the time that it covers."""
    plant = study.plant
    why = "No weather is used"
    if len(study.results) and not options.clear_sky:
        why = "The rig logs no horizontal irradiance"
        if plant.site.global_horizontal:
            try:
                return _under_weather(found, study)
            except LackingError:
                why = "This span has no daylight with a known irradiance"
    found.warnings += [
        f"{why}, so this is a whole year of clear sky. Real clouds give far less light, favour a flatter tilt and make "
        "azimuth and shade cost less. For real weather, give a TMY3, EPW or PVGIS file.",
        *site_weather.from_afar(study),
    ]
    found.results["clear_sky"] = True
    return _under_clear_sky(plant), "in a cloudless year"


def _turned(collector: Collector, tilt: float, azimuth: float) -> Collector:
    """Not validated, so that the map also holds the tilts at which the rows would overlap."""
    return collector.model_copy(update={"tracking": "fixed", "tilt": tilt, "azimuth": azimuth % 360})


def _best(sunlight: Sunlight, collector: Collector, tilt: float, azimuth: float, keep_tilt: bool = False) -> Collector:
    """Climbs from an orientation to the best one, to a degree."""
    best, most = _turned(collector, tilt, azimuth), sunlight(_turned(collector, tilt, azimuth))
    for step in (8, 3, 1):
        moves = [(0, step), (0, -step), *([] if keep_tilt else [(step, 0), (-step, 0)])]
        while True:
            near = [_turned(collector, min(max(tilt + up, 0), 90), azimuth + across) for up, across in moves]
            light = [sunlight(each) for each in near]
            if max(light) <= most:
                break
            best, most = near[int(np.argmax(light))], max(light)
            tilt, azimuth = best.tilt or 0, best.azimuth or 0
    return best


def analyse(study: Study, options: OrientationOptions) -> Findings:
    found, own = Findings(), study.plant.collector
    sunlight, over = _sunlight(found, study, options)
    equator = 180 if study.plant.site.latitude >= 0 else 0
    fixed = own if own.tracking == "fixed" else own.model_copy(update={"rows": None})
    grid = np.array([[sunlight(_turned(fixed, tilt, equator + turn)) for turn in _TURNS] for tilt in _TILTS])
    row, column = np.unravel_index(grid.argmax(), grid.shape)
    best = _best(sunlight, fixed, _TILTS[row], equator + _TURNS[column] if row else equator)
    if own.oriented:
        found.figure("own_kwh_m2", "Sunlight on the rig", sunlight(own), "kWh/m²", note=over)
        share = sunlight(own) / sunlight(best)
        found.figure("share_of_best", "Share of the best fixed mount's", share, "%")
    skyline = ", behind the same skyline" * bool(own.horizon)
    found.figure("best_kwh_m2", "Sunlight on the best fixed mount", sunlight(best), "kWh/m²", note=over + skyline)
    found.figure("best_tilt_deg", "Best tilt", round(best.tilt or 0), "°")
    found.figure("best_azimuth_deg", "Best azimuth", round(best.azimuth or 0), "°")
    if own.oriented:
        _costs(found, sunlight, own, best, equator)
    _map(found, grid, equator, own, best, over)
    found.assumptions += [
        "This is sunlight on the plane, not heat. The year's experiment gives the heat at another tilt or azimuth.",
        "The skyline and the rows hide only the sun's beam. They take nothing from the rest of the sky.",
    ]
    return found


def _costs(found: Findings, sunlight: Sunlight, own: Collector, best: Collector, equator: float) -> None:
    """From the best mount under an open sky to the rig, one change at a time, so that the losses add up."""
    alone = own.model_copy(update={"horizon": None, "rows": None})
    changes: list[tuple[str, str, Collector]] = []
    if own.tracking == "fixed":
        # A week's weather can have several peaks, so each climb starts from more than one place.
        facings = (best.azimuth or 0, own.azimuth or 0, equator)
        tilted = max((_best(sunlight, alone, own.tilt or 0, each, keep_tilt=True) for each in facings), key=sunlight)
        peaks = (_best(sunlight, alone, each.tilt or 0, each.azimuth or 0) for each in (best, tilted))
        start = max(peaks, key=sunlight)
        label = f"The best mount in the open: {start.tilt:g}°, facing {start.azimuth:.0f}°"
        changes += [("tilt", f"Tilting {own.tilt:g}°", tilted), ("azimuth", f"Facing {own.azimuth:g}°", alone)]
    else:
        start, label = remounted(alone, own.tracking), "The tracker in the open"
    if own.horizon:
        changes.append(("skyline", "The skyline", own.model_copy(update={"rows": None})))
    if own.rows:
        changes.append(("rows", "The next row's shade", own))
    before = sunlight(start)
    rows: list[tuple[str, float, float | None, float | None]] = [(label, before, None, None)]
    for key, label, mount in changes:
        after = sunlight(mount)
        lost, share = before - after, float(1 - np.divide(after, before))
        found.figure(f"{key}_loss", f"{label} costs", share, "%", note=f"{number(lost)} kWh/m²")
        found.results[f"{key}_loss_kwh_m2"] = lost
        rows.append((label, after, lost, 100 * share))
        before = after
    headers = {"change": "", "kwh_m2": "Left (kWh/m²)", "loss_kwh_m2": "Lost (kWh/m²)", "loss_percent": "Lost (%)"}
    found.table("costs", "What each costs, in turn", headers, rows)


def _map(found: Findings, grid: Floats, equator: int, own: Collector, best: Collector, over: str) -> None:
    azimuths = [equator + turn for turn in _TURNS]
    found.results["map"] = {"tilts": list(_TILTS), "azimuths": [each % 360 for each in azimuths], "kwh_m2": grid}
    plot = Plot(f"Sunlight {over}, in kWh/m²", "Azimuth", "Tilt (°)", height_rem=25)
    plot.contours(azimuths, list(_TILTS), grid)
    ticks = azimuths[::9]
    plot.x_axis |= {"tickvals": ticks, "ticktext": [f"{'NESW'[at // 90 % 4]}<br>{at % 360}°" for at in ticks]}
    for name, mount in (("The best", best), ("The rig", own)):
        if mount.tracking == "fixed" and mount.oriented:
            plot.mark(name, ((mount.azimuth or 0) - equator + 180) % 360 + equator - 180, mount.tilt or 0)
    found.plots.append(plot)
    shown = {(equator + turn) % 360: grid[::2, _TURNS.index(turn)] for turn in (*range(-90, 91, 30), 180)}
    columns = {str(azimuth): (f"{azimuth}°", values) for azimuth, values in shown.items()}
    found.columns("table", "The map in kWh per m²", {"tilt": ("Tilt (°)", _TILTS[::2]), **columns})


EXPERIMENT = Experiment(
    title="Tilt and azimuth",
    question="Which way should the collector face, and what do its own orientation and its skyline cost?",
    method=(
        "The light on a plane is summed over the year, for every 5° of tilt and 10° of azimuth. Weather is transposed "
        "for an isotropic sky. Without weather, Ineichen's clear sky is transposed by Hay and Davies.",
        "The costs start from the best mount under an open sky. The rig's tilt, azimuth, skyline and rows are then "
        "applied in that order, and each loss is a share of what was left before it.",
    ),
    uses=site_weather.USES,
    analyse=analyse,
    needs=needs.sun,
    options=OrientationOptions,
    plans=True,
    takes_weather=True,
    hourly=True,
    questions=(
        "Work out the sun's altitude at noon at both solstices. Which tilt would you choose from that?",
        "For the rig's own orientation, work out cos θ at noon and three hours later on an equinox.",
        "Why do clouds lower the best tilt, and make a wrong azimuth cost less?",
        "In which months and hours does the skyline hide the sun? Would you rather turn the rig or clear the view?",
    ),
)

"""Notices heat that enters or leaves the tank with no meter, where the plant file does not say so.

It looks for an hour in which the tank moved while no loop or heater ran. While one runs, a few sensors lag or lead the
tank's true mean by more than a boiler or a shower would show. So those hours count only in the balance of the whole
span, which must miss by far. A counter shows heat late, so what it may not yet have shown is allowed for.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sunloop.physics.arrays import JOULES_PER_KWH
from sunloop.physics.tank import thermal_mass
from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.series.catalogue import catalogue
from sunloop.series.entry import Series
from sunloop.table import Bools, Floats, Ints, Table
from sunloop.times import HOUR, MINUTE, spoken_span, spoken_time

_LEAST_K = 2.0  # of the tank's mean in an hour: above the flicker of a coarse sensor
_BARE_TANK_LOSS = 0.04  # of its lead over the room in an hour, which an insulated tank stays well below
_COOL_ROOM_C = 10
_QUIET_FOR_MS = 2 * HOUR  # the hour itself, and one before it for the layers to settle
_IDLE_W = 20
_BRIEF_MS = 3 * MINUTE  # one wrong reading is held no longer, and a gap this short hides little
_BALANCE = ("balance.in_kwh", "balance.out_kwh", "balance.stored_change_kwh")
_SPAN_LEAST_K, _SPAN_LEAST_SHARE = 5.0, 0.5  # of the tank's mean, and of the metered heat
_REMARKS = {
    "heating": "The tank gained {}. If a boiler or heater has no meter, the heat in and the loss are wrong",
    "draws": "The tank lost {}. If a tap or heating circuit has no meter, the heat out and the loss are wrong",
}


def inputs(plant: Plant) -> list[Series]:
    """The series that `signs` reads; none if the plant has no balance for unmetered heat to falsify."""
    known = catalogue(plant)
    if needs.stored_heat(plant):
        return []
    of_loops = [f"loops.{name}.{field}" for name in plant.loops for field in ("running", "power_w", "energy_kwh")]
    names = ("tank.mean_c", "electricity.heater_kwh", "sky.altitude_deg", *_BALANCE, *of_loops)
    return [known[name] for name in names if name in known]


def signs(plant: Plant, results: Table) -> dict[str, str]:
    """A remark for each of "heating" and "draws" that the results show. They are steps, or means of up to an hour."""
    if needs.stored_heat(plant) or len(results) < 2:
        return {}
    found = _over_the_span(plant, results) | _in_quiet_hours(plant, results)
    listed = ", ".join(f'"{each}"' for each in sorted({*plant.tank.unmetered, *found}))
    return {
        kind: _REMARKS[kind].format(f"{abs(kwh):.1f} kWh that no meter explains, {when}")
        + f": set unmetered = [{listed}] under [tank]."
        for kind, (kwh, when) in found.items()
        if kind not in plant.tank.unmetered
    }


def _in_quiet_hours(plant: Plant, results: Table) -> dict[str, tuple[float, str]]:
    """The largest amount of each kind, in kWh, and when."""
    times, mean = results.times, _without_spikes(results, results["tank.mean_c"])
    before = np.searchsorted(times, times - HOUR)
    after_gap = np.diff(times, prepend=times[0]) > HOUR * _spacing_h(results) + _BRIEF_MS
    rise, pumped = mean - mean[before], _may_run(plant, results) | after_gap
    least_in, least_out = (_LEAST_K + each / _kwh_per_k(plant) for each in _uncounted_kwh(plant, results))
    shown = {
        "heating": _quiet(times, pumped | _may_heat(plant, results)) & (rise > least_in),
        "draws": _quiet(times, pumped) & (-rise > least_out + _standing_loss_k(plant, mean[before])),
    }
    worst = {kind: int(np.where(rows, np.abs(rise), 0).argmax()) for kind, rows in shown.items() if rows.any()}
    return {
        kind: (rise[at] * _kwh_per_k(plant), f"in the hour before {spoken_time(int(times[at]), plant.zone)}")
        for kind, at in worst.items()
    }


def _over_the_span(plant: Plant, results: Table) -> dict[str, tuple[float, str]]:
    heat_in, heat_out, stored = (results[name] for name in _BALANCE)
    rows = ~np.isnan(heat_in + heat_out + stored)
    estimated = assumptions.heat_in(plant, "") + assumptions.heat_out(plant, "")
    if not rows.any() or len(plant.tank.sensors) < 2 or estimated:
        return {}
    lost = float((heat_in - heat_out - stored)[rows].sum())
    metered = max(np.abs(heat_in[rows]).sum(), np.abs(heat_out[rows]).sum())
    margin = _SPAN_LEAST_K * _kwh_per_k(plant) + _SPAN_LEAST_SHARE * metered + np.max(_uncounted_kwh(plant, results))
    standing_k = np.nansum(_standing_loss_k(plant, results["tank.mean_c"][rows])) * _spacing_h(results)
    if -margin <= lost <= margin + standing_k * _kwh_per_k(plant):
        return {}
    return {"draws" if lost > 0 else "heating": (lost, f"from {spoken_span(results.first, results.last, plant.zone)}")}


def _without_spikes(results: Table, values: Floats) -> Floats:
    """A running median, which keeps ramps and jumps as they are."""
    reach = max(round(_BRIEF_MS / HOUR / _spacing_h(results)), 1)
    return np.asarray(np.median(sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1), axis=1))


def _uncounted_kwh(plant: Plant, results: Table) -> tuple[Floats, Floats]:
    """The heat in, and out, that coarse or slow counters may not yet show: each one's next rise, else its last."""
    meters = [(plant.tank.heater, "electricity.heater_kwh", False)]
    meters += [(x.heat or x.flow, f"loops.{name}.energy_kwh", x.role == "load") for name, x in plant.loops.items()]
    heat_in, heat_out = np.zeros((2, len(results)))
    for meter, series, leaves in meters:
        if meter and plant.sensors[meter].counter and len(rises := np.flatnonzero(results[series] > 0)):
            following = np.minimum(np.searchsorted(rises, np.arange(len(results))), len(rises) - 1)
            (heat_out if leaves else heat_in)[:] += results[series][rises[following]]
    return heat_in, heat_out


def _kwh_per_k(plant: Plant) -> float:
    return thermal_mass(plant.tank.volume or 0) / JOULES_PER_KWH


def _spacing_h(results: Table) -> float:
    return float(np.diff(results.times).min() / HOUR)


def _standing_loss_k(plant: Plant, mean_c: Floats) -> Floats:
    """The most that the tank can lose in an hour by itself."""
    stated = 2 * (plant.tank.ua or 0) * 3600 / thermal_mass(plant.tank.volume or np.nan)
    return max(_BARE_TANK_LOSS, stated) * np.maximum(mean_c - _COOL_ROOM_C, 0)


def _may_run(plant: Plant, results: Table) -> Bools:
    """Where some loop is not known to stand."""
    sunlit = ~(results["sky.altitude_deg"] < 0)
    active = sunlit & (plant.has_collector and not plant.solar_loops)
    for name, loop in plant.loops.items():
        if not needs.loop_motion(plant, name):
            active |= ~(results[f"loops.{name}.running"] == 0)
        elif loop.heat:
            active |= ~(np.abs(results[f"loops.{name}.power_w"]) < _IDLE_W)
        else:
            active |= sunlit if loop.role == "solar" else True
    return active


def _may_heat(plant: Plant, results: Table) -> Bools:
    standby_kwh = _IDLE_W / 1000 * _spacing_h(results)
    return np.asarray(~(results["electricity.heater_kwh"] < standby_kwh) & bool(plant.tank.heater))


def _quiet(times: Ints, active: Bools) -> Bools:
    return times - np.maximum.accumulate(np.where(active, times, times[0] - _QUIET_FOR_MS)) >= _QUIET_FOR_MS

"""Rules that diagnose a fault in the rig or in a sensor from the results of complete steps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sunloop.physics.arrays import delayed, ratio, trailing_mean
from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.series.lookup import loop_series, pipe_loss_before_meter, sensor_or_constant, solar_series, warmest
from sunloop.table import Floats, Table
from sunloop.times import MINUTE, format_duration
from sunloop_analytics.alerts.rules import controller
from sunloop_analytics.alerts.rules.windows import earlier, happened_within, held_for
from sunloop_analytics.alerts.signal import Signal

_STEADY_MS = 10 * MINUTE
_BRIGHT_W_M2 = 500
_WARM_AT_NIGHT_K = 15
_TANK_GAINS_K = 0.2  # in ten minutes of circulation
_HALF_HOUR_MS = 30 * MINUTE
_SUN_WARMED_C = 45
_DARK_BELOW_DEG = -6
_DAYLIGHT_W_M2 = 100


def pump_not_running(plant: Plant, results: Table) -> Iterator[Signal]:
    assert plant.controller and plant.solar_loop
    rule, settings = plant.alerts.pump_not_running, plant.controller
    collector, tank = results["collector.temperature_c"], results[f"sensors.{plant.tank.bottom_up[0]}"]
    pump = controller.solar_pump(plant, results)
    start_margin = np.minimum(collector - tank - settings.start_difference, collector - settings.start_temperature)

    def describe(at: int) -> str:
        return (
            f"The solar pump should run and does not: the collector is at {collector[at]:.1f} °C and the tank at "
            f"{tank[at]:.1f} °C, and it should start at a difference of {settings.start_difference:g} K. Check the "
            "controller's mode, its fuse and the pump's supply."
        )

    full = controller.tank_full(plant, controller.regulated_c(plant, results))
    raised = (pump == 0) & (start_margin > rule.limit) & ~full & ~controller.emergency_stopped(plant, results)
    yield Signal(results.times, raised, (pump > 0) | (start_margin < rule.limit - rule.hysteresis), describe)


def no_flow(plant: Plant, results: Table) -> Iterator[Signal]:
    for name, loop in plant.loops.items():
        if loop.pump and loop.flow:
            flow = np.abs(results[f"loops.{name}.flow_l_min"])
            raised = (controller.pump_signal(plant, results, name) > 0) & (flow <= loop.running_above)
            if loop.role == "solar":
                raised &= ~controller.emergency_stopped(plant, results)

            def describe(at: int, name: str = name, flow: Floats = flow) -> str:
                return (
                    f"The pump of the {name} loop is on, but the flow is {flow[at]:.2f} l/min. Check for air in the "
                    "loop, a closed valve, a seized pump or a failed meter."
                )

            yield Signal(
                results.times, raised, flow > loop.running_above + plant.alerts.no_flow.hysteresis, describe, name
            )


def no_circulation(plant: Plant, results: Table) -> Iterator[Signal]:
    """Replaces `no_flow` where the solar loop's flow is not measured."""
    rule, times = plant.alerts.no_circulation, results.times
    collector, top = controller.coolest_collector(plant, results), results[f"sensors.{plant.tank.bottom_up[-1]}"]
    lead, gain = collector - top, results["tank.mean_c"] - earlier(times, results["tank.mean_c"], _STEADY_MS)
    pumping = controller.solar_pump(plant, results) > 0
    # The second case is for a collector that runs away before the tank has had ten minutes to show it.
    only_to_tank = len(controller.solar_pumps(plant)) == 1
    stalled = ((lead > rule.limit) & (gain < _TANK_GAINS_K) & only_to_tank) | (lead > 2 * rule.limit)
    # A collector that an overheat or a hot tank has boiled dry does not circulate either. That is part of the overheat.
    boils = plant.alerts.collector_overheat.warning
    began_cool = happened_within(times, pumping & (collector < boils - 10), _HALF_HOUR_MS) & (top < boils - 20)
    warming = collector > earlier(times, collector, _STEADY_MS)
    unmetered = np.isnan(controller.metered_solar_flow(plant, results))

    def describe(at: int) -> str:
        return (
            f"The solar pump is on, but no heat reaches the tank: the collector is at {collector[at]:.1f} °C, "
            f"{lead[at]:.0f} K above it. Check the loop's pressure, and for air, a closed valve or a seized pump."
        )

    raised = held_for(times, pumping, _STEADY_MS) & stalled & began_cool & warming & unmetered
    yield Signal(times, raised, lead < rule.limit - rule.hysteresis, describe)


def reverse_circulation(plant: Plant, results: Table) -> Iterator[Signal]:
    rule, altitude = plant.alerts.reverse_circulation, results["sky.altitude_deg"]
    signed_flow = controller.metered_solar_flow(plant, results)
    flow, drop = np.abs(signed_flow), solar_series(plant, results, "hot_c") - solar_series(plant, results, "cold_c")
    moving = flow > sum(loop.running_above for loop in plant.solar_loops.values())
    warm = results["collector.temperature_c"] - sensor_or_constant(results, plant.site.air)
    pumping = controller.solar_pump(plant, results) > 0  # a controller may cool the tank on purpose
    if plant.collector.thermosiphon:
        pumping = np.zeros(len(results), bool)
    elif needs.solar_keys(plant, "pump"):  # then only a flow that is backwards, or too small for a pump, is unintended
        area = plant.collector.area or 0  # a thermosiphon's flow per m² is lower in a large field
        pumping = signed_flow > min(0.2 * area, 2 + 0.02 * area)
        pumping |= controller.tank_full(plant, controller.regulated_c(plant, results)) & moving
    metered = (altitude < 0) & moving & (np.abs(drop) > rule.limit)
    # A slow thermosiphon is below most meters' range, but keeps the collector warm long after dusk.
    unmetered = (altitude < -15) & (warm > _WARM_AT_NIGHT_K) & ~(warm < delayed(warm, _steady_steps(plant)) - 0.5)

    def describe(at: int) -> str:
        seen = (
            f"{flow[at]:.2f} l/min flow with a difference of {abs(drop[at]):.1f} K"
            if metered[at]
            else f"the collector stays {warm[at]:.0f} K above the air"
        )
        return f"The tank is losing heat through the collector at night: {seen}. Check the solar loop's check valve."

    still = ~(moving & (np.abs(drop) > rule.limit - rule.hysteresis)) & ~(warm > _WARM_AT_NIGHT_K - 3)
    known = ~np.isnan(flow) | ~np.isnan(warm)
    yield Signal(results.times, (metered | unmetered) & ~pumping, (altitude > 5) | (still & known), describe)


def sensors_swapped(plant: Plant, results: Table) -> Iterator[Signal]:
    rule = plant.alerts.sensors_swapped
    for name, loop in plant.loops.items():
        if not (loop.hot and loop.cold and (loop.flow or loop.pump)):
            continue
        hot, cold = results[f"loops.{name}.hot_c"], results[f"loops.{name}.cold_c"]
        conclusive = results[f"loops.{name}.running"] == 1
        if loop.role == "solar":  # under a dull sky, a running collector really does lose heat
            hotter = controller.coolest_collector(plant, results) > np.minimum(hot, cold) + rule.limit
            bright = results["collector.irradiance_w_m2"] > _BRIGHT_W_M2
            conclusive &= (bright | (hotter & (results["sky.altitude_deg"] > 10))) & ~controller.boiling(plant, results)

        def describe(at: int, name: str = name, hot: Floats = hot, cold: Floats = cold) -> str:
            return (
                f"The {name} loop runs with its hot side at {hot[at]:.1f} °C, below its cold side at {cold[at]:.1f} "
                "°C. Check whether hot and cold are swapped, in the wiring or in the plant file."
            )

        raised, clear = hot - cold < -rule.limit, hot - cold > rule.hysteresis - rule.limit
        yield Signal(results.times, conclusive & raised, conclusive & clear, describe, name)


def low_yield(plant: Plant, results: Table) -> Iterator[Signal]:
    rule = plant.alerts.low_yield

    def mean(values: Floats) -> Floats:
        return trailing_mean(values, _steady_steps(plant), 1)

    irradiance = results["collector.irradiance_w_m2"]
    usable = (solar_series(plant, results, "running") == 1) & ~(results["sky.shaded"] > 0) & (irradiance > _BRIGHT_W_M2)
    if len(plant.solar_loops) > 1:  # one loop with its sensors swapped would cancel another's heat
        usable &= np.all([results[name] >= 0 for name in loop_series(plant, "power_w", "solar")], axis=0)
    level = mean(np.where(usable & ~controller.boiling(plant, results), irradiance, np.nan))
    steady = mean(irradiance**2) - level**2 < (0.1 * level) ** 2
    measured = mean(solar_series(plant, results, "power_w") + pipe_loss_before_meter(plant, results))
    expected = mean(results["collector.expected_power_w"])
    assumed = "".join(f" The promise assumes {each}." for each in assumptions.longwave(plant, ""))
    share = np.where(steady, ratio(measured, expected, 100 * (plant.collector.area or 0)), np.nan)

    def describe(at: int) -> str:
        return (
            f"In steady sun the collector gives {measured[at]:,.0f} W, {share[at]:.0%} of the {expected[at]:,.0f} W "
            "that its datasheet promises. Check for dirt, snow or shade, air in the loop, and the flow meter."
            f"{assumed}"
        )

    # A negative yield is left to `sensors_swapped`.
    yield Signal(results.times, (share < rule.limit) & (share > -0.1), share > rule.limit + rule.hysteresis, describe)


def clock_wrong(plant: Plant, results: Table) -> Iterator[Signal]:
    """Finds sunshine at night. The tank can warm the collector then, but never above its own temperature."""
    altitude, collector = results["sky.altitude_deg"], results["collector.temperature_c"]
    bottom = sensor_or_constant(results, next(iter(plant.tank.bottom_up), None))
    pyranometers = (plant.collector.irradiance, plant.site.global_horizontal)
    light = np.fmin(*(sensor_or_constant(results, name) for name in pyranometers))
    lead = collector - warmest(results, plant.tank.bottom_up)
    bottom_gain = bottom - earlier(results.times, bottom, _HALF_HOUR_MS)
    # A boiler heats the top of a tank, and through it the pipes. Only the sun charges the bottom from the collector.
    heating = (collector > _SUN_WARMED_C) & (((lead > 1) & (bottom_gain > 1)) | (lead > 15))
    frozen = light == earlier(results.times, light, _STEADY_MS)
    sunny = heating | ((light > _DAYLIGHT_W_M2) & ~frozen)

    def describe(at: int) -> str:
        seen = (
            f"the collector heats up, to {collector[at]:.1f} °C"
            if heating[at]
            else f"the pyranometer reads {light[at]:.0f} W/m²"
        )
        return (
            f"The readings' times seem wrong: {seen}, while the sun should be {-altitude[at]:.0f}° below the horizon. "
            "Check the logger's clock and time zone, and the site's longitude."
        )

    yield Signal(results.times, sunny & (altitude < _DARK_BELOW_DEG), sunny & (altitude > 15), describe)


def sensor_dead(plant: Plant, silences: Table) -> Iterator[Signal]:
    """Takes the silences that `Watch` found, and not results, in which a held value would pass for a sign of life."""
    hold = plant.alerts.sensor_dead.hold
    for name, overdue in silences.columns.items():

        def describe(_: int, name: str = name) -> str:
            return (
                f"{plant.label(name)} has given no valid reading for {format_duration(hold or plant.step)}, while "
                "the rig goes on sending. Check its wiring; `sunloop probe` tells what its device sees. If it only "
                "sends rarely, raise its max_age."
            )

        yield Signal(silences.times, overdue == 1, overdue == 0, describe, name)


def sensor_stuck(plant: Plant, results: Table) -> Iterator[Signal]:
    rule = plant.alerts.sensor_stuck
    for name, (related, loop) in companions(plant).items():
        values, reference = results[f"sensors.{name}"], results[f"sensors.{related}"]
        change = np.abs(values - delayed(values))

        def describe(at: int, name: str = name, related: str = related, values: Floats = values) -> str:
            return (
                f"{plant.label(name)} has read exactly {values[at]:.2f} °C for "
                f"{format_duration(rule.hold or plant.step)}, while {plant.label(related)} moved over {rule.limit:g} "
                "K. Check the sensor and its input."
            )

        if loop:  # without flow, the two sensors need not move together
            reference = np.where(results[f"loops.{loop}.running"] == 0, np.nan, reference)
        clear = change > rule.hysteresis + 1e-9
        yield Signal(
            results.times, change <= 1e-9, clear, describe, name, reference=reference, reference_must_move=rule.limit
        )


def companions(plant: Plant) -> dict[str, tuple[str, str | None]]:
    """Maps each temperature sensor that `sensor_stuck` can check to one that moves with it, and their loop if any."""
    pairs: dict[str, tuple[str, str | None]] = {}
    for name, loop in plant.loops.items():
        if loop.hot and loop.cold:
            pairs[loop.hot] = (loop.cold, name)
            if loop.role == "solar" or loop.convector:  # mains water may well keep one temperature
                pairs[loop.cold] = (loop.hot, name)
            if loop.role == "solar" and plant.tank.sensors and len(plant.solar_loops) == 1 and len(loop.pumps) < 2:
                pairs[plant.tank.bottom_up[0]] = (loop.cold, name)
    layers = plant.tank.bottom_up
    pairs |= {upper: (lower, None) for lower, upper in pairwise(layers[:-1])}
    solar_hot = plant.solar_loop[1].hot if plant.solar_loop else None
    related = plant.site.air if isinstance(plant.site.air, str) else solar_hot
    if related:
        pairs |= dict.fromkeys(plant.collector.sensors, (related, None))
    return {name: pair for name, pair in pairs.items() if name != pair[0]}


def _steady_steps(plant: Plant) -> int:
    return max(_STEADY_MS // plant.step, 1)

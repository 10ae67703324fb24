"""The table of rules on a rig's data, and what each needs from the plant file."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from sunloop.plant import Plant
from sunloop.plant.alerts import RULES
from sunloop.series import needs
from sunloop.series.catalogue import limited_series
from sunloop.series.needs import Lacks, either, keys
from sunloop.table import Table
from sunloop_analytics.alerts.rules import diagnoses, forecast, limits, sensor_limits
from sunloop_analytics.alerts.signal import Signal
from sunloop_analytics.engine.motion import Motion


@dataclass(frozen=True)
class DataRule:
    """A rule's function, and one that lists the plant-file keys which the rule needs and the plant lacks."""

    signals: Callable[[Plant, Table], Iterator[Signal]]
    needs: Callable[[Plant], Lacks]
    takes: Literal["steps", "readings", "silences"] = "steps"  # steps are the results of complete steps
    #: Those that a rule on readings holds against its limit, by the subject of their alerts.
    sensors: Callable[[Plant], dict[str, str]] = lambda _: {}
    also_on_steps: Callable[[Plant, Table], Iterator[Signal]] | None = None


def _any_loop(plant: Plant, has: Callable[[str], Lacks], what: str) -> Lacks:
    return [] if any(not has(name) for name in plant.loops) else [f"a loop with {what}"]


def _collector_needs(plant: Plant) -> Lacks:
    return keys(plant, "collector.temperature")


def _overheat_needs(plant: Plant) -> Lacks:
    return [] if plant.overheat_sensors else ["collector.temperature (or a solar loop's hot)"]


def _frost_needs(plant: Plant) -> Lacks:
    if not plant.solar_loop:
        return needs.role(plant, "solar")
    name, loop = plant.solar_loop
    key = f"loops.{name}.fluid" + ".freezing_point" * ("fluid" in loop.model_fields_set)
    lacking = [key] if limits.freezing_point_c(plant) is None else []
    if plant.collector.drain_back and not all(Motion.can_tell(plant, each) for each in plant.solar_loops.values()):
        lacking += needs.solar_keys(plant, "pump")
    return lacking + ([] if limits.frost_sensors(plant) else ["collector.temperature (or site.air)"])


def _sensor_limit_needs(plant: Plant) -> Lacks:
    limited_series(plant)  # refuses a series that the rig does not have
    return [] if plant.alerts.sensor_limits else ["[[alerts.sensor_limit]]"]


def _idle_pump_needs(plant: Plant) -> Lacks:
    if plant.collector.thermosiphon:
        return ["a pump"]
    return keys(plant, "controller", "collector.temperature", "tank.sensors") + needs.solar_motion(plant)


def _no_circulation_needs(plant: Plant) -> Lacks:
    return keys(plant, "collector.temperature", "tank.sensors") + needs.solar_keys(plant, "pump")


def _reverse_needs(plant: Plant) -> Lacks:
    if not (plant.solar_loop or plant.collector.thermosiphon):
        return needs.role(plant, "solar")
    if plant.collector.drain_back:
        return ["a collector that stays filled"]
    pump = [] if plant.collector.thermosiphon else needs.solar_keys(plant, "pump")
    by_warmth = keys(plant, "collector.temperature", "site.air") + pump
    return needs.sun(plant) or either(needs.solar_keys(plant, "flow", "hot", "cold"), by_warmth)


def _no_flow_needs(plant: Plant) -> Lacks:
    return _any_loop(plant, lambda name: keys(plant, f"loops.{name}.pump", f"loops.{name}.flow"), "pump and flow")


def _swapped_needs(plant: Plant) -> Lacks:
    def lacks(name: str) -> Lacks:
        sun = either(keys(plant, "collector.temperature"), needs.irradiance(plant))
        own = keys(plant, f"loops.{name}.hot", f"loops.{name}.cold") + needs.loop_motion(plant, name)
        return own + (sun if plant.loops[name].role == "solar" else [])

    return _any_loop(plant, lacks, "hot, cold and flow or pump; a solar one also collector.temperature or irradiance")


DATA_RULES = {
    "collector_overheat": DataRule(
        limits.collector_overheat, _overheat_needs, "readings", lambda plant: limits.by_subject(plant.overheat_sensors)
    ),
    "overheat_soon": DataRule(
        limits.overheat_soon, _collector_needs, "readings", lambda plant: limits.by_subject(plant.collector.sensors)
    ),
    "overheat_expected": DataRule(
        forecast.overheat_expected, lambda plant: needs.sun(plant) or _idle_pump_needs(plant) + needs.orientation(plant)
    ),
    "tank_overheat": DataRule(
        limits.tank_overheat,
        lambda plant: keys(plant, "tank.sensors"),
        "readings",
        lambda plant: {"": limits.tank_top_sensor(plant)},
    ),
    "frost_risk": DataRule(
        limits.frost_risk, _frost_needs, "readings", lambda plant: limits.by_subject(limits.frost_sensors(plant))
    ),
    "sensor_limit": DataRule(
        sensor_limits.on_readings,
        _sensor_limit_needs,
        "readings",
        sensor_limits.limited_sensors,
        also_on_steps=sensor_limits.on_results,
    ),
    "pump_not_running": DataRule(diagnoses.pump_not_running, _idle_pump_needs),
    "no_flow": DataRule(diagnoses.no_flow, _no_flow_needs),
    "no_circulation": DataRule(diagnoses.no_circulation, _no_circulation_needs),
    "reverse_circulation": DataRule(diagnoses.reverse_circulation, _reverse_needs),
    "sensors_swapped": DataRule(diagnoses.sensors_swapped, _swapped_needs),
    "low_yield": DataRule(
        diagnoses.low_yield,
        lambda plant: needs.expected_power(plant) + (needs.measured_solar_power(plant) or needs.solar_motion(plant)),
    ),
    "clock_wrong": DataRule(diagnoses.clock_wrong, lambda _: []),  # live sources are watched on any rig
    "sensor_dead": DataRule(
        diagnoses.sensor_dead, lambda plant: [] if len(plant.sensors) > 1 else ["two sensors"], "silences"
    ),
    "sensor_stuck": DataRule(
        diagnoses.sensor_stuck, lambda plant: [] if diagnoses.companions(plant) else ["a loop with hot and cold"]
    ),
}


def rules_off(plant: Plant) -> dict[str, str]:
    """The rules that are off for a plant, each with the reason."""
    off = {}
    for name in RULES:
        lacking = DATA_RULES[name].needs(plant) if name in DATA_RULES else []
        if not plant.alerts.is_enabled(name):
            off[name] = "turned off under [alerts]"
        elif lacking:
            off[name] = f"needs {', '.join(dict.fromkeys(lacking))}"
    return off


def own_subjects(plant: Plant, rule: str) -> Collection[str] | None:
    """The only subjects that a rule which is on can have; None for any sensor, loop or device."""
    if rule == "sensor_limit":
        return plant.alerts.sensor_limits.keys()
    data_rule = DATA_RULES.get("overheat_soon" if rule == "overheat_expected" else rule)
    return data_rule.sensors(plant).keys() if data_rule and data_rule.takes == "readings" else None

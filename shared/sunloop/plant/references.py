"""Checks across the sections of a plant file: that each name exists and is of the right kind."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

from sunloop.errors import suggest
from sunloop.plant import units
from sunloop.plant.explain import entry_key
from sunloop.plant.model import Loop, Plant
from sunloop.plant.roles import sensor_roles
from sunloop.plant.sensor import Sensor

_RESERVED = ("time", "plant")  # InfluxDB uses them for the timestamp and our tag


def used_sensors(plant: Plant) -> dict[str, str]:
    """Each sensor that a result depends on, with the first key that names it."""
    used: dict[str, str] = {}
    for role in sensor_roles(plant):
        used.setdefault(role.sensor, role.key)
    return used


def problems(plant: Plant) -> Iterator[str]:
    for role in sensor_roles(plant):
        key, name, kinds = role.key, role.sensor, role.kinds
        sensor = plant.sensors.get(name)
        if sensor is None:
            yield f'{key} names the sensor "{name}", which is not in [sensors]. {suggest(name, plant.sensors)}'
        elif sensor.kind not in kinds:
            wanted = ", ".join(unit.name for unit in units.UNITS.values() if unit.kind in kinds)
            yield f'{key} names "{name}", which is in {sensor.unit}. Name a sensor in one of: {wanted}.'
        elif sensor.kind in (units.VOLUME, units.ENERGY) and not sensor.counter:
            yield f'{key} names "{name}", a total in {sensor.unit}. Add counter = true to that sensor.'
    for name, loop in plant.loops.items():
        yield from _loop_problems(f"loops.{name}", loop)
        if plant.collector.thermosiphon and loop.role == "solar" and loop.pump:
            yield f"loops.{name}.pump is given, but a thermosiphon has none. Remove it, or collector.thermosiphon."
    yield from _sensor_problems(plant)
    for name in plant.ignore:
        if name in plant.sensors or name in plant.renamed:
            yield f'ignore lists "{name}", which is a sensor\'s name. Remove it from ignore, or from [sensors].'
    yield from _limit_problems(plant)
    yield from _correction_problems(plant)


def _sensor_problems(plant: Plant) -> Iterator[str]:
    for name, sensor in plant.sensors.items():
        if name in _RESERVED:
            yield f'sensors.{name}: "{name}" is reserved. Rename the sensor, and keep column = "{name}" for logs.'
        for old in sensor.formerly:
            if old in plant.sensors:
                yield f'sensors.{name}.formerly names "{old}", which is still in [sensors]. Give that one a new name.'
            elif plant.renamed[old] != name:
                yield f'sensors.{name}.formerly names "{old}", and so does sensors.{plant.renamed[old]}. Keep one.'
        if sensor.device is None:
            for key in sensor.driver_keys:
                cure = suggest(key, Sensor.model_fields)
                yield f"sensors.{name}.{key} is not a known key of a sensor without a device. {cure}"
        elif sensor.device not in plant.devices:
            cure = suggest(sensor.device, plant.devices)
            yield f'sensors.{name}.device names "{sensor.device}", which is not in [devices]. {cure}'


def _limit_problems(plant: Plant) -> Iterator[str]:
    for index, limit in enumerate(plant.alerts.sensor_limit):
        if limit.sensor is not None and limit.sensor not in plant.sensors:
            cure = "For a result, write series." if "." in limit.sensor else _cure_for_name(plant, limit.sensor)
            place = entry_key("alerts.sensor_limit", index)
            yield f'{place} names the sensor "{limit.sensor}", which is not in [sensors]. {cure}'


def unused_keys(plant: Plant) -> Iterator[str]:
    """Keys that are valid, but that another key of the file overrides."""
    collector = plant.collector
    if collector.tracking == "single_axis" and (collector.tilt is not None or collector.azimuth is not None):
        yield (
            "collector.tilt and azimuth do not apply to a single-axis tracker, except as the fixed mount in "
            "`lab tracking`. Its axis is given by axis_tilt and axis_azimuth."
        )
    for name, loop in plant.loops.items():
        if loop.delivered and loop.pipe_ua is not None:
            yield f"loops.{name}.pipe_ua serves only the simulator, because `delivered` measures the pipe loss."
        if loop.flow and loop.nominal_flow:
            yield f"loops.{name}.nominal_flow serves only the simulator, because `flow` measures the flow."
    if plant.site.longwave is not None and not collector.c4:
        yield "site.longwave has no effect without collector.c4."
    if collector.lamp and plant.site.global_horizontal:
        yield "site.global_horizontal does not apply under a lamp. Name the light on the collector as its irradiance."


def _loop_problems(place: str, loop: Loop) -> Iterator[str]:
    if loop.flow_estimated and not loop.pump:
        yield f"{place}.nominal_flow is the flow while the pump runs. Add pump to [{place}]."
    if (loop.delivered or loop.exchanger) and not (loop.hot and loop.cold):
        key = "delivered" if loop.delivered else "exchanger"
        yield f"{place}.{key} is compared with the loop's own temperatures. Add hot and cold to [{place}]."
    first_key: dict[str, str] = {}
    sides = {"hot": loop.hot, "cold": loop.cold}
    for key, pair in (("delivered", loop.delivered), ("exchanger", loop.exchanger)):
        sides |= {f"{key}.hot": pair.hot, f"{key}.cold": pair.cold} if pair else {}
    for key, sensor in sides.items():
        earlier = first_key.setdefault(sensor, key) if sensor else key
        # A rig may measure only one pipe at both ends.
        if earlier != key and key != f"delivered.{earlier}":
            yield f'{place}.{earlier} and {key} both name "{sensor}". Name the sensor on each side.'
    if loop.delivered and loop.far_end == (loop.hot, loop.cold):
        yield f"{place}.delivered names the loop's own hot and cold. Name the sensors at the far end, or remove it."


def _correction_problems(plant: Plant) -> Iterator[str]:
    calibrated: list[tuple[int, str, int, int]] = []
    for index, correction in enumerate(plant.corrections):
        place, name = entry_key("corrections", index), correction.sensor
        start, end = correction.span(plant.zone)
        if name not in plant.sensors:
            yield f'{place} names the sensor "{name}", which is not in [sensors]. {_cure_for_name(plant, name)}'
        elif plant.sensors[name].counter and (correction.offset or correction.scale < 0):
            yield f'{place}: "{name}" is a counter, of which only the rise is used. Give a scale above 0 and no offset.'
        if start >= end:
            yield f"{place}: from is not before to. Swap or correct them."
        for key, moment in (("from", correction.start), ("to", correction.end)):
            if moment and not moment.tzinfo and _clocks_change(moment, plant.zone):
                yield (
                    f"{entry_key('corrections', index, key)}: the clocks change at {moment:%Y-%m-%d %H:%M}, so that "
                    f"time comes twice or never. Add its offset, like {moment.replace(tzinfo=plant.zone).isoformat()}."
                )
        if correction.invalid:
            continue
        for other, other_name, other_start, other_end in calibrated:
            if other_name == name and other_start < end and start < other_end:
                yield (
                    f'{place} and entry {other + 1} both calibrate "{name}" at the same time. End one with `to` where '
                    "the other begins, and give each the whole correction for its span."
                )
                break
        calibrated.append((index, name, start, end))


def _cure_for_name(plant: Plant, name: str) -> str:
    return f'It is now called "{plant.renamed[name]}".' if name in plant.renamed else suggest(name, plant.sensors)


def _clocks_change(moment: datetime, zone: tzinfo) -> bool:
    return zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1))

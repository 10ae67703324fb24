"""The roles that a plant file can give to a sensor, such as the collector's temperature or a loop's flow.

This is the one list of them. The plant file's checks, the page's labels and the simulator's wiring all read it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from sunloop.plant import units
from sunloop.plant.model import Loop, Plant

_TEMPERATURE = (units.TEMPERATURE,)
_IRRADIANCE = (units.IRRADIANCE,)
_SWITCH = (units.STATE, units.PERCENT, units.NUMBER)
_POWER_OR_ENERGY = (units.ENERGY, units.POWER)
_FLOW = (units.VOLUME_FLOW, units.MASS_FLOW, units.VOLUME)

_Kinds = tuple[units.Kind, ...]
_Slot = tuple[str, object, _Kinds, str]  # a key, its value (sensors, a constant or None), kinds and label

_SECTION_KEYS: dict[str, tuple[_Kinds, str]] = {
    "collector.temperature": (_TEMPERATURE, "Collector"),
    "collector.irradiance": (_IRRADIANCE, "Sunlight in the plane"),
    "collector.beam": (_IRRADIANCE, "Beam in the plane"),
    "collector.shaded": (_SWITCH, ""),
    "collector.rotation": ((units.ANGLE,), ""),
    "site.air": (_TEMPERATURE, "Outdoor air"),
    "site.room": (_TEMPERATURE, "Room"),
    "site.wind": ((units.SPEED,), "Wind"),
    "site.longwave": (_IRRADIANCE, "Net long wave"),
    "site.global_horizontal": (_IRRADIANCE, "Global horizontal"),
    "site.diffuse_horizontal": (_IRRADIANCE, "Diffuse horizontal"),
    "site.albedo": ((units.NUMBER,), "Albedo"),
    "tank.heater": (_POWER_OR_ENERGY, "Heater electricity"),
    "electricity.pumps": (_POWER_OR_ENERGY, "Pump electricity"),
    "controller.heat": ((units.ENERGY,), "Controller's heat counter"),
    "controller.tank_sensor": (_TEMPERATURE, "Controller's tank sensor"),
}


@dataclass(frozen=True)
class SensorRole:
    key: str  # in the plant file, such as "loops.solar.hot"
    sensor: str
    kinds: _Kinds  # of quantity that the sensor may measure
    label: str  # for a sensor that has none of its own; may be empty


def sensor_roles(plant: Plant) -> list[SensorRole]:
    """Each key that names a sensor. Of a sensor's several roles, the one that describes it best comes first."""
    roles = []
    for key, value, kinds, label in _slots(plant):
        if isinstance(value, str):
            roles.append(SensorRole(key, value, kinds, label))
        elif isinstance(value, tuple):
            roles += [SensorRole(key, name, kinds, f"{label} ({name})") for name in value]
    return roles


def _slots(plant: Plant) -> Iterator[_Slot]:
    for sensor, height in plant.tank.sensors.items():
        yield "tank.sensors", sensor, _TEMPERATURE, f"Tank at {height:g} m" if len(plant.tank.sensors) > 1 else "Tank"
    for key, (kinds, label) in _SECTION_KEYS.items():
        section, _, name = key.partition(".")
        yield key, getattr(getattr(plant, section), name, None), kinds, label
    for name, loop in plant.loops.items():
        for key, value, kinds, label in _loop_slots(loop, _as_title(name)):
            yield f"loops.{name}.{key}", value, kinds, label


def _loop_slots(loop: Loop, title: str) -> Iterator[_Slot]:
    yield "hot", loop.hot, _TEMPERATURE, f"{title} hot pipe"
    yield "cold", loop.cold, _TEMPERATURE, f"{title} cold pipe"
    yield "flow", loop.flow, _FLOW, f"{title} flow meter"
    yield "pump", loop.pump, _SWITCH, f"{title} pump"
    yield "heat", loop.heat, _POWER_OR_ENERGY, f"{title} heat meter"
    for key, pair, place in (("delivered", loop.delivered, "far end"), ("exchanger", loop.exchanger, "other side")):
        if pair:
            yield f"{key}.hot", pair.hot, _TEMPERATURE, f"{title} {place}, hot"
            yield f"{key}.cold", pair.cold, _TEMPERATURE, f"{title} {place}, cold"
    if loop.convector:
        yield "convector.air", loop.convector.air, _TEMPERATURE, f"Air at {title.lower()}"
        yield "convector.surface", loop.convector.surface, _TEMPERATURE, f"{title} surface"
        for mode in loop.convector.modes:
            yield "convector.modes", mode, _SWITCH, _as_title(mode)


def _as_title(name: str) -> str:
    return name.replace("_", " ").capitalize()

"""The keys that can name a sensor, with what it may measure and how the page labels it."""

from sunloop.plant import parse_plant, units
from sunloop.plant.roles import sensor_roles

# Each sensor's key, a unit that suits it, and its label.
ROLES = {
    "low": ("tank.sensors", "degC", "Tank at 0.3 m"),
    "high": ("tank.sensors", "degC", "Tank at 1.2 m"),
    "tc": ("collector.temperature", "degC", "Collector"),
    "g": ("collector.irradiance", "W/m2", "Sunlight in the plane"),
    "gb": ("collector.beam", "W/m2", "Beam in the plane"),
    "air": ("site.air", "degC", "Outdoor air"),
    "room": ("site.room", "degC", "Room"),
    "wind": ("site.wind", "m/s", "Wind"),
    "ghi": ("site.global_horizontal", "W/m2", "Global horizontal"),
    "dhi": ("site.diffuse_horizontal", "W/m2", "Diffuse horizontal"),
    "heater": ("tank.heater", "kW", "Heater electricity"),
    "pumps": ("electricity.pumps", "W", "Pump electricity"),
    "t1": ("loops.hot_water.hot", "degC", "Hot water hot pipe"),
    "t2": ("loops.hot_water.cold", "degC", "Hot water cold pipe"),
    "flow": ("loops.hot_water.flow", "l/min", "Hot water flow meter"),
    "pump": ("loops.hot_water.pump", "state", "Hot water pump"),
    "t3": ("loops.hot_water.delivered.hot", "degC", "Hot water far end, hot"),
    "t4": ("loops.hot_water.delivered.cold", "degC", "Hot water far end, cold"),
    "t5": ("loops.hot_water.exchanger.hot", "degC", "Hot water other side, hot"),
    "t6": ("loops.hot_water.exchanger.cold", "degC", "Hot water other side, cold"),
}
PLANT = """
id = "rig"
electricity = { pumps = "pumps" }
tank = { sensors = { low = 0.3, high = 1.2 }, heater = "heater" }
collector = { temperature = "tc", irradiance = "g", beam = "gb" }
[site]
latitude = 48
longitude = 7
air = "air"
room = "room"
wind = "wind"
global_horizontal = "ghi"
diffuse_horizontal = "dhi"
[loops.hot_water]
role = "load"
hot = "t1"
cold = "t2"
flow = "flow"
pump = "pump"
delivered = { hot = "t3", cold = "t4" }
exchanger = { hot = "t5", cold = "t6" }
[sensors]
""" + "".join(f'{name} = {{ unit = "{unit}" }}\n' for name, (_, unit, _) in ROLES.items())


def test_each_role_has_its_key_and_label():
    found = {role.sensor: (role.key, role.label) for role in sensor_roles(parse_plant(PLANT))}
    assert found == {name: (key, label) for name, (key, _, label) in ROLES.items()}


def test_only_roles_of_a_temperature_take_one_and_they_take_nothing_else():
    for role in sensor_roles(parse_plant(PLANT)):
        if ROLES[role.sensor][1] == "degC":
            assert role.kinds == (units.TEMPERATURE,)
        else:
            assert units.TEMPERATURE not in role.kinds

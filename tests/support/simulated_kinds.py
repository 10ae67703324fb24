"""Each kind of rig that the simulator models, as a change to one plain rig."""

from sunloop.plant import parse_plant
from tests.support.rigs import plant_text

_PLAIN = """
[collector]
area = 4
tilt = 40
azimuth = 180
eta0 = 0.78
a1 = 3.8
temperature = "tc"
irradiance = "g"
[loops.solar]
role = "solar"
fluid = { glycol = "propylene", fraction = 0.45 }
flow = "flow"
hot = "hot"
cold = "cold"
pump = "pump"
[tank]
volume = 300
height = 1.5
sensors = { bottom = 0.2, top = 1.3 }
unmetered = ["draws", "heating"]
[controller]
collector_max = 100
[sensors]
tc = { unit = "degC" }
hot = { unit = "degC" }
cold = { unit = "degC" }
flow = { unit = "l/min" }
pump = { unit = "%" }
bottom = { unit = "degC" }
top = { unit = "degC" }
air = { unit = "degC" }
g = { unit = "W/m2" }
bar = { unit = "bar" }
"""
_SECOND_LOOP = """[loops.second]
role = "solar"
fluid = { glycol = "propylene", fraction = 0.45 }
flow = "flow_2"
hot = "hot_2"
cold = "cold_2"
pump = "pump_2"
"""
_NO_TANK = (_PLAIN[_PLAIN.index("[tank]") : _PLAIN.index("[sensors]")], "")
_NO_CONTROLLER = ("[controller]\ncollector_max = 100\n", "")
NO_METER = ('flow = "flow"', "nominal_flow = 2.5")


def sensors(**units):
    return "[sensors]\n", "[sensors]\n" + "".join(f'{name} = {{ unit = "{unit}" }}\n' for name, unit in units.items())


def _collector(keys):
    return "[collector]\n", f"[collector]\n{keys}\n"


_CHANGES = {
    "plain": [],
    "three_sensors": [('"tc"', '["tc", "middle", "west"]'), sensors(middle="degC", west="degC")],
    "two_pumps": [('"pump"', '["pump", "spare"]'), sensors(spare="%")],
    "two_loops": [
        ("[tank]", _SECOND_LOOP + "[tank]"),
        sensors(flow_2="l/min", hot_2="degC", cold_2="degC", pump_2="%"),
    ],
    "nominal_flow": [NO_METER],
    "pump_bit": [NO_METER, ('"%" }', '"state", bit = 3 }')],
    "pump_code": [NO_METER, ('"%" }', '"state", on = [17, 18] }')],
    "heat_power": [('flow = "flow"', 'heat = "heat"'), sensors(heat="kW")],
    "heat_counter": [
        ('flow = "flow"', 'heat = "heat"'),
        ("[sensors]\n", '[sensors]\nheat = { unit = "kWh", counter = true }\n'),
    ],
    "drain_back": [_collector("drain_back = true"), ('{ glycol = "propylene", fraction = 0.45 }', '"water"')],
    "thermosiphon": [_collector("thermosiphon = true"), ('pump = "pump"\n', ""), _NO_CONTROLLER],
    "loopless_thermosiphon": [
        _collector("thermosiphon = true"),
        (_PLAIN[_PLAIN.index("[loops.solar]") : _PLAIN.index("[tank]")], ""),
        _NO_CONTROLLER,
    ],
    "unglazed": [
        ("[collector]", 'wind = "wind"\nlongwave = "sky"\n[collector]'),
        ("eta0 = 0.78\na1 = 3.8", "eta0 = 0.85\na1 = 10\nc3 = 2\nc4 = 0.45\nc6 = 0.02"),
        sensors(wind="m/s", sky="W/m2"),
        _NO_TANK,
    ],
    "lamp": [_collector("lamp = true")],
    "no_collector_sensor": [('temperature = "tc"\n', "")],
    "field": [('temperature = "tc"\n', ""), _NO_TANK],
}
KINDS = tuple(_CHANGES)


def kind(name, *changes):
    """A rig of KINDS. Each of `changes` is a text of its plant file, and what replaces that."""
    text = _PLAIN
    for old, new in (*_CHANGES[name], *changes):
        assert old in text
        text = text.replace(old, new)
    return parse_plant(plant_text(text, site='air = "air"'))

"""One invented summer day of a rig, with every sensor, and plant files that describe it as different kinds of rig.

The readings follow from the steady collector equation and a fully mixed tank, with no code of the product.
"""

import tomllib
from functools import cache
from types import SimpleNamespace

import numpy as np

from sunloop.plant import Plant
from sunloop.times import parse_time
from tests.support.rigs import plant_text, results_of, table

STEP_S, AREA, ETA0, A1, UA = 120, 4, 0.7, 4.0, 3.0
UNGLAZED = {"c3": 0.8, "c4": 0.45, "c6": 0.01}
LONGWAVE = -70
_FLOW_L_MIN, _WATER_J_LK, _TANK_J_K = 4.0, 4145, 600 * 0.998 * 4182
_UNITS = {
    "degC": "air east west hot cold far_hot bottom middle top tap_hot tap_cold other_hot other_cold",
    "W/m2": "g ghi",
    "l/min": "flow half_flow tap_flow",
    "state": "pump early_pump late_pump tap_pump",
    "W": "solar_w tap_w",
    "m/s": "wind",
}
_METERED = f"""
air = "air"
room = 20
global_horizontal = "ghi"
[collector]
temperature = "east"
irradiance = "g"
area = {AREA}
tilt = 30
azimuth = 180
eta0 = {ETA0}
a1 = {A1}
construction = {{ plate_emittance = 0.1 }}
[loops.solar]
role = "solar"
flow = "flow"
hot = "hot"
cold = "cold"
pump = "pump"
[loops.tap]
role = "load"
flow = "tap_flow"
hot = "tap_hot"
cold = "tap_cold"
pump = "tap_pump"
convector = {{ area = 10 }}
exchanger = {{ hot = "other_hot", cold = "other_cold" }}
[tank]
volume = 600
height = 1.8
ua = {UA}
sensors = {{ bottom = 0.3, middle = 0.9, top = 1.5 }}
[savings]
price = 0.2
"""


def _loops(**keys):
    return {f"loops.{loop}.{key}": value.format(loop) if isinstance(value, str) else value
            for loop in ("solar", "tap") for key, value in keys.items()}  # fmt: skip


_NOMINAL = _loops(flow=None, nominal_flow=_FLOW_L_MIN)
_UNGLAZED = {f"collector.{key}": value for key, value in UNGLAZED.items()}
_HALF = {"role": "solar", "flow": "half_flow", "hot": "hot", "cold": "cold"}
_NO_LOOPS = {"loops.solar": None, "loops.tap": None}
#: What each kind changes in the fully metered plant file. None removes a key.
KINDS = {
    "metered": {},
    "nominal flow": _NOMINAL | {"loops.solar.delivered": {"hot": "far_hot", "cold": "cold"}},
    "nominal flow, no pyranometer": _NOMINAL | {"collector.irradiance": None, "site.global_horizontal": None},
    "heat meter": _loops(flow=None, heat="{}_w"),
    "heat meter alone": _loops(flow=None, hot=None, cold=None, pump=None, exchanger=None, heat="{}_w"),
    "heat counter": _loops(flow=None, heat="{}_kwh"),
    "no flow": {"loops.solar.flow": None, "loops.tap": None, "tank.unmetered": ["draws"]},
    "unmetered": {"loops.tap": None, "tank.unmetered": ["draws", "heating"]},
    "undeclared": {"loops.tap": None},
    "thermosiphon": _NO_LOOPS | {"collector.thermosiphon": True, "tank.unmetered": ["draws"]},
    "thermosiphon with pipes": {"loops.solar.flow": None, "loops.solar.pump": None, "collector.thermosiphon": True},
    "lamp": {"collector.lamp": True, "collector.b0": 0.2, "collector.kd": 0.8, "site.global_horizontal": None},
    "unglazed": _UNGLAZED | {"site.wind": "wind", "site.longwave": LONGWAVE},
    "unglazed, no long wave": _UNGLAZED | {"site.wind": "wind"},
    "unglazed, no wind": _UNGLAZED,
    "two loops": {"loops.solar": _HALF, "loops.second": _HALF},
    "lists": _NOMINAL
    | {"loops.solar.pump": ["early_pump", "late_pump"], "collector.temperature": ["east", "west"]}
    | {"collector.drain_back": True},
}


@cache
def invented_day(unglazed=False, boiler=False):
    """The pump runs from 09:00 to 18:00, a tap from 20:00 to 20:30, and the boiler from 04:00 to 04:30."""
    hours = np.arange(24 * 3600 // STEP_S) * STEP_S / 3600
    light = 950 * np.maximum(np.cos(np.radians((hours - 13.55) * 14.5)), 0)
    wind, air = 2.5 + np.sin(hours * 2), 18.0
    pump, tap = (((start <= hours) & (hours < end)).astype(float) for start, end in ((9, 18), (20, 20.5)))
    boiler_w = np.where((hours >= 4) & (hours < 4.5), 12_000 * boiler, 0)
    c3, c4, c6 = UNGLAZED.values() if unglazed else (0, 0, 0)
    rate, loss = _FLOW_L_MIN / 60 * _WATER_J_LK, A1 + c3 * wind
    absorbed, tap_w = (ETA0 - c6 * wind) * light + c4 * LONGWAVE, tap * rate * 16
    tank, solar_w, now = np.zeros(len(hours)), np.zeros(len(hours)), 32.0
    for n in range(len(hours)):
        solar_w[n] = pump[n] * AREA * (absorbed[n] - loss[n] * (now - air)) / (1 + AREA * loss[n] / rate / 2)
        tank[n], now = now, now + (solar_w[n] + boiler_w[n] - tap_w[n] - UA * (now - 20)) * STEP_S / _TANK_J_K
    hot = tank + solar_w / rate
    collector = np.where(pump > 0, hot, air + light / 20)
    readings = table(
        start=parse_time("2026-06-21T00:00+02:00"),
        every=STEP_S * 1000,
        **{"air": air, "wind": wind, "g": light, "ghi": 0.9 * light, "east": collector, "west": collector - 1},
        **{"hot": hot, "cold": tank, "far_hot": hot - 0.01 * pump, "bottom": tank - 2, "middle": tank, "top": tank + 2},
        **{"flow": _FLOW_L_MIN * pump, "half_flow": _FLOW_L_MIN / 2 * pump, "tap_flow": _FLOW_L_MIN * tap},
        **{"pump": pump, "early_pump": pump * (hours < 13), "late_pump": pump * (hours >= 13), "tap_pump": tap},
        **{"tap_hot": tank, "tap_cold": tank - 16 * tap, "other_hot": tank - 8, "other_cold": tank - 22},
        **{"solar_w": solar_w, "tap_w": tap_w},
        **{f"{name}_kwh": np.cumsum(each) * STEP_S / 3.6e6 for name, each in (("solar", solar_w), ("tap", tap_w))},
    )
    watts = {"solar": solar_w, "tap": tap_w, "boiler": boiler_w, "lost": UA * (tank - 20), "light": AREA * light}
    return readings, SimpleNamespace(**{name: each.sum() * STEP_S / 3.6e6 for name, each in watts.items()})


def plant_of(kind, **more):
    """`more` are further changes, by dotted key."""
    described = tomllib.loads(plant_text("", f"{STEP_S}s", _METERED))
    described["sensors"] = {name: {"unit": unit} for unit, names in _UNITS.items() for name in names.split()}
    described["sensors"] |= {name: {"unit": "kWh", "counter": True} for name in ("solar_kwh", "tap_kwh")}
    for path, value in (KINDS[kind] | more).items():
        *parents, key = path.split(".")
        section = described
        for parent in parents:
            section = section[parent]
        section[key] = value
        if value is None:
            del section[key]
    return Plant.model_validate(described)


def day_of(kind):
    """The readings, and the true totals in kWh."""
    return invented_day(kind.startswith("unglazed"), kind in ("unmetered", "undeclared"))


@cache
def rig_of(kind):
    """The plant and its results."""
    plant = plant_of(kind)
    return plant, results_of(plant, day_of(kind)[0])

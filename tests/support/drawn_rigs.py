"""One invented rig of each kind that the page draws, with readings of the two days before noon."""

import numpy as np

from sunloop.times import DAY, HOUR, MINUTE
from tests.support.rigs import NOON, small_plant, table

STEP = 5 * MINUTE
TANK = "[tank]\nvolume = 300\nheight = 1.5\nsensors = { bottom = 0.25, middle = 0.75, top = 1.25 }\n"
PLATE = '[collector]\narea = 4\ntilt = 30\nazimuth = 180\neta0 = 0.75\na1 = 4\nirradiance = "g"\n'
PIPES = 'hot = "hot"\ncold = "cold"\n'
SOLAR = f'[loops.solar]\nrole = "solar"\n{PIPES}'
SECOND = '[loops.pool]\nrole = "solar"\nhot = "hot2"\ncold = "cold"\n'
FITTINGS = 'delivered = { hot = "hot2", cold = "cold" }\nexchanger = { hot = "top", cold = "bottom" }\n'
KINDS = {
    "fields": f'{PLATE}temperature = ["east", "west"]\n{SOLAR}flow = "flow"\npump = ["pump", "spare"]\n{TANK}',
    "loops": f'{PLATE}temperature = "east"\n{SOLAR}flow = "flow"\n{SECOND}nominal_flow = 1\npump = "pump"\n{TANK}',
    "drain_back": f'[collector]\ntemperature = "east"\ndrain_back = true\n{SOLAR}flow = "none"\npump = "spare"\n{TANK}',
    "siphon": f'[collector]\ntemperature = "east"\nthermosiphon = true\n{SOLAR}{TANK}',
    "bare_siphon": f'[collector]\nthermosiphon = true\n{TANK}unmetered = "draws"\n',
    "unglazed": f'{PLATE}c3 = 2\nc4 = 0.45\nc6 = 0.01\ntemperature = "east"\n{SOLAR}flow = "flow"\n',
    "lamp": f'{PLATE}lamp = true\ntemperature = "east"\n{SOLAR}flow = "flow"\n',
    "heat_meter": '[loops.solar]\nrole = "solar"\nheat = "meter"\n'
    f'[loops.boiler]\nrole = "auxiliary"\nheat = "idle"\n{TANK}',
    "house": f'[collector]\ntemperature = "east"\n{SOLAR}nominal_flow = 3\npump = "pump"\n{TANK}'
    'unmetered = ["draws", "heating"]\n[savings]\nprice = 0.2\ncurrency = "€"\nco2_kg_kwh = 0.2\n',
    "gain_only": f'[collector]\ntemperature = "east"\n{SOLAR}pump = "pump"\n{TANK}',
    "hot_side": '[loops.solar]\nrole = "solar"\nhot = "west"\ncold = "hot"\nflow = "flow"\n',
    "crowded": f'{PLATE}c3 = 2\nc4 = 0.45\ndrain_back = true\ntemperature = ["east", "west", "hot2"]\n'
    f'{SOLAR}nominal_flow = 3\npump = ["pump", "spare"]\n{FITTINGS}{SECOND}heat = "meter"\n'
    '[loops.radiator]\nrole = "load"\nhot = "top"\ncold = "middle"\nnominal_flow = 1\npump = ["spare", "pump"]\n'
    f'{TANK}unmetered = "heating"\n',
    "crowded_siphon": f'[collector]\ntemperature = ["east", "west"]\nthermosiphon = true\n{SOLAR}flow = "flow"\n'
    f"{FITTINGS}{SECOND}{TANK}",
}
_UNITS = {
    **dict.fromkeys(("east", "west", "hot", "hot2", "cold", "bottom", "middle", "top", "air"), "degC"),
    **{"flow": "l/min", "none": "l/min", "pump": "state", "spare": "state", "meter": "W", "idle": "W"},
    **{"g": "W/m2", "wind": "m/s"},
}
_LABELS = {"east": "East field", "west": "West field, above the workshop", "pump": "East pump", "spare": "West pump"}


def drawn_plant(kind):
    sensors = (f'{name} = {{ unit = "{unit}", label = "{_LABELS.get(name, "")}" }}' for name, unit in _UNITS.items())
    body = "\n".join([KINDS[kind], "[sensors]", *sensors])
    return small_plant(body, name=kind, step="5min", site='air = "air"\nwind = "wind"')


def drawn_readings(end=NOON):
    """The pump runs from 8 to 16 h UTC, and warms the tank by 24 K. A tap with no meter takes that out at 20 h."""
    times = np.arange(end - 2 * DAY, end + 1, STEP)
    hour = (times - end + NOON) % DAY / HOUR
    sun, on = np.maximum(np.cos((hour - 12) / 14 * np.pi), 0), ((hour >= 8) & (hour < 16)).astype(float)
    tank = np.interp(hour, [8, 16, 20, 20.5], [30, 54, 54, 30])
    cold = np.where(on, tank - 4, 20)
    return table(
        start=times[0],
        every=STEP,
        east=15 + 45 * sun,
        west=15 + 110 * sun,
        hot=cold + 6 * on,
        hot2=cold + 5 * on,
        cold=cold,
        bottom=tank - 5,
        middle=tank,
        top=tank + 5,
        air=14 + 10 * sun,
        flow=3 * on,
        none=0,
        pump=on,
        spare=0,
        meter=900 * on,
        idle=0,
        g=850 * sun,
        wind=3.5,
    )

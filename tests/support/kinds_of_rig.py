"""Plant files of rigs that are not one collector, one pump and one metered tank, and invented readings for them."""

import numpy as np

from tests.support.rigs import small_plant, table


def rig(sections, site="", step="60s", **units):
    """`units` gives each sensor's unit, or its whole table as text."""
    entries = (f"{name} = " + (unit if "{" in unit else f'{{ unit = "{unit}" }}') for name, unit in units.items())
    return small_plant("\n".join([sections, "[sensors]", *entries]), site=site, step=step)


def degrees(*names):
    return dict.fromkeys(names, "degC")


def everything(flow="nominal_flow = 3", longwave="", tank='unmetered = "draws"'):
    """An unglazed field with two sensors and two loops, and a tank with a boiler and a load."""
    sections = f"""
[collector]
temperature = ["east", "west"]
area = 4
tilt = 30
azimuth = 180
eta0 = 0.5
a1 = 8
c3 = 2
c4 = 0.45
c6 = 0.01
irradiance = "g"
[loops.solar]
role = "solar"
{flow}
pump = ["a", "b"]
hot = "hot"
cold = "cold"
delivered = {{ hot = "far", cold = "cold" }}
exchanger = {{ hot = "top", cold = "bottom" }}
[loops.floor]
role = "solar"
flow = "floor"
hot = "hot"
cold = "cold"
pipe_ua = 2
[loops.boiler]
role = "auxiliary"
heat = "boiler"
[loops.radiator]
role = "load"
{flow}
pump = "a"
hot = "top"
cold = "bottom"
convector = {{ area = 2, air = 20 }}
[tank]
volume = 300
sensors = {{ bottom = 0.3, top = 1.2 }}
{tank}
[savings]
price = 0.1
co2_kg_kwh = 0.2
"""
    temperatures = degrees("east", "west", "hot", "far", "cold", "bottom", "top", "air")
    others = {"a": "state", "b": "state", "floor": "l/min", "boiler": "kW", "g": "W/m2", "wind": "m/s"}
    return rig(sections, f'air = "air"\nwind = "wind"\n{longwave}', **temperatures, **others)


def everything_readings():
    """An hour of collecting, half an hour of stagnation, and half an hour of cooling the tank."""

    def spells(*values):
        return np.repeat(values, (60, 30, 30))

    warming = np.arange(120) / 20
    return table(
        east=spells(45, 105, 20),
        west=spells(44, 80, 20),
        hot=spells(42, 42, 25),
        far=spells(41.5, 41, 25.5),
        cold=36,
        bottom=28 + warming,
        top=33 + warming,
        air=25,
        a=spells(1, 0, 0),
        b=spells(0, 0, 1),
        floor=spells(1, 0, 0),
        boiler=0.1,
        g=850,
        wind=3.5,
    )


def with_readings():
    return [(everything(), everything_readings()), (everything(longwave="longwave = -70"), everything_readings())]

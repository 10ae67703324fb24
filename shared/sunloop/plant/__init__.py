"""The plant file: one TOML file that describes a rig.

`loading` reads it into the sections of `model`; the larger sections have modules of their own. `roles` lists the keys
that can name a sensor, `references` checks those names, and `explain` words what is wrong. `units` holds the units.
"""

from sunloop.plant.collector import Collector, Rows
from sunloop.plant.correction import Correction
from sunloop.plant.loading import load_plant, parse_plant
from sunloop.plant.logfile import Logfile
from sunloop.plant.model import Controller, Convector, Device, Fluid, Loop, Pair, Plant, Site, Tank
from sunloop.plant.savings import Savings
from sunloop.plant.sensor import Sensor

__all__ = [
    "Collector",
    "Controller",
    "Convector",
    "Correction",
    "Device",
    "Fluid",
    "Logfile",
    "Loop",
    "Pair",
    "Plant",
    "Rows",
    "Savings",
    "Sensor",
    "Site",
    "Tank",
    "load_plant",
    "parse_plant",
]

"""Tells when a collector gets no light, and notices a lamp that the plant file does not mention."""

import numpy as np

from sunloop.lab.study import Study
from sunloop.physics.collector import EFFICIENCY_ABOVE_W_M2
from sunloop.physics.sky import View
from sunloop.table import Bools
from sunloop.times import MINUTE, spoken_time

CURE = "If a lamp lights the collector, set lamp = true under [collector]."
_BRIGHT_W_M2, _MOST_STEPS = 200, 2000
_LEAST_MS, _LEAST_SHARE = 3 * MINUTE, 0.2  # of the bright time: more than a cloud's edge or a reflection explains


def dark(study: Study) -> Bools:
    """Where the sun is down, or the lamp is known to be off."""
    if study.plant.collector.lamp:
        return study.sensor(study.plant.collector.irradiance) < EFFICIENCY_ABOVE_W_M2
    return study["sky.altitude_deg"] < 0


def impossible_light(study: Study) -> list[str]:
    """A warning if the pyranometer reads more than the sun can give at that hour."""
    plant, collector = study.plant, study.plant.collector
    light = study.results["collector.irradiance_w_m2"]
    bright = np.flatnonzero(light > _BRIGHT_W_M2)
    if collector.lamp or not collector.irradiance or not len(bright):
        return []
    sample = bright[:: -(-len(bright) // _MOST_STEPS)]
    mount = collector if collector.oriented else collector.model_copy(update={"tracking": "two_axis"})
    # The sun moves within a long step, so the brighter of its two ends counts.
    most = np.maximum(*(View(plant.site, mount, study.times[sample] + each).brightest() for each in (0, plant.step)))
    share = float((light[sample] > most).mean())
    if share < _LEAST_SHARE or share * len(bright) * plant.step < _LEAST_MS:
        return []
    worst = int((light[sample] - most).argmax())
    return [
        f"The sun cannot give this light: {light[sample][worst]:.0f} W/m² at "
        f"{spoken_time(int(study.times[sample][worst]), plant.zone)}, when at most {most[worst]:.0f} W/m² can reach "
        f"the collector. What depends on the sun's angle is then wrong. {CURE} Otherwise check the clock, the time "
        "zone, the tilt and the azimuth."
    ]

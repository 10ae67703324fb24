"""Finds the times at which heat was drawn from the tank."""

from dataclasses import dataclass

import numpy as np

from sunloop.lab.analysis.blocks import stretches, total
from sunloop.lab.experiment import Study
from sunloop.lab.plots import clock

_LEAST_KWH = 0.02


@dataclass(frozen=True)
class Draw:
    loop: str
    steps: slice
    start: str
    minutes: float
    energy_kwh: float
    volume_l: float


def find_draws(study: Study) -> list[Draw]:
    draws = []
    for name, loop in study.plant.loops.items():
        if loop.role != "load" or not loop.metered:
            continue
        energy, counted = study[f"loops.{name}.energy_kwh"], study.plant.sensors[loop.flow or ""].counter
        volume = study[f"counted.{loop.flow}"] if counted else study[f"loops.{name}.flow_l_min"] * study.step_hours * 60
        for stretch in stretches(study, study[f"loops.{name}.running"] == 1):
            # A counter's flow is shown as a trailing mean, which outlasts the draw.
            if len(moving := np.flatnonzero(volume[stretch] > 0)) and total(energy[stretch]) >= _LEAST_KWH:
                steps = slice(stretch.start + int(moving[0]), stretch.start + int(moving[-1]) + 1)
                start, minutes = (
                    clock(study.times[steps][:1], study.plant.zone)[0],
                    (steps.stop - steps.start) * study.step_hours * 60,
                )
                draws.append(Draw(name, steps, start, minutes, total(energy[steps]), total(volume[steps])))
    return sorted(draws, key=lambda draw: draw.steps.start)

"""Finds the times at which heat was drawn from the tank."""

from dataclasses import dataclass

import numpy as np

from sunloop.lab.analysis.blocks import stretches, total
from sunloop.lab.experiment import Study
from sunloop.lab.plots import clock
from sunloop.lab.study.basis import Basis
from sunloop.plant import Plant
from sunloop.series import needs
from sunloop.table import Bools, Floats

_LEAST_KWH, _IDLE_W = 0.02, 20


@dataclass(frozen=True)
class Draw:
    loop: str
    steps: slice
    start: str
    minutes: float
    energy_kwh: float
    volume_l: float  # missing with a heat meter alone


def _volume_l(study: Study, name: str) -> Floats:
    meter = study.plant.loops[name].flow
    if meter and study.plant.sensors[meter].counter:
        return study[f"counted.{meter}"]
    return study[f"loops.{name}.flow_l_min"] * study.step_hours * 60


def _drawing(study: Study, name: str) -> Bools:
    """A heat meter shows a draw by itself. Its counter may also rise after the flow has stopped."""
    running: Bools = study[f"loops.{name}.running"] == 1
    return running | (study[f"loops.{name}.power_w"] > _IDLE_W) if study.plant.loops[name].heat else running


def loads_with_heat(plant: Plant) -> list[str]:
    return [name for name, loop in plant.loops.items() if loop.role == "load" and not needs.loop_heat(plant, name)]


def draws_basis(study: Study) -> Basis:
    return study.basis(*(f"loops.{name}.energy_kwh" for name in loads_with_heat(study.plant)))


def find_draws(study: Study) -> list[Draw]:
    draws = []
    for name in loads_with_heat(study.plant):
        energy, volume = study[f"loops.{name}.energy_kwh"], _volume_l(study, name)
        drawn = (volume > 0) | ((energy > 0) & bool(study.plant.loops[name].heat))
        for stretch in stretches(study, _drawing(study, name)):
            # A counter's flow is shown as a trailing mean, which outlasts the draw.
            if len(moving := np.flatnonzero(drawn[stretch])) and total(energy[stretch]) >= _LEAST_KWH:
                steps = slice(stretch.start + int(moving[0]), stretch.start + int(moving[-1]) + 1)
                start, minutes = (
                    clock(study.times[steps][:1], study.plant.zone)[0],
                    (steps.stop - steps.start) * study.step_hours * 60,
                )
                draws.append(Draw(name, steps, start, minutes, total(energy[steps]), total(volume[steps])))
    return sorted(draws, key=lambda draw: draw.steps.start)

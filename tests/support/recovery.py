"""Runs the fitting experiments on simulated data, whose true parameters are known."""

import contextlib

from sunloop.lab import EXPERIMENTS, LackingError, Study
from sunloop.times import DAY, parse_time
from sunloop_gateway.simulator import Simulator
from sunloop_gateway.simulator.circuits import TRUE_H
from tests.support.rigs import example, results_of

TRUTH = {"eta0": 0.78, "a1": 3.6, "a2": 0.012, "a5": 7000, "ua_w_k": 2.8}
TRUTH |= dict(zip(("h_still_air", "h_fan", "h_mist", "h_fan_mist"), TRUE_H.values(), strict=True))


def recover_parameters(runs):
    """For each parameter and each run of three days that could tell it: the value, and if its interval held."""
    plant, recovered = example("noumea"), {name: [] for name in TRUTH}
    for seed in range(runs):
        simulator = Simulator(plant, parse_time("2020-01-05", plant.zone) + seed * 14 * DAY, seed)
        results = results_of(plant, simulator.run(simulator.time + 3 * DAY))
        found = {}
        for experiment in ("collector", "cooldown", "convection"):
            with contextlib.suppress(LackingError):  # three overcast days
                found |= EXPERIMENTS[experiment].run(Study(plant, results, results.first, results.last), {}).results
        for name in TRUTH.keys() & found.keys():
            low, high = found[f"{name}_interval"]
            recovered[name].append((found[name], low <= TRUTH[name] <= high))
    return recovered

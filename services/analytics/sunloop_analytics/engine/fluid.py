"""The state of the fluid in the collector, which both the sky and the collector's losses start from."""

from dataclasses import dataclass

import numpy as np

from sunloop.physics.arrays import delayed, trailing_mean
from sunloop.series.lookup import warmest
from sunloop.table import Floats
from sunloop.times import MINUTE
from sunloop_analytics.engine.frame import Frame

WINDOW_MS = 10 * MINUTE


@dataclass(frozen=True)
class FluidState:
    """The solar loops as one, and the collector's temperature at each step, in °C and K."""

    running: Floats
    hot: Floats
    cold: Floats
    above_air: Floats
    warming_k_s: Floats  # over the trailing window
    pipe_loss_w: Floats  # between the collector and the loop's own sensors


def add_fluid_state(frame: Frame) -> FluidState:
    plant = frame.plant
    hot, cold, running = (frame.solar(field) for field in ("hot_c", "cold_c", "running"))
    air, own = frame.sensor(plant.site.air), warmest(frame, plant.collector.sensors)
    from_loop = np.zeros(len(air), bool)
    for name, loop in plant.piped_solar_loops.items():
        # With no flow, the pipes are not at the collector's temperature.
        from_loop |= frame[f"loops.{name}.running"] == 1 if loop.flow or loop.pump else not plant.collector.sensors
    temperature = np.where(from_loop, cold if plant.collector.basis == "inlet" else (hot + cold) / 2, own)
    same_source = from_loop == delayed(from_loop.astype(np.float64))
    change = np.where(same_source, temperature - delayed(temperature), np.nan)
    frame["collector.temperature_c"] = own
    frame["collector.fluid_c"] = temperature
    warming = trailing_mean(change, frame.steps(WINDOW_MS)) / frame.seconds
    return FluidState(running, hot, cold, temperature - air, warming, _add_pipe_loss(frame, air))


def _add_pipe_loss(frame: Frame, air: Floats) -> Floats:
    """Returns the part that is lost before the loops' own sensors."""
    before, after = np.zeros((2, len(air)))
    for name, loop in frame.plant.solar_loops.items():
        hot, cold, running = (frame[f"loops.{name}.{field}"] for field in ("hot_c", "cold_c", "running"))
        if loop.delivered:
            after = after + frame[f"loops.{name}.pipe_loss_w"]
        elif loop.pipe_ua is not None:
            before = before + np.where(running == 0, 0, running * loop.pipe_ua * ((hot + cold) / 2 - air))
    frame["collector.pipe_loss_w"] = before + after
    return np.asarray(before)

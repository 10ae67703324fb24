"""A dynamic model of the rig that a plant file describes. It is seeded, and knows its true values."""

from sunloop_gateway.simulator.faults import FAULTS, Fault
from sunloop_gateway.simulator.simulator import SimulatedSource, Simulator

__all__ = ["FAULTS", "Fault", "SimulatedSource", "Simulator"]

"""Faults that can be injected, to see what sunloop makes of them."""

from dataclasses import dataclass

from sunloop.errors import InputError, suggest
from sunloop.plant import Plant
from sunloop.times import LATEST_MS

FAULTS = {
    "pump_off": "the controller never starts the pump",
    "no_flow": "the pump runs, but nothing flows",
    "reverse": "the check valve leaks, so the tank heats the collector at night",
    "swapped": "a solar loop's hot and cold sensors are swapped",
    "dirty": "the collector absorbs half of what it should",
    "runaway": "no load runs, and the controller ignores the tank's limits",
    "frost": "the air is at −30 °C",
    "dead": "dead:SENSOR gives no more readings",
    "stuck": "stuck:SENSOR repeats its last reading",
}


@dataclass(frozen=True)
class Fault:
    name: str  # a key of FAULTS, with ":SENSOR" where it takes one
    start: int = 0
    end: int = LATEST_MS

    def check(self, plant: Plant) -> None:
        """Refuses a fault that is unknown, or that cannot happen on this rig."""
        kind, colon, sensor = self.name.partition(":")
        if kind not in FAULTS:
            raise InputError(f'--fault "{self.name}" is unknown. {suggest(kind, FAULTS)}')
        if kind in ("dead", "stuck"):
            if sensor not in plant.sensors:
                cure = suggest(sensor, plant.sensors)
                raise InputError(f"--fault {kind}:SENSOR needs a sensor of {plant.id}. {cure}")
        elif colon:
            raise InputError(f'--fault "{self.name}": {kind} takes no sensor. Write --fault {kind}.')
        elif reason := _impossible(plant).get(kind):
            raise InputError(f"--fault {kind} cannot happen on {plant.id}: {reason}")


def swappable_sensors(plant: Plant) -> tuple[str, ...]:
    """The hot and cold sensors of the first solar loop that has both, if any."""
    return next(((loop.hot, loop.cold) for loop in plant.solar_loops.values() if loop.hot and loop.cold), ())


def _impossible(plant: Plant) -> dict[str, str]:
    """The faults that the rig cannot have, each with the reason and what to do."""
    collector, reasons = plant.collector, {}
    if collector.thermosiphon:
        reasons["pump_off"] = "a thermosiphon has no pump. Use no_flow, which blocks its loop."
    if collector.drain_back:
        reasons["reverse"] = "a drain-back collector is empty while the pump stands. Choose another fault."
    if collector.lamp:
        reasons["frost"] = "a collector under a lamp stands indoors. Choose another fault."
    if not swappable_sensors(plant):
        reasons["swapped"] = "it has no solar loop with both hot and cold. Add them, or choose another fault."
    return reasons

"""Faults that can be injected, to see what sunloop makes of them."""

from dataclasses import dataclass

from sunloop.errors import InputError, suggest
from sunloop.plant import Plant
from sunloop.times import LATEST_MS

FAULTS = {
    "pump_off": "the controller never starts the pump",
    "no_flow": "the pump runs, but nothing flows",
    "reverse": "the check valve leaks, so the tank heats the collector at night",
    "swapped": "the solar loop's hot and cold sensors are swapped",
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
        kind, _, sensor = self.name.partition(":")
        if kind not in FAULTS:
            raise InputError(f'--fault "{self.name}" is unknown. {suggest(kind, FAULTS)}')
        if kind in ("dead", "stuck") and sensor not in plant.sensors:
            raise InputError(f"--fault {kind}:SENSOR needs a sensor of {plant.id}. {suggest(sensor, plant.sensors)}")

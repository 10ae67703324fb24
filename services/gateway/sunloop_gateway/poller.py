"""Polls devices on the clock. Each line has a thread, so a slow device delays only those on its line.

Plants in one process each have a Poller. Where they share a line, their drivers take turns on it.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from sunloop import validation
from sunloop.messaging.wire import GatewayStatus
from sunloop.plant import Plant
from sunloop.system.process import OnceLog, Worker
from sunloop.times import MINUTE, SECOND
from sunloop_gateway.drivers import AnyDriver, DeviceError, Sample
from sunloop_gateway.drivers.base import Logged

log = logging.getLogger(__name__)

Emit = Callable[[int, Mapping[str, float]], None]
_RETRY_ANYWAY_S = 10
_ON_TIME_MS = 20 * SECOND
_CLOCKS_AGREE_MS = 10  # the monotonic clock and the wall clock are not read at the same instant


@dataclass
class Outcome:
    """One poll of one device, with its values calibrated."""

    sample: Sample = field(default_factory=Sample)
    failure: str | None = None


def poll(driver: AnyDriver) -> Outcome:
    try:
        sample = driver.read()
    except DeviceError as error:
        return Outcome(failure=str(error))
    except Exception as error:  # an unexpected error in a library must not end polling
        log.debug("The driver of %s failed.", driver.name, exc_info=True)
        driver.reset()
        return Outcome(failure=f"unexpected {type(error).__name__}: {error}")
    if sample.logged is None:
        sample.values = {
            name: validation.from_device(driver.sensors[name], float(raw)) for name, raw in sample.values.items()
        }
    return Outcome(sample)


def by_line(drivers: Iterable[AnyDriver]) -> list[list[AnyDriver]]:
    lines = defaultdict(list)
    for driver in drivers:
        lines[driver.line].append(driver)
    return list(lines.values())


def poll_once(drivers: list[AnyDriver]) -> dict[str, Outcome]:
    with ThreadPoolExecutor(max(len(drivers), 1)) as pool:
        lines = pool.map(lambda line: {driver.name: poll(driver) for driver in line}, by_line(drivers))
        outcomes = {name: outcome for line in lines for name, outcome in line.items()}
    for driver in drivers:
        driver.close()
    return outcomes


@dataclass
class _Polled:
    driver: AnyDriver
    interval: int
    tick: int = 0  # the last one served
    outcome: Outcome | None = None
    tried: float = 0.0
    took_ms: float = 0.0

    @property
    def down(self) -> bool:
        return self.outcome is not None and self.outcome.failure is not None


class Poller:
    """Reads each device at its interval. Values go to `emit`, and the rows of a log to `send_logged`."""

    def __init__(
        self,
        plant: Plant,
        drivers: list[AnyDriver],
        now: Callable[[], int],
        emit: Emit,
        send_logged: Callable[[Logged], bool] = lambda _: False,
    ) -> None:
        self._now, self._emit, self._send_logged = now, emit, send_logged
        self._devices = {
            driver.name: _Polled(driver, driver.settings.interval or min(plant.step, MINUTE)) for driver in drivers
        }
        lines = ([self._devices[driver.name] for driver in line] for line in by_line(drivers))
        self._workers = [Worker(f"poll {line[0].driver.name}", partial(self._serve, line)) for line in lines]
        self._stopping = False
        self._plant_id, self._once = plant.id, OnceLog(log)

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def stop(self) -> None:
        self._stopping = True
        for worker in self._workers:
            worker.stop(2)
        for device in self._devices.values():
            device.driver.shared.next_polls.pop(device.driver, None)
            device.driver.close()

    def status(self) -> GatewayStatus:
        return {
            "devices": {
                name: {
                    "up": outcome.failure is None,
                    "error": outcome.failure,
                    "sensor_errors": outcome.sample.errors,
                    "dropped": device.driver.dropped,
                }
                for name, device in self._devices.items()
                if (outcome := device.outcome) and not outcome.sample.waiting
            }
        }

    def _serve(self, line: list[_Polled]) -> float:
        # Devices that answer go first. One that is down is tried if its time-out fits in, or after a long pause.
        for device in sorted(line, key=lambda each: (each.down, each.tried if each.down else 0)):
            tick = self._now() // device.interval * device.interval
            if tick == device.tick or self._stopping:
                continue
            device.tick = tick
            next_polls = device.driver.shared.next_polls.copy().values()  # also those of other plants
            spare = min(next_polls) - self._now() if next_polls else None
            rested = time.monotonic() - device.tried > _RETRY_ANYWAY_S + 5 * device.took_ms / 1000
            if not device.down or spare is None or spare > device.took_ms or rested:
                self._poll(device, tick)
        return min(max(min(each.tick + each.interval for each in line) - self._now(), 0) / 1000, 1)

    def _poll(self, device: _Polled, tick: int) -> None:
        began, began_ms = time.monotonic(), self._now()
        stamp = tick if began_ms - tick <= _ON_TIME_MS else began_ms // SECOND * SECOND  # as the first poll may be late
        device.driver.due = began - (began_ms - stamp + _CLOCKS_AGREE_MS) / 1000
        outcome, name = poll(device.driver), device.driver.name
        device.tried, device.took_ms = began, (time.monotonic() - began) * 1000
        if outcome.failure and not device.down:
            log.warning("%s: devices.%s is down: %s", self._plant_id, name, outcome.failure)
        elif device.down and not outcome.failure:
            log.info("%s: devices.%s is back.", self._plant_id, name)
        for sensor, why in outcome.sample.errors.items():
            if device.outcome is None or sensor not in device.outcome.sample.errors:
                self._once.warning(f"{self._plant_id}: sensors.{sensor}: {why}")
        device.outcome = outcome
        if device.down or self._stopping:
            device.driver.shared.next_polls.pop(device.driver, None)
        else:
            device.driver.shared.next_polls[device.driver] = tick + device.interval
        jump = self._now() - began_ms - device.took_ms  # the clock may have been set while the device answered
        if outcome.sample.logged:
            if self._send_logged(outcome.sample.logged):
                device.driver.delivered()
        elif outcome.sample.values and not self._stopping:
            self._emit(stamp + (round(jump) if abs(jump) > 1000 else 0), outcome.sample.values)

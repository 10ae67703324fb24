"""Polls each device at its interval, on ticks that are whole multiples of that interval.

Each line (a port or bus) has its own thread, so a slow device delays only the others on its line. Each plant has its
own `Poller`; drivers/line.py explains how plants share a line.

Polling a device that is down blocks its line for a whole time-out. So working devices are polled first, and one that is
down is retried only if its last attempt would fit before the next poll of a working one, or after a back-off.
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

Emit = Callable[[int, Mapping[str, float]], None]  # takes a reading: its time in ms, and its values by sensor
_MIN_BACKOFF_S = 10
_MAX_TICK_DELAY_MS = 20 * SECOND
_CLOCK_READ_MARGIN_MS = 10  # the monotonic clock and the wall clock are not read at the same instant


@dataclass
class PollResult:
    """The result of one poll: a sample with calibrated values, or why the device could not be read."""

    sample: Sample = field(default_factory=Sample)
    failure: str | None = None


def poll(driver: AnyDriver) -> PollResult:
    """Reads a device once, and calibrates its values. An exception from the driver becomes the result's `failure`."""
    try:
        sample = driver.read()
    except DeviceError as error:
        return PollResult(failure=str(error))
    except Exception as error:  # an unexpected error in a library must not end polling
        log.debug("The driver of %s failed.", driver.name, exc_info=True)
        driver.reset()
        return PollResult(failure=f"unexpected {type(error).__name__}: {error}")
    if sample.logged is None:
        sample.values = {
            name: validation.from_device(driver.sensors[name], float(raw)) for name, raw in sample.values.items()
        }
    return PollResult(sample)


def group_by_line(drivers: Iterable[AnyDriver]) -> list[list[AnyDriver]]:
    lines = defaultdict(list)
    for driver in drivers:
        lines[driver.line].append(driver)
    return list(lines.values())


def poll_once(drivers: list[AnyDriver]) -> dict[str, PollResult]:
    """Polls every device once, the lines in parallel, and closes the drivers. Returns the results by device name."""
    with ThreadPoolExecutor(max(len(drivers), 1)) as pool:
        lines = pool.map(lambda line: {driver.name: poll(driver) for driver in line}, group_by_line(drivers))
        results = {name: result for line in lines for name, result in line.items()}
    for driver in drivers:
        driver.close()
    return results


@dataclass
class _DeviceState:
    driver: AnyDriver
    interval: int
    last_tick: int = 0  # the last tick handled, whether polled or skipped
    result: PollResult | None = None
    last_poll_at: float = 0.0  # monotonic
    last_duration_ms: float = 0.0

    @property
    def down(self) -> bool:
        return self.result is not None and self.result.failure is not None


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
            driver.name: _DeviceState(driver, driver.settings.interval or min(plant.step, MINUTE)) for driver in drivers
        }
        lines = ([self._devices[driver.name] for driver in line] for line in group_by_line(drivers))
        self._workers = [Worker(f"poll {line[0].driver.name}", partial(self._poll_line, line)) for line in lines]
        self._stopping = False
        self._plant_id, self._log_once = plant.id, OnceLog(log)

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
                    "up": result.failure is None,
                    "error": result.failure,
                    "sensor_errors": result.sample.errors,
                    "dropped": device.driver.dropped,
                }
                for name, device in self._devices.items()
                if (result := device.result) and not result.sample.waiting
            }
        }

    def _poll_line(self, line: list[_DeviceState]) -> float:
        """Polls the devices of one line that are due. Returns the seconds until the next tick, at most 1."""
        for device in sorted(line, key=lambda each: (each.down, each.last_poll_at if each.down else 0)):
            tick = self._now() // device.interval * device.interval
            if tick == device.last_tick or self._stopping:
                continue
            device.last_tick = tick
            next_polls = device.driver.shared.next_polls.copy().values()  # also those of other plants
            free_ms = min(next_polls) - self._now() if next_polls else None
            backoff_over = time.monotonic() - device.last_poll_at > _MIN_BACKOFF_S + 5 * device.last_duration_ms / 1000
            if not device.down or free_ms is None or free_ms > device.last_duration_ms or backoff_over:
                self._poll_device(device, tick)
        return min(max(min(each.last_tick + each.interval for each in line) - self._now(), 0) / 1000, 1)

    def _poll_device(self, device: _DeviceState, tick: int) -> None:
        started_at, started_ms = time.monotonic(), self._now()
        # A reading is stamped with its tick, unless the poll is long after it, as the first one may be.
        stamp = tick if started_ms - tick <= _MAX_TICK_DELAY_MS else started_ms // SECOND * SECOND
        device.driver.due = started_at - (started_ms - stamp + _CLOCK_READ_MARGIN_MS) / 1000
        result = poll(device.driver)
        device.last_poll_at, device.last_duration_ms = started_at, (time.monotonic() - started_at) * 1000
        self._log_changes(device, result)
        device.result = result
        if device.down or self._stopping:
            device.driver.shared.next_polls.pop(device.driver, None)
        else:
            device.driver.shared.next_polls[device.driver] = tick + device.interval
        # The clock may have been set while the device was being read.
        clock_jump_ms = self._now() - started_ms - device.last_duration_ms
        if result.sample.logged:
            if self._send_logged(result.sample.logged):
                device.driver.delivered()
        elif result.sample.values and not self._stopping:
            self._emit(stamp + (round(clock_jump_ms) if abs(clock_jump_ms) > 1000 else 0), result.sample.values)

    def _log_changes(self, device: _DeviceState, result: PollResult) -> None:
        """Logs a device that went down or came back, and sensor errors that its previous poll did not have."""
        name = device.driver.name
        if result.failure and not device.down:
            log.warning("%s: devices.%s is down: %s", self._plant_id, name, result.failure)
        elif device.down and not result.failure:
            log.info("%s: devices.%s is back.", self._plant_id, name)
        for sensor, why in result.sample.errors.items():
            if device.result is None or sensor not in device.result.sample.errors:
                self._log_once.warning(f"{self._plant_id}: sensors.{sensor}: {why}")

"""Support for devices that send on their own, without being polled.

A `Listener` thread reads the port and passes the bytes to the driver, which parses them and puts the values in its
`LatestValues`. Each poll takes them out. If several plants read one port, a `SharedListener` passes the same bytes to
the driver of each.
"""

import threading
import time
from collections.abc import Callable, Collection
from typing import Generic, NamedTuple, TypeVar

from sunloop.plant.fields import Section
from sunloop.system.process import Worker
from sunloop_gateway.drivers.base import AnyDriver, DeviceError
from sunloop_gateway.drivers.json_values import NoValue, Where
from sunloop_gateway.drivers.port import Port

Value = TypeVar("Value")
_MAX_KEYS = 1000


class SentChannel(Section):
    """The keys that a sensor has on both MQTT and serial devices."""

    where: Where | None = None  # its value is inside the JSON object that has these values
    on_change: bool = False  # it is sent only when it changes, so its last value holds while the device is up


def update_last(driver: AnyDriver, last: dict[str, float | NoValue], results: dict[str, float | NoValue]) -> None:
    """Records what a message gave each sensor. An `on_change` value stays through messages about other things."""
    for name, value in results.items():
        is_held = driver.channels[name].on_change and isinstance(last.get(name), float)
        if not (is_held and isinstance(value, NoValue) and value.unrelated):
            last[name] = value


def regular_sensors(driver: AnyDriver) -> list[str]:
    """The sensors that are sent even when they do not change, so that their silence shows a fault."""
    return [name for name, channel in driver.channels.items() if not channel.on_change]


def on_change_problems(driver: AnyDriver) -> list[str]:
    return [
        f"sensors.{name}: on_change repeats a value at each poll, and per_row would count it each time. Remove one."
        for name, channel in driver.channels.items()
        if channel.on_change and driver.sensors[name].per_row
    ]


def allowed_silence_s(driver: AnyDriver, *names: str) -> float:
    """How long these sensors may send nothing before they count as missing: the longest `max_age` among them.

    If the device sets a `timeout`, default values of `max_age` do not count. It is 0 if none counts, and in a probe.
    """
    has_timeout = "timeout" in driver.settings.model_fields_set
    sensors = [] if driver.context.probing else [driver.sensors[name] for name in names]
    ages = [sensor.max_age for sensor in sensors if not has_timeout or "max_age" in sensor.model_fields_set]
    return max(ages, default=0) / 1000


class LatestValues(Generic[Value]):
    """The latest value for each key. Each is returned only once, so that an old value never counts as a new reading."""

    def __init__(self, timeout_s: float, regular: Collection[str] | None = None) -> None:
        """If `regular` is given, only those keys have a usual interval: the gaps between changes predict nothing."""
        self._timeout_s, self._regular = timeout_s, regular
        self._changed = threading.Condition()
        self._unread: dict[str, Value] = {}
        self._arrivals: dict[str, tuple[float, float]] = {}  # by key: last arrival, and the usual interval
        self._first_take_at: float | None = None
        self._failure: str | None = None

    def put(self, values: dict[str, Value]) -> None:
        now = time.monotonic()
        with self._changed:
            for key, value in values.items():
                if key in self._arrivals or len(self._arrivals) < _MAX_KEYS:
                    last_at, interval = self._arrivals.get(key, (now, 0.0))
                    # The interval's growth is limited, so that one outage is not taken for the device's usual pace.
                    interval = min(now - last_at, 2 * interval + 60)
                    self._arrivals[key] = (now, interval if self._regular is None or key in self._regular else 0)
                    self._unread[key] = value
            self._failure = None
            self._changed.notify_all()

    def fail(self, reason: str) -> None:
        """Records an error of the connection. `take` raises it until new values arrive."""
        with self._changed:
            self._failure = reason
            self._changed.notify_all()

    def take(self, wanted: Collection[str], extra_wait_s: float = 0) -> dict[str, Value]:
        """Returns and removes the values that arrived since the last call.

        Only the first call blocks: until all `wanted` keys have arrived or the time-out ends, and then, if any value
        has arrived, for `extra_wait_s` more. Raises DeviceError if there are no values and the connection has failed.
        """
        with self._changed:
            if self._first_take_at is None:
                self._first_take_at = time.monotonic()
                self._changed.wait_for(
                    lambda: self._failure or (self._unread and self._unread.keys() >= set(wanted)), self._timeout_s
                )
                self._changed.wait_for(lambda: self._failure, extra_wait_s if self._unread else 0)
            unread, self._unread = self._unread, {}
            if self._failure and not unread:
                raise DeviceError(self._failure)
            return unread

    @property
    def nothing_received(self) -> bool:
        return not self._arrivals

    @property
    def listened_s(self) -> float:
        """The time since the first `take`."""
        return 0 if self._first_take_at is None else time.monotonic() - self._first_take_at

    def is_overdue(self, key: str | None = None, allowed_s: float = 0) -> bool:
        """Whether `key` has been silent for too long. With no key, whether all keys have.

        The limit is the longest of `allowed_s`, the time-out and three of the key's usual intervals. For a key that has
        never arrived it is `allowed_s`, counted from the first `take`.
        """
        now = time.monotonic()
        with self._changed:
            arrivals = [each for name, each in self._arrivals.items() if key in (None, name)]
        if not arrivals:
            return self.listened_s >= allowed_s
        return all(now - last_at > max(self._timeout_s, allowed_s, 3 * interval) for last_at, interval in arrivals)


class Listener:
    """A thread that keeps a port open and passes its bytes to `on_data`. It reopens the port after a long silence."""

    def __init__(
        self,
        port: Port,
        on_data: Callable[[bytes], None],
        on_error: Callable[[str], None],
        on_open: Callable[[], None],
        reopen_after_s: float,
    ) -> None:
        self._reopen_after_s = reopen_after_s
        self._port, self._on_data, self._on_error, self._on_open = port, on_data, on_error, on_open
        self._worker: Worker | None = None
        self._last_data_at = 0.0

    def ensure_running(self) -> None:
        if self._worker is None:
            self._worker = Worker("listener", self._listen)
            self._worker.start()

    def stop(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.stop(1)
        self._port.close()

    def _listen(self) -> float:
        """Reads once. Returns the seconds until the worker calls it again."""
        if self._worker is None:  # stopping, so the port must not be opened again
            return 0.05
        try:
            if not self._port.is_open:
                self._last_data_at = time.monotonic()
                self._on_open()
            if data := self._port.read_some(0.1):
                self._last_data_at = time.monotonic()
                self._on_data(data)
            elif time.monotonic() - self._last_data_at > self._reopen_after_s:
                self._port.close()  # a network adapter that lost power leaves its connection half-open
        except DeviceError as error:
            self._port.close()
            self._on_error(str(error))
            return 1
        return 0


class PortCallbacks(NamedTuple):
    """What one driver wants called when its port receives bytes, fails, or is about to be opened."""

    on_data: Callable[[bytes], None]
    on_error: Callable[[str], None]
    on_open: Callable[[], None] = lambda: None


class SharedListener:
    """One Listener for the drivers of several plants. Each gets every byte; the last to unsubscribe closes the port."""

    def __init__(self, port: Port, reopen_after_s: float, log_in: Callable[[], None] = lambda: None) -> None:
        # Replaced and never changed in place, so that the listener's thread can iterate without the lock.
        self._subscribers: frozenset[PortCallbacks] = frozenset()
        self._log_in, self._lock = log_in, threading.Lock()
        self._listener = Listener(port, self._on_data, self._on_error, self._on_open, reopen_after_s)

    def subscribe(self, callbacks: PortCallbacks) -> None:
        with self._lock:
            self._subscribers |= {callbacks}
            self._listener.ensure_running()

    def unsubscribe(self, callbacks: PortCallbacks) -> None:
        with self._lock:
            self._subscribers -= {callbacks}
            if not self._subscribers:
                self._listener.stop()

    def _on_data(self, data: bytes) -> None:
        for callbacks in self._subscribers:
            callbacks.on_data(data)

    def _on_error(self, reason: str) -> None:
        for callbacks in self._subscribers:
            callbacks.on_error(reason)

    def _on_open(self) -> None:
        for callbacks in self._subscribers:
            callbacks.on_open()
        self._log_in()

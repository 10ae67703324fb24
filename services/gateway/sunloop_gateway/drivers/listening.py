"""For devices that send without being asked: keeps their latest values until the next poll takes it."""

import threading
import time
from collections.abc import Callable, Collection
from typing import Generic, NamedTuple, TypeVar

from sunloop.system.process import Worker
from sunloop_gateway.drivers.base import AnyDriver, DeviceError
from sunloop_gateway.drivers.port import Port

Value = TypeVar("Value")
_MOST_KEYS = 1000


def allowed_silence_s(driver: AnyDriver, *names: str) -> float:
    """How long these sensors may send nothing: their `max_age`, unless only the device's `timeout` is stated."""
    stated = "timeout" in driver.settings.model_fields_set
    sensors = [] if driver.context.probing else [driver.sensors[name] for name in names]
    ages = [sensor.max_age for sensor in sensors if not stated or "max_age" in sensor.model_fields_set]
    return max(ages, default=0) / 1000


class Mailbox(Generic[Value]):
    """The latest value by key. Each is handed out once, so that an old one is never taken for a new reading."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._changed = threading.Condition()
        self._fresh: dict[str, Value] = {}
        self._heard: dict[str, tuple[float, float]] = {}  # when last, and the gap before that
        self._first_take: float | None = None
        self._failure: str | None = None

    def put(self, values: dict[str, Value]) -> None:
        now = time.monotonic()
        with self._changed:
            for key, value in values.items():
                if key in self._heard or len(self._heard) < _MOST_KEYS:
                    last, gap = self._heard.get(key, (now, 0.0))
                    # The usual gap grows slowly, so that one outage does not make long gaps count as usual.
                    self._heard[key] = (now, min(now - last, 2 * gap + 60))
                    self._fresh[key] = value
            self._failure = None
            self._changed.notify_all()

    def fail(self, reason: str) -> None:
        with self._changed:
            self._failure = reason
            self._changed.notify_all()

    def take(self, wanted: Collection[str], linger_s: float = 0) -> dict[str, Value]:
        """What came since the last call. Only the first call waits: for the wanted keys, and then `linger_s`."""
        with self._changed:
            if self._first_take is None:
                self._first_take = time.monotonic()
                self._changed.wait_for(
                    lambda: self._failure or (self._fresh and self._fresh.keys() >= set(wanted)), self._timeout_s
                )
                self._changed.wait_for(lambda: self._failure, linger_s if self._fresh else 0)
            fresh, self._fresh = self._fresh, {}
            if self._failure and not fresh:
                raise DeviceError(self._failure)
            return fresh

    @property
    def never_filled(self) -> bool:
        return not self._heard

    def overdue(self, key: str | None = None, allowed_s: float = 0) -> bool:
        """Whether a key, or every key, has been silent for `allowed_s`, the time-out and three of its usual gaps."""
        now = time.monotonic()
        with self._changed:
            heard = [each for name, each in self._heard.items() if key in (None, name)]
        if not heard:
            return now - (self._first_take or now) >= allowed_s
        return all(now - last > max(self._timeout_s, allowed_s, 3 * gap) for last, gap in heard)


class Listener:
    """A thread that keeps a port open and feeds its bytes to a parser."""

    def __init__(
        self,
        port: Port,
        feed: Callable[[bytes], None],
        fail: Callable[[str], None],
        opened: Callable[[], None],
        reopen_after_s: float,
    ) -> None:
        self._reopen_after_s = reopen_after_s
        self._port, self._feed, self._fail, self._opened = port, feed, fail, opened
        self._worker: Worker | None = None
        self._last_bytes = 0.0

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
        if self._worker is None:
            return 0.05
        try:
            if not self._port.is_open:
                self._last_bytes = time.monotonic()
                self._opened()
            if data := self._port.read_some(0.1):
                self._last_bytes = time.monotonic()
                self._feed(data)
            elif time.monotonic() - self._last_bytes > self._reopen_after_s:
                self._port.close()  # a network adapter that lost power never closes its side
        except DeviceError as error:
            self._port.close()
            self._fail(str(error))
            return 1
        return 0


class Parser(NamedTuple):
    """One driver's calls for a port's bytes, its failure, and its opening."""

    feed: Callable[[bytes], None]
    fail: Callable[[str], None]
    opened: Callable[[], None] = lambda: None


class SharedListener:
    """One Listener for the drivers of several plants. Each parses every byte; the last to leave closes the port."""

    def __init__(self, port: Port, reopen_after_s: float, log_in: Callable[[], None] = lambda: None) -> None:
        self._parsers: frozenset[Parser] = frozenset()
        self._log_in, self._changing = log_in, threading.Lock()
        self._listener = Listener(port, self._feed, self._fail, self._opened, reopen_after_s)

    def join(self, parser: Parser) -> None:
        with self._changing:
            self._parsers |= {parser}
            self._listener.ensure_running()

    def leave(self, parser: Parser) -> None:
        with self._changing:
            self._parsers -= {parser}
            if not self._parsers:
                self._listener.stop()

    def _feed(self, data: bytes) -> None:
        for parser in self._parsers:
            parser.feed(data)

    def _fail(self, reason: str) -> None:
        for parser in self._parsers:
            parser.fail(reason)

    def _opened(self) -> None:
        for parser in self._parsers:
            parser.opened()
        self._log_in()

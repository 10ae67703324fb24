"""Lets several drivers share one port or bus, even if they belong to different plants.

A line is one physical connection: a serial port, a TCP address or a 1-Wire folder. Drivers that name the same one get
the same `Line`, as `Driver.shared`. It holds what must exist only once, such as the open port, and a lock that allows
one request at a time.

Each plant has its own driver and polling thread for a device, so two plants would send the same request at the same
tick. To avoid that, the `Line` caches the last result of each request. A driver gets the cached result if it arrived
after the driver's poll fell due, and the driver has not had it before. Otherwise the device is read again.
"""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

ResultT = TypeVar("ResultT")


@dataclass
class _CachedResult:
    """What one request returned or raised, and the drivers that have had it."""

    value: Any
    error: Exception | None
    received_at: float  # monotonic
    returned_to: set[object] = field(default_factory=set)


class Line:
    """The state that all drivers on one port or bus share."""

    def __init__(self) -> None:
        self.drivers: list[Any] = []
        self.next_polls: dict[object, int] = {}  # when each driver polls next, in ms; none for a device that is down
        self._resources: dict[str, Any] = {}
        self._cache: dict[Hashable, _CachedResult] = {}
        self._users: set[object] = set()  # the drivers that have read, and not closed since
        self._request_lock, self._resource_lock = threading.Lock(), threading.RLock()

    def resource(self, name: str, create: Callable[[], ResultT]) -> ResultT:
        """Returns the shared object of that name, such as the port. The first call creates it."""
        with self._resource_lock:
            if name not in self._resources:
                self._resources[name] = create()
            resource: ResultT = self._resources[name]
            return resource

    def read_cached(self, driver: object, due: float, key: Hashable, read: Callable[[], ResultT]) -> ResultT:
        """Reads the device, or returns the cached result if another plant read it after `due`.

        `due` is a monotonic time, and `key` identifies the request. An exception is cached and raised in the same way.
        """
        with self._request_lock:
            self._users.add(driver)
            cached = self._cache.get(key)
            if cached is None or cached.received_at < due or driver in cached.returned_to:
                try:
                    cached = _CachedResult(read(), None, time.monotonic())
                except Exception as error:
                    cached = _CachedResult(None, error, time.monotonic())
                self._cache[key] = cached
            cached.returned_to.add(driver)
        if cached.error:
            raise cached.error
        value: ResultT = cached.value
        return value

    def release(self, driver: object) -> bool:
        """Notes that a driver has closed. Returns True if no other uses the connection, so that it can be closed."""
        self._users.discard(driver)
        return not self._users

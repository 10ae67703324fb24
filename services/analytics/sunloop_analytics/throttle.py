"""Keeps routine work within a share of one core. Under load, readings are then handled in larger batches."""

import contextlib
import time
from collections.abc import Iterator

_BURST_S = 0.1


class Throttle:
    """Limits a thread's CPU time to `share` of the elapsed time, apart from a short burst."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._free_at = 0.0

    @property
    def wait_s(self) -> float:
        """How long until more work may be done; 0 if it may now."""
        return max(self._free_at - _BURST_S / self._share - time.monotonic(), 0)

    @contextlib.contextmanager
    def measure(self) -> Iterator[None]:
        """Counts the CPU time of the body against the share."""
        began, used = time.monotonic(), time.thread_time()
        try:
            yield
        finally:
            # One slow call, such as the first with its imports, must not hold up the next readings.
            self._free_at = max(self._free_at, began) + min(time.thread_time() - used, _BURST_S / 2) / self._share

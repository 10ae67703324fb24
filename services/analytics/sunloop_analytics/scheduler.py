"""Decides which plant a thread serves next."""

import threading
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from sunloop_analytics.throttle import Throttle

Item = TypeVar("Item", bound=Hashable)

_BATCHING_DELAY_S = 0.2  # serving several plants in one round costs less than one at a time


class Scheduler(Generic[Item]):
    """A queue in which urgent items go first, and routine ones are limited to the throttle's share of a core.

    Any thread may call `add`. One thread iterates over `ready_items`.
    """

    def __init__(self, throttle: Throttle) -> None:
        self._throttle = throttle
        self._lock = threading.Lock()
        self._waiting: dict[Item, bool] = {}  # whether each is urgent, in order of arrival

    def add(self, item: Item, urgent: bool = False) -> bool:
        """Queues an item. One that is queued already keeps its place. Returns whether to wake the serving thread."""
        with self._lock:
            was_idle = not self._waiting
            self._waiting[item] = urgent or self._waiting.get(item, False)
        return urgent or was_idle

    def ready_items(self, unthrottled: bool = False) -> Iterator[Item]:
        """Yields the items that may be served now. The caller's work on a routine one counts against the throttle."""
        after_urgent = False
        while True:
            with self._lock:
                urgent = next((item for item, is_urgent in self._waiting.items() if is_urgent), None)
                routine_allowed = unthrottled or not self._throttle.wait_s
                routine = next(
                    (item for item, is_urgent in self._waiting.items() if routine_allowed and not is_urgent), None
                )
                # Urgent and routine items alternate, so that a long backlog does not starve the other plants.
                item = routine if urgent is None or (after_urgent and routine is not None) else urgent
                if item is None:
                    return
                after_urgent = self._waiting.pop(item)
            if after_urgent:
                yield item
            else:
                with self._throttle.measure():
                    yield item

    def pause_s(self, longest: float) -> float:
        """How long the serving thread may sleep unless it is woken."""
        with self._lock:
            if not self._waiting:
                return longest
            if any(self._waiting.values()) or not self._throttle.wait_s:
                return 0
        return min(self._throttle.wait_s + _BATCHING_DELAY_S, longest)

"""Fetches SUNLOOP_HEARTBEAT while all is well, so that an outside service can tell when it is not."""

import logging
from collections.abc import Callable

from sunloop.system.process import Worker
from sunloop_analytics.alerts.notify.targets import Outcome, WebAddress

log = logging.getLogger(__name__)

_EVERY_S, _RETRY_S = 60, 10


class Heartbeat:
    def __init__(self, url: str, all_is_well: Callable[[], bool]) -> None:
        self._address, self._all_is_well = WebAddress(url, "SUNLOOP_HEARTBEAT"), all_is_well
        self._failing = False
        self._worker = Worker("heartbeat", self._beat)

    def start(self) -> None:
        self._worker.start()

    def stop(self) -> None:
        self._worker.stop(0)

    def _beat(self) -> float:
        if self._worker.stopping or not self._all_is_well():
            return 1
        failing = self._address.call() is not Outcome.DELIVERED
        if failing and not self._failing:
            log.warning("SUNLOOP_HEARTBEAT does not answer with success. Check the URL; it is tried again.")
        self._failing = failing
        return _RETRY_S if failing else _EVERY_S

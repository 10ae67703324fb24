"""Fetches SUNLOOP_HEARTBEAT regularly while the service is healthy, so that an outside monitor notices if it stops."""

import logging
from collections.abc import Callable

from sunloop.system.process import Worker
from sunloop_analytics.alerts.notify.targets import DeliveryResult, WebAddress

log = logging.getLogger(__name__)

_EVERY_S, _RETRY_S = 60, 10


class Heartbeat:
    def __init__(self, url: str, is_healthy: Callable[[], bool]) -> None:
        self._address, self._is_healthy = WebAddress(url, "SUNLOOP_HEARTBEAT"), is_healthy
        self._failing = False
        self._worker = Worker("heartbeat", self._beat)

    def start(self) -> None:
        self._worker.start()

    def stop(self) -> None:
        self._worker.stop(0)

    def _beat(self) -> float:
        if self._worker.stopping or not self._is_healthy():
            return 1
        failing = self._address.call() is not DeliveryResult.DELIVERED
        if failing and not self._failing:
            log.warning("SUNLOOP_HEARTBEAT does not answer with success. Check the URL; it is tried again.")
        self._failing = failing
        return _RETRY_S if failing else _EVERY_S

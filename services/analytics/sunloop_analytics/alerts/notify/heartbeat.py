"""Fetches SUNLOOP_HEARTBEAT regularly while the service is healthy, so that an outside monitor notices if it stops."""

import logging
from collections.abc import Callable

from sunloop.system.process import Worker
from sunloop_analytics.alerts.notify.targets import WebAddress

log = logging.getLogger(__name__)

_EVERY_S, _RETRY_S = 60, 10


class Heartbeat:
    def __init__(self, url: str, is_healthy: Callable[[], bool]) -> None:
        self._address, self._is_healthy = WebAddress(url, "SUNLOOP_HEARTBEAT"), is_healthy
        self._worker = Worker("heartbeat", self._beat)

    def start(self) -> None:
        self._worker.start()

    def stop(self) -> None:
        self._worker.stop(0)

    def _beat(self) -> float:
        if self._worker.stopping or not self._is_healthy():
            return 1
        before = self._address.failure
        self._address.call()
        if (failure := self._address.failure) and failure != before:
            log.warning("SUNLOOP_HEARTBEAT fails, and is tried again: %s", failure.reason)
        return _RETRY_S if failure else _EVERY_S

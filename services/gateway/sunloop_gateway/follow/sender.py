"""Spools and publishes the rows of followed logs."""

import threading

import orjson

from sunloop.messaging.bus import Broker, Bus
from sunloop.messaging.wire import GatewayStatus
from sunloop_gateway.clock import Clock, Machine
from sunloop_gateway.drivers.base import Logged
from sunloop_gateway.replay import entries
from sunloop_gateway.spool import Spool
from sunloop_gateway.uplink import Uplink


class LogSender:
    """Sends rows through two uplinks, each with its own spool: one for live rows, and one for history.

    History pages nobody. The gateway's own uplink is not used: it shifts the times of readings when this machine's
    clock proves wrong, and a log's times come from another clock.
    """

    def __init__(self, plant: str, broker: Broker, live: Spool, history: Spool) -> None:
        self._spools, self._buses = (live, history), (Bus(broker), Bus(broker))
        self._live, self._history = (
            Uplink(plant, spool, bus, Clock(Machine(synchronised=lambda: True)), replay=spool is history)
            for spool, bus in zip(self._spools, self._buses, strict=True)
        )
        self._lock = threading.Lock()
        self._stopped = False

    def start(self) -> None:
        for bus, uplink in zip(self._buses, (self._live, self._history), strict=True):
            bus.start()
            uplink.start()
        self._buses[0].wait_connected(1)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for bus, uplink in zip(self._buses, (self._live, self._history), strict=True):
                bus.stop()
                uplink.stop()

    def send(self, logged: Logged) -> bool:
        """Spools the rows for publishing. Returns whether they are safely on disk."""
        with self._lock:
            if self._stopped:
                return False
            for entry in entries(logged.live):
                self._live.submit(entry.time, orjson.loads(entry.values))
            if len(logged.history):
                self._history.submit_history(entries(logged.history))
            return not any(spool.problem for spool in self._spools)

    def added_to(self, status: GatewayStatus) -> GatewayStatus:
        """Returns the status of the gateway's own uplink, combined with the figures of these two."""
        with self._lock:
            statuses = [status] if self._stopped else [status, self._live.status(), self._history.status()]
        return {
            **status,
            "spool_depth": sum(each["spool_depth"] for each in statuses),
            "confirmed": sum(each["confirmed"] for each in statuses),
            "lost": sum(each["lost"] for each in statuses),
            "spool_used": max(each["spool_used"] for each in statuses),
            "spool_problem": next(filter(None, (each["spool_problem"] for each in statuses)), None),
            "lag_s": max(each["lag_s"] for each in statuses[:2]),
        }

"""The gateway as a whole: a source of readings, the spool, the uplink and the status topic."""

import secrets
import time
from collections.abc import Callable
from typing import Protocol, runtime_checkable

from sunloop import __version__
from sunloop.messaging import messages
from sunloop.messaging.bus import Broker, Bus
from sunloop.messaging.wire import GatewayStatus, Order
from sunloop.plant import Plant
from sunloop.system.process import Worker
from sunloop.times import iso
from sunloop_gateway.clock import Clock, Machine
from sunloop_gateway.follow.sender import LogSender
from sunloop_gateway.poller import Emit
from sunloop_gateway.spool import Spool
from sunloop_gateway.uplink import Uplink

_STATUS_EVERY_S = 10


class ReadingSource(Protocol):
    """What produces readings: the poller, or the simulator."""

    def start(self) -> None: ...
    def stop(self) -> None: ...
    def status(self) -> GatewayStatus: ...


@runtime_checkable
class SupportsRunaway(Protocol):
    """A source that can simulate a thermal runaway on request."""

    def order_runaway(self) -> None: ...


class Gateway:
    """Runs one plant's source of readings and its uplink, and publishes their status."""

    def __init__(
        self,
        plant: Plant,
        broker: Broker,
        spool: Spool,
        source: Callable[[Callable[[], int], Emit], ReadingSource],
        *,
        simulated: bool = False,
        machine: Machine | None = None,
        logs: LogSender | None = None,
    ) -> None:
        self._logs = logs
        self._topic, self._simulated = messages.topic(plant.id, "status/gateway"), simulated
        self._clock = Clock(machine or Machine(), spool.newest_time)
        self._bus = Bus(broker, f"sunloop-gateway-{plant.id}-{secrets.token_hex(4)}")
        self._bus.set_will(self._topic, messages.encode({"online": False, "simulated": simulated}))
        may_wait_ms = min(plant.step * 31 // 8, messages.LONGEST_WAIT_MS)  # four ticks share one write
        self.uplink = Uplink(plant.id, spool, self._bus, self._clock, simulated=simulated, may_wait_ms=may_wait_ms)
        self._source = source(self._clock.now, self.uplink.submit)
        self._reporter = Worker("status", self._report)
        self._last_report: tuple[float, object] = (0.0, None)
        self._bus.on_connect(self._report_soon)
        # Only a simulated gateway subscribes to orders. Retained orders are old, and are ignored.
        if simulated and isinstance(simulator := self._source, SupportsRunaway):
            self._bus.subscribe(
                messages.topic(plant.id, "orders/runaway"),
                lambda _, payload: simulator.order_runaway() if messages.decode(Order, payload) else None,
                on_retained=lambda *_: None,
            )

    def start(self) -> None:
        self._bus.start()
        self._bus.wait_connected(1)  # so that the first reading is usually sent live, not as backlog
        self.uplink.start()
        if self._logs:
            self._logs.start()
        self._source.start()
        self._reporter.start()

    def stop(self) -> None:
        self._source.stop()
        self.uplink.drain(1)
        self._reporter.stop()
        self._bus.publish(self._topic, messages.encode({**self._status(), "online": False}), retain=True, wait_s=1)
        self._bus.stop()
        self.uplink.stop()
        if self._logs:
            self._logs.stop()

    def _status(self) -> GatewayStatus:
        own: GatewayStatus = {
            "online": True,
            "version": __version__,
            "time": iso(self._clock.now()),
            "simulated": self._simulated,
        }
        sending = self._logs.added_to(self.uplink.status()) if self._logs else self.uplink.status()
        return {**own, **sending, **self._source.status()}

    def _report_soon(self) -> None:
        self._last_report = (0.0, None)
        self._reporter.wake()

    def _report(self) -> float:
        """Publishes the status if its summary has changed or it is due. Returns the seconds until the next check."""
        status = self._status()
        devices = {name: device["up"] for name, device in status.get("devices", {}).items()}
        summary = (devices, status["spool_problem"], status.get("runaway"))
        reported_at, reported_summary = self._last_report
        due = summary != reported_summary or time.monotonic() - reported_at > _STATUS_EVERY_S
        if due and self._bus.publish(self._topic, messages.encode(status), retain=True):
            self._last_report = (time.monotonic(), summary)
        return 1

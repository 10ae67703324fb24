"""One plant inside analytics: its topics, and the parts that serve it."""

import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sunloop.messaging import messages
from sunloop.messaging.bus import Bus
from sunloop.messaging.wire import (
    Acknowledgement,
    AnalyticsStatus,
    GatewayStatus,
    Order,
    PlantFigures,
    Receipt,
    ServiceStatus,
    SilenceOrder,
)
from sunloop.plant import Plant
from sunloop.store import Store
from sunloop.system.clocks import steady_ms
from sunloop.system.process import OnceLog, boot_id
from sunloop.times import iso, now_ms
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.notify.notifier import Notifier
from sunloop_analytics.alerts.pipeline import SHARED_THREADS, Conditions
from sunloop_analytics.aside.file import AsideFile
from sunloop_analytics.engine import Engine
from sunloop_analytics.journal import Journal
from sunloop_analytics.live.arrivals import Arrival, ArrivalSorter
from sunloop_analytics.live.monitor import LiveMonitor
from sunloop_analytics.live.presence import Presence
from sunloop_analytics.storing.writer import StoreWriter

log = logging.getLogger(__name__)

STATUS_EVERY_S = 10
_TEST_NOTICE_EVERY_S = 5


@dataclass(frozen=True, kw_only=True)
class SharedParts:
    """What all plants of one process use."""

    store: Store
    data: Path
    journal: Journal
    aside: AsideFile
    notifier: Notifier
    presence: Presence
    on_arrival: Callable[["PlantEndpoint", bool], None]  # and whether it cannot wait
    on_held: Callable[["PlantEndpoint"], None]  # `release_held` is to be called shortly


class PlantEndpoint:
    """Decodes a plant's messages on the network thread, and hands each to the live path and the one to the store."""

    def __init__(self, plant: Plant, bus: Bus, parts: SharedParts, tells_shared_alerts: bool) -> None:
        self.plant, self._bus, self._parts = plant, bus, parts
        self._once = OnceLog(log)
        self._received = self._malformed = 0
        self._gateway: GatewayStatus = {}
        self._reported: tuple[float, object] = (0.0, None)
        self._health_due = self._next_test = 0.0
        self._sorter = ArrivalSorter(plant, self._pass_on)
        engine = Engine(plant, self._remark)
        self.alerts = AlertManager(
            plant,
            parts.journal,
            post=parts.notifier.post,
            publish=partial(self._publish, "alerts"),
            quiet_threads=() if tells_shared_alerts else SHARED_THREADS,
        )
        self.live = LiveMonitor(
            engine, self.alerts, parts.journal, publish=partial(self._publish, "results", retain=True)
        )
        self.writer = StoreWriter(
            engine, parts.store, self.alerts, parts.aside, parts.data, send_receipt=self._send_receipt
        )
        for name, handler in (
            ("readings", self._on_readings),
            ("status/gateway", self._on_gateway),
            ("silences/+", self._on_silence),
            ("acknowledgements", self._on_acknowledgement),
            ("orders/test-notice", self._on_test_order),
        ):
            topic = messages.topic(plant.id, name)
            bus.subscribe(topic, partial(handler, retained=False), on_retained=partial(handler, retained=True))
        bus.on_connect(self._on_connect)

    def release_held(self, everything: bool = False) -> bool:
        """Passes on the messages that have waited long enough to be told from history. True if more are waiting."""
        return self._sorter.release(2**62 if everything else steady_ms())

    def tick(self, now: int, conditions: Conditions) -> None:
        own = replace(
            conditions,
            sender_error_ms=self._sorter.clock_error_ms,
            sender_on_time=self._sorter.heard_on_time,
            set_aside=self.writer.describe_unstored(),
        )
        self.live.tick(now, own)
        if time.monotonic() >= self._health_due and self._bus.connected:
            self._publish("health", self.live.health(now), retain=True)
            # Spread out, so that many plants do not all report in one tick and delay an alert.
            self._health_due = time.monotonic() + STATUS_EVERY_S * random.uniform(0.5, 1.5)

    def figures(self) -> PlantFigures:
        return {
            "lag_s": self.writer.queue.lag_s,
            "received": self._received,
            "stored": self.writer.stored_rows,
            "malformed": self._malformed,
            "rejected": self.writer.rejected.count,
            "set_aside": self._parts.aside.count(self.plant.id),
        }

    def gateway_figures(self) -> dict[str, float]:
        names = ("online", "lag_s", "spool_depth", "spool_used", "lost", "set_aside")
        return {name: value for name in names if isinstance(value := self._gateway.get(name), int | float)}

    def report(self, service: ServiceStatus, wait_s: float = 0) -> None:
        """Publishes the status when it has changed, and every ten seconds."""
        figures, (when, told) = self.figures(), self._reported
        news = (
            self.alerts.revision,
            {**service, "disk": None},
            self._malformed > 0,
            figures["rejected"],
            figures["set_aside"] > 0,
        )
        if news != told or time.monotonic() - when > STATUS_EVERY_S:
            status: AnalyticsStatus = {**service, "time": iso(now_ms()), **figures, **self.alerts.status()}
            topic = messages.topic(self.plant.id, "status/analytics")
            if self._bus.publish(topic, messages.encode(status), retain=True, wait_s=wait_s):
                self._reported = (time.monotonic(), news)

    def _on_connect(self) -> None:
        self._reported, self._health_due = (0.0, None), 0.0
        if self.live.latest:  # a restarted broker has forgotten it
            self._publish("results", self.live.latest, retain=True)

    def _on_readings(self, _topic: str, payload: bytes, retained: bool) -> None:
        now = now_ms()
        message = messages.decode_readings(payload, self.plant, now, retained)
        for fault, count in message.faults.items():
            self._malformed += count
            self._remark(f"{fault}. More of the same are only counted.")
        if message.asks_time:  # at once, so that a gateway learns the time even while the store is down
            self._send_receipt({"batches": [], "heard": [message.batch] if message.batch else []})
        if message.rows or message.misdated or message.unknown or message.batch:
            self._received += len(message.rows)
            if self._sorter.sort(message, now, steady_ms()):
                self._parts.on_held(self)

    def _pass_on(self, arrival: Arrival) -> None:
        urgent = self.live.offer(arrival)
        if not arrival.message.clock_doubted:
            self.writer.enqueue(arrival, server_clock_doubted=self._parts.presence.is_behind(arrival.at))
        self._parts.on_arrival(self, urgent)

    def _on_gateway(self, _topic: str, payload: bytes, retained: bool) -> None:
        status = messages.decode(GatewayStatus, payload) or {}
        if "online" in status and not (status.get("simulated") and self.live.simulated is False):
            self._gateway = status
            self.live.hear_gateway(status, retained)

    def _on_silence(self, topic: str, payload: bytes, retained: bool) -> None:
        if order := messages.decode(SilenceOrder, payload):
            self.alerts.silence(topic.rpartition("/")[2], order, retained)

    def _on_acknowledgement(self, _topic: str, payload: bytes, retained: bool) -> None:
        if not retained and (order := messages.decode(Acknowledgement, payload)):
            self.alerts.acknowledge(order["id"])

    def _on_test_order(self, _topic: str, payload: bytes, retained: bool) -> None:
        order = messages.decode(Order, payload)
        if order and not retained and time.monotonic() >= self._next_test:
            self._next_test = time.monotonic() + _TEST_NOTICE_EVERY_S
            log.info("%s: staff asked for a test notice.", self.plant.id)
            body = "Staff asked for this test. Real alerts will reach you in the same way."
            notice = Notice(f"TEST, {self.plant.name}: a trial alert", body, "info", "test", event="test")
            self._parts.notifier.post(self.plant.id, notice)

    def _send_receipt(self, receipt: Receipt) -> None:
        """Gateways set their clocks by its time, so a clock that is known to be behind gives none."""
        now = now_ms()
        clock: Receipt = {} if self._parts.presence.is_behind(now) else {"time": now}
        self._publish("receipts", {**receipt, **clock, "boot": boot_id()})

    def _publish(self, name: str, message: object, retain: bool = False) -> None:
        self._bus.publish(messages.topic(self.plant.id, name), messages.encode(message), retain=retain)

    def _remark(self, remark: str) -> None:
        self._once.warning(f"{self.plant.id}: {remark}")

"""One plant inside the analytics service: its MQTT topics, and the objects that handle them."""

import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sunloop.messaging import messages
from sunloop.messaging.bus import Bus
from sunloop.messaging.stamps import Stamper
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
from sunloop_analytics.alerts.conversation import OVERHEAT
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.notify.notifier import Notifier
from sunloop_analytics.alerts.pipeline import SHARED_THREADS, PipelineConditions
from sunloop_analytics.aside import undated
from sunloop_analytics.aside.file import AsideFile
from sunloop_analytics.engine import Engine
from sunloop_analytics.journal import Journal
from sunloop_analytics.live.arrivals import Arrival, ArrivalClassifier
from sunloop_analytics.live.monitor import LiveMonitor
from sunloop_analytics.live.undated_heat import UndatedHeat
from sunloop_analytics.live.uptime import UptimeTracker
from sunloop_analytics.storing.writer import StoreWriter

log = logging.getLogger(__name__)

STATUS_EVERY_S = 10
_TEST_NOTICE_EVERY_S = 5


@dataclass(frozen=True, kw_only=True)
class SharedParts:
    """The objects that all plants of one process share."""

    store: Store
    data: Path
    journal: Journal
    aside: AsideFile
    notifier: Notifier
    uptime: UptimeTracker
    on_arrival: Callable[["PlantEndpoint", bool], None]  # the second argument says whether the message is urgent
    on_held: Callable[["PlantEndpoint"], None]  # asks for a call of `release_held` soon


class PlantEndpoint:
    """Decodes a plant's messages on the network thread, and queues readings for the live path and the store path."""

    def __init__(self, plant: Plant, bus: Bus, parts: SharedParts, notifies_shared_alerts: bool) -> None:
        self.plant, self._bus, self._parts = plant, bus, parts
        self._once = OnceLog(log)
        self._received = self._malformed = 0
        self._gateway: GatewayStatus = {}
        self._last_status: tuple[float, object] = (0.0, None)
        self._health_due = self._next_test = 0.0
        self._broker_queue = undated.BrokerQueue(plant.id, bus, parts.journal)
        self._undated_heat = UndatedHeat(plant)
        self._classifier = ArrivalClassifier(plant, self._dispatch)
        engine = Engine(plant, self._warn_once)
        self.alerts = AlertManager(
            plant,
            parts.journal,
            post=parts.notifier.post,
            publish=partial(self._publish, "alerts"),
            quiet_threads=() if notifies_shared_alerts else SHARED_THREADS,
        )
        self.live = LiveMonitor(
            engine, self.alerts, parts.journal, publish=partial(self._publish, "results", retain=True)
        )
        self.writer = StoreWriter(
            engine,
            parts.store,
            self.alerts,
            parts.aside,
            parts.data,
            parts.journal,
            send_receipt=self._send_receipt,
            post_notice=partial(parts.notifier.post, plant.id),
        )
        self._clock = self.writer.refiler.clock
        self._stamper = Stamper(plant, self._clock.correction)
        for name, handler in (
            ("readings", self._on_readings),
            ("status/gateway", self._on_gateway_status),
            ("silences/+", self._on_silence),
            ("acknowledgements", self._on_acknowledgement),
            ("orders/test-notice", self._on_test_order),
            (undated.TOPIC, self._broker_queue.on_marker),
        ):
            topic = messages.topic(plant.id, name)
            bus.subscribe(topic, partial(handler, retained=False), on_retained=partial(handler, retained=True))
        bus.on_connect(self._on_connect)

    def release_held(self, everything: bool = False) -> bool:
        """Dispatches the messages whose debounce time is over. Returns True if others are still held."""
        return self._classifier.release(2**62 if everything else steady_ms())

    def stop(self) -> None:
        """Puts what is only in memory on disk. Call it once the threads have ended."""
        self.release_held(everything=True)
        self._tell_undated_heat(now_ms(), at_once=True)
        self.writer.park()
        self.live.save()

    def _tell_undated_heat(self, now: int, at_once: bool = False) -> None:
        notice = self._undated_heat.take_notice(steady_ms(), at_once)
        if notice and not self.alerts.is_silenced(OVERHEAT, now):
            self._parts.notifier.post(self.plant.id, notice)

    def tick(self, now: int, conditions: PipelineConditions) -> None:
        self._broker_queue.tick()
        self._tell_undated_heat(now)
        for_plant = replace(
            conditions,
            sender_error_ms=self._classifier.clock_error_ms,
            sender_on_time=self._classifier.any_on_time,
            set_aside=self.writer.describe_unstored(),
        )
        self.live.tick(now, for_plant)
        if time.monotonic() >= self._health_due and self._bus.connected:
            self._publish("health", self.live.health(now), retain=True)
            # Jitter, so that many plants do not all report in one tick and delay an alert.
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

    def publish_status(self, service: ServiceStatus, wait_s: float = 0) -> None:
        """Publishes the status when it has changed, and every ten seconds."""
        figures, (published_at, published_state) = self.figures(), self._last_status
        state = (
            self.alerts.revision,
            {**service, "disk": None},
            self._malformed > 0,
            figures["rejected"],
            figures["set_aside"] > 0,
        )
        if state != published_state or time.monotonic() - published_at > STATUS_EVERY_S:
            status: AnalyticsStatus = {**service, "time": iso(now_ms()), **figures, **self.alerts.status()}
            topic = messages.topic(self.plant.id, "status/analytics")
            if self._bus.publish(topic, messages.encode(status), retain=True, wait_s=wait_s):
                self._last_status = (time.monotonic(), state)

    def _on_connect(self) -> None:
        self._broker_queue.on_connect()
        self._last_status, self._health_due = (0.0, None), 0.0
        if self.live.latest:  # a restarted broker has lost the retained results
            self._publish("results", self.live.latest, retain=True)

    def _on_readings(self, _topic: str, payload: bytes, retained: bool) -> None:
        base, now, queued = self._clock.provisional_base(), now_ms(), self._broker_queue.note_message()
        message = messages.decode_readings(payload, self.plant, now, retained, stamper=self._stamper, queued=queued)
        if message.by_server_clock:
            message.provisional_base = base
        for fault, count in message.faults.items():
            self._malformed += count
            self._warn_once(f"{fault}. More of the same are only counted.")
        if message.asks_time:  # at once, so that a gateway learns the time even while the store is down
            self._send_receipt({"batches": [], "heard": [message.batch] if message.batch else []})
        if message.size or message.batch:
            self._received += len(message.rows)
            if self._classifier.classify(message, now, steady_ms()):
                self._parts.on_held(self)

    def _dispatch(self, arrival: Arrival) -> None:
        urgent = False
        with self._once.surviving(f"Judging a message of {self.plant.id}"):
            urgent = self.live.enqueue(arrival)
            self._undated_heat.note(arrival.message, steady_ms())
        if not arrival.message.clock_doubted:
            self.writer.enqueue(arrival, server_clock_doubted=self._parts.uptime.is_behind(arrival.at))
        self._parts.on_arrival(self, urgent)

    def _on_gateway_status(self, _topic: str, payload: bytes, retained: bool) -> None:
        status = messages.decode(GatewayStatus, payload) or {}
        if "online" in status and not (status.get("simulated") and self.live.simulated is False):
            self._gateway = status
            self.live.on_gateway_status(status, retained)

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
        """Publishes a receipt. Gateways set their clocks by its time, so that is left out while the clock is behind."""
        now = now_ms()
        clock: Receipt = {} if self._parts.uptime.is_behind(now) else {"time": now}
        if not self._clock.verified:
            clock["uptime"] = steady_ms()
        self._publish("receipts", {**receipt, **clock, "boot": boot_id()})

    def _publish(self, name: str, message: object, retain: bool = False) -> None:
        self._bus.publish(messages.topic(self.plant.id, name), messages.encode(message), retain=retain)

    def _warn_once(self, text: str) -> None:
        self._once.warning(f"{self.plant.id}: {text}")

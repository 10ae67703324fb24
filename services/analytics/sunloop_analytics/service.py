"""The analytics service. One thread publishes live results and alerts; the other writes to the store."""

import time
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np

from sunloop import __version__
from sunloop.errors import SunloopError
from sunloop.messaging import messages
from sunloop.messaging.bus import Broker, Bus
from sunloop.messaging.wire import DiskStatus, ServiceStatus
from sunloop.plant import Plant
from sunloop.store import Store
from sunloop.system import disk
from sunloop.system.process import Worker
from sunloop.table import Table
from sunloop.times import now_ms
from sunloop_analytics.alerts.notify.heartbeat import Heartbeat
from sunloop_analytics.alerts.notify.notifier import Notifier
from sunloop_analytics.alerts.notify.targets import Target
from sunloop_analytics.alerts.pipeline import PipelineConditions
from sunloop_analytics.aside.file import AsideFile, migrate_parked_readings
from sunloop_analytics.claim import PlantClaim
from sunloop_analytics.endpoint import STATUS_EVERY_S, PlantEndpoint, SharedParts
from sunloop_analytics.engine import Engine
from sunloop_analytics.journal import Journal
from sunloop_analytics.live.downtime import handle_downtime
from sunloop_analytics.live.uptime import UptimeTracker
from sunloop_analytics.scheduler import Scheduler
from sunloop_analytics.store_loop import StoreLoop
from sunloop_analytics.throttle import Throttle

# A connection has only one MQTT last will, so each plant gets its own connection, up to this many.
MOST_CONNECTIONS = 16
_LIVE_SHARE = 0.12  # of a core, for routine readings
_TICK_S, _WHILE_HOLDING_S, _DISK_EVERY_S = 0.5, 0.05, 5


class Analytics:
    """Locks a data folder, claims its plants on the broker, and runs the live thread and the store thread."""

    def __init__(
        self,
        plants: Sequence[Plant],
        broker: Broker,
        store: Store,
        data: Path,
        targets: list[Target],
        heartbeat_url: str | None = None,
    ) -> None:
        self._plants, self._started = plants, now_ms()
        self._folders = [data, store.folder] if store.folder else [data]
        self._heartbeat = Heartbeat(heartbeat_url, is_healthy=self._is_healthy) if heartbeat_url else None
        self._folder_lock = disk.FolderLock(data)
        self._claim = PlantClaim([plant.id for plant in plants], broker, data)
        self._journal, self._aside = Journal(data / "analytics.sqlite"), AsideFile(data)
        self._uptime = UptimeTracker(self._journal, self._started)
        self._notifier = Notifier(targets, self._journal, [plant.id for plant in plants])
        self._buses = [_bus(broker, plant) for plant in plants[:MOST_CONNECTIONS]]
        parts = SharedParts(
            store=store,
            data=data,
            journal=self._journal,
            aside=self._aside,
            notifier=self._notifier,
            uptime=self._uptime,
            on_arrival=self._on_arrival,
            on_held=self._on_held,
        )
        for plant in plants:
            migrate_parked_readings(self._journal, self._aside, plant.id)
        self._endpoints = [
            PlantEndpoint(plant, self._buses[n % MOST_CONNECTIONS], parts, notifies_shared_alerts=n == 0)
            for n, plant in enumerate(plants)
        ]
        self._monitors = [each.live for each in self._endpoints]
        self._store_loop = StoreLoop(store, self._aside, on_resumed=self._wake_live)
        self._scheduler: Scheduler[PlantEndpoint] = Scheduler(Throttle(_LIVE_SHARE))
        self._holding: Scheduler[PlantEndpoint] = Scheduler(Throttle(1))
        self._live = Worker("live", self._serve_live)
        self._serving = False
        self._last_tick = self._last_disk_check = 0.0
        self._disk: DiskStatus | None = None

    @property
    def failure(self) -> SunloopError | None:
        """The error that must stop the service, if any: another analytics serves one of its plants."""
        return self._claim.refusal

    def start(self) -> None:
        """Raises InputError if the broker shows at once that another analytics serves one of its plants."""
        _warm_up(self._plants[0])
        try:
            self._claim.start()
        except SunloopError:
            self._close()
            raise
        self._handle_downtime()
        self._uptime.update(now_ms())
        self._notifier.start()
        self._sync_with_claim()
        self._live.start()
        self._store_loop.start(self._endpoints)
        if self._heartbeat:
            self._heartbeat.start()

    def stop(self) -> None:
        if self._heartbeat:
            self._heartbeat.stop()
        self._live.stop()
        self._store_loop.stop()
        if self._serving:
            deadline, status = time.monotonic() + 1, self._status()
            for endpoint in self._endpoints:
                endpoint.publish_status({**status, "online": False}, wait_s=max(deadline - time.monotonic(), 0))
            self._disconnect()
        for endpoint in self._endpoints:
            endpoint.stop()
        self._claim.stop()
        self._notifier.stop()
        self._uptime.update(now_ms(), running=False)
        self._close()

    def _close(self) -> None:
        self._journal.close()
        self._aside.close()
        self._folder_lock.release()

    def _disconnect(self) -> None:
        self._serving = False
        for bus in self._buses:
            bus.stop()

    def _sync_with_claim(self) -> None:
        """Connects to the plants' topics when the claim is granted, and disconnects if it is lost."""
        if self._claim.granted and not self._serving:
            self._serving = True
            for bus in self._buses:
                bus.start()
        elif self._serving and not self._claim.granted:
            self._disconnect()

    def _handle_downtime(self) -> None:
        handle_downtime(self._uptime, self._monitors, self._notifier.post, now_ms())

    def _on_arrival(self, endpoint: PlantEndpoint, urgent: bool) -> None:
        self._wake_live(endpoint, urgent)
        self._store_loop.add(endpoint)

    def _wake_live(self, endpoint: PlantEndpoint, urgent: bool = False) -> None:
        if self._scheduler.add(endpoint, urgent):
            self._live.wake()

    def _on_held(self, endpoint: PlantEndpoint) -> None:
        if self._holding.add(endpoint):
            self._live.wake()

    def _serve_live(self) -> float:
        """One round of the live thread. Returns the seconds until the next."""
        self._handle_downtime()
        still_holding = [
            each for each in self._holding.ready_items(unthrottled=True) if each.release_held(self._live.stopping)
        ]
        for endpoint in still_holding:
            self._holding.add(endpoint)
        for endpoint in self._scheduler.ready_items(unthrottled=self._live.stopping):
            revision = endpoint.alerts.revision
            endpoint.live.process()
            if endpoint.alerts.revision != revision:
                endpoint.publish_status(self._status())
            if time.monotonic() - self._last_tick > 2 * _TICK_S and not self._live.stopping:
                break
        if time.monotonic() - self._last_tick >= _TICK_S and not self._live.stopping:
            self._tick()
        return self._scheduler.pause_s(_WHILE_HOLDING_S if still_holding else _TICK_S)

    def _tick(self) -> None:
        self._handle_downtime()
        self._last_tick, now = time.monotonic(), now_ms()
        self._sync_with_claim()
        self._uptime.update(now)
        if self._last_tick - self._last_disk_check > _DISK_EVERY_S:
            disks = filter(None, map(disk.usage, self._folders))
            self._disk, self._last_disk_check = min(disks, key=itemgetter("free_mb"), default=None), self._last_tick
        conditions = PipelineConditions(self._store_loop.problem, self._disk, self._uptime.behind_ms)
        status = self._status()
        for endpoint in self._endpoints:
            endpoint.tick(now, conditions)
            endpoint.publish_status(status)

    def _status(self) -> ServiceStatus:
        return {
            "online": True,
            "version": __version__,
            "instance": self._claim.instance,
            "started": self._started,
            "store_up": self._store_loop.problem is None,
            "store_error": self._store_loop.problem or None,
            "undelivered": self._notifier.undelivered,
            "addresses": self._notifier.status(),
            "heartbeat": self._heartbeat is not None,
            "disk": self._disk,
        }

    def _is_healthy(self) -> bool:
        """Whether an overheat would be detected, notified and stored now."""
        watching = time.monotonic() - self._last_tick < STATUS_EVERY_S and all(bus.connected for bus in self._buses)
        addresses = self._notifier.status()
        can_notify = not addresses or not all(each["failing"] for each in addresses)
        return watching and can_notify and self._store_loop.problem is None


def _bus(broker: Broker, plant: Plant) -> Bus:
    """Makes a persistent session, so that the broker queues readings from senders without a spool during a restart."""
    bus = Bus(broker, f"sunloop-analytics-{plant.id}", persistent=True)
    bus.set_will(messages.topic(plant.id, "status/analytics"), messages.encode({"online": False}))
    return bus


def _warm_up(plant: Plant) -> None:
    """Loads the physics libraries, so that their import does not delay the first reading."""
    now = now_ms()
    Engine(plant).one_pass(Table(np.array([now]), {name: np.zeros(1) for name in plant.sensors}))

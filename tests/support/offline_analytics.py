"""One plant's part of analytics with no broker and no threads, under clocks that the test moves."""

import json
import time

from sunloop.store import open_store
from sunloop.times import LATEST_MS
from sunloop_analytics.alerts.notify.notifier import Notifier
from sunloop_analytics.alerts.notify.targets import DeliveryResult
from sunloop_analytics.alerts.pipeline import PipelineConditions
from sunloop_analytics.aside.file import AsideFile, migrate_parked_readings
from sunloop_analytics.endpoint import PlantEndpoint, SharedParts
from sunloop_analytics.journal import Journal
from sunloop_analytics.live.downtime import handle_downtime
from sunloop_analytics.live.uptime import UptimeTracker
from tests.support.rigs import NOON


class Clocks:
    """`true` is the real time, and the server's clock is `error` ahead of it."""

    def __init__(self, monkeypatch, start=NOON):
        self.true, self.error = start, 0
        monkeypatch.setattr(time, "time_ns", lambda: self.server * 10**6)
        monkeypatch.setattr(time, "clock_gettime_ns", lambda _: (self.true - start + 10**6) * 10**6)

    @property
    def server(self):
        return self.true + self.error


class Address:
    key, name, scheme = "key", "address 1", "test"

    def __init__(self):
        self.up, self.notices = True, []

    def deliver(self, notice, _plant):
        if self.up:
            self.notices.append(notice)
        return DeliveryResult.DELIVERED if self.up else DeliveryResult.FAILED

    def words(self, rule):
        return [each.title.split(",")[0] for each in self.notices if each.rule == rule]


class OfflineAnalytics:
    """It also stands in for the bus."""

    connected = True

    def __init__(self, plant, folder, clocks, address=None, more_addresses=()):
        self.plant, self.folder, self.clocks, self.address = plant, folder, clocks, address or Address()
        self.store = open_store(f"sqlite:///{folder}/store.sqlite")
        self.published, self._more_addresses = [], more_addresses
        self.restart()

    def restart(self, plant=None):
        """As after `kill -9`: nothing is closed or saved."""
        self.plant, self._handlers = plant or self.plant, {}
        journal, self.aside = Journal(self.folder / "analytics.sqlite"), AsideFile(self.folder)
        migrate_parked_readings(journal, self.aside, self.plant.id)
        self._uptime = UptimeTracker(journal, self.clocks.server)
        self.journal = journal
        self._notifier = Notifier([self.address, *self._more_addresses], journal, [self.plant.id])
        parts = SharedParts(
            store=self.store,
            data=self.folder,
            journal=journal,
            aside=self.aside,
            notifier=self._notifier,
            uptime=self._uptime,
            on_arrival=lambda *_: None,
            on_held=lambda _: None,
        )
        self.endpoint = PlantEndpoint(self.plant, self, parts, notifies_shared_alerts=True)
        self._handle_downtime()

    def stop(self):
        """An orderly stop. Call `restart` next."""
        self.endpoint.stop()
        self._uptime.update(self.clocks.server, running=False)
        self.journal.close()

    def sleep(self, ms, steady_clock_stops=False):
        """Lets time pass in which analytics does not run."""
        self._uptime.find_downtime(self.clocks.server)  # it was running during each `wait`
        if steady_clock_stops:
            self.clocks.error += ms
        else:
            self.clocks.true += ms
        self._handle_downtime()

    def _handle_downtime(self):
        handle_downtime(self._uptime, [self.endpoint.live], self._notifier.post, self.clocks.server)

    def acknowledge(self, episode_id):
        self._handlers["acknowledgements"]("", json.dumps({"id": episode_id}).encode())

    def subscribe(self, topic, handler, on_retained):
        self._handlers[topic.split("/", 3)[3]] = handler

    def on_connect(self, _callback):
        pass

    def publish(self, topic, payload, **_):
        self.published.append((topic.split("/", 3)[3], json.loads(payload)))

    def send(self, **message):
        self._handlers["readings"]("", json.dumps(message).encode())

    def wait(self, ms):
        """Lets time pass, and gives the live path and the notifier a turn."""
        self.clocks.true += ms
        self.endpoint.release_held()
        self.endpoint.live.process()
        self._uptime.update(self.clocks.server)
        self.endpoint.tick(self.clocks.server, PipelineConditions(server_behind_ms=self._uptime.behind_ms))
        for outbox in self._notifier.outboxes.values():
            outbox.deliver()

    def write(self):
        """Gives the path to the store its turns. Returns the stored readings."""
        self.endpoint.release_held(everything=True)
        self.endpoint.writer.retries._next_poll = 0
        while self.endpoint.writer.has_work:
            self.endpoint.writer.write()
        return self.store.read(self.plant.id, "readings", 0, LATEST_MS)

    @property
    def confirmed(self):
        return [batch for name, message in self.published if name == "receipts" for batch in message["batches"]]

    @property
    def set_aside(self):
        return {group.reason.value: group.count for group in self.aside.groups(self.plant.id)}

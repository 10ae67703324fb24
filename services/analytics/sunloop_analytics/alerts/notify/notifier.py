"""Delivers notices. Each address has its own queue and thread, and failures are retried."""

import itertools
import logging
import threading
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial

from sunloop.messaging.wire import AddressStatus
from sunloop.system.process import Worker
from sunloop.times import iso, now_ms
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.notify.targets import DeliveryResult, Target
from sunloop_analytics.journal import Journal

log = logging.getLogger(__name__)

MOST_QUEUED = 500
_LONGEST_RETRY_S = 60
_SKIP_AFTER_REFUSALS = 3


@dataclass(eq=False)
class _QueuedNotice:
    plant: str
    key: str  # in the journal; keys sort in the order of posting
    notice: Notice
    refusals: int = 0

    @property
    def thread(self) -> tuple[str, str]:
        return self.plant, self.notice.thread


class Outbox:
    """One address's queue. Notices of the same conversation are delivered in order."""

    def __init__(self, target: Target, journal: Journal) -> None:
        self.target, self._journal = target, journal
        self._lock = threading.Lock()
        self._queue: list[_QueuedNotice] = []
        self.failures = 0  # rounds in a row in which something failed
        self.last_delivered: int | None = None

    def __len__(self) -> int:
        return len(self._queue)

    def add(self, plant: str, key: str, notice: Notice) -> None:
        """Queues a notice. If the queue is full, it drops the oldest superseded notice, or else the oldest."""
        with self._lock:
            self._queue.append(_QueuedNotice(plant, key, notice))
        if len(self._queue) > MOST_QUEUED:
            self._remove(next(filter(self._is_superseded, list(self._queue)), self._queue[0]))

    def deliver(self) -> float:
        """Makes one round of attempts over the queue. Returns the seconds until the next round."""
        failed: dict[tuple[str, str], tuple[_QueuedNotice, DeliveryResult]] = {}
        any_delivered = False
        for queued in list(self._queue):
            if queued.thread in failed:
                continue
            if (result := self.target.deliver(queued.notice, queued.plant)) is DeliveryResult.DELIVERED:
                any_delivered, self.last_delivered = True, now_ms()
                self._remove(queued)
            else:
                failed[queued.thread] = queued, result
        for queued, result in failed.values():
            # If the address took other notices in this round, the fault lies with this one.
            queued.refusals += any_delivered or result is DeliveryResult.REFUSED
            if queued.refusals >= _SKIP_AFTER_REFUSALS and self._is_superseded(queued):
                log.warning("%s refuses %r. It gets the later notice instead.", self.target.name, queued.notice.title)
                self._remove(queued)
        self.failures = self.failures + 1 if failed else 0
        if self.failures == 1:
            log.warning("%s did not take a notice. It is kept and tried again.", self.target.name)
        return float(min(2 ** (self.failures - 1), _LONGEST_RETRY_S)) if failed else 3600

    def _is_superseded(self, queued: _QueuedNotice) -> bool:
        """Whether a later notice of the same conversation is queued."""
        return any(each.thread == queued.thread and each.key > queued.key for each in list(self._queue))

    def _remove(self, queued: _QueuedNotice) -> None:
        self._journal.drop(queued.plant, "outbox", queued.key)
        with self._lock:
            if queued in self._queue:
                self._queue.remove(queued)


class Notifier:
    """Adds each notice to every address's outbox, and to the journal so that a restart loses none."""

    def __init__(self, addresses: list[Target], journal: Journal, plants: Iterable[str]) -> None:
        self._journal = journal
        self.outboxes = {target.key: Outbox(target, journal) for target in addresses}
        self._workers = [Worker("notifier", outbox.deliver) for outbox in self.outboxes.values()]
        undelivered = sorted(
            (key, plant, saved) for plant in plants for key, saved in journal.load(plant, "outbox").items()
        )
        # Keys continue from the last saved one. They are not times, because the clock may have been set back.
        self._numbers = itertools.count(int(undelivered[-1][0].split()[0]) + 1 if undelivered else 0)
        for key, plant, saved in undelivered:
            if (outbox := self.outboxes.get(key.partition(" ")[2])) is None:
                journal.drop(plant, "outbox", key)
            else:
                outbox.add(plant, key, Notice(**saved))

    @property
    def undelivered(self) -> int:
        return sum(map(len, self.outboxes.values()))

    def status(self) -> list[AddressStatus]:
        return [
            {
                "kind": outbox.target.scheme,
                "failing": outbox.failures > 0,
                "last_delivery": None if outbox.last_delivered is None else iso(outbox.last_delivered),
            }
            for outbox in self.outboxes.values()
        ]

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop(2)

    def post(self, plant: str, notice: Notice) -> None:
        """Queues a notice once the enclosing transaction commits, so that a crash cannot forget that it was sent."""
        with self._journal.transaction():
            for target_key, outbox in self.outboxes.items():
                key = f"{next(self._numbers):019d} {target_key}"
                self._journal.put(plant, "outbox", key, asdict(notice))
                self._journal.after_commit(partial(outbox.add, plant, key, notice))
            for worker in self._workers:
                self._journal.after_commit(worker.wake)

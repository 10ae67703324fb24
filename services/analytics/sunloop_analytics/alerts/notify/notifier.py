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
from sunloop_analytics.alerts.notify.targets import Outcome, Target
from sunloop_analytics.journal import Journal

log = logging.getLogger(__name__)

MOST_QUEUED = 500
_LONGEST_RETRY_S = 60
_SKIP_AFTER_REFUSALS = 3


@dataclass(eq=False)
class _Waiting:
    plant: str
    key: str  # in the journal; keys sort in the order of posting
    notice: Notice
    refusals: int = 0

    @property
    def thread(self) -> tuple[str, str]:
        return self.plant, self.notice.thread


class Outbox:
    """One address's queue. A notice never overtakes an earlier one of its conversation."""

    def __init__(self, target: Target, journal: Journal) -> None:
        self.target, self._journal = target, journal
        self._lock = threading.Lock()
        self._queue: list[_Waiting] = []
        self.failures = 0  # rounds in a row in which something failed
        self.last_delivered: int | None = None

    def __len__(self) -> int:
        return len(self._queue)

    def add(self, plant: str, key: str, notice: Notice) -> None:
        with self._lock:
            self._queue.append(_Waiting(plant, key, notice))
        if len(self._queue) > MOST_QUEUED:
            self._remove(next(filter(self._is_outdated, list(self._queue)), self._queue[0]))

    def deliver(self) -> float:
        """One round over the queue. Returns the seconds until the next."""
        failed: dict[tuple[str, str], tuple[_Waiting, Outcome]] = {}
        reached = False
        for waiting in list(self._queue):
            if waiting.thread in failed:
                continue
            if (outcome := self.target.deliver(waiting.notice, waiting.plant)) is Outcome.DELIVERED:
                reached, self.last_delivered = True, now_ms()
                self._remove(waiting)
            else:
                failed[waiting.thread] = waiting, outcome
        for waiting, outcome in failed.values():
            waiting.refusals += reached or outcome is Outcome.REFUSED
            if waiting.refusals >= _SKIP_AFTER_REFUSALS and self._is_outdated(waiting):
                log.warning("%s refuses %r. It gets the later notice instead.", self.target.name, waiting.notice.title)
                self._remove(waiting)
        self.failures = self.failures + 1 if failed else 0
        if self.failures == 1:
            log.warning("%s did not take a notice. It is kept and tried again.", self.target.name)
        return float(min(2 ** (self.failures - 1), _LONGEST_RETRY_S)) if failed else 3600

    def _is_outdated(self, waiting: _Waiting) -> bool:
        return any(each.thread == waiting.thread and each.key > waiting.key for each in list(self._queue))

    def _remove(self, waiting: _Waiting) -> None:
        self._journal.drop(waiting.plant, "outbox", waiting.key)
        with self._lock:
            if waiting in self._queue:
                self._queue.remove(waiting)


class Notifier:
    """Hands each notice to every address's outbox, through the journal so that a restart loses none."""

    def __init__(self, addresses: list[Target], journal: Journal, plants: Iterable[str]) -> None:
        self._journal = journal
        self.outboxes = {target.key: Outbox(target, journal) for target in addresses}
        self._workers = [Worker("notifier", outbox.deliver) for outbox in self.outboxes.values()]
        waiting = sorted(
            (key, plant, saved) for plant in plants for key, saved in journal.load(plant, "outbox").items()
        )
        # Numbered on from the last, not by the clock, which may have been set back.
        self._numbers = itertools.count(int(waiting[-1][0].split()[0]) + 1 if waiting else 0)
        for key, plant, saved in waiting:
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
        """Inside a transaction, it leaves only once that is written: else a crash could forget what was said."""
        with self._journal.transaction():
            for target, outbox in self.outboxes.items():
                key = f"{next(self._numbers):019d} {target}"
                self._journal.put(plant, "outbox", key, asdict(notice))
                self._journal.after_commit(partial(outbox.add, plant, key, notice))
            for worker in self._workers:
                self._journal.after_commit(worker.wake)

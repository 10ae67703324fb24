"""Delivers notices. Each recipient has its own queue and thread, and failures are retried.

A conversation's notices go in order, so one that fails holds back the later ones. A server does not always say whether
it or the notice is at fault. So a notice collects strikes: two for a round in which it was refused or others were
taken, none if any notice would have failed, and otherwise one. With enough strikes it is still tried first, but the
next is tried after it. It is dropped only when a later one has been delivered, so an outage loses nothing.
"""

import itertools
import logging
import threading
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial

from sunloop.messaging.wire import AddressStatus
from sunloop.system.process import Worker
from sunloop.times import iso, now_ms
from sunloop_analytics.alerts.notify.failures import Failure, from_error
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.notify.targets import DeliveryResult, Target
from sunloop_analytics.journal import Journal

log = logging.getLogger(__name__)

MOST_QUEUED = 500
_LONGEST_RETRY_S = 60
_STRIKES_TO_PASS = 6
_STRIKES_TO_GIVE_UP = 120  # an hour of refusals


@dataclass(eq=False)
class _QueuedNotice:
    plant: str
    key: str  # in the journal; keys sort in the order of posting
    notice: Notice
    strikes: int = 0

    @property
    def thread(self) -> tuple[str, str]:
        return self.plant, self.notice.thread


class Outbox:
    """One recipient's queue. Notices of the same conversation are delivered in order."""

    def __init__(self, target: Target, journal: Journal) -> None:
        self.target, self._journal = target, journal
        self._lock = threading.Lock()
        self._queue: list[_QueuedNotice] = []
        self.failures = 0  # rounds in a row in which something failed
        self.reason: str | None = None  # of the last round's failure
        self.last_delivered: int | None = None
        self._logged_reasons: set[str] = set()  # since the last round without a failure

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
        failed: dict[_QueuedNotice, Failure] = {}
        held_back: set[tuple[str, str]] = set()
        any_delivered = False
        for queued in list(self._queue):
            if queued.thread in held_back:
                continue
            if failure := self._attempt(queued):
                failed[queued] = failure
                if failure.fault == "address" or queued.strikes < _STRIKES_TO_PASS:
                    held_back.add(queued.thread)
                continue
            any_delivered, self.last_delivered = True, now_ms()
            # The earlier ones go first, so that after a crash none can follow the notice that replaced it.
            for passed in [each for each in failed if each.thread == queued.thread]:
                self._give_up(passed, failed.pop(passed))
            self._remove(queued)
        for queued, failure in list(failed.items()):
            if failure.fault != "address":
                queued.strikes += 2 if any_delivered or failure.fault == "notice" else 1
            # Otherwise a conversation's last notice would keep a working address shown as failing for ever.
            if any_delivered and failure.fault == "notice" and queued.strikes >= _STRIKES_TO_GIVE_UP:
                self._give_up(queued, failed.pop(queued))
        self._record_round(next(iter(failed.values()), None))
        return float(min(2 ** (self.failures - 1), _LONGEST_RETRY_S)) if failed else 3600

    def _attempt(self, queued: _QueuedNotice) -> Failure | None:
        try:
            result = self.target.deliver(queued.notice, queued.plant)
        except Exception as error:
            return from_error(error)
        if result is DeliveryResult.DELIVERED:
            return None
        # A caller's own kind of target need not give reasons.
        unexplained = Failure(
            "it does not take the notice.", "notice" if result is DeliveryResult.REFUSED else "unknown"
        )
        return getattr(self.target, "failure", None) or unexplained

    def _give_up(self, queued: _QueuedNotice, failure: Failure) -> None:
        log.warning(
            "%s takes other notices, but not %r, which is dropped: %s",
            self.target.name,
            queued.notice.title,
            failure.reason,
        )
        self._remove(queued)

    def _record_round(self, failure: Failure | None) -> None:
        """Updates what the status shows, and logs each new reason once."""
        if failure is None:
            if self.failures:
                log.info("%s works again.", self.target.name)
            self.failures, self.reason = 0, None
            self._logged_reasons.clear()
            return
        self.reason = f"{self.target.name}: {failure.reason}"
        self.failures += 1
        if failure.reason not in self._logged_reasons:
            self._logged_reasons.add(failure.reason)
            log.warning("%s The notice is kept and tried again.", self.reason)

    def _is_superseded(self, queued: _QueuedNotice) -> bool:
        """Whether a later notice of the same conversation is queued."""
        return any(each.thread == queued.thread and each.key > queued.key for each in list(self._queue))

    def _remove(self, queued: _QueuedNotice) -> None:
        self._journal.drop(queued.plant, "outbox", queued.key)
        with self._lock:
            if queued in self._queue:
                self._queue.remove(queued)


class Notifier:
    """Adds each notice to every recipient's outbox, and to the journal so that a restart loses none."""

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
            self._restore(plant, key, Notice(**saved))

    def _restore(self, plant: str, key: str, notice: Notice) -> None:
        """Queues a saved notice. One saved for a whole URL, as earlier releases did, goes to each recipient."""
        number, _, saved_for = key.partition(" ")
        heirs = [each for each in self.outboxes if saved_for in (each, each.partition("/")[0])]
        if not heirs:
            log.warning("%r is not sent to an address that has been changed or removed.", notice.title)
        with self._journal.transaction():
            self._journal.drop(plant, "outbox", key)
            for target_key in heirs:
                self._enqueue(plant, int(number), target_key, notice)

    def _enqueue(self, plant: str, number: int, target_key: str, notice: Notice) -> None:
        key = f"{number:019d} {target_key}"
        self._journal.put(plant, "outbox", key, asdict(notice))
        self._journal.after_commit(partial(self.outboxes[target_key].add, plant, key, notice))

    @property
    def undelivered(self) -> int:
        return sum(map(len, self.outboxes.values()))

    def status(self) -> list[AddressStatus]:
        return [
            {
                "kind": outbox.target.scheme,
                "failing": outbox.failures > 0,
                "reason": outbox.reason,
                "last_delivery": None if outbox.last_delivered is None else iso(outbox.last_delivered),
            }
            for outbox in self.outboxes.values()
        ]

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def stop(self) -> None:
        deadline = time.monotonic() + 2  # for all together, as a silent mail server keeps each recipient waiting
        for worker in self._workers:
            worker.stop(0)
        for worker in self._workers:
            worker.stop(max(deadline - time.monotonic(), 0))

    def post(self, plant: str, notice: Notice) -> None:
        """Queues a notice once the enclosing transaction commits, so that a crash cannot forget that it was sent."""
        with self._journal.transaction():
            for target_key in self.outboxes:
                self._enqueue(plant, next(self._numbers), target_key, notice)
            for worker in self._workers:
                self._journal.after_commit(worker.wake)

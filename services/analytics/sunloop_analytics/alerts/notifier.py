"""Delivers notices through apprise. Each address has its own queue and thread, and failures are retried."""

import hashlib
import logging
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal

from sunloop.errors import InputError
from sunloop.process import Worker
from sunloop_analytics.journal import Journal

log = logging.getLogger(__name__)

MOST_QUEUED = 500
_LONGEST_RETRY_S = 60
_GIVE_WAY_AFTER = 5  # failures, so that one notice which an address refuses cannot hold back the rest


@dataclass(frozen=True)
class Notice:
    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"]


class Target:
    """One apprise URL. It holds a secret, so only its place in the list and its scheme are ever shown."""

    def __init__(self, url: str, number: int) -> None:
        import apprise

        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # its messages can quote the URL
        scheme = url.partition("://")[0][:20] if "://" in url else "no scheme"
        self.name = f"SUNLOOP_NOTIFY address {number} ({scheme})"
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        if url.startswith(("http://", "https://")) and apprise.Apprise.instantiate(url) is None:
            url = url.replace("http", "json", 1)  # a plain webhook
        self._apprise = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="sunloop", app_desc="sunloop", async_mode=False)
        )
        if not self._apprise.add(url):
            raise InputError(
                f"{self.name} is not a URL that apprise knows. Use mailto://, ntfy://, json:// or the like."
            )
        if "rto=" not in url:
            for service in self._apprise:
                service.socket_read_timeout = 10

    def send(self, notice: Notice) -> bool:
        import apprise

        kind, text = apprise.NotifyType(notice.kind), apprise.NotifyFormat.TEXT
        return bool(self._apprise.notify(notice.body, " ".join(notice.title.split()), kind, text))


def targets(urls: str) -> list[Target]:
    return [Target(url.rstrip(","), number) for number, url in enumerate(urls.split(), 1)]


class Notifier:
    def __init__(self, addresses: list[Target], journal: Journal, plants: Iterable[str]) -> None:
        self._journal = journal
        self._lock = threading.Lock()
        self._queues: dict[str, deque[tuple[str, str, Notice]]] = {target.key: deque() for target in addresses}
        self._failures = dict.fromkeys(self._queues, 0)
        self._workers = [Worker("notifier", partial(self._deliver, target)) for target in addresses]
        waiting: list[tuple[str, str, Any]] = [
            (key, plant, saved) for plant in plants for key, saved in journal.load(plant, "outbox").items()
        ]
        for key, plant, saved in sorted(waiting):
            if (queue := self._queues.get(key.partition(" ")[2])) is None:
                journal.drop(plant, "outbox", key)
            else:
                queue.append((plant, key, Notice(**saved)))

    @property
    def undelivered(self) -> int:
        return sum(map(len, self._queues.values()))

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop(2)

    def post(self, plant: str, notice: Notice) -> None:
        for target, queue in self._queues.items():
            key = f"{time.time_ns()} {target}"
            self._journal.put(plant, "outbox", key, asdict(notice))
            with self._lock:
                queue.append((plant, key, notice))
                dropped = queue.popleft() if len(queue) > MOST_QUEUED else None
            if dropped:
                self._journal.drop(dropped[0], "outbox", dropped[1])
        for worker in self._workers:
            worker.wake()

    def _deliver(self, target: Target) -> float:
        queue = self._queues[target.key]
        while queue:
            entry = plant, key, notice = queue[0]
            if not target.send(notice):
                failures = self._failures[target.key] = self._failures[target.key] + 1
                if failures == 1:
                    log.warning("%s did not take a notice. It is kept and tried again.", target.name)
                if failures > _GIVE_WAY_AFTER:
                    with self._lock:
                        queue.rotate(-1)
                return float(min(2 ** (failures - 1), _LONGEST_RETRY_S))
            self._failures[target.key] = 0
            self._journal.drop(plant, "outbox", key)
            with self._lock:
                if entry in queue:
                    queue.remove(entry)
        return 3600

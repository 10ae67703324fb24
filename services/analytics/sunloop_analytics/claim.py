"""Makes sure that one analytics serves a plant. Two would each confirm readings that the other never stores."""

import hashlib
import socket
import threading
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sunloop.errors import InputError
from sunloop.messaging import messages
from sunloop.messaging.bus import Broker, Bus
from sunloop.messaging.wire import AnalyticsStatus, Claim
from sunloop.system.process import Worker

_ANSWER_S = 0.3  # a running analytics answers a claim at once
_REPORT_S = 13  # one that is busy, or of the first release, is only known by its status, which comes every ten seconds


class PlantClaim:
    """Listens on a connection of its own, since a second analytics would take over the first one's session.

    A newcomer announces itself, and gives way to any other that answers or reports. What a crashed one left on the
    broker is retained, and never repeated, so it refuses nobody.
    """

    def __init__(self, plants: Sequence[str], broker: Broker, data: Path) -> None:
        self._plants, self._host = plants, socket.gethostname()
        #: The same across restarts, and different for another machine or data folder.
        self.instance = hashlib.sha256(f"{self._host} {data.resolve()}".encode()).hexdigest()[:16]
        self.refusal: InputError | None = None
        self._decided = threading.Event()
        self._asked_at: float | None = None
        self._serving_since: float | None = None
        self._suspected: set[str] = set()  # plants whose retained status shows another analytics online
        self._bus = Bus(broker)
        for plant in plants:
            self._bus.subscribe(messages.topic(plant, "status/claim"), partial(self._on_claim, plant), _ignore)
            self._bus.subscribe(
                messages.topic(plant, "status/analytics"),
                partial(self._on_status, plant, retained=False),
                partial(self._on_status, plant, retained=True),
            )
        self._bus.on_connect(self._announce)
        self._worker = Worker("claim", self._decide)

    @property
    def granted(self) -> bool:
        return self._serving_since is not None and self.refusal is None

    def start(self) -> None:
        """If the broker is there, this waits for the outcome and raises a refusal. Otherwise that comes later."""
        self._bus.start()
        self._worker.start()
        if self._bus.wait_connected(1):
            self._decided.wait(_REPORT_S + 2)
        if self.refusal:
            self.stop()
            raise self.refusal

    def stop(self) -> None:
        self._worker.stop(1)
        self._bus.stop()

    def _announce(self) -> None:
        self._asked_at = time.monotonic()
        for plant in self._plants:
            self._publish(plant, answer=False)

    def _publish(self, plant: str, answer: bool) -> None:
        claim: Claim = {"instance": self.instance, "host": self._host, "serving_s": self._serving_s, "answer": answer}
        self._bus.publish(messages.topic(plant, "status/claim"), messages.encode(claim))

    @property
    def _serving_s(self) -> float | None:
        return None if self._serving_since is None else time.monotonic() - self._serving_since

    def _decide(self) -> float:
        if self._decided.is_set():
            return 3600
        patience = _REPORT_S if self._suspected else _ANSWER_S
        if self._bus.connected and self._asked_at is not None and time.monotonic() - self._asked_at > patience:
            self._serving_since = time.monotonic()
            self._decided.set()
        return 0.05

    def _on_claim(self, plant: str, _topic: str, payload: bytes) -> None:
        other = messages.decode(Claim, payload)
        if other is None or other["instance"] == self.instance or self.refusal:
            return
        # The one that has served longer stays. Of two that began together, their names decide.
        lead = (other["serving_s"] or -2) - (self._serving_s or -2)
        if lead > 1 or (abs(lead) <= 1 and other["instance"] < self.instance):
            self._refuse(plant, f", on {other['host'][:64]!r}")
        if not other["answer"]:
            self._publish(plant, answer=True)

    def _on_status(self, plant: str, _topic: str, payload: bytes, retained: bool) -> None:
        status = messages.decode(AnalyticsStatus, payload) or {}
        if not status.get("online") or status.get("instance") == self.instance:
            self._suspected.discard(plant)
        elif retained:
            self._suspected.add(plant)
        elif self._serving_since is None:
            self._refuse(plant, "")

    def _refuse(self, plant: str, where: str) -> None:
        self.refusal = InputError(
            f"Another analytics already serves {plant} on this broker{where}. Two would each store part of its "
            "readings. Stop that one, or give this one another broker or another plant id."
        )
        self._decided.set()


def _ignore(_topic: str, _payload: bytes) -> None:
    pass

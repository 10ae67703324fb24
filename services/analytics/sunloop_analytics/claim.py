"""Ensures that only one analytics serves a plant. Two would each confirm readings that the other never stores."""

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

_ANSWER_TIMEOUT_S = 0.3  # a running analytics answers a claim at once
# One that is busy, or of the first release, is noticed only by its status, which comes every ten seconds.
_STATUS_TIMEOUT_S = 13


class PlantClaim:
    """Claims plants on the broker, over a separate connection so as not to take over another process's session.

    A starting process publishes a claim, and backs off if another answers it or publishes a status. The status that a
    crashed process left on the broker is retained but never renewed, so it only makes the wait longer.
    """

    def __init__(self, plants: Sequence[str], broker: Broker, data: Path) -> None:
        self._plants, self._host = plants, socket.gethostname()
        #: Identifies this analytics. It is the same after a restart, and differs for another machine or data folder.
        self.instance = hashlib.sha256(f"{self._host} {data.resolve()}".encode()).hexdigest()[:16]
        self.refusal: InputError | None = None
        self._decided = threading.Event()
        self._announced_at: float | None = None
        self._serving_since: float | None = None
        self._maybe_served: set[str] = set()  # plants whose retained status shows another analytics online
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
        """If the broker is reachable, waits for the result and raises any refusal. Otherwise `refusal` is set later."""
        self._bus.start()
        self._worker.start()
        if self._bus.wait_connected(1):
            self._decided.wait(_STATUS_TIMEOUT_S + 2)
        if self.refusal:
            self.stop()
            raise self.refusal

    def stop(self) -> None:
        self._worker.stop(1)
        self._bus.stop()

    def _announce(self) -> None:
        self._announced_at = time.monotonic()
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
        timeout = _STATUS_TIMEOUT_S if self._maybe_served else _ANSWER_TIMEOUT_S
        if self._bus.connected and self._announced_at is not None and time.monotonic() - self._announced_at > timeout:
            self._serving_since = time.monotonic()
            self._decided.set()
        return 0.05

    def _on_claim(self, plant: str, _topic: str, payload: bytes) -> None:
        other = messages.decode(Claim, payload)
        if other is None or other["instance"] == self.instance or self.refusal:
            return
        # The one that has served longer wins. If both began within a second, the lower instance id wins.
        seniority = (other["serving_s"] or -2) - (self._serving_s or -2)
        if seniority > 1 or (abs(seniority) <= 1 and other["instance"] < self.instance):
            self._refuse(plant, f", on {other['host'][:64]!r}")
        if not other["answer"]:
            self._publish(plant, answer=True)

    def _on_status(self, plant: str, _topic: str, payload: bytes, retained: bool) -> None:
        status = messages.decode(AnalyticsStatus, payload) or {}
        if not status.get("online") or status.get("instance") == self.instance:
            self._maybe_served.discard(plant)
        elif retained:
            self._maybe_served.add(plant)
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

"""The present, as the broker tells it: kept for each plant, and passed on to viewers."""

import asyncio
import contextlib
import sys
import time
from collections.abc import AsyncGenerator, Collection, Mapping

from sunloop.messaging import messages
from sunloop.messaging.bus import Broker, Bus
from sunloop.messaging.wire import AlertEvent, AnalyticsStatus, GatewayStatus, HealthReport, Results
from sunloop.plant import Plant
from sunloop_api.answers import Statuses

MOST_VIEWERS = 5000
_SPARE_FILES = 200  # for requests, the store and the broker
_ALIVE_EVERY_S = 15
_ALIVE = b"event: alive\ndata: {}\n\n"  # an event, as a browser's script cannot see a comment
_MOST_PENDING = 500
_SILENT_AFTER_S = 45  # services report every ten seconds


class _Viewer:
    """Holds only the newest event of each kind, so a slow viewer costs bounded memory and delays nobody."""

    def __init__(self) -> None:
        self.pending: dict[str, bytes] = {}
        self.ready = asyncio.Event()
        self.task = asyncio.current_task()
        self.missed_beats = 0

    def offer(self, kind: str, event: bytes) -> None:
        self.pending.pop(kind, None)
        self.pending[kind] = event
        if len(self.pending) > _MOST_PENDING:
            del self.pending[next(iter(self.pending))]
        self.ready.set()


class Hub:
    """Subscribes once for all viewers. Its state belongs to the event loop; other threads only read it."""

    def __init__(self, plants: Mapping[str, Plant], broker: Broker | None) -> None:
        self.results: dict[str, Results] = {}
        self._status: dict[str, Statuses] = {plant: {} for plant in plants}
        self._heard: dict[tuple[str, str], float] = {}  # by plant and service
        self._viewers: dict[str, set[_Viewer]] = {plant: set() for plant in plants}
        self._everyone: set[_Viewer] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ending = False
        self.health: dict[str, HealthReport] = {}
        self.most_viewers = min(MOST_VIEWERS, _raise_file_limit(MOST_VIEWERS + _SPARE_FILES) - _SPARE_FILES)
        self.bus = Bus(broker) if broker else None

    @property
    def viewer_count(self) -> int:
        return len(self._everyone)

    def start(self) -> None:
        self._loop = loop = asyncio.get_running_loop()
        loop.call_later(_ALIVE_EVERY_S, self._beat)

        def hear_on_loop(topic: str, payload: bytes) -> None:
            loop.call_soon_threadsafe(self._hear, topic, payload)

        if self.bus:
            for name in ("results", "alerts", "health", "status/+"):
                self.bus.subscribe(messages.topic("+", name), hear_on_loop)
            self.bus.start()

    def stop(self) -> None:
        if self.bus:
            self.bus.stop()

    def end_streams(self) -> None:
        """May be called from any thread."""
        self._ending = True
        if self._loop and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._beat)

    def _beat(self) -> None:
        """Shows each viewer that the link works, and drops those that have not taken the last two beats."""
        for viewer in self._everyone:
            if viewer.missed_beats >= 2 and viewer.task:
                viewer.task.cancel()
            viewer.missed_beats += 1
            viewer.offer("alive", _ALIVE)
        asyncio.get_running_loop().call_later(_ALIVE_EVERY_S, self._beat)

    def status(self, plant: str) -> Statuses:
        """Each service's last report. One that has stopped reporting counts as offline."""
        found, long_ago = self._status[plant].copy(), time.monotonic() - _SILENT_AFTER_S
        if "gateway" in found and self._heard[plant, "gateway"] < long_ago:
            found["gateway"] = {**found["gateway"], "online": False}
        if "analytics" in found and self._heard[plant, "analytics"] < long_ago:
            found["analytics"] = {**found["analytics"], "online": False}
        return found

    async def events(self, plants: Collection[str]) -> AsyncGenerator[bytes, None]:
        """Server-sent events: first what is known, then each change."""
        viewer = _Viewer()
        self._everyone.add(viewer)
        try:
            for plant in plants:
                self._viewers[plant].add(viewer)
            known = [
                _event("results", plant, without_terms(self.results[plant]))
                for plant in plants
                if plant in self.results
            ]
            known += [_event("status", plant, self.status(plant)) for plant in plants]
            yield b"retry: 1000\n\n" + b"".join(known)
            while not self._ending:
                await viewer.ready.wait()
                viewer.ready.clear()
                pending, viewer.pending, viewer.missed_beats = viewer.pending, {}, 0
                yield b"".join(pending.values())
        finally:
            self._everyone.discard(viewer)
            for plant in plants:
                self._viewers[plant].discard(viewer)

    def _hear(self, topic: str, payload: bytes) -> None:
        plant, name = messages.split_topic(topic)
        if plant not in self._viewers:
            return
        known = self._status[plant]
        if name == "results" and (results := messages.decode(Results, payload)):
            self.results[plant] = results
            self._tell(plant, "results", "", without_terms(results))
        elif name == "alerts" and (alert := messages.decode(AlertEvent, payload)):
            self._tell(plant, "alert", alert["id"], alert)
        elif name == "health" and (health := messages.decode(HealthReport, payload)):
            self.health[plant] = health
        # A will has no time and knows nothing else, and alerts do not end with the service.
        elif name == "status/gateway" and (gateway := messages.decode(GatewayStatus, payload)):
            self._heard[plant, "gateway"] = time.monotonic()
            known["gateway"] = gateway if "time" in gateway else {**known.get("gateway", {}), **gateway}
            self._tell(plant, "status", "", self.status(plant))
        elif name == "status/analytics" and (analytics := messages.decode(AnalyticsStatus, payload)):
            self._heard[plant, "analytics"] = time.monotonic()
            known["analytics"] = analytics if "time" in analytics else {**known.get("analytics", {}), **analytics}
            self._tell(plant, "status", "", self.status(plant))

    def _tell(self, plant: str, kind: str, about: str, message: Mapping[str, object]) -> None:
        if viewers := self._viewers[plant]:
            event, key = _event(kind, plant, message), f"{plant} {kind} {about}"
            for viewer in viewers:
                viewer.offer(key, event)


def _raise_file_limit(wanted: int) -> int:
    """Each viewer holds a socket, and a process often starts with leave for only 256 or 1024 open files."""
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (wanted if hard == resource.RLIM_INFINITY else min(wanted, hard), hard)
        )
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def without_terms(results: Results) -> Results:
    """Only the worked equations need them."""
    shown = results.copy()
    shown.pop("terms", None)
    return shown


def _event(kind: str, plant: str, message: Mapping[str, object]) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), messages.encode({**message, "plant": plant}))

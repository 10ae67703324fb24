"""The present, as the broker tells it: kept for each plant, and passed on to viewers."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Mapping
from typing import Any

from sunloop import messages
from sunloop.bus import Broker, Bus
from sunloop.plant import Plant

MOST_VIEWERS = 2000
_MOST_PENDING = 500
_SILENT_AFTER_S = 45  # services report every ten seconds


class _Viewer:
    """Holds only the newest event of each kind, so a slow viewer costs bounded memory and delays nobody."""

    def __init__(self) -> None:
        self.pending: dict[str, bytes] = {}
        self.ready = asyncio.Event()

    def offer(self, kind: str, event: bytes) -> None:
        self.pending.pop(kind, None)
        self.pending[kind] = event
        if len(self.pending) > _MOST_PENDING:
            del self.pending[next(iter(self.pending))]
        self.ready.set()


class Hub:
    def __init__(self, plants: Mapping[str, Plant], broker: Broker | None) -> None:
        self.results: dict[str, dict[str, Any]] = {}
        self._status: dict[str, dict[str, tuple[float, dict[str, Any]]]] = {plant: {} for plant in plants}
        self._viewers: dict[str, set[_Viewer]] = {plant: set() for plant in plants}
        self.viewer_count = 0
        self.bus = Bus(broker) if broker else None

    def start(self) -> None:
        loop = asyncio.get_running_loop()

        def hear_on_loop(topic: str, payload: bytes) -> None:
            loop.call_soon_threadsafe(self._hear, topic, payload)

        if self.bus:
            for name in ("results", "alerts", "status/+"):
                self.bus.subscribe(messages.topic("+", name), hear_on_loop)
            self.bus.start()

    def stop(self) -> None:
        if self.bus:
            self.bus.stop()

    def status(self, plant: str) -> dict[str, dict[str, Any]]:
        """Each service's last report. One that has stopped reporting counts as offline."""
        now = time.monotonic()
        return {
            service: report if now - heard < _SILENT_AFTER_S else report | {"online": False}
            for service, (heard, report) in list(self._status[plant].items())
        }

    async def events(self, plants: Collection[str]) -> AsyncIterator[bytes]:
        """Server-sent events: first what is known, then each change."""
        viewer = _Viewer()
        self.viewer_count += 1
        try:
            for plant in plants:
                self._viewers[plant].add(viewer)
            known = [_event("results", plant, self.results[plant]) for plant in plants if plant in self.results]
            known += [_event("status", plant, self.status(plant)) for plant in plants]
            yield b"retry: 1000\n\n" + b"".join(known)
            while True:
                await viewer.ready.wait()
                viewer.ready.clear()
                pending, viewer.pending = viewer.pending, {}
                yield b"".join(pending.values())
        finally:
            self.viewer_count -= 1
            for plant in plants:
                self._viewers[plant].discard(viewer)

    def _hear(self, topic: str, payload: bytes) -> None:
        plant, name = messages.split_topic(topic)
        if plant not in self._viewers or not (message := messages.decode_object(payload)):
            return
        if name == "results" and isinstance(message.get("values"), dict):
            self.results[plant] = message
            self._tell(plant, "results", "", message)
        elif name == "alerts":
            self._tell(plant, "alert", str(message.get("id")), message)
        elif name in ("status/gateway", "status/analytics"):
            service = name.removeprefix("status/")
            if message.keys() == {"online"}:  # a will knows nothing else, and alerts do not end with the service
                message = self._status[plant].get(service, (0, {}))[1] | message
            self._status[plant][service] = time.monotonic(), message
            self._tell(plant, "status", "", self.status(plant))

    def _tell(self, plant: str, kind: str, about: str, message: dict[str, Any]) -> None:
        if viewers := self._viewers[plant]:
            event, key = _event(kind, plant, message), f"{plant} {kind} {about}"
            for viewer in viewers:
                viewer.offer(key, event)


def _event(kind: str, plant: str, message: dict[str, Any]) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), messages.encode(message | {"plant": plant}))

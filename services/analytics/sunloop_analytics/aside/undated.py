"""Tells the messages that a broker queued during a long absence from those that have just been sent.

MQTT gives a message no age, so a reading without a time of its own would be taken as new. But a broker delivers in
order. After such an absence, analytics therefore sends itself a marker: whatever arrives before it was in the queue.
A full queue drops the marker, so it is sent until it comes back.
"""

import secrets

from sunloop.messaging import messages
from sunloop.messaging.bus import KEEPALIVE_S, Bus
from sunloop.system import clocks
from sunloop.times import MINUTE, SECOND, now_ms
from sunloop_analytics.journal import Journal

TOPIC = "status/claim"  # every release's access rules let analytics both write and read it
SHORT_ABSENCE_MS = 2 * MINUTE  # what was queued for no longer than this is stamped on arrival
_JUST_BOOTED_MS = 10 * MINUTE
_PAUSE_MS = 10 * SECOND  # between ticks, it shows that the machine slept
_MARKER_TIMEOUT_MS, _BURST_MESSAGES = 10 * SECOND, 100


class BrokerQueue:
    """The live thread calls `tick`, and the network thread the rest."""

    def __init__(self, plant: str, bus: Bus, journal: Journal) -> None:
        self._plant, self._bus, self._journal = plant, bus, journal
        self._last_tick = self._connected_at = steady = clocks.steady_ms()
        self._offline_since: int | None = journal.load(plant, "facts").get("offline_since")
        last_heard = self._offline_since or journal.load("", "facts").get("presence", {}).get("seen", 0)
        if steady < _JUST_BOOTED_MS and not clocks.clock_is_steered():
            last_heard = 0  # a machine without a clock cannot tell how long it was off
        self._listening_at = steady - abs(now_ms() - last_heard)  # on the steady clock
        self._link_doubted_until = 0
        self._marker: str | None = None  # the one that has yet to come back
        self._messages_since_tick = 0

    def on_connect(self) -> None:
        self._connected_at, self._link_doubted_until = clocks.steady_ms(), 0
        if self._bus.session_resumed and self._connected_at - self._listening_at > SHORT_ABSENCE_MS:
            self._marker = secrets.token_hex(8)
            self._send_marker()
        else:
            self._marker, self._listening_at = None, self._connected_at
        self._last_tick = self._connected_at

    def on_marker(self, _topic: str, payload: bytes, retained: bool) -> None:
        if self._marker and not retained and messages.decode_object(payload).get("marker") == self._marker:
            self._marker, self._listening_at = None, clocks.steady_ms()

    def note_message(self) -> bool:
        """Call this for each message of readings. Returns whether it may have waited in the queue for long."""
        self._messages_since_tick += 1
        return self._marker is not None

    def tick(self) -> None:
        steady, in_burst = clocks.steady_ms(), self._messages_since_tick > _BURST_MESSAGES
        if steady - self._last_tick > _PAUSE_MS:  # a link that died meanwhile still looks connected for a while
            self._link_doubted_until = steady + 2 * KEEPALIVE_S * SECOND
        self._last_tick, self._messages_since_tick = steady, 0
        if self._marker and self._bus.connected:
            if steady - self._connected_at > _MARKER_TIMEOUT_MS and not in_burst:
                self._marker = None  # this broker does not pass it on, and new readings must be judged
            self._send_marker()
        listening = self._bus.connected and not self._marker
        if listening and steady >= self._link_doubted_until:
            self._listening_at = steady
        self._save(listening, steady)

    def _send_marker(self) -> None:
        if marker := self._marker:
            self._bus.publish(messages.topic(self._plant, TOPIC), messages.encode({"marker": marker}))

    def _save(self, listening: bool, steady: int) -> None:
        """Keeps the start of an absence for the next run, which would otherwise date it from the end of this one."""
        if listening and self._offline_since is not None:
            self._offline_since = None
            self._journal.drop(self._plant, "facts", "offline_since")
        elif not listening and self._offline_since is None:
            self._offline_since = max(now_ms() - (steady - self._listening_at), 1)
            self._journal.put(self._plant, "facts", "offline_since", self._offline_since)

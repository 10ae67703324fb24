"""Notes in the journal that analytics is running. That shows an unplanned stop, and a clock that went back."""

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.system.clocks import clock_is_steered
from sunloop.times import DAY, MINUTE, SECOND
from sunloop_analytics.journal import Journal

_NOTE_EVERY_MS = 5 * SECOND
_CRASH_LOOP_MS = 10 * MINUTE


class Presence:
    """The live thread calls `note`. Any thread may ask `is_behind`."""

    def __init__(self, journal: Journal, now: int) -> None:
        self._journal = journal
        saved = journal.load("", "facts").get("presence", {})
        #: When the last run was last seen alive, if it did not stop in order.
        self.crashed_at: int | None = saved.get("seen") if saved.get("running") else None
        self._told_crash: int = saved.get("told_crash", 0)
        # The latest time that the clock has ever shown, and whether a time service steered it then.
        self._latest: int = saved.get("latest", now)
        self._steered: bool = saved.get("steered", False)
        self._noted = self._behind_since = 0
        self.behind_ms = 0

    def is_behind(self, now: int) -> bool:
        """Whether the clock has already shown a later time than this."""
        return now < self._latest - CLOCK_TOLERANCE_MS

    def should_tell_of_crash(self, now: int) -> bool:
        """In a loop of crashes and quick restarts, only one in ten minutes is told."""
        if self.crashed_at is None:
            return False
        if 0 <= now - self.crashed_at < MINUTE and 0 <= now - self._told_crash < _CRASH_LOOP_MS:
            return False
        self._told_crash = now
        return True

    def note(self, now: int, running: bool = True) -> None:
        steered = clock_is_steered()
        behind = self.is_behind(now)
        self._behind_since = (self._behind_since or now) if behind else 0
        # If a time service has set it back, or nobody has set it forward for a day, the later time was the wrong one.
        if now >= self._latest or (behind and ((steered and not self._steered) or now - self._behind_since > DAY)):
            self._latest, self._steered, behind = now, steered, False
        self.behind_ms = self._latest - now if behind else 0
        if not running or abs(now - self._noted) >= _NOTE_EVERY_MS:
            self._noted = now
            facts = {"seen": now, "latest": self._latest, "steered": self._steered, "told_crash": self._told_crash}
            self._journal.put("", "facts", "presence", facts | {"running": running})

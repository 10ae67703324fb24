"""Saves the time in the journal every few seconds, to detect a crash and a clock that was set back."""

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.system.clocks import clock_is_steered
from sunloop.times import DAY, MINUTE, SECOND
from sunloop_analytics.journal import Journal

_SAVE_EVERY_MS = 5 * SECOND
_CRASH_LOOP_MS = 10 * MINUTE


class UptimeTracker:
    """The live thread calls `update`. Any thread may call `is_behind`."""

    def __init__(self, journal: Journal, now: int) -> None:
        self._journal = journal
        saved = journal.load("", "facts").get("presence", {})
        #: When the previous run was last known to be alive. None if it stopped cleanly.
        self.crashed_at: int | None = saved.get("seen") if saved.get("running") else None
        self._crash_reported_at: int = saved.get("told_crash", 0)
        # The latest time that the clock has ever shown, and whether a time service such as NTP kept it then.
        self._latest: int = saved.get("latest", now)
        self._was_synchronised: bool = saved.get("steered", False)
        self._saved_at = self._behind_since = 0
        self.behind_ms = 0

    def is_behind(self, now: int) -> bool:
        """Whether the clock has already shown a later time than this."""
        return now < self._latest - CLOCK_TOLERANCE_MS

    def should_report_crash(self, now: int) -> bool:
        """Whether to send a notice of the crash. In a crash loop, only one is sent every ten minutes."""
        if self.crashed_at is None:
            return False
        if 0 <= now - self.crashed_at < MINUTE and 0 <= now - self._crash_reported_at < _CRASH_LOOP_MS:
            return False
        self._crash_reported_at = now
        return True

    def update(self, now: int, running: bool = True) -> None:
        synchronised = clock_is_steered()
        behind = self.is_behind(now)
        self._behind_since = (self._behind_since or now) if behind else 0
        # Accept the earlier time as correct if a time service set it, or if nobody has corrected it for a day.
        if now >= self._latest or (
            behind and ((synchronised and not self._was_synchronised) or now - self._behind_since > DAY)
        ):
            self._latest, self._was_synchronised, behind = now, synchronised, False
        self.behind_ms = self._latest - now if behind else 0
        if not running or abs(now - self._saved_at) >= _SAVE_EVERY_MS:
            self._saved_at = now
            facts = {
                "seen": now,
                "latest": self._latest,
                "steered": self._was_synchronised,
                "told_crash": self._crash_reported_at,
            }
            self._journal.put("", "facts", "presence", facts | {"running": running})

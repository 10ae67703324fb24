"""Finds the spans in which analytics was not running, and a clock that was set back."""

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.system.clocks import clock_is_steered, steady_ms
from sunloop.system.process import boot_id
from sunloop.times import DAY, MINUTE, SECOND
from sunloop_analytics.alerts.watch import Downtime
from sunloop_analytics.journal import Journal

_SAVE_EVERY_MS = 20 * SECOND  # a crash is dated to within this; each save wears an SD card
_LONGEST_ROUND_MS = 5 * SECOND  # the live thread comes round twice a second
_LARGEST_CLOCK_STEP_MS = 10 * MINUTE  # a paused virtual machine shows its sleep only as a larger one
_SUMMER_TIME_STEP_MS = 61 * MINUTE  # a jump up to this may be a person's setting of the clock
_WORTH_TELLING_MS = MINUTE
_REPEAT_AFTER_MS = 10 * MINUTE


class UptimeTracker:
    """Saves the time in the journal. The live thread calls all methods; any thread may call `is_behind`."""

    def __init__(self, journal: Journal, now: int) -> None:
        self._journal, self._boot = journal, boot_id()
        self._is_synchronised = clock_is_steered()  # at the last update
        saved = journal.load("", "facts").get("presence", {})
        self._before_start: Downtime | None = None
        if "seen" in saved:
            # A Pi has no clock of its own, and boots with about the time at which it was switched off.
            clock_stood = saved.get("boot", self._boot) != self._boot and not self._is_synchronised
            known = now - saved["seen"] >= (_LARGEST_CLOCK_STEP_MS if clock_stood else -SECOND)
            self._before_start = Downtime(saved["seen"], now, "crash" if saved.get("running") else "stop", known)
        self._crash_reported_at: int = saved.get("told_crash", 0)
        self._last_round: tuple[int, int] | None = None  # by the wall clock and by the steady clock
        # The latest time that the clock has ever shown, and whether a time service such as NTP kept it then.
        self._latest: int = saved.get("latest", now)
        self._was_synchronised: bool = saved.get("steered", False)
        self._saved_at = self._behind_since = 0
        self.behind_ms = 0

    def is_behind(self, now: int) -> bool:
        """Whether the clock has already shown a later time than this."""
        return now < self._latest - CLOCK_TOLERANCE_MS

    def find_downtime(self, now: int) -> Downtime | None:
        """Returns the downtime since the previous call, or since the previous run. Call it in every round."""
        steady = steady_ms()
        previous, self._last_round = self._last_round, (now, steady)
        if previous is None:
            return self._before_start and self._before_start._replace(end=now)
        passed = steady - previous[1]
        if now - previous[0] - passed > _LARGEST_CLOCK_STEP_MS and not self._was_corrected(previous[0]):
            return Downtime(previous[0], now, "sleep" if passed > _LONGEST_ROUND_MS else "clock")
        return Downtime(now - passed, now, "sleep") if passed > _LONGEST_ROUND_MS else None

    def _was_corrected(self, before: int) -> bool:
        """Whether a jump ahead is a correction: the clock was behind, or a time service has just taken it over."""
        return self.is_behind(before) or (not self._is_synchronised and clock_is_steered())

    def should_report(self, downtime: Downtime) -> bool:
        """Whether downtime deserves a notice. Any crash does, but a loop of them only one in ten minutes."""
        start, end, reason, length_known = downtime
        if reason == "clock":
            return end - start > _SUMMER_TIME_STEP_MS
        if reason == "crash":
            if 0 <= end - start < _WORTH_TELLING_MS and 0 <= end - self._crash_reported_at < _REPEAT_AFTER_MS:
                return False
            self._crash_reported_at = end
        return reason == "crash" or not length_known or end - start >= _WORTH_TELLING_MS

    def update(self, now: int, running: bool = True) -> None:
        self._is_synchronised = synchronised = clock_is_steered()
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
                "boot": self._boot,
                "latest": self._latest,
                "steered": self._was_synchronised,
                "told_crash": self._crash_reported_at,
            }
            self._journal.put("", "facts", "presence", facts | {"running": running})

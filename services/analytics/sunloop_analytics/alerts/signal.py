"""A rule's output, the `Signal`, and the state machine that turns signals into episodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sunloop.alerts import Episode
from sunloop.plant.alerts import Rule
from sunloop.table import Bools, Floats, Ints

Event = Literal["firing", "escalated", "updated", "cleared"]
Change = tuple[Event, Episode]

SENSOR_LOST_MESSAGE = "The sensor was lost while hot, so the temperature may be far higher now."


@dataclass(frozen=True)
class Signal:
    """A rule's verdict at each of a series of times.

    The condition holds (`raised`), is over by a safe margin (`clear`), or neither, as when data is missing.
    """

    times: Ints
    raised: Bools
    clear: Bools
    describe: Callable[[int], str]  # the message for an index: what happened, and what to check
    subject: str = ""
    critical: Bools | None = None
    value: Floats | None = None  # the episode records the peak of this
    reference: Floats | None = None  # must vary by more than `reference_must_move` while raised
    reference_must_move: float = 0
    cause: Callable[[int], str] | None = None  # called once, when an episode starts
    skip_hold: bool = False  # fire without waiting for the rule's `hold`
    cooldown_ms: int = 0  # the least time from one episode's start to the next one's
    lost_after: int | None = None  # an episode becomes critical after this many ms without a sample


class EpisodeTracker:
    """Turns the signals of one rule and subject into episodes. Signals must come in time order, cut anywhere.

    It has three states: idle, pending while the condition has held for less than `hold`, and firing while `active` is
    set.
    """

    def __init__(self, rule: str, subject: str, settings: Rule, longest_gap: int, live: bool) -> None:
        self._rule, self._subject, self._settings, self._live = rule, subject, settings, live
        self._longest_gap = longest_gap
        self.active: Episode | None = None
        self.judged_until = 0
        self._raised_since: int | None = None  # when the condition began, while it holds
        self._reference_range = (np.nan, np.nan)
        self._no_start_before = 0  # no episode starts before this

    def feed(self, signal: Signal, start: int = 0) -> Iterator[Change]:
        """Yields the changes that the samples from `start` on cause. Those before `judged_until` are skipped."""
        times = signal.times
        first = int(np.searchsorted(times, max(self.judged_until, start)))
        if first == len(times):
            return
        if self.active is None and not signal.raised[first:].any():
            self.judged_until, self._raised_since = int(times[-1]), None
            return
        previous_time = self.judged_until
        since, due = self._debounce(signal, first)
        clear = np.flatnonzero(signal.clear & ~signal.raised)
        at = first
        while at < len(times):
            if self.active is None:
                following = np.searchsorted(due, max(at, int(np.searchsorted(times, self._no_start_before))))
                if following == len(due):
                    return
                at = int(due[following])
                previous_time = int(times[at])
                yield self._fire(signal, at, int(since[at - first]))
            following = np.searchsorted(clear, at)
            end = int(clear[following]) if following < len(clear) else len(times)
            yield from self._update_active(signal, at, end, previous_time)
            if end < len(times):
                assert self.active
                time = max(int(times[end]), self.active.start)
                ended, self.active = replace(self.active, end=time, changed=time), None
                yield "cleared", ended
            at = end + 1

    def escalate_lost_sensor(self, time: int) -> Iterator[Change]:
        """Makes the active episode critical, because its sensor has stopped giving readings."""
        if self.active and self.active.severity != "critical":
            message = f"{SENSOR_LOST_MESSAGE} {self.active.message}"
            self.active = replace(self.active, severity="critical", message=message, changed=time)
            yield "escalated", self.active

    def rewind(self) -> None:
        self.judged_until, self._raised_since, self._no_start_before = 0, None, 0

    def _debounce(self, signal: Signal, first: int) -> tuple[Ints, Ints]:
        """Finds where the condition has held for `hold`, from index `first` on.

        Returns the time since which it has held at each sample, and the indices at which that is long enough. A gap in
        the samples restarts the count. A run that continues from the previous signal has -1 in `begins`.
        """
        times, raised = signal.times[first:], signal.raised[first:]
        unbroken = np.diff(times, prepend=self.judged_until) <= self._longest_gap
        continues = raised & unbroken & np.concatenate([[self._raised_since is not None], raised[:-1]])
        begins = np.maximum.accumulate(np.where(continues, -1, np.arange(len(times))))
        since = np.where(begins < 0, self._raised_since or 0, times[begins])
        due = raised & (times - since >= (0 if signal.skip_hold else self._settings.hold))
        if signal.reference is not None:
            for begin in np.unique(np.append(begins[due], begins[-1])).tolist():
                run = slice(max(begin, 0), int(np.searchsorted(begins, begin, "right")))
                seen, (low, high) = (
                    signal.reference[first:][run],
                    self._reference_range if begin < 0 else (np.nan, np.nan),
                )
                lows, highs = np.fmin(np.fmin.accumulate(seen), low), np.fmax(np.fmax.accumulate(seen), high)
                due[run] &= highs - lows > signal.reference_must_move
            self._reference_range = (lows[-1], highs[-1])
        self.judged_until, self._raised_since = int(times[-1]), int(since[-1]) if raised[-1] else None
        return since, np.flatnonzero(due) + first

    def _fire(self, signal: Signal, at: int, since: int) -> Change:
        critical = signal.critical is not None and signal.critical[at]
        severity = "critical" if critical else self._settings.severity
        cause = signal.cause(at) if signal.cause else ""
        self._no_start_before = since + signal.cooldown_ms
        self.active = Episode(
            self._rule,
            self._subject,
            severity,
            start=since,
            end=None,
            message=f"{signal.describe(at)} {cause}".strip(),
            created=since,
            peak=None if signal.value is None else float(signal.value[at]),
            live=self._live,
            cause=cause,
            changed=int(signal.times[at]),
        )
        return "firing", self.active

    def _update_active(self, signal: Signal, start: int, end: int, previous_time: int) -> Iterator[Change]:
        """Escalates the active episode and updates its peak, from the samples at indices `start` up to `end`."""
        if signal.value is None or self.active is None:
            return
        if self.active.severity != "critical":
            at = end if signal.critical is None else start + int(np.append(signal.critical[start:end], True).argmax())
            times = np.append(previous_time, signal.times[start : at + 1])
            gaps = np.flatnonzero(np.diff(times) > (signal.lost_after or np.inf))
            # On the live path, `LimitJudge` times a lost sensor, because a clock that jumps ahead also leaves a gap.
            if len(gaps) and signal.lost_after and not self._live:
                yield from self._update_peak(signal, start, start + int(gaps[0]))
                yield from self.escalate_lost_sensor(int(times[gaps[0]]) + signal.lost_after)
            elif at < end:
                peak = max(float(signal.value[start : at + 1].max()), self.active.peak or -np.inf)
                self.active = replace(self._with_new_message(signal, at), severity="critical", peak=peak)
                yield "escalated", self.active
        yield from self._update_peak(signal, start, end)

    def _update_peak(self, signal: Signal, start: int, end: int) -> Iterator[Change]:
        if self.active and signal.value is not None and start < end:
            worst = start + int(np.argmax(signal.value[start:end]))
            if signal.value[worst] > (self.active.peak or -np.inf):
                self.active = replace(self._with_new_message(signal, worst), peak=float(signal.value[worst]))
                yield "updated", self.active

    def _with_new_message(self, signal: Signal, at: int) -> Episode:
        assert self.active
        message = f"{signal.describe(at)} {self.active.cause}".strip()
        return replace(self.active, message=message, changed=int(signal.times[at]))

"""A rule's output, the `Signal`, and the state machine that turns signals into episodes."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from sunloop.alerts import Episode
from sunloop.plant.alerts import Rule
from sunloop.table import Bools, Floats, Ints
from sunloop.times import LATEST_MS, MINUTE

Event = Literal["firing", "escalated", "updated", "cleared"]
Change = tuple[Event, Episode]

SENSOR_LOST_MESSAGE = "The sensor was lost while hot, so the temperature may be far higher now."
BRIEF_GAP_MS = 10 * MINUTE  # a reading that comes this soon after the last can still clear an episode


class Gap(NamedTuple):
    """A span with no usable reading, from the last one before it. `watch` finds them."""

    start: int
    end: int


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
    eased: Bools | None = None  # below critical by a safe margin
    value: Floats | None = None  # the episode records the peak of this
    reference: Floats | None = None  # must vary by more than `reference_must_move` while raised
    reference_must_move: float = 0
    cause: Callable[[int], str] | None = None  # called once, when an episode starts
    skip_hold: bool = False  # fire without waiting for the rule's `hold`
    cooldown_ms: int = 0  # the least time from one episode's start to the next one's
    may_clear: Bools | None = None  # false for a sample that is not known to be fresh
    sensor_lost: Bools | None = None  # the samples that show a failed sensor. If set, a loss makes an episode critical


class EpisodeTracker:
    """Turns the signals of one rule and subject into episodes. Signals must come in time order, cut anywhere.

    It has three states: idle, pending while the condition has held for less than `hold`, and firing while `active` is
    set. No episode reaches over a gap. The first telling sample after it ends the episode at the gap's start, and if
    that sample raises, a new episode starts, to be told as new. Only after a brief gap can a sample still clear it.

    Samples more than `longest_wait` apart restart the `hold`. It is None for a rule on one sensor's readings: a slow
    sensor then completes the `hold` too, and every fresh sample is telling, not only those that raise or clear.
    """

    def __init__(self, rule: str, subject: str, settings: Rule, longest_wait: int | None, live: bool) -> None:
        self._rule, self._subject, self._settings, self._live = rule, subject, settings, live
        self._longest_wait = np.inf if longest_wait is None else longest_wait
        self.active: Episode | None = None
        self.judged_until = 0
        self._raised_since: int | None = None  # when the condition began, while it holds
        self._unseen_since: int | None = None  # the same, for the last episode that downtime ended
        self._reference_range = (np.nan, np.nan)
        self._no_start_before = 0  # no episode starts before this
        self._gaps: list[Gap] = []  # in order; while an episode is active, only those after it fired
        self.eased = False  # whether the active episode has eased since it was last critical
        self._loss_told = False  # whether the latest notice already says that the sensor has failed

    def restore(self, episode: Episode, gaps_known: bool, eased: bool = False) -> None:
        """Continues an episode from before a restart. If a gap will be found, its `hold` need not be waited again."""
        self.active, self._raised_since = episode, episode.start if gaps_known else None
        self.eased = eased

    def add_gaps(self, gaps: list[Gap]) -> None:
        """Call this before the samples that follow the gaps are fed."""
        self._gaps += gaps

    def feed(self, signal: Signal, start: int = 0, losses: Sequence[Gap] = ()) -> Iterator[Change]:
        """Yields the changes that the samples from `start` on cause. Those before `judged_until` are skipped.

        `losses` are the sensor's, as `Watch` found them in the same readings.
        """
        times = signal.times
        first = int(np.searchsorted(times, max(self.judged_until, start)))
        if first == len(times):
            yield from self._apply_losses(signal, losses, LATEST_MS)
        elif self.active or signal.raised[first:].any():
            self._end_loss(signal, first)
            yield from self._follow(signal, first, losses)
        else:
            self.judged_until, self._raised_since = int(times[-1]), None
        if self.active is None and len(self._gaps) > 1:
            self._forget_gaps(self.judged_until, keep=1)

    def lose_sensor(self, loss: Gap) -> Iterator[Change]:
        """Makes the active episode critical, because its sensor has been silent for too long."""
        if self.active and self.active.unwatched_from is None and not self._gaps_before(loss.end):
            message = f"{SENSOR_LOST_MESSAGE} {self.active.message}"
            self.active = replace(
                self.active, severity="critical", message=message, unwatched_from=loss.start, changed=loss.end
            )
            yield "escalated", replace(self.active, retell=not self._loss_told)

    def mark_unwatched(self, last_seen: int, changed: int) -> Iterator[Change]:
        """Notes on the active episode that its readings have stopped, which ends its reminders at sunset."""
        if self.active and self.active.unwatched_from is None:
            self.active = replace(self.active, unwatched_from=last_seen, changed=max(changed, self.active.changed))
            yield "updated", self.active

    def end_unseen(self, last_seen: int, now: int) -> Iterator[Change]:
        """Ends the active episode where watching ended."""
        if self.active:
            end = max(self._gaps[0].start if self._gaps else last_seen, self.active.start)
            ended, self.active = replace(self.active, end=end, unwatched_from=end, changed=now), None
            yield "cleared", ended

    def interrupt(self, last_seen: int, now: int) -> Iterator[Change]:
        """Ends the active episode because of downtime. The next one does not take over its start."""
        self._unseen_since = self._raised_since
        return self.end_unseen(last_seen, now)

    def _follow(self, signal: Signal, first: int, losses: Sequence[Gap]) -> Iterator[Change]:
        times, at = signal.times, first
        since, due = self._debounce(signal, first)
        lowered = ~signal.raised if signal.may_clear is None else ~signal.raised & signal.may_clear
        clear = np.flatnonzero(signal.clear & lowered)
        absent = np.flatnonzero(lowered) if self._longest_wait == np.inf else clear

        def next_of(indices: Ints, index: int) -> int:
            following = np.searchsorted(indices, index)
            return int(indices[following]) if following < len(indices) else len(times)

        while at < len(times):
            if self.active is None:
                if (at := next_of(due, max(at, int(np.searchsorted(times, self._no_start_before))))) == len(times):
                    return
                yield self._fire(signal, at, int(since[at - first]))
                losses = [each for each in losses if each.end >= times[at]]
            resumes = max(at, int(np.searchsorted(times, self._gaps[0].end))) if self._gaps else len(times)
            clears = next_of(clear, at)
            yield from self._update_active(signal, at, min(clears, resumes))
            at = min(clears, next_of(due, resumes), next_of(absent, resumes))
            yield from self._apply_losses(signal, losses, int(times[at]) if at < len(times) else LATEST_MS)
            if at < len(times):
                yield from self._end(int(times[at]), clears=at == clears, after_gap=at >= resumes)

    def _end(self, time: int, clears: bool, after_gap: bool) -> Iterator[Change]:
        assert self.active
        if after_gap and not (clears and self._gaps[0].end - self._gaps[0].start <= BRIEF_GAP_MS):
            yield from self.mark_unwatched(self._gaps[0].start, changed=self._gaps[0].start)
            yield from self.end_unseen(time, time)
        else:
            time = max(time, self.active.start)
            ended, self.active = replace(self.active, end=time, unwatched_from=None, changed=time), None
            yield "cleared", ended

    def _apply_losses(self, signal: Signal, losses: Sequence[Gap], before: int) -> Iterator[Change]:
        if losses and signal.sensor_lost is not None and losses[0].end < before:
            yield from self.lose_sensor(losses[0])

    def _end_loss(self, signal: Signal, first: int) -> None:
        """A loss is a gap, even if a clock that was set back makes it look too short for one."""
        if self.active and (lost := self.active.unwatched_from) is not None and not self._gaps:
            back = signal.times[first:] > self.judged_until
            back &= True if signal.sensor_lost is None else ~signal.sensor_lost[first:]
            self._gaps += [Gap(lost, time) for time in signal.times[first:][back][:1].tolist()]

    def _gaps_before(self, time: int) -> int:
        """Counts the gaps that had ended by a time."""
        return bisect_right(self._gaps, time, key=attrgetter("end"))

    def _forget_gaps(self, until: int, keep: int = 0) -> None:
        del self._gaps[: max(self._gaps_before(until) - keep, 0)]

    def rewind(self) -> None:
        self.judged_until, self._raised_since, self._no_start_before = 0, None, 0
        self._gaps = [Gap(each.start, 0) for each in self._gaps[:1] if self.active]

    def _debounce(self, signal: Signal, first: int) -> tuple[Ints, Ints]:
        """Finds where the condition has held for `hold`, from index `first` on.

        Returns the time since which it has held at each sample, and the indices at which that is long enough. A run
        that continues from the previous signal has -1 in `begins`.
        """
        times, raised = signal.times[first:], signal.raised[first:]
        unbroken = np.diff(times, prepend=self.judged_until) <= self._longest_wait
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
        time = int(signal.times[at])
        resumed = self._gaps[ended - 1].end if (ended := self._gaps_before(time)) else -1
        after_gap, since = resumed >= since, max(since, resumed)
        if since == self._unseen_since:  # downtime that the sensor's own times do not show as a gap
            since = time
        self._forget_gaps(time)
        self._no_start_before, self.eased = since + signal.cooldown_ms, False
        self._loss_told = signal.sensor_lost is not None and bool(signal.sensor_lost[at])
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
            changed=time,
        )
        return "firing", replace(self.active, retell=after_gap)

    def _update_active(self, signal: Signal, start: int, end: int) -> Iterator[Change]:
        """Escalates the active episode and updates its peak, from the samples at indices `start` up to `end`."""
        if signal.value is None or self.active is None or start == end:
            return
        was_critical = self.active.severity == "critical"
        if not was_critical and signal.critical is not None and signal.critical[start:end].any():
            at = start + int(signal.critical[start:end].argmax())
            peak = max(float(signal.value[start : at + 1].max()), self.active.peak or -np.inf)
            self.active = replace(self._with_new_message(signal, at), severity="critical", peak=peak)
            self._loss_told = signal.sensor_lost is not None and bool(signal.sensor_lost[at])
            yield "escalated", self.active
        self._loss_told &= signal.sensor_lost is not None and bool(signal.sensor_lost[end - 1])
        yield from self._update_peak(signal, start, end)
        if self._rebounds(signal, slice(start, end)) and was_critical:
            yield "updated", replace(self.active, rebounds=True, changed=int(signal.times[end - 1]))

    def _rebounds(self, signal: Signal, span: slice) -> bool:
        """Follows these samples, and returns whether a critical one comes after one that had eased."""
        if signal.critical is None or signal.eased is None:
            return False
        critical, eased = np.flatnonzero(signal.critical[span]), signal.eased[span]
        if not len(critical):
            self.eased |= bool(eased.any())
            return False
        before, self.eased = self.eased or bool(eased[: critical[-1]].any()), bool(eased[critical[-1] :].any())
        return before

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

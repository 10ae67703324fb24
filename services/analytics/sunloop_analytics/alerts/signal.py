"""What a rule says about a stretch of time, and how that becomes episodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sunloop.alerts import Episode
from sunloop.plant.alerts import Rule
from sunloop.table import Bools, Floats, Ints

Event = Literal["firing", "escalated", "updated", "cleared"]
Change = tuple[Event, Episode]


@dataclass(frozen=True)
class Signal:
    """At each time the condition holds (`raised`), is safely over (`clear`), or neither, as when data is missing."""

    times: Ints
    raised: Bools
    clear: Bools
    describe: Callable[[int], str]  # what happened at an index, the numbers, and what to check
    subject: str = ""
    critical: Bools | None = None
    value: Floats | None = None  # the episode follows its peak
    witness: Floats | None = None  # must move by `witness_moves` while the condition is held
    witness_moves: float = 0


class Watch:
    """One rule and subject. It takes signals in order of time, cut anywhere."""

    def __init__(self, rule: str, subject: str, settings: Rule, longest_gap: int, live: bool) -> None:
        self._rule, self._subject, self._settings, self._live = rule, subject, settings, live
        self._longest_gap = longest_gap
        self.active: Episode | None = None
        self.judged_until = 0
        self._since: int | None = None  # when the condition began, while it holds
        self._witnessed = (np.nan, np.nan)

    def feed(self, signal: Signal, start: int = 0) -> Iterator[Change]:
        times = signal.times
        first = int(np.searchsorted(times, max(self.judged_until, start)))
        if first == len(times):
            return
        if self.active is None and not signal.raised[first:].any():
            self.judged_until, self._since = int(times[-1]), None
            return
        since, ripe = self._held(signal, first)
        clear = np.flatnonzero(signal.clear & ~signal.raised)
        at = first
        while at < len(times):
            if self.active is None:
                if (following := np.searchsorted(ripe, at)) == len(ripe):
                    return
                at = int(ripe[following])
                yield self._fire(signal, at, int(since[at - first]))
            following = np.searchsorted(clear, at)
            end = int(clear[following]) if following < len(clear) else len(times)
            yield from self._worsen(signal, at, end)
            if end < len(times):
                assert self.active
                ended, self.active = replace(self.active, end=max(int(times[end]), self.active.start)), None
                yield "cleared", ended
            at = end + 1

    def _held(self, signal: Signal, first: int) -> tuple[Ints, Ints]:
        """From `first` on: since when the condition has held, and the indices at which that is long enough."""
        times, raised = signal.times[first:], signal.raised[first:]
        unbroken = np.diff(times, prepend=self.judged_until) <= self._longest_gap
        continues = raised & unbroken & np.concatenate([[self._since is not None], raised[:-1]])
        begins = np.maximum.accumulate(np.where(continues, -1, np.arange(len(times))))
        since = np.where(begins < 0, self._since or 0, times[begins])
        ripe = raised & (times - since >= self._settings.hold)
        if signal.witness is not None:
            for begin in np.unique(np.append(begins[ripe], begins[-1])).tolist():
                run = slice(max(begin, 0), int(np.searchsorted(begins, begin, "right")))
                seen, (low, high) = signal.witness[first:][run], self._witnessed if begin < 0 else (np.nan, np.nan)
                lows, highs = np.fmin(np.fmin.accumulate(seen), low), np.fmax(np.fmax.accumulate(seen), high)
                ripe[run] &= highs - lows > signal.witness_moves
            self._witnessed = (lows[-1], highs[-1])
        self.judged_until, self._since = int(times[-1]), int(since[-1]) if raised[-1] else None
        return since, np.flatnonzero(ripe) + first

    def _fire(self, signal: Signal, at: int, since: int) -> Change:
        critical = signal.critical is not None and signal.critical[at]
        severity = "critical" if critical else self._settings.severity
        peak = None if signal.value is None else float(signal.value[at])
        self.active = Episode(
            self._rule, self._subject, severity, since, None, signal.describe(at), since, peak, self._live
        )
        return "firing", self.active

    def _worsen(self, signal: Signal, start: int, end: int) -> Iterator[Change]:
        episode = self.active
        if episode is None or signal.value is None or start >= end:
            return
        worst = start + int(np.argmax(signal.value[start:end]))
        if signal.value[worst] > (episode.peak or -np.inf):
            episode = replace(episode, peak=float(signal.value[worst]), message=signal.describe(worst))
        if signal.critical is not None and signal.critical[worst] and episode.severity != "critical":
            self.active = replace(episode, severity="critical")
            yield "escalated", self.active
        elif episode is not self.active:
            self.active = episode
            yield "updated", episode

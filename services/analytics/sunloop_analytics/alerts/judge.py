"""Applies a plant's alert rules to readings and results in time order, live or from the past."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sunloop import corrections
from sunloop.alerts import Episode
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import LATEST_MS, MINUTE
from sunloop_analytics.alerts.rules.table import DATA_RULES, rules_off
from sunloop_analytics.alerts.signal import Change, EpisodeTracker, Signal


class Judge:
    """Runs the rules, with an `EpisodeTracker` for each rule and subject, and returns the episodes that change."""

    LOOKBACK_MS = 15 * MINUTE  # the furthest that a rule on readings looks back
    STEPS_LOOKBACK_MS = 70 * MINUTE  # the same for a rule on results

    def __init__(self, plant: Plant, *, live: bool = False, active: Iterable[Episode] = ()) -> None:
        self._plant, self._live = plant, live
        self.off = rules_off(plant)
        self._rules = {name: rule for name, rule in DATA_RULES.items() if name not in self.off}
        self._longest_gap = max(2 * plant.step, *(sensor.max_age for sensor in plant.sensors.values()))
        self._trackers: dict[tuple[str, str], EpisodeTracker] = {}
        self._recent = Table()
        for episode in active:
            self._tracker(episode.rule, episode.subject).active = episode

    @property
    def active(self) -> list[Episode]:
        return [tracker.active for tracker in self._trackers.values() if tracker.active]

    def judge(self, readings: Table, results: Table) -> list[Change]:
        """Applies all rules. `readings` should reach back `LOOKBACK_MS`. Times already judged are skipped."""

        def never_logged(rule: str, subject: str) -> bool:
            return rule == "sensor_dead" and subject not in readings.columns

        return self.judge_readings(readings) + self.judge_steps(results, never_logged)

    def judge_readings(self, readings: Table, since: int = 0, may_not_clear: Sequence[int] = ()) -> list[Change]:
        """Applies the rules on readings, from `since` on. Readings at the times in `may_not_clear` end no episode."""
        changes: list[Change] = []
        readings = corrections.apply(self._plant, readings)
        for name, rule in self._rules.items():
            for signal in rule.signals(self._plant, readings) if rule.on_readings else ():
                clear = signal.clear & ~np.isin(signal.times, may_not_clear) if may_not_clear else signal.clear
                changes += self._tracker(name, signal.subject).feed(replace(signal, clear=clear), since)
        return sorted(changes, key=lambda change: change[1].changed)

    def add_context(self, results: Table) -> None:
        """Adds earlier results for the rules to look back at. They are not judged."""
        self._recent = Table.merge([results, self._recent])

    def escalate_lost_sensor(self, rule: str, now: int) -> list[Change]:
        tracker = self._trackers.get((rule, ""))
        return list(tracker.escalate_lost_sensor(now)) if tracker else []

    def rewind(self) -> None:
        """Allows earlier times to be judged again, after the clock was set back. Active episodes stay active."""
        for tracker in self._trackers.values():
            tracker.rewind()

    def judge_steps(self, results: Table, suppressed: Callable[[str, str], bool] = lambda *_: False) -> list[Change]:
        """Applies the rules on results, except to each rule and subject for which `suppressed` is true."""
        if not len(results):
            return []
        since = results.first
        results = Table.merge([self._recent.between(0, since), results])
        self._recent = results.between(results.last - self.STEPS_LOOKBACK_MS, LATEST_MS)
        with np.errstate(all="ignore"):
            return [
                (event, replace(episode, changed=episode.changed + self._plant.step))  # when the step is complete
                for name, rule in self._rules.items()
                if not rule.on_readings
                for signal in rule.signals(self._plant, results)
                if not suppressed(name, signal.subject)
                for event, episode in self._tracker(name, signal.subject).feed(signal, since)
            ]

    def observe(
        self, rule: str, subject: str, now: int, raised: bool, clear: bool, message: str, skip_hold: bool = False
    ) -> list[Change]:
        """Judges one sample of a condition that is not a sensor's, such as whether the store answers."""
        if rule in self.off or not (raised or (rule, subject) in self._trackers):
            return []
        signal = Signal(
            np.array([now]), np.array([raised]), np.array([clear]), lambda _: message, subject, skip_hold=skip_hold
        )
        return list(self._tracker(rule, subject).feed(signal))

    def _tracker(self, rule: str, subject: str) -> EpisodeTracker:
        if (rule, subject) not in self._trackers:
            settings = getattr(self._plant.alerts, rule)
            self._trackers[rule, subject] = EpisodeTracker(rule, subject, settings, self._longest_gap, self._live)
        return self._trackers[rule, subject]

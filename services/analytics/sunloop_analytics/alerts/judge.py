"""Applies a plant's rules to readings and results that come in order of time. Live and history use it alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sunloop import corrections
from sunloop.alerts import Episode
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import LATEST_MS, MINUTE
from sunloop_analytics.alerts.rules.table import DATA_RULES, rules_off
from sunloop_analytics.alerts.signal import Change, Signal, Watch


class Judge:
    """Keeps a watch for each rule and subject, and reports how their episodes change."""

    LOOKBACK_MS = 15 * MINUTE  # the most that a rule on readings looks back
    STEPS_LOOKBACK_MS = 70 * MINUTE  # the same for a rule on results

    def __init__(self, plant: Plant, *, live: bool = False, active: Iterable[Episode] = ()) -> None:
        self._plant, self._live = plant, live
        self.off = rules_off(plant)
        self._rules = {name: rule for name, rule in DATA_RULES.items() if name not in self.off}
        self._longest_gap = max(2 * plant.step, *(sensor.max_age for sensor in plant.sensors.values()))
        self._watches: dict[tuple[str, str], Watch] = {}
        self._recent = Table()
        for episode in active:
            self._watch(episode.rule, episode.subject).active = episode

    @property
    def active(self) -> list[Episode]:
        return [watch.active for watch in self._watches.values() if watch.active]

    def judge(self, readings: Table, results: Table) -> list[Change]:
        """`readings` should reach back `LOOKBACK_MS`. What has been judged before is passed over."""

        def never_logged(rule: str, subject: str) -> bool:
            return rule == "sensor_dead" and subject not in readings.columns

        return self.judge_readings(readings) + self.judge_steps(results, never_logged)

    def judge_readings(self, readings: Table, since: int = 0, may_not_clear: Sequence[int] = ()) -> list[Change]:
        """Judges the readings from `since` on. Those at the times in `may_not_clear` can only raise."""
        changes: list[Change] = []
        readings = corrections.apply(self._plant, readings)
        for name, rule in self._rules.items():
            for signal in rule.signals(self._plant, readings) if rule.on_readings else ():
                clear = signal.clear & ~np.isin(signal.times, may_not_clear) if may_not_clear else signal.clear
                changes += self._watch(name, signal.subject).feed(replace(signal, clear=clear), since)
        return sorted(changes, key=lambda change: change[1].changed)

    def remember(self, results: Table) -> None:
        """Earlier results for the rules to look back to, without judging them."""
        self._recent = Table.merge([results, self._recent])

    def lose_sensor(self, rule: str, now: int) -> list[Change]:
        watch = self._watches.get((rule, ""))
        return list(watch.lose_sensor(now)) if watch else []

    def rewind(self) -> None:
        """Lets earlier times be judged, after the clock was set back. Active episodes stay."""
        for watch in self._watches.values():
            watch.rewind()

    def judge_steps(self, results: Table, excused: Callable[[str, str], bool] = lambda *_: False) -> list[Change]:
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
                if not excused(name, signal.subject)
                for event, episode in self._watch(name, signal.subject).feed(signal, since)
            ]

    def observe(
        self, rule: str, subject: str, now: int, raised: bool, clear: bool, message: str, at_once: bool = False
    ) -> list[Change]:
        """One look at something that is not a sensor, such as whether the store answers. `at_once` skips the hold."""
        if rule in self.off or not (raised or (rule, subject) in self._watches):
            return []
        signal = Signal(
            np.array([now]), np.array([raised]), np.array([clear]), lambda _: message, subject, at_once=at_once
        )
        return list(self._watch(rule, subject).feed(signal))

    def _watch(self, rule: str, subject: str) -> Watch:
        if (rule, subject) not in self._watches:
            settings = getattr(self._plant.alerts, rule)
            self._watches[rule, subject] = Watch(rule, subject, settings, self._longest_gap, self._live)
        return self._watches[rule, subject]

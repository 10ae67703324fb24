"""Applies a plant's alert rules to readings and results in time order, live or from the past."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sunloop import corrections
from sunloop.alerts import Episode
from sunloop.plant import Plant
from sunloop.table import Ints, Table
from sunloop.times import LATEST_MS, MINUTE
from sunloop_analytics.alerts.rules import windows
from sunloop_analytics.alerts.rules.table import DATA_RULES, rules_off
from sunloop_analytics.alerts.signal import BRIEF_GAP_MS, Change, EpisodeTracker, Gap, Signal
from sunloop_analytics.alerts.watch import RIG, Downtime, Watch


class Judge:
    """Runs the rules, with an `EpisodeTracker` for each rule and subject, and returns the episodes that change.

    Its `Watch` finds the gaps. A rule on readings is interrupted by its sensor's, and a rule on steps by the rig's.
    """

    LOOKBACK_MS = windows.LOOKBACK_MS  # the furthest that a rule on readings looks back
    STEPS_LOOKBACK_MS = 70 * MINUTE  # the same for a rule on results

    def __init__(
        self,
        plant: Plant,
        *,
        live: bool = False,
        active: Iterable[Episode] = (),
        watch: Watch | None = None,
        eased: Collection[str] = (),
    ) -> None:
        self._plant, self._live = plant, live
        self.off = rules_off(plant)
        self.watch = watch or Watch(plant)
        self._rules = {name: rule for name, rule in DATA_RULES.items() if name not in self.off}
        #: The sensor of each rule on readings and subject.
        self.sensors = {
            (name, subject): sensor
            for name, rule in self._rules.items()
            for subject, sensor in rule.sensors(plant).items()
        }
        self._trackers: dict[tuple[str, str], EpisodeTracker] = {}
        self._recent = Table()
        self._rig_gaps: list[Gap] = []  # not yet given to the rules on steps
        for episode in active:
            gaps_known = self.watch.last_stamp(self.sensors.get((episode.rule, episode.subject), RIG)) > 0
            self._tracker(episode.rule, episode.subject).restore(episode, gaps_known, episode.id in eased)

    @property
    def active(self) -> list[Episode]:
        return [tracker.active for tracker in self._trackers.values() if tracker.active]

    @property
    def eased(self) -> list[str]:
        """The ids of the active episodes whose return to critical would be news. Pass them on over a restart."""
        return [tracker.active.id for tracker in self._trackers.values() if tracker.active and tracker.eased]

    def judge(self, readings: Table, results: Table) -> list[Change]:
        """Applies all rules. `readings` should reach back `LOOKBACK_MS`. Times already judged are skipped."""
        return self.judge_readings(readings) + self.judge_steps(results)

    def judge_readings(
        self, readings: Table, since: int = 0, may_not_clear: Sequence[int] = (), heard: Ints | None = None
    ) -> list[Change]:
        """Applies the rules on readings, from `since` on. Readings at the times in `may_not_clear` end no episode.

        For live readings, `heard` gives the time of arrival of each row from `since` on.
        """
        changes: list[Change] = []
        readings = corrections.apply(self._plant, readings)
        unwatched = since if heard is not None else max(since, self.watch.last_stamp(RIG) + 1)
        found = self.watch.follow(readings.between(unwatched, LATEST_MS), heard)
        self._rig_gaps += found.gaps.get(RIG, [])
        for name, rule in self._rules.items():
            if rule.takes == "steps":
                continue
            for signal in rule.signals(self._plant, readings if rule.takes == "readings" else found.silences):
                sensor = self.sensors.get((name, signal.subject))
                gaps, losses = (found.gaps.get(sensor, []), found.losses.get(sensor, [])) if sensor else ([], [])
                if may_not_clear:
                    signal = replace(signal, may_clear=~np.isin(signal.times, may_not_clear))
                tracker = self._tracker(name, signal.subject)
                tracker.add_gaps(gaps)
                # A row that was judged before now lacks its own lookback.
                changes += tracker.feed(signal, unwatched if sensor else since, losses)
        return sorted(changes, key=lambda change: change[1].changed)

    def add_context(self, results: Table) -> None:
        """Adds earlier results for the rules to look back at. They are not judged."""
        self._recent = Table.merge([results, self._recent])

    def lose_sensor(self, rule: str, subject: str, now: int) -> list[Change]:
        """Escalates a rule's active episode, because its sensor is silent and no other reading comes to show that."""
        tracker = self._trackers.get((rule, subject))
        if tracker is None or tracker.active is None:
            return []
        last_seen = max(self.watch.last_stamp(self.sensors[rule, subject]), tracker.active.start)
        return list(tracker.lose_sensor(Gap(last_seen, now)))

    def mark_unwatched(self, now: int, except_rule: str) -> list[Change]:
        """Marks the active episodes whose readings are overdue. A log shows the same only when its gap ends."""
        return [
            change
            for name, source, tracker in self._active_with_sources()
            if name != except_rule
            and (last_seen := self.watch.last_stamp(source))
            and self.watch.is_overdue(source, now)
            for change in tracker.mark_unwatched(last_seen, now)
        ]

    def interrupt(self, downtime: Downtime) -> list[Change]:
        """Ends the episodes that downtime has cut: all, unless it was brief and their sensors can wait so long."""
        gap = Gap(downtime.start, downtime.end)
        is_brief = downtime.length_known and gap.end - gap.start <= BRIEF_GAP_MS
        self.watch.excuse(self._plant.sensors, *gap)
        if not downtime.length_known:
            self.rewind()
        return [
            change
            for _, source, tracker in self._active_with_sources()
            if not is_brief or self.watch.is_overdue(source, gap.end, gap.start)
            for change in tracker.interrupt(self.watch.last_stamp(source) or gap.start, gap.end)
        ]

    def _active_with_sources(self) -> Iterator[tuple[str, str, EpisodeTracker]]:
        """Yields the active episodes that a gap would end: each one's rule, its sensor or `RIG`, and its tracker."""
        for (name, subject), tracker in self._trackers.items():
            of_the_pipeline = name not in self._rules or (name == "clock_wrong" and subject)
            if tracker.active and not of_the_pipeline and self._rules[name].takes != "silences":
                yield name, self.sensors.get((name, subject), RIG), tracker

    def rewind(self) -> None:
        """Allows earlier times to be judged again, after the clock was set back. Active episodes stay active."""
        for tracker in self._trackers.values():
            tracker.rewind()

    def judge_steps(self, results: Table) -> list[Change]:
        """Applies the rules on results. The readings of these steps must have been judged."""
        if not len(results):
            return []
        since = results.first
        results = Table.merge([self._recent.between(0, since), results])
        self._recent = results.between(results.last - self.STEPS_LOOKBACK_MS, LATEST_MS)
        step = self._plant.step
        changes: list[Change] = []
        gaps, self._rig_gaps = [Gap(start, end // step * step) for start, end in self._rig_gaps], []
        watched = np.ones(len(results), bool)  # the steps in a gap only hold old values
        for gap in gaps:
            watched[slice(*np.searchsorted(results.times, (gap.start + 1, gap.end)))] = False
        with np.errstate(all="ignore"):
            for name, rule in self._rules.items():
                signals = rule.signals if rule.takes == "steps" else rule.also_on_steps
                for signal in signals(self._plant, results) if signals else ():
                    tracker = self._tracker(name, signal.subject)
                    tracker.add_gaps(gaps)
                    changes += [  # a change is known when its step is complete
                        (event, replace(each, changed=each.changed + step))
                        for event, each in tracker.feed(replace(signal, may_clear=watched), since)
                    ]
        return changes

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
            settings = self._plant.alerts.settings(rule, subject)
            on_arrival = (rule, subject) in self.sensors or (
                rule in self._rules and self._rules[rule].takes == "silences"
            )
            longest_wait = None if on_arrival else max(self._plant.stale_after, 2 * MINUTE)
            self._trackers[rule, subject] = EpisodeTracker(rule, subject, settings, longest_wait, self._live)
        return self._trackers[rule, subject]

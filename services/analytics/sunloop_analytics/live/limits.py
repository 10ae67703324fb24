"""Checks each reading against the temperature limits, in order of arrival."""

import numpy as np

from sunloop.messaging.messages import Row
from sunloop.table import Table
from sunloop.times import LATEST_MS
from sunloop_analytics.alerts.conversation import OVERHEAT
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.signal import Change
from sunloop_analytics.live.arrivals import Arrival


class LimitJudge:
    """Passes live readings to the judge with strictly increasing times.

    The judge skips anything older than what it has seen, so a wrong timestamp could otherwise hide a hot reading. A
    reading that is out of order, or not known to be fresh, may raise an alert but not clear one.
    """

    def __init__(self, judge: Judge, steady: int) -> None:
        self._judge = judge
        self._collectors = {subject: name for (rule, subject), name in judge.sensors.items() if rule == OVERHEAT}
        self._timeline = Table()
        self._newest_stamps: dict[str, int] = {}
        # By subject. On the steady clock, so that setting the wall clock escalates nothing.
        self._silent_from = dict.fromkeys(self._collectors, steady)

    def judge(self, arrivals: list[Arrival], steady: int) -> list[Change]:
        rows: list[Row] = []
        heard, may_not_clear = [], []
        last = self._timeline.last if len(self._timeline) else 0
        for arrival in arrivals:
            for stamp, values in arrival.live_rows():
                stamp = min(stamp, arrival.at)
                last = max(last + 1, stamp)
                rows.append((last, values))
                heard.append(arrival.at)
                in_order = all(stamp >= self._newest_stamps.get(name, 0) for name in values)
                if arrival.fresh and in_order:
                    self._newest_stamps |= dict.fromkeys(values, stamp)
                else:
                    may_not_clear.append(last)
        if not rows:
            return []
        new = Table.from_rows(rows)
        self._timeline = Table.merge([self._timeline.between(new.first - Judge.LOOKBACK_MS, LATEST_MS), new])
        changes = self._judge.judge_readings(self._timeline, new.first, may_not_clear, np.array(heard))
        for subject, sensor in self._collectors.items():
            if new.first <= self._judge.watch.last_stamp(sensor) <= new.last:
                self._silent_from[subject] = steady
        return changes

    def check_silence(self, now: int, steady: int) -> list[Change]:
        """Acts on readings that have stopped. An overheat escalates, and other episodes are only marked."""
        changes = self._judge.mark_unwatched(now, except_rule=OVERHEAT)
        for subject in [each.subject for each in self._judge.active if each.rule == OVERHEAT]:
            if steady - self._silent_from[subject] > self._judge.watch.patience(self._collectors[subject]):
                changes += self._judge.lose_sensor(OVERHEAT, subject, now)
        return changes

    def excuse(self, downtime_ms: int, steady: int) -> None:
        """Leaves downtime that has just ended out of the collector's silence."""
        self._silent_from = {key: min(since + max(downtime_ms, 0), steady) for key, since in self._silent_from.items()}

    def reset_timeline(self) -> None:
        """Forgets the times seen so far. Call this after the clock was set back."""
        self._timeline, self._newest_stamps = Table(), {}

"""Checks each reading against the temperature limits, in order of arrival."""

import numpy as np

from sunloop import corrections, validation
from sunloop.messaging.messages import Row
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import LATEST_MS
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.rules import limits
from sunloop_analytics.alerts.signal import Change
from sunloop_analytics.live.arrivals import Arrival


class LimitJudge:
    """Passes live readings to the judge with strictly increasing times.

    The judge skips anything older than what it has seen, so a wrong timestamp could otherwise hide a hot reading. A
    reading that is out of order, or not known to be fresh, may raise an alert but not clear one.
    """

    def __init__(self, plant: Plant, judge: Judge, steady: int) -> None:
        self._plant, self._judge = plant, judge
        self._timeline = Table()
        self._newest_stamps: dict[str, int] = {}
        self._collector_last_valid = steady

    def judge(self, arrivals: list[Arrival], steady: int) -> list[Change]:
        rows: list[Row] = []
        may_not_clear = []
        last = self._timeline.last if len(self._timeline) else 0
        for arrival in arrivals:
            for stamp, values in arrival.live_rows():
                stamp = min(stamp, arrival.at)
                last = max(last + 1, stamp)
                rows.append((last, values))
                in_order = all(stamp >= self._newest_stamps.get(name, 0) for name in values)
                if arrival.fresh and in_order:
                    self._newest_stamps |= dict.fromkeys(values, stamp)
                else:
                    may_not_clear.append(last)
        if not rows:
            return []
        new = Table.from_rows(rows)
        self._timeline = Table.merge([self._timeline.between(new.first - Judge.LOOKBACK_MS, LATEST_MS), new])
        if (name := self._plant.collector.temperature) in new.columns:
            valid = validation.clean(self._plant.sensors[name], corrections.apply(self._plant, new)[name])
            if not np.isnan(valid).all():
                self._collector_last_valid = steady
        return self._judge.judge_readings(self._timeline, new.first, may_not_clear)

    def check_sensor_lost(self, now: int, steady: int) -> list[Change]:
        """Escalates an active overheat if the collector's sensor has given no valid reading for too long."""
        if self._plant.collector.temperature and steady - self._collector_last_valid > limits.lost_after(self._plant):
            return self._judge.escalate_lost_sensor("collector_overheat", now)
        return []

    def reset_timeline(self) -> None:
        """Forgets the times seen so far. Call this after the clock was set back."""
        self._timeline, self._newest_stamps = Table(), {}

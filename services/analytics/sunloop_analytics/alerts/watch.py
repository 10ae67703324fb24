"""Knows when each sensor was watched, and when it was not.

Only a usable reading is a sign of life. A sensor's *patience* is how long it may go without one: its `max_age`, or more
if it has shown that it sends more slowly. A longer wait is a `Gap`, whatever the reason: a stop, a sleep, a rig that is
switched off, invalid values. What was known before a gap does not carry over it: see `EpisodeTracker`.

A sensor's *silence* is the part of such a wait in which the rig went on sending. Only silence makes a sensor lost or
dead. When the whole rig pauses, each sensor's silence starts again from zero.

All of this follows from the times at which readings were heard, however they are cut into tables. In a log, a backlog
or an import, those are their stamps. Live, they are the times of arrival, so a late sender is as alive as a prompt one.
The live service also knows its own `Downtime`, and so need not wait for the next reading to act on a gap.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median_low
from typing import Any, Literal, NamedTuple

import numpy as np

from sunloop.plant import Plant
from sunloop.table import Bools, Ints, Table
from sunloop.times import MINUTE, SECOND
from sunloop_analytics.alerts.rules.limits import usable_values
from sunloop_analytics.alerts.signal import Gap

#: Stands for the whole rig, where a sensor's name is expected.
RIG = ""

_INTERVALS_KEPT = 5
_SLOWEST_PACE_MS = 65 * MINUTE  # a longer interval is an outage. A slower sensor needs a stated `max_age`
_UNKNOWN_PACE_MS = 4 * MINUTE  # assumed until the second reading, unless `max_age` is stated
_JITTER = 1.1
_PACES_OF_PATIENCE = 2.5  # one reading may go missing


@dataclass
class _Source:
    """What has been heard of one sensor, or of the rig. The field names are keys in the journal."""

    heard: int | None = None  # when its last usable reading came
    stamp: int = 0  # that reading's own time
    silent_from: int | None = None  # None while no reading is expected, as before a sensor existed
    intervals: list[int] = field(default_factory=list)  # between its last few usable readings


class Downtime(NamedTuple):
    """A span in which analytics itself was not watching. With "clock", only the wall clock shows it."""

    start: int
    end: int
    reason: Literal["crash", "stop", "sleep", "clock"]
    length_known: bool = True  # false if the clock cannot be trusted across it


class WatchFindings(NamedTuple):
    """What some readings have shown, by sensor."""

    gaps: dict[str, list[Gap]]  # those that the readings ended. The rig's own are under `RIG`
    losses: dict[str, list[Gap]]  # from the last usable reading to where the silence outlasted the patience
    silences: Table  # 0 at a usable reading, 1 where one is overdue, else missing


class Watch:
    """Follows one plant's readings. `expected` names the sensors that exist even if they have never given a reading."""

    def __init__(self, plant: Plant, expected: Iterable[str] = (), saved: dict[str, Any] | None = None) -> None:
        self._plant, self._expected = plant, set(expected)
        known = {plant.renamed.get(name, name): each for name, each in (saved or {}).items()}
        self._sources = {name: _Source(**known.get(name, {})) for name in (RIG, *plant.sensors)}
        self._least_patience = {RIG: 2 * plant.stale_after} | {
            name: max(sensor.max_age, 2 * plant.step) for name, sensor in plant.sensors.items()
        }
        self._unstated = {name for name, sensor in plant.sensors.items() if "max_age" not in sensor.model_fields_set}

    def document(self) -> dict[str, Any]:
        return {name: vars(source) for name, source in self._sources.items()}

    def last_stamp(self, name: str) -> int:
        """The time of the last usable reading, or 0."""
        return self._sources[name].stamp

    def patience(self, name: str) -> int:
        """How long the next usable reading may take, in ms."""
        return self._patience_after(name, self._sources[name].intervals)

    def is_overdue(self, name: str, now: int, known: int = 0) -> bool:
        """Whether the next usable reading would end a gap. `known` is the time of one that was not followed here."""
        wait = now - max(self._sources[name].heard or 0, known)
        return wait > self._least_patience[name] and wait > self.patience(name)

    def shortest_patience(self) -> int:
        """How long it may take until any sensor that has shown its pace is heard; 0 if none has."""
        paced = (name for name in self._plant.sensors if self._sources[name].intervals)
        return min(map(self.patience, paced), default=0)

    def excuse(self, names: Iterable[str], start: int, end: int) -> None:
        """Leaves a span out of these sensors' silence, because they could not have been heard in it."""
        for name in names:
            if (source := self._sources[name]).silent_from is not None:
                source.silent_from = max(source.silent_from, min(source.silent_from + end - start, end))

    def follow(self, readings: Table, heard: Ints | None = None) -> WatchFindings:
        """Takes the next readings, already corrected. `heard` is when each row came, if not at its own time."""
        present = {name: ~np.isnan(readings[name]) for name in self._plant.sensors if name in readings.columns}
        filled = np.logical_or.reduce([np.zeros(len(readings), bool), *present.values()])
        findings = WatchFindings({}, {}, Table(readings.times[filled], {}))
        if not filled.any():
            return findings
        rows = slice(None) if filled.all() else filled
        times = findings.silences.times
        heard = times if heard is None else np.maximum.accumulate(heard[rows])
        self._follow_clock(int(heard[0]))
        pauses, rig_patience = self._listen(RIG, times, heard, findings)
        for name in self._plant.sensors:
            source, usable = self._sources[name], np.zeros(len(times), bool)
            if name in present:
                usable = ~np.isnan(usable_values(self._plant, name, readings[name][rows]))
            if source.silent_from is None:
                if name not in self._expected and not (name in present and present[name].any()):
                    continue
                source.silent_from = int(heard[0 if name in self._expected else present[name][rows].argmax()])
            if usable.all():
                self._listen(name, times, heard, findings)
                findings.silences.columns[name] = np.zeros(len(times))
                source.silent_from = source.heard
            else:
                self._follow_silence(name, usable, heard, (pauses, rig_patience[:-1]), findings)
        # Timed by arrival, or a late sender's old stamp would count toward the `hold` of another's `sensor_dead`.
        return findings._replace(silences=Table(np.maximum(times, heard), findings.silences.columns))

    def _follow_clock(self, first: int) -> None:
        """If the clock was set back, moves what is remembered back with it."""
        if (back := (self._sources[RIG].heard or first) - first) > 0:
            for source in self._sources.values():
                source.heard = source.heard and source.heard - back
                source.silent_from = source.silent_from and source.silent_from - back

    def _listen(self, name: str, times: Ints, heard: Ints, findings: WatchFindings) -> tuple[Ints, Ints]:
        """Notes usable readings, and the gaps that they end.

        Returns the wait before each. Also the patience that held before each, and then after the last.
        """
        source = self._sources[name]
        if not len(times):
            return heard, np.array([self.patience(name)])
        previous = heard[0] if source.heard is None else source.heard
        waits = np.diff(heard, prepend=previous)
        # Readings in the same second of the clock count as one, so that a burst does not pass for a fast pace.
        apart = slice(None) if waits.min() >= SECOND else np.diff(heard // SECOND, prepend=previous // SECOND) > 0
        intervals, known = np.concatenate((np.array(source.intervals, np.int64), waits[apart])), len(source.intervals)
        paced = self._patience_by_count(name, intervals)[known:]
        patience = paced if isinstance(apart, slice) else paced[np.concatenate(([0], np.cumsum(apart)))]
        findings.gaps[name] = [
            Gap(int(times[at - 1]) if at else source.stamp, int(times[at]))
            for at in np.flatnonzero(waits > patience[:-1]).tolist()
        ]
        source.heard, source.stamp = int(heard[-1]), int(times[-1])
        source.intervals = intervals[-_INTERVALS_KEPT:].tolist()
        return waits, patience

    def _patience_by_count(self, name: str, intervals: Ints) -> Ints:
        """Returns the patience after none of these intervals, after one, and so on."""
        least = self._least_patience[name]
        patience = np.full(len(intervals) + 1, least)
        patience[0] = self._patience_after(name, [])
        long = np.flatnonzero(intervals > least / _JITTER).tolist()  # only near these can it be above the least
        for count in {at + later for at in long for later in range(1, _INTERVALS_KEPT + 1)}:
            if count < len(patience):
                patience[count] = self._patience_after(
                    name, intervals[max(count - _INTERVALS_KEPT, 0) : count].tolist()
                )
        return patience

    def _patience_after(self, name: str, intervals: list[int]) -> int:
        """A sensor's pace is the median of its last few intervals."""
        credible = [each for each in intervals if each <= _SLOWEST_PACE_MS]
        pace = median_low(credible) if credible else _UNKNOWN_PACE_MS if name in self._unstated else 0
        least = self._least_patience[name]
        return int(pace * _PACES_OF_PATIENCE) if pace * _JITTER > least else least

    def _follow_silence(
        self, name: str, usable: Bools, heard: Ints, rig: tuple[Ints, Ints], findings: WatchFindings
    ) -> None:
        """Follows a sensor that some rows lack. `rig` is the rig's pause before each row, and its patience for it."""
        source, times, (pauses, rig_patience) = self._sources[name], findings.silences.times, rig
        earlier: Ints = np.cumsum(usable) - usable  # how many usable readings precede each row
        stamps = np.concatenate(([source.stamp], times[usable]))
        ever_heard = (earlier > 0) | (source.heard is not None)
        patience = self._listen(name, times[usable], heard[usable], findings)[1][earlier]
        # Where only slower senders remain, the rig counts as paused, which `gateway_down` tells.
        longest_pause = np.where(ever_heard, np.minimum(rig_patience, patience), rig_patience)
        restarts = usable | (pauses > np.maximum(longest_pause, self._least_patience[RIG]))
        silent_from = np.maximum.accumulate(np.where(restarts, heard, source.silent_from or 0))
        silence, source.silent_from = heard - silent_from, int(silent_from[-1])
        lost = np.flatnonzero(ever_heard & (silence > patience))
        firsts = lost[np.diff(earlier[lost], prepend=-1) > 0].tolist()
        findings.losses[name] = [Gap(int(stamps[earlier[at]]), int(times[at])) for at in firsts]
        # `sensor_dead` waits its own `hold` after this.
        max_age, hold = self._plant.sensors[name].max_age, self._plant.alerts.sensor_dead.hold
        allowed = np.where(ever_heard, np.maximum(max_age, patience - hold), max(max_age - hold, 0))
        findings.silences.columns[name] = np.where(usable, 0, np.where(silence > allowed, 1, np.nan))

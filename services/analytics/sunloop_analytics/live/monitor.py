"""Computes and publishes one plant's latest results, and raises its live alerts."""

import math
from collections import deque
from collections.abc import Callable

from sunloop.alerts import Episode
from sunloop.messaging.messages import MAX_FUTURE_MS, Row
from sunloop.messaging.wire import GatewayStatus, HealthReport, Results
from sunloop.system.clocks import steady_ms
from sunloop.table import Table
from sunloop.times import LATEST_MS, MINUTE, SECOND, iso, now_ms
from sunloop_analytics.alerts.conversation import OVERHEAT
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.alerts.pipeline import SUBJECTS, PipelineConditions, PipelineMonitor
from sunloop_analytics.alerts.rules import sensor_limits
from sunloop_analytics.alerts.rules.table import own_subjects, rules_off
from sunloop_analytics.alerts.watch import Downtime, Watch
from sunloop_analytics.engine import Engine
from sunloop_analytics.journal import Journal
from sunloop_analytics.live.arrivals import Arrival
from sunloop_analytics.live.inbox import Inbox, live_readings, live_values
from sunloop_analytics.live.limits import LimitJudge
from sunloop_analytics.live.sensors import SensorHealthTracker

_SAVE_EVERY_MS = 10 * SECOND


class LiveMonitor:
    """Judges arriving readings, and computes the newest step from a short window of readings in memory.

    Any thread may call `enqueue`, `seed` and `on_gateway_status`. The other methods run on the live thread.
    """

    def __init__(
        self, engine: Engine, alerts: AlertManager, journal: Journal, publish: Callable[[Results], None]
    ) -> None:
        self._engine, self._alerts, self._journal, self._publish = engine, alerts, journal, publish
        self.plant = plant = engine.plant
        self._rules_off = rules_off(plant)
        facts = journal.load(plant.id, "facts")
        self._watch = Watch(plant, expected=plant.sensors, saved=facts.get("watch"))
        self._saved_at = 0
        self._sensors = SensorHealthTracker(plant, self._watch)
        alerts.retire(self._is_watched)
        self._judge = Judge(plant, live=True, active=alerts.active, watch=self._watch, eased=facts.get("eased", ()))
        self._limits = LimitJudge(self._judge, steady_ms())
        self._pipeline = PipelineMonitor(plant, self._judge, journal)
        self._window_margin_ms = 2 * plant.step + MINUTE
        self._inbox = Inbox(plant, set(self._judge.sensors.values()))
        self._seeds: deque[tuple[Table, bool | None]] = deque()
        self._window = Table()
        self._next_step: int | None = None  # the first step that has not been judged
        self._last_now = 0  # the server's time at the last check
        # Whether the plant is simulated; None until known. An active alert of unknown origin counts as measured.
        self.simulated: bool | None = journal.load(plant.id, "facts").get("simulated", False if alerts.active else None)
        self._measured_seen = False
        self.latest: Results | None = None

    def enqueue(self, arrival: Arrival) -> bool:
        """Queues a message. Returns True if it is urgent, as it may raise an overheat or a sensor's own limit."""
        if not (arrival.message.rows or arrival.message.misdated):
            return False
        self._inbox.add(arrival)
        return any(self._is_urgent(arrival, *key, sensor) for key, sensor in self._judge.sensors.items())

    def _is_urgent(self, arrival: Arrival, rule: str, subject: str, sensor: str) -> bool:
        plant, critical = self.plant, False
        if rule == OVERHEAT:
            hottest = live_values(plant, arrival, sensor).max(initial=-math.inf)
            crossed, critical = hottest >= plant.overheat_warning_c, hottest >= plant.alerts.collector_overheat.critical
        elif rule == "sensor_limit":
            values = sensor_limits.compared_values(plant.sensors[sensor], live_readings(plant, arrival, sensor))
            crossed = sensor_limits.crossed(plant.alerts.sensor_limits[subject], values).any()
        else:
            return False
        if not crossed:
            return False
        episode = next((each for each in self._alerts.active if (each.rule, each.subject) == (rule, subject)), None)
        if episode is None or episode.unwatched_from is not None or self._watch.is_overdue(sensor, arrival.at):
            return True
        return episode.severity != "critical" and bool(critical)

    def _is_watched(self, episode: Episode) -> bool:
        """Whether the plant file still has an episode's rule and subject."""
        if episode.rule in self._rules_off:
            return False
        plant, subjects = self.plant, own_subjects(self.plant, episode.rule)
        return episode.subject in (subjects or {"", *SUBJECTS, *plant.sensors, *plant.loops, *plant.devices})

    def seed(self, stored: Table, simulated: bool | None) -> None:
        """Queues the stored readings from before a restart, so that means and forecasts continue from them.

        `simulated` is None for an empty store.
        """
        self._seeds.append((stored, simulated))

    def on_gateway_status(self, status: GatewayStatus, retained: bool = False) -> None:
        if retained and status.get("online"):  # may be days old, so it only shows that a gateway exists
            self._pipeline.expect_readings(now_ms())
        else:
            self._pipeline.on_gateway_status(status, now_ms())

    def process(self) -> None:
        """Handles the queued messages: first the temperature limits, then the results and the rules on them."""
        now = self._check_clock(now_ms())
        while self._seeds:
            self._apply_seed(*self._seeds.popleft(), now)
        arrivals = self._take_arrivals()
        if any(each.fresh for each in arrivals):
            self._pipeline.on_reading(now)
            self._alerts.apply(self._pipeline.end_gateway_down(now))
        self._watch.excuse(self._pipeline.unreachable_sensors(), 0, now)
        if changes := self._limits.judge(arrivals, steady_ms()):
            self.save()
            self._alerts.apply(changes)
        fresh = [row for each in arrivals if each.fresh for row in each.live_rows()]
        late = [row for each in arrivals if not each.fresh for row in each.message.rows]
        if self._update_window(fresh, late):
            self._compute([time for time, _ in fresh], now)

    def tick(self, now: int, conditions: PipelineConditions) -> None:
        self._check_clock(now)
        self._alerts.apply(self._limits.check_silence(now, steady_ms()) + self._pipeline.judge(now, conditions))
        self._alerts.tick(now)
        if abs(now - self._saved_at) >= _SAVE_EVERY_MS:
            self.save()

    def interrupt(self, downtime: Downtime) -> list[Episode]:
        """Takes note that analytics was not watching. Returns the alerts that were active, some of them now ended."""
        start, end = downtime.start, downtime.end
        ends = self._judge.interrupt(downtime)
        self._limits.excuse(end - start, steady_ms())
        if end - start > self.plant.stale_after or ends or not downtime.length_known:
            self._pipeline.resume(end)
            self._alerts.interrupt(ends, end)
        return [*(episode for _, episode in ends), *self._alerts.active]

    def save(self) -> None:
        """Puts what was heard of each sensor, and which overheats have eased, into the journal's next write."""
        self._journal.put_later(self.plant.id, "facts", "watch", self._watch.document())
        self._journal.put_later(self.plant.id, "facts", "eased", self._judge.eased)
        self._saved_at = self._last_now

    def health(self, now: int) -> HealthReport:
        return {"time": iso(now), "sensors": self._sensors.report(self._window, now), "rules_off": self._rules_off}

    def _take_arrivals(self) -> list[Arrival]:
        """Empties the queue, and returns the messages that are to be judged."""
        return [each for each in self._inbox.take_all() if self._accepts(each.message.simulated)]

    def _update_window(self, fresh: list[Row], late: list[Row]) -> bool:
        """Adds the recent rows to the window, and drops its old ones. Returns whether there are results to compute."""
        rows = [*late, *fresh]
        newest = max([self._window.last if len(self._window) else 0, *(time for time, _ in rows)])
        first = min([newest, *(time for time, _ in fresh)])
        oldest = first - self._engine.lookback_ms - self._window_margin_ms
        recent = Table.from_rows([row for row in rows if row[0] >= oldest])
        only_seeded = len(self._window) and self.latest is None
        if not len(recent) and not only_seeded:
            return False
        start = min(first, self._next_step or first) - self._window_margin_ms
        self._window = self._engine.needed_readings(Table.merge([self._window, recent]), start, LATEST_MS)
        return True

    def _check_clock(self, now: int) -> int:
        """Returns `now`. If the clock was set back, it first drops the later times, which would hide new readings."""
        if now < self._last_now - SECOND:
            self._judge.rewind()
            self._limits.reset_timeline()
            self._window, self._next_step = self._window.between(0, now), None
        self._last_now = now
        return now

    def _accepts(self, simulated: bool) -> bool:
        """Measured readings are always accepted. Simulated ones are ignored once the plant is known to be measured."""
        if simulated and self.simulated is False:
            return False
        self._measured_seen |= not simulated
        self._set_simulated(simulated)
        return True

    def _set_simulated(self, simulated: bool | None) -> None:
        if simulated != self.simulated:
            if self.simulated is not None:
                self._window, self._sensors = Table(), SensorHealthTracker(self.plant, self._watch)
            self.simulated = simulated
            self._journal.put(self.plant.id, "facts", "simulated", simulated)

    def _apply_seed(self, stored: Table, simulated: bool | None, now: int) -> None:
        measured_alert = self.simulated is False and self._alerts.active
        if not self._measured_seen and not measured_alert and (simulated is not None or self.latest is None):
            self._set_simulated(simulated)
        if len(stored := stored.between(0, now + MAX_FUTURE_MS)) and simulated == self.simulated:
            self._judge.add_context(self._engine.compute(stored, stored.last - Judge.STEPS_LOOKBACK_MS, stored.last))
            self._window = Table.merge([stored, self._window])

    def _compute(self, fresh_times: list[int], now: int) -> None:
        """Computes up to the newest step, judges the steps that fresh readings have completed, and publishes."""
        step = self.plant.step
        newest = max(fresh_times) if fresh_times else self._window.last
        current = start = newest // step * step
        if fresh_times:
            first = min(fresh_times) // step * step
            start = min(
                first if self._next_step is None else max(self._next_step, first - self._engine.hold_ms), current
            )
        results, terms = self._engine.compute_with_terms(self._window, start, current + step)
        if fresh_times:
            self._next_step = current
            self._alerts.apply(self._judge.judge_steps(results.between(start, current)))
        if len(results) and (newest == self._window.last or newest >= now - step):
            # A timestamp that is slightly ahead must not make the value look fresh for that much longer.
            self._publish_latest(results, terms, reading_time=min(newest, now) if fresh_times else newest)

    def _publish_latest(self, results: Table, terms: Table, reading_time: int) -> None:
        values = results.rows(slice(-1, None)).matrix()[:, 0].tolist()
        self.latest = {
            "time": iso(results.last, self.plant.zone),
            "reading_time": iso(reading_time, self.plant.zone),
            "simulated": bool(self.simulated),
            "values": dict(zip(results.columns, values, strict=True)),
            "terms": {name: float(column[-1]) for name, column in terms.columns.items()},
        }
        self._publish(self.latest)

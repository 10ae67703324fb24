"""Rules on the pipeline itself: devices, the gateway, clocks, disks and the store."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sunloop.messaging.wire import DiskStatus, GatewayStatus
from sunloop.plant import Plant
from sunloop.times import now_ms, spoken_duration
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.signal import Change
from sunloop_analytics.journal import Journal

SUBJECTS = ("server", "sender", "gateway")
#: Conversations that are the same for all plants of a process. Each plant shows them, but only the first notifies.
SHARED_THREADS = ("store_down", "disk_filling.server", "clock_wrong.server")
_ENOUGH_FREE_MB = 2000  # a large disk that is nine tenths full still holds years of readings


@dataclass(frozen=True)
class PipelineConditions:
    """The state of the store, the disk and the clocks, as analytics sees it."""

    # None if the store works, and "" until it has been tried.
    store_problem: str | None = None
    disk: DiskStatus | None = None
    server_behind_ms: int = 0
    sender_error_ms: int | None = None
    sender_on_time: bool = False
    set_aside: str | None = None  # describes the readings that are not stored, and the cure


class _Observation(NamedTuple):
    """The arguments of one call of `Judge.observe`."""

    rule: str
    subject: str
    raised: bool
    clear: bool
    message: str
    skip_hold: bool = False  # fire without waiting for the rule's `hold`


class PipelineMonitor:
    """Raises alerts from the gateway's status reports and from `PipelineConditions`."""

    def __init__(self, plant: Plant, judge: Judge, journal: Journal) -> None:
        self._plant, self._judge, self._journal = plant, judge, journal
        self._gateway: GatewayStatus = {}
        self._reported_offline = False
        self._last_heard: int | None = None
        # A plant that only ever had imports is not expected to send.
        self._expected_since = now_ms() if journal.load(plant.id, "facts").get("was_live") else None

    def on_gateway_status(self, status: GatewayStatus, now: int) -> None:
        self._gateway = status if status.get("online") else {}
        if self._gateway:
            self.on_reading(now)
        self._reported_offline = not self._gateway

    def on_reading(self, now: int) -> None:
        self._last_heard, self._reported_offline = now, False
        self.expect_readings(now)

    def end_gateway_down(self, now: int) -> list[Change]:
        """Call this before fresh readings are judged. Ending a lost overheat first would get the outage told."""
        is_active = any(each.rule == "gateway_down" for each in self._judge.active)
        return self._judge.observe("gateway_down", "", now, raised=False, clear=True, message="") if is_active else []

    def expect_readings(self, now: int) -> None:
        if self._expected_since is None:
            self._expected_since = now
            self._journal.put(self._plant.id, "facts", "was_live", True)

    def resume(self, now: int) -> None:
        """Call this after long downtime, which is not the gateway's silence."""
        self._expected_since, self._last_heard = self._expected_since and now, None

    def unreachable_sensors(self) -> list[str]:
        """The sensors whose whole device is down. `device_down` tells of those."""
        down = {name for name, why in self._device_errors().items() if why}
        return [name for name, sensor in self._plant.sensors.items() if sensor.device in down] if down else []

    def judge(self, now: int, conditions: PipelineConditions) -> list[Change]:
        observations = (*self._observe_gateway(now), *self._observe_storage(conditions), *_observe_clocks(conditions))
        return [change for each in observations for change in self._judge.observe(now=now, **each._asdict())]

    def _observe_gateway(self, now: int) -> Iterator[_Observation]:
        if self._expected_since is not None:
            # If the clock was set back, these times would be in the future.
            self._expected_since, self._last_heard = (
                min(self._expected_since, now),
                self._last_heard and min(self._last_heard, now),
            )
            silence = now - (self._last_heard or self._expected_since)
            overdue = silence > self._plant.stale_after and silence > self._judge.watch.shortest_patience()
            down = self._reported_offline or overdue
            message = "Nothing comes from the rig. Check the gateway's power and network, and the broker."
            yield _Observation("gateway_down", "", down, not down and self._last_heard is not None, message)
        for name, why in self._device_errors().items():
            yield _Observation("device_down", name, bool(why), not why, f"The device {name} is down: {why}")
        if (used := self._gateway.get("spool_used")) is not None:
            rule = self._plant.alerts.spool_filling
            message = (
                f"The gateway's spool is {used:.0%} full, and drops its oldest readings when full. Check the store."
            )
            if problem := self._gateway.get("spool_problem"):
                message = f"The gateway cannot write to its disk ({problem[:200]}). Free some space."
            yield _Observation("spool_filling", "", used >= rule.limit, used < rule.limit - rule.hysteresis, message)
        if (count := self._gateway.get("set_aside")) is not None:
            message = (
                f"The gateway holds back {count:,} readings whose times could not be verified. Stop it, and check them "
                "with `sunloop spool`."
            )
            yield _Observation("readings_set_aside", "gateway", count > 0, count == 0, message)

    def _observe_storage(self, conditions: PipelineConditions) -> Iterator[_Observation]:
        if (problem := conditions.store_problem) != "":
            message = f"Nothing is being stored. {problem} Readings are kept meanwhile, and alerts go on."
            yield _Observation("store_down", "", problem is not None, problem is None, message)
            aside = conditions.set_aside
            yield _Observation("readings_set_aside", "", aside is not None, aside is None, aside or "")
        rule, server_disk = self._plant.alerts.disk_filling, conditions.disk
        for subject, disk in (("server", server_disk), ("gateway", self._gateway.get("disk"))):
            if disk:
                same_disk = (
                    subject == "gateway" and server_disk is not None and abs(disk["used"] - server_disk["used"]) < 0.005
                )
                raised = disk["used"] >= rule.limit and disk["free_mb"] < _ENOUGH_FREE_MB and not same_disk
                clear = disk["used"] < rule.limit - rule.hysteresis or disk["free_mb"] > 1.1 * _ENOUGH_FREE_MB
                message = (
                    f"The {subject}'s disk is {disk['used']:.0%} full, with {disk['free_mb']:,} MB free. Free some "
                    "space, or readings cannot be kept."
                )
                yield _Observation("disk_filling", subject, raised, clear, message)

    def _device_errors(self) -> dict[str, str | None]:
        """Returns, for each device in the gateway's report, why it is down, or None if it is up."""
        return {
            name: None if report.get("up") else str(report.get("error"))[:300]
            for name, report in self._gateway.get("devices", {}).items()
            if name in self._plant.devices
        }


def _observe_clocks(conditions: PipelineConditions) -> Iterator[_Observation]:
    behind, error = conditions.server_behind_ms, conditions.sender_error_ms
    cure = "Heat is still watched, and no stored reading is overwritten."
    message = f"The server's clock has gone back by {spoken_duration(behind)} or more. {cure} Check it; set up NTP."
    yield _Observation("clock_wrong", "server", behind > 0, behind == 0, message, skip_hold=True)
    message = (
        f"Live readings are stamped {spoken_duration(abs(error or 0))} {'ahead of' if (error or 0) > 0 else 'behind'} "
        f"the server's clock. {cure} Check both clocks, and the sender's time zone."
    )
    raised, clear = error is not None and not behind, error is None and conditions.sender_on_time
    yield _Observation("clock_wrong", "sender", raised, clear, message, skip_hold=True)

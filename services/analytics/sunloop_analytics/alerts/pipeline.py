"""Rules on the pipeline itself: devices, the gateway, clocks, disks and the store."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sunloop.messaging.wire import DiskStatus, GatewayStatus
from sunloop.plant import Plant
from sunloop.system.clocks import steady_ms
from sunloop.times import now_ms, spoken_duration
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.signal import Change
from sunloop_analytics.journal import Journal

SUBJECTS = ("server", "sender", "gateway")
#: The conversations that are the same for all plants of a process. All plants show them, and the first one tells.
SHARED_THREADS = ("store_down", "disk_filling.server", "clock_wrong.server")
_AMPLE_MB = 2000  # a large disk that is nine tenths full still holds years of readings


@dataclass(frozen=True)
class Conditions:
    """How analytics finds its surroundings."""

    store_problem: str | None = None  # empty until the store has been tried
    disk: DiskStatus | None = None
    server_behind_ms: int = 0
    sender_error_ms: int | None = None
    sender_on_time: bool = False
    set_aside: str | None = None  # what waits for a person, and the cure


class _Look(NamedTuple):
    rule: str
    subject: str
    raised: bool
    clear: bool
    message: str
    at_once: bool = False  # without the rule's `hold`


class PipelineWatch:
    """Turns the gateway's reports and analytics' own conditions into alerts."""

    def __init__(self, plant: Plant, judge: Judge, journal: Journal) -> None:
        self._plant, self._judge, self._journal = plant, judge, journal
        self._gateway: GatewayStatus = {}
        self._started = steady_ms()
        self._said_goodbye = False
        self._heard: int | None = None
        # A plant that only ever had imports is not expected to send.
        self._expected_since = now_ms() if journal.load(plant.id, "facts").get("was_live") else None

    def hear_gateway(self, status: GatewayStatus, now: int) -> None:
        self._gateway = status if status.get("online") else {}
        if self._gateway:
            self.hear_reading(now)
        self._said_goodbye = not self._gateway

    def hear_reading(self, now: int) -> None:
        self._heard, self._said_goodbye = now, False
        self.expect_readings(now)

    def expect_readings(self, now: int) -> None:
        if self._expected_since is None:
            self._expected_since = now
            self._journal.put(self._plant.id, "facts", "was_live", True)

    def excuses(self, rule: str, subject: str) -> bool:
        """One alert for a device says more than one for each of its sensors. A slow sensor may not have sent yet."""
        if rule != "sensor_dead":
            return False
        sensor = self._plant.sensors[subject]
        not_due = steady_ms() - self._started < sensor.max_age - self._plant.alerts.sensor_dead.hold
        return not_due or bool(self._devices().get(sensor.device or ""))

    def judge(self, now: int, conditions: Conditions) -> list[Change]:
        looks = (*self._gateway_looks(now), *self._storage_looks(conditions), *_clock_looks(conditions))
        return [change for look in looks for change in self._judge.observe(now=now, **look._asdict())]

    def _gateway_looks(self, now: int) -> Iterator[_Look]:
        if self._expected_since is not None:
            # Neither may lie in the future of a clock that was set back.
            self._expected_since, self._heard = min(self._expected_since, now), self._heard and min(self._heard, now)
            down = self._said_goodbye or now - (self._heard or self._expected_since) > self._plant.stale_after
            message = "Nothing comes from the rig. Check the gateway's power and network, and the broker."
            yield _Look("gateway_down", "", down, not down and self._heard is not None, message)
        for name, why in self._devices().items():
            yield _Look("device_down", name, bool(why), not why, f"The device {name} is down: {why}")
        if (used := self._gateway.get("spool_used")) is not None:
            rule = self._plant.alerts.spool_filling
            message = (
                f"The gateway's spool is {used:.0%} full, and drops its oldest readings when full. Check the store."
            )
            if problem := self._gateway.get("spool_problem"):
                message = f"The gateway cannot write to its disk ({problem[:200]}). Free some space."
            yield _Look("spool_filling", "", used >= rule.limit, used < rule.limit - rule.hysteresis, message)
        if (count := self._gateway.get("set_aside")) is not None:
            message = (
                f"The gateway holds back {count:,} readings whose times could not be verified. Stop it, and check them "
                "with `sunloop spool`."
            )
            yield _Look("readings_set_aside", "gateway", count > 0, count == 0, message)

    def _storage_looks(self, conditions: Conditions) -> Iterator[_Look]:
        if (problem := conditions.store_problem) != "":
            message = f"Nothing is being stored. {problem} Readings are kept meanwhile, and alerts go on."
            yield _Look("store_down", "", problem is not None, problem is None, message)
            aside = conditions.set_aside
            yield _Look("readings_set_aside", "", aside is not None, aside is None, aside or "")
        rule, own = self._plant.alerts.disk_filling, conditions.disk
        for subject, disk in (("server", own), ("gateway", self._gateway.get("disk"))):
            if disk:
                shared = subject == "gateway" and own is not None and abs(disk["used"] - own["used"]) < 0.005
                raised = disk["used"] >= rule.limit and disk["free_mb"] < _AMPLE_MB and not shared
                clear = disk["used"] < rule.limit - rule.hysteresis or disk["free_mb"] > 1.1 * _AMPLE_MB
                message = (
                    f"The {subject}'s disk is {disk['used']:.0%} full, with {disk['free_mb']:,} MB free. Free some "
                    "space, or readings cannot be kept."
                )
                yield _Look("disk_filling", subject, raised, clear, message)

    def _devices(self) -> dict[str, str | None]:
        """For each device that the gateway reports on: why it is down, or None."""
        return {
            name: None if report.get("up") else str(report.get("error"))[:300]
            for name, report in self._gateway.get("devices", {}).items()
            if name in self._plant.devices
        }


def _clock_looks(conditions: Conditions) -> Iterator[_Look]:
    behind, error = conditions.server_behind_ms, conditions.sender_error_ms
    cure = "Heat is still watched, and no stored reading is overwritten."
    message = f"The server's clock has gone back by {spoken_duration(behind)} or more. {cure} Check it; set up NTP."
    yield _Look("clock_wrong", "server", behind > 0, behind == 0, message, at_once=True)
    message = (
        f"Live readings are stamped {spoken_duration(abs(error or 0))} {'ahead of' if (error or 0) > 0 else 'behind'} "
        f"the server's clock. {cure} Check both clocks, and the sender's time zone."
    )
    raised, clear = error is not None and not behind, error is None and conditions.sender_on_time
    yield _Look("clock_wrong", "sender", raised, clear, message, at_once=True)

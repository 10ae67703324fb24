"""Rules on the pipeline itself: devices, the gateway, its spool and the store."""

from collections.abc import Iterator
from typing import Any

from sunloop.plant import Plant
from sunloop.times import now_ms
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.signal import Change
from sunloop_analytics.journal import Journal

_Look = tuple[str, str, bool, bool, str]  # rule, subject, raised, clear, message


class PipelineWatch:
    def __init__(self, plant: Plant, judge: Judge, journal: Journal) -> None:
        self._plant, self._judge, self._journal = plant, judge, journal
        self._gateway: dict[str, Any] = {}
        self._said_goodbye = False
        self._heard: int | None = None
        # A plant that only ever had imports is not expected to send.
        self._expected_since = now_ms() if journal.load(plant.id, "facts").get("was_live") else None

    def hear_gateway(self, status: dict[str, Any], now: int) -> None:
        self._gateway = status if status.get("online") else {}
        if self._gateway:
            self.hear_reading(now)
        self._said_goodbye = not self._gateway

    def hear_reading(self, now: int) -> None:
        self._heard, self._said_goodbye = now, False
        if self._expected_since is None:
            self._expected_since = now
            self._journal.put(self._plant.id, "facts", "was_live", True)

    def excuses(self, rule: str, subject: str) -> bool:
        """One alert for a device says more than one for each of its sensors."""
        return rule == "sensor_dead" and bool(self._devices().get(self._plant.sensors[subject].device or ""))

    def judge(self, now: int, store_problem: str | None) -> list[Change]:
        return [
            change
            for rule, subject, raised, clear, message in self._looks(now, store_problem)
            for change in self._judge.observe(rule, subject, now, raised, clear, message)
        ]

    def _looks(self, now: int, store_problem: str | None) -> Iterator[_Look]:
        message = f"Nothing is being stored. {store_problem} Readings are kept meanwhile, and alerts go on."
        if store_problem != "":  # empty until the store has been tried
            yield "store_down", "", store_problem is not None, store_problem is None, message
        if self._expected_since is not None:
            down = self._said_goodbye or now - (self._heard or self._expected_since) > self._plant.stale_after
            message = "Nothing comes from the rig. Check the gateway's power and network, and the broker."
            yield "gateway_down", "", down, not down and self._heard is not None, message
        for name, why in self._devices().items():
            yield "device_down", name, bool(why), not why, f"The device {name} is down: {why}"
        if isinstance(used := self._gateway.get("spool_used"), int | float):
            rule = self._plant.alerts.spool_filling
            message = (
                f"The gateway's spool is {used:.0%} full, and drops its oldest readings when full. Check the store."
            )
            if problem := self._gateway.get("spool_problem"):
                message = f"The gateway cannot write to its disk ({str(problem)[:200]}). Free some space."
            yield "spool_filling", "", used >= rule.limit, used < rule.limit - rule.hysteresis, message

    def _devices(self) -> dict[str, str | None]:
        """For each device that the gateway reports on: why it is down, or None."""
        reports = self._gateway.get("devices")
        return {
            name: None if report.get("up") else str(report.get("error"))[:300]
            for name, report in (reports.items() if isinstance(reports, dict) else ())
            if name in self._plant.devices and isinstance(report, dict)
        }

"""Reads the retained status topics."""

import threading
from collections.abc import Sequence
from typing import Any

from sunloop.errors import SunloopError
from sunloop.messaging import messages
from sunloop.messaging.bus import Broker, Bus
from sunloop.times import MINUTE, now_ms, parse_time


def reports(broker: Broker, plants: Sequence[str], services: Sequence[str]) -> dict[tuple[str, str], dict[str, Any]]:
    """By plant and service; empty for one that has never reported. A report over a minute old counts as offline."""
    found: dict[tuple[str, str], dict[str, Any]] = {(plant, service): {} for plant in plants for service in services}
    bus, complete = Bus(broker), threading.Event()

    def hear(topic: str, payload: bytes) -> None:
        plant, name = messages.split_topic(topic)
        report = messages.decode_object(payload)
        fresh = "time" in report and now_ms() - parse_time(str(report["time"])) < MINUTE
        found[plant, name.removeprefix("status/")] = report | {"online": fresh and report.get("online")}
        if all(found.values()):
            complete.set()

    for plant, service in found:
        bus.subscribe(messages.topic(plant, f"status/{service}"), hear)
    bus.start()
    try:
        if not bus.wait_connected(4):
            raise SunloopError(f"No connection to {broker.address.origin}.")
        complete.wait(2)
    finally:
        bus.stop()
    return found


def describe(report: dict[str, Any]) -> str:
    if not report.get("online"):
        return "offline" if report else "has never reported"
    parts = ["online", f"version {report.get('version', 'before 0.2.0')}", f"lag {report.get('lag_s', 0):.0f} s"]
    counts = ("spool_depth", "set_aside", "lost", "malformed", "rejected", "undelivered")
    parts += [f"{name.replace('_', ' ')} {report[name]:,}" for name in counts if report.get(name)]
    problems = [report.get("store_error"), report.get("spool_problem")]
    problems += [
        f"devices.{name}: {each['error']}" for name, each in report.get("devices", {}).items() if not each["up"]
    ]
    problems += [
        f"sensors.{name}: {why}"
        for device in report.get("devices", {}).values()
        for name, why in device.get("sensor_errors", {}).items()
    ]
    problems += [each.get("reason") for each in report.get("addresses", ())]
    problems += [f"{alert['rule']}: {alert['message']}" for alert in report.get("alerts", ())]
    return "\n".join([", ".join(parts), *filter(None, problems)])

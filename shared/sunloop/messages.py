"""What travels over MQTT, under sunloop/v1/PLANT/."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import orjson

from sunloop.plant import Plant
from sunloop.times import EARLIEST_MS, MINUTE, iso

MAX_MESSAGE_BYTES = 1_000_000
MAX_FUTURE_MS = 10 * MINUTE
CLOCK_TOLERANCE_MS = 30_000

Origin = Literal["live", "backlog", "replay"]
Row = tuple[int, Mapping[str, float | None]]


def topic(plant: str, name: str) -> str:
    """`name` is readings, receipts, results, alerts, silences/RULE or status/SERVICE."""
    return f"sunloop/v1/{plant}/{name}"


def split_topic(full: str) -> tuple[str, str]:
    """The plant and the name of one of our topics."""
    _, _, plant, name = full.split("/", 3)
    return plant, name


def encode(message: Any) -> bytes:
    """JSON, in which NaN becomes null."""
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)


def decode_object(payload: bytes) -> dict[str, Any]:
    """A JSON object; empty for anything else."""
    try:
        message = orjson.loads(payload) if len(payload) <= MAX_MESSAGE_BYTES else None
    except ValueError:
        return {}
    return message if isinstance(message, dict) else {}


@dataclass
class Readings:
    """A message on `readings`. `faults` counts, by cause, what was left out of `rows`."""

    rows: list[Row] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)
    batch: str | None = None  # asks for a receipt
    origin: Origin = "live"
    more: bool = False  # further backlog follows
    simulated: bool = False
    asks_time: bool = False  # the gateway's clock is not verified yet
    clock_doubted: bool = False  # not confirmed: the gateway must set its clock by our reply, and send again


def encode_readings(rows: Iterable[tuple[int, bytes]], **envelope: Any) -> bytes:
    """A gateway's message, from times and values that are JSON already. One reading keeps the simplest form."""
    bodies = [b'"time":"%b","values":%b' % (iso(time).encode(), values) for time, values in rows]
    head = orjson.dumps(envelope)[:-1]
    if len(bodies) == 1:
        return b"%b,%b}" % (head, bodies[0])
    return b'%b,"readings":[%b]}' % (head, b",".join(b"{%b}" % body for body in bodies))


def decode_readings(payload: bytes, plant: Plant, now: int) -> Readings:
    """Whatever is usable in a message. Never raises."""
    decoded = Readings()
    if len(payload) > MAX_MESSAGE_BYTES:
        decoded.faults["a message over 1 MB"] += 1
        return decoded
    message = _parse(payload)
    if not isinstance(message, dict):
        decoded.faults["a message that is not a JSON object"] += 1
        return decoded
    if isinstance(batch := message.get("batch"), str) and len(batch) <= 64:
        decoded.batch = batch
    if message.get("origin") in ("backlog", "replay"):
        decoded.origin = message["origin"]
    decoded.more, decoded.simulated = message.get("more") is True, message.get("simulated") is True
    clock = message.get("unverified_clock")
    decoded.asks_time = isinstance(clock, int)
    if isinstance(clock, int) and abs(clock - now) > CLOCK_TOLERANCE_MS:
        decoded.clock_doubted = True
        return decoded
    entries = message.get("readings")
    for entry in entries if isinstance(entries, list) else [message]:
        if row := _row(entry, plant, now, decoded.faults):
            decoded.rows.append(row)
    return decoded


def _parse(payload: bytes) -> Any:
    try:
        return orjson.loads(payload)
    except ValueError:
        import json

        try:  # NaN and Infinity are not JSON, but small devices send them beside good values
            return json.loads(payload)
        except (ValueError, RecursionError):
            return None


def _row(entry: Any, plant: Plant, now: int, faults: Counter[str]) -> Row | None:
    values = entry.get("values") if isinstance(entry, dict) else None
    if not isinstance(values, dict):
        faults['a reading without a "values" object'] += 1
        return None
    time = now if entry.get("time") is None else _instant(entry["time"], plant)
    if time is None:
        faults["a time that is neither ISO 8601 nor Unix seconds"] += 1
        return None
    if not EARLIEST_MS <= time <= now + MAX_FUTURE_MS:
        faults["a time before 1990 or over ten minutes ahead"] += 1
        return None
    if not (values.keys() <= plant.sensors.keys() and _all_finite(values.values())):
        values = _usable(values, plant, faults)
    return (time, values) if values else None


def _all_finite(values: Iterable[Any]) -> bool:
    try:
        return math.isfinite(sum(values))
    except (TypeError, OverflowError):
        return False


def _usable(values: dict[str, Any], plant: Plant, faults: Counter[str]) -> dict[str, float]:
    usable = {}
    for name, value in values.items():
        if name not in plant.sensors:
            faults[f"the sensor {name[:40]!r}, which is not in the plant file"] += 1
        elif _all_finite([value]):
            usable[name] = value
        elif value is not None:
            faults[f"a value of {name} that is not a finite number"] += 1
    return usable


def _instant(time: Any, plant: Plant) -> int | None:
    try:
        if isinstance(time, str):
            moment = datetime.fromisoformat(time)
            return round((moment if moment.tzinfo else moment.replace(tzinfo=plant.zone)).timestamp() * 1000)
        return round(float(time if time > 1e11 else time * 1000))
    except (ValueError, TypeError, OverflowError):
        return None

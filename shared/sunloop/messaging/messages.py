"""What travels over MQTT, under sunloop/v1/PLANT/."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import orjson

from sunloop.messaging.stamps import Stamper
from sunloop.messaging.wire import Message, checked
from sunloop.plant import Plant
from sunloop.times import EARLIEST_LOGGED_MS, EARLIEST_MS, LATEST_MS, MINUTE, iso

MAX_MESSAGE_BYTES = 1_000_000
LIVE_WITHIN_MS = 10 * MINUTE  # a reading stamped further behind is history, or comes from a wrong clock
MAX_FUTURE_MS = 10 * MINUTE
CLOCK_TOLERANCE_MS = 30_000
LONGEST_WAIT_MS = 58_000  # for which a spooled reading may wait to be stored with others
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}")
_BATCH = re.compile(r"[^\ud800-\udfff]{0,64}")  # half a surrogate pair cannot be sent back
UNKNOWN_KEY_CURE = "In the plant file, add it to [sensors] or list it in `ignore`"

Origin = Literal["live", "backlog", "replay"]
Row = tuple[int, Mapping[str, float | None]]


def topic(plant: str, name: str) -> str:
    """`name` is readings, receipts, results, alerts, acknowledgements, silences/RULE or status/SERVICE."""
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
        orjson.dumps([[[[message]]]])  # orjson reads deeper nesting than it writes, and messages are passed on
    except (ValueError, TypeError):
        return {}
    return message if isinstance(message, dict) else {}


def decode(shape: type[Message], payload: bytes) -> Message | None:
    """A message of one of the shapes in `sunloop.messaging.wire`; None if it is not one."""
    return checked(shape, decode_object(payload))


@dataclass
class Readings:
    """A message on `readings`. `faults` counts, by cause, what is not in `rows`."""

    rows: list[Row] = field(default_factory=list)
    misdated: list[Row] = field(default_factory=list)  # their stamps cannot be true
    unknown: list[Row] = field(default_factory=list)  # the values of sensors that the plant file lacks
    undated: list[Row] = field(default_factory=list)  # without a time, and not just taken; stamped on arrival
    faults: Counter[str] = field(default_factory=Counter)
    batch: str | None = None  # asks for a receipt
    origin: Origin = "live"
    more: bool = False  # further backlog follows
    may_wait_ms: int = 0  # its sender has it on disk, and needs no receipt sooner
    simulated: bool = False
    asks_time: bool = False  # no time service sets the gateway's clock
    clock_doubted: bool = False  # judged, but not stored or confirmed: the gateway sends it again with its true time
    times_guessed: bool = False  # local times of a repeated hour, which must not replace stored readings
    by_server_clock: bool = False  # stamped on arrival, or by an unverified clock that agrees with the server's
    provisional_base: int | None = None  # its times are as wrong as this time of the server's boot may prove to be

    @property
    def size(self) -> int:
        """The number of rows of all kinds."""
        return len(self.rows) + len(self.misdated) + len(self.unknown) + len(self.undated)

    def add(self, row: Row, plant: Plant, believable: range) -> None:
        """Files a row under `rows`, `misdated` or `unknown`, with former names of sensors replaced."""
        stamp, values = row
        if not values.keys() <= plant.sensors.keys():
            values = {plant.renamed.get(name, name): value for name, value in _wanted(values, plant).items()}
            if unknown := {name: value for name, value in values.items() if name not in plant.sensors}:
                self.faults.update(f"set aside the key {name!r}. {UNKNOWN_KEY_CURE}" for name in unknown)
                if stamp in believable:
                    self.unknown.append((stamp, unknown))
                    values = {name: value for name, value in values.items() if name not in unknown}
        if values and stamp in believable:
            self.rows.append((stamp, values))
        elif values:
            self.misdated.append((stamp, values))
            if not self.clock_doubted:
                self.faults["set aside a time that is unreadable, before 1990 or over ten minutes ahead"] += 1


def encode_readings(rows: Iterable[tuple[int, bytes]], **envelope: Any) -> bytes:
    """A gateway's message, from times and values that are JSON already. One reading keeps the simplest form."""
    bodies = [b'"time":"%b","values":%b' % (iso(time).encode(), values) for time, values in rows]
    head = orjson.dumps(envelope)[:-1]
    if len(bodies) == 1:
        return b"%b,%b}" % (head, bodies[0])
    return b'%b,"readings":[%b]}' % (head, b",".join(b"{%b}" % body for body in bodies))


def decode_readings(
    payload: bytes,
    plant: Plant,
    now: int,
    retained: bool = False,
    *,
    stamper: Stamper | None = None,
    queued: bool = False,
) -> Readings:
    """Whatever is usable in a message. Never raises.

    A `retained` message is history, and needs times of its own. A `queued` one may have waited long in the broker.
    """
    decoded = Readings()
    if len(payload) > MAX_MESSAGE_BYTES:
        decoded.faults["ignored a message over 1 MB"] += 1
        return decoded
    message = _parse(payload)
    if not isinstance(message, dict):
        decoded.faults["ignored a message that is not a JSON object"] += 1
        return decoded
    believable, stamper = _read_envelope(message, decoded, now, retained), stamper or Stamper(plant)
    just_sent = decoded.origin == "live" and not queued
    shift = _read_provisional_clock(message.get("provisional_clock"), decoded, stamper)
    entries = listed if isinstance(listed := message.get("readings"), list) else [message]
    decoded.by_server_clock |= not any(isinstance(each, dict) and each.get("time") is not None for each in entries)
    for entry in entries:
        if not (values := _values(entry, plant, decoded.faults)):
            continue
        if entry.get("time") is not None:
            time, guessed = stamper.read(entry["time"], values, now, just_sent)
            decoded.times_guessed |= guessed
            decoded.add((time + shift, values), plant, believable)
        elif retained:
            decoded.faults["ignored a retained reading without a time, as it may be of any age"] += 1
        elif just_sent:
            decoded.add((stamper.on_arrival(values, now), values), plant, believable)
        else:
            decoded.undated.append((stamper.on_arrival(values, now), values))
    return decoded


def _read_envelope(message: dict[str, Any], decoded: Readings, now: int, retained: bool) -> range:
    """Fills in what the message says about itself. Returns the times that can be believed in it."""
    if isinstance(batch := message.get("batch"), str) and _BATCH.fullmatch(batch):
        decoded.batch = batch
    elif batch is not None:
        decoded.faults['sent no receipt for a "batch" that is not a text of up to 64 characters'] += 1
    if message.get("origin") in ("backlog", "replay"):
        decoded.origin = message["origin"]
    elif retained:
        decoded.origin = "backlog"
    decoded.more, decoded.simulated = message.get("more") is True, message.get("simulated") is True
    if decoded.batch and isinstance(wait := message.get("may_wait_ms"), int):
        decoded.may_wait_ms = min(max(wait, 0), LONGEST_WAIT_MS)
    clock = message.get("unverified_clock")
    decoded.asks_time = isinstance(clock, int) or message.get("asks_time") is True
    decoded.by_server_clock = isinstance(clock, int) and decoded.origin == "live"
    disagrees = isinstance(clock, int) and abs(clock - now) > CLOCK_TOLERANCE_MS
    decoded.clock_doubted = disagrees or message.get("clock_wrong") is True
    earliest = EARLIEST_LOGGED_MS if decoded.origin == "replay" else EARLIEST_MS
    return range(0) if disagrees else range(earliest, now + MAX_FUTURE_MS + 1)


def _read_provisional_clock(given: Any, decoded: Readings, stamper: Stamper) -> int:
    """Returns what to add to the message's times. If that is not known yet, it notes their base."""
    match given:
        case [str(boot), int(base)] if abs(base) <= LATEST_MS:
            if (shift := stamper.correction(boot, base)) is not None:
                return shift
            decoded.provisional_base = base
    return 0


def _parse(payload: bytes) -> Any:
    try:
        return orjson.loads(payload)
    except ValueError:
        import json

        try:  # NaN and Infinity are not JSON, but small devices send them beside good values
            return json.loads(payload, parse_int=_bounded_int)
        except (ValueError, RecursionError):
            return None


def _bounded_int(digits: str) -> int | float:
    """Like orjson, reads a number that is too long for 64 bits as a float."""
    return int(digits) if len(digits) < 19 else float(digits)


def _values(entry: Any, plant: Plant, faults: Counter[str]) -> Mapping[str, float | None]:
    values = entry.get("values") if isinstance(entry, dict) else None
    if not isinstance(values, dict):
        faults['ignored a reading without a "values" object'] += 1
        return {}
    if values.keys() <= plant.sensors.keys() and _all_finite(values.values()):
        return values
    return _usable(_wanted(values, plant), faults)


def _wanted(values: Mapping[str, Any], plant: Plant) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in plant.ignore}


def _all_finite(values: Iterable[Any]) -> bool:
    try:
        return math.isfinite(sum(values))
    except TypeError:
        return False


def _usable(values: dict[str, Any], faults: Counter[str]) -> dict[str, float]:
    usable = {}
    for name, value in values.items():
        if not _NAME.fullmatch(name):
            faults[f"ignored {name[:40]!r}, which cannot be a sensor's name"] += 1
        elif _all_finite([value]):
            usable[name] = float(value)
        elif value is not None:
            faults[f"ignored a value of {name} that is not a finite number"] += 1
    return usable

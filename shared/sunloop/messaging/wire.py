"""The shapes of the JSON messages on MQTT, for mypy at both ends and for OpenAPI. Times are ISO 8601 unless in ms."""

from functools import cache
from typing import Any, Literal, NotRequired, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from sunloop.plant.alerts import Severity

Message = TypeVar("Message")
RunawayState = Literal["ready", "heating", "cooling"]
_open = with_config(ConfigDict(extra="allow", strict=True))  # a later release may add keys


@_open
class Receipt(TypedDict, total=False):
    """`batches` are kept. `heard` only brings the time, and `refused` says why a batch will not be taken."""

    batches: list[str]
    heard: list[str]
    refused: str
    time: int  # ms; left out while analytics doubts its own clock
    boot: str
    uptime: int  # ms since that boot; given only while no time service has set analytics' clock


@_open
class Results(TypedDict):
    """The newest step."""

    time: NotRequired[str | None]
    reading_time: NotRequired[str | None]
    simulated: NotRequired[bool]
    values: dict[str, float | None]
    terms: NotRequired[dict[str, float | None]]  # the engine's intermediate values, for the worked equations


class ShownAlert(TypedDict):
    """One episode of an alert."""

    id: str
    rule: str
    subject: str
    severity: Severity
    start: str
    end: str | None
    active: bool
    message: str
    cause: NotRequired[str]
    end_unseen: NotRequired[bool]  # `end` is where watching ended
    peak: float | None
    live: bool


@_open
class AlertEvent(ShownAlert):
    event: Literal["firing", "escalated", "cleared", "recorded"]


@_open
class ActiveAlert(ShownAlert):
    silenced: bool
    acknowledged: NotRequired[bool]


class ShownRun(TypedDict):
    id: str
    name: str
    notes: str
    start: str
    end: str | None


@_open
class SilenceOrder(TypedDict):
    until_ms: int
    issued_ms: int
    reason: NotRequired[str]


class ShownSilence(TypedDict):
    rule: str
    until: str
    reason: str
    exempt: NotRequired[list[str]]  # the rules whose silence was ended under "all"


@_open
class Acknowledgement(TypedDict):
    id: str  # of the episode


@_open
class Order(TypedDict):
    """Staff ask for a test notice, or for a simulated runaway. The topic says which."""

    issued_ms: int


class SensorHealth(TypedDict):
    value: float | None  # the last valid one, in its series' unit
    time: str | None  # of that value
    problem: str | None  # why it has no value now


@_open
class HealthReport(TypedDict):
    """Apart from the status, which goes to every viewer."""

    time: str
    sensors: dict[str, SensorHealth]
    rules_off: dict[str, str]  # each with the reason; the other rules are armed


@_open
class Claim(TypedDict):
    """An analytics process says that it serves a plant, or with `serving_s` None, that it is about to."""

    instance: str
    host: str
    serving_s: float | None
    answer: bool


class DiskStatus(TypedDict):
    used: float  # a share
    free_mb: int


@_open
class DeviceStatus(TypedDict, total=False):
    up: bool
    error: str | None
    sensor_errors: dict[str, str]
    dropped: int


@_open
class GatewayStatus(TypedDict, total=False):
    """A will has only `online` and `simulated`."""

    online: bool
    version: str  # of sunloop
    time: str
    simulated: bool
    spool_depth: int
    spool_used: float
    spool_problem: str | None
    lag_s: float
    confirmed: int
    lost: int
    set_aside: int
    clock_verified: bool
    disk: DiskStatus | None
    devices: dict[str, DeviceStatus]
    runaway: RunawayState  # only from a simulator that can stage one


class AddressStatus(TypedDict):
    """Where notices go: the kind of address only."""

    kind: str
    failing: bool
    reason: NotRequired[str | None]  # why it fails; earlier releases do not send it
    last_delivery: str | None


class AlertsStatus(TypedDict, total=False):
    alerts: list[ActiveAlert]
    silences: list[ShownSilence]


class ServiceStatus(TypedDict, total=False):
    """What all plants of one analytics process have in common."""

    online: bool
    version: str  # of sunloop
    instance: str
    started: int  # ms
    store_up: bool
    store_error: str | None
    undelivered: int
    addresses: list[AddressStatus]
    heartbeat: bool
    disk: DiskStatus | None


class PlantFigures(TypedDict, total=False):
    lag_s: float
    received: int
    stored: int
    malformed: int
    rejected: int
    set_aside: int


@_open
class AnalyticsStatus(ServiceStatus, PlantFigures, AlertsStatus, total=False):
    """A will has only `online`."""

    time: str


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def checked(shape: type[Message], message: dict[str, Any]) -> Message | None:
    """A received message without its keys of a wrong type. None if that leaves it empty or incomplete."""
    for _ in range(2):
        try:
            _adapter(cast(Any, shape)).validate_python(message)
        except ValidationError as error:
            wrong = {each["loc"][0] for each in error.errors() if each["loc"]}
            message = {key: value for key, value in message.items() if key not in wrong}
        else:
            return cast(Message, message) if message else None
    return None

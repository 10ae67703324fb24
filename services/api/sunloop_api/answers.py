"""The shapes of the API's JSON answers, for mypy and for OpenAPI. Times are ISO 8601, and null is missing."""

from collections.abc import Mapping, Sequence
from typing import Any, NotRequired

from typing_extensions import TypedDict

from sunloop.messaging.wire import AnalyticsStatus, GatewayStatus, HealthReport, Results

Values = Mapping[str, float | None]


class Problem(TypedDict):
    detail: str  # the cause and the cure


class PlantDescription(TypedDict):
    """`site`, `collector`, `loops` and `tank` are those sections of the plant file, with their defaults."""

    id: str
    name: str
    site: dict[str, Any]
    collector: dict[str, Any]
    loops: dict[str, dict[str, Any]]
    tank: dict[str, Any]
    timezone: str
    step_s: float
    stale_after_s: float
    series: dict[str, dict[str, object]]  # each with unit, label, title, meaning, qualifier, assumed, unknown and more
    has_collector: bool
    overheat_sensors: Sequence[str]  # the collector's own, else the solar loops' hot sides
    rules: Sequence[str]
    overheat_c: dict[str, float]  # the collector's `warning` and `critical` limits
    sensor_limits: dict[str, dict[str, float]]  # by an alert's subject: `above`, `below` or both, in the series' unit
    unavailable: dict[str, str]  # what each other series would need


class Statuses(TypedDict, total=False):
    gateway: GatewayStatus
    analytics: AnalyticsStatus


class Latest(Results):
    now: str
    age_s: float | None
    stale: bool
    today: Values | None  # null while the store is down
    status: Statuses


class Equations(TypedDict):
    time: str | None
    values: Values
    equations: dict[str, dict[str, str | None]]  # each with `equation` and `worked`


class SunPosition(TypedDict):
    time: str
    altitude_deg: float
    azimuth_deg: float
    incidence_deg: float | None
    clear_w_m2: float
    shaded: bool


class Sun(SunPosition):
    sunrise: str | None
    solar_noon: str
    sunset: str | None
    path: list[SunPosition]
    solstices: dict[str, list[SunPosition]]


Chart = TypedDict(
    "Chart",
    {
        "from": str,
        "to": str,
        "every": str,
        "time": list[str],
        "series": Mapping[str, Sequence[float | None]],
        "units": dict[str, str],
        "totals": Values,
        "coverage": Values,
    },
)


UnmeteredSigns = TypedDict("UnmeteredSigns", {"from": str, "to": str, "remarks": dict[str, str]})


class Silenced(TypedDict):
    rule: str
    until: str
    reason: str


class Acknowledged(TypedDict):
    acknowledged: list[str]  # the episodes' ids


class Ordered(TypedDict):
    ordered: str  # when the broker took the order


class DeviceDescription(TypedDict):
    driver: str
    sensors: list[str]


class RigHealth(TypedDict):
    report: HealthReport | None  # null until analytics has sent one
    devices: dict[str, DeviceDescription]


class ExperimentDescription(TypedDict):
    name: str
    title: str
    question: str
    lacks: str | None
    takes_weather: bool
    options: list[dict[str, Any]]  # each with name, help and default


_Span = TypedDict("_Span", {"from": str | None, "to": str | None})


class ExperimentAnswer(_Span):
    """The keys of `results` belong to the experiment."""

    results: dict[str, Any]
    figures: list[dict[str, str]]  # each with label, text and note
    warnings: list[str]
    assumptions: list[str]
    plant: str
    coverage: float | None
    simulated: bool
    corrections: list[dict[str, Any]]


class Readiness(TypedDict):
    ok: bool
    store: NotRequired[bool]
    broker: NotRequired[bool | None]  # null without one

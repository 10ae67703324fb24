"""The [alerts] section, with every rule's defaults."""

from collections import Counter
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sunloop.plant.fields import AnyCase, Duration, NotNegative, Section
from sunloop.times import DAY, HOUR, MINUTE, SECOND

Severity = Literal["info", "warning", "critical"]
MAX_SENSOR_LIMITS = 200


class Rule(Section):
    """An alert starts once its condition has lasted `hold`, and ends `hysteresis` on the safe side of its limit."""

    enabled: bool = True
    severity: Annotated[Severity, AnyCase] = "warning"
    hold: Annotated[Duration, Field(le=7 * DAY)] = 0
    hysteresis: NotNegative = 0.0

    @model_validator(mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return {"enabled": value} if isinstance(value, bool) else value


class LimitRule(Rule):
    limit: float


class OverheatRule(Rule):
    warning: float = 100
    critical: float = 120
    hysteresis: NotNegative = 5

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.critical < self.warning:
            raise ValueError(f"critical ({self.critical:g}) is below warning ({self.warning:g}). Raise critical.")
        return self


class ForecastRule(Rule):
    severity: Annotated[Severity, AnyCase] = "info"
    hysteresis: NotNegative = 5
    within: Annotated[Duration, Field(gt=0, le=HOUR)] = 10 * MINUTE


class ExpectedRule(Rule):
    severity: Annotated[Severity, AnyCase] = "info"
    hold: Duration = 4 * MINUTE
    within: Annotated[Duration, Field(gt=0, le=6 * HOUR)] = 90 * MINUTE


class TankRule(Rule):
    limit: float | None = None  # default: just above what the controller allows, else 90 °C
    hold: Duration = MINUTE
    hysteresis: NotNegative = 2


class FrostRule(LimitRule):
    limit: float = 3  # K above the fluid's freezing point
    hold: Duration = 5 * MINUTE
    hysteresis: NotNegative = 2


class IdlePumpRule(LimitRule):
    limit: float = 5  # K beyond the controller's start difference
    hold: Duration = 10 * MINUTE
    hysteresis: NotNegative = 5


class NoFlowRule(Rule):
    hold: Duration = 5 * MINUTE


class NoCirculationRule(LimitRule):
    limit: float = 25  # K by which the collector is above the tank
    hold: Duration = 2 * MINUTE
    hysteresis: NotNegative = 10


class ReverseRule(LimitRule):
    limit: float = 3  # K lost in the collector loop
    hold: Duration = 30 * MINUTE
    hysteresis: NotNegative = 1


class SwappedRule(LimitRule):
    limit: float = 2  # K by which hot is below cold
    hold: Duration = 30 * MINUTE
    hysteresis: NotNegative = 2


class YieldRule(LimitRule):
    limit: float = 0.7  # of the datasheet's power
    hold: Duration = 30 * MINUTE
    hysteresis: NotNegative = 0.1


class DeadRule(Rule):
    hold: Duration = 10 * MINUTE


class StuckRule(LimitRule):
    limit: float = 5  # K that a related sensor moved meanwhile
    hold: Duration = 3 * HOUR


class DownRule(Rule):
    hold: Duration = 2 * MINUTE


class SpoolRule(LimitRule):
    limit: float = 0.5  # of the spool's cap
    hysteresis: NotNegative = 0.05


class ClockRule(Rule):
    hold: Duration = 20 * MINUTE  # of sunshine at night in the data; a live source's wrong time is told at once


class DiskRule(LimitRule):
    limit: float = 0.9  # of the disk
    hold: Duration = 20 * SECOND
    hysteresis: NotNegative = 0.02


class SensorLimit(Rule):
    """One entry of [[alerts.sensor_limit]]. The limits are in the unit of the sensor, or of the series."""

    sensor: str | None = None
    series: str | None = None
    above: float | None = None
    below: float | None = None
    note: Annotated[str, Field(max_length=500)] = ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.sensor is None) == (self.series is None):
            raise ValueError('needs either sensor or series, like sensor = "pressure". Give one of them.')
        if self.above is None and self.below is None:
            raise ValueError("has no limit. Add above, below or both.")
        if self.above is not None and self.below is not None and self.above - self.below <= 2 * self.hysteresis:
            raise ValueError(
                f"would never end, as no value is safe both from above = {self.above:g} and from below = "
                f"{self.below:g}. Swap them, or lower the hysteresis."
            )
        return self


class Alerts(Section):
    collector_overheat: OverheatRule = Field(default_factory=OverheatRule)
    overheat_soon: ForecastRule = Field(default_factory=ForecastRule)
    overheat_expected: ExpectedRule = Field(default_factory=ExpectedRule)
    tank_overheat: TankRule = Field(default_factory=TankRule)
    frost_risk: FrostRule = Field(default_factory=FrostRule)
    sensor_limit: Annotated[tuple[SensorLimit, ...], Field(max_length=MAX_SENSOR_LIMITS)] = ()
    pump_not_running: IdlePumpRule = Field(default_factory=IdlePumpRule)
    no_flow: NoFlowRule = Field(default_factory=NoFlowRule)
    no_circulation: NoCirculationRule = Field(default_factory=NoCirculationRule)
    reverse_circulation: ReverseRule = Field(default_factory=ReverseRule)
    sensors_swapped: SwappedRule = Field(default_factory=SwappedRule)
    low_yield: YieldRule = Field(default_factory=YieldRule)
    sensor_dead: DeadRule = Field(default_factory=DeadRule)
    sensor_stuck: StuckRule = Field(default_factory=StuckRule)
    clock_wrong: ClockRule = Field(default_factory=ClockRule)
    device_down: DownRule = Field(default_factory=DownRule)
    gateway_down: DownRule = Field(default_factory=DownRule)
    store_down: DownRule = Field(default_factory=DownRule)
    spool_filling: SpoolRule = Field(default_factory=SpoolRule)
    disk_filling: DiskRule = Field(default_factory=DiskRule)
    readings_set_aside: Rule = Field(default_factory=Rule)
    remind_every: Annotated[Duration, Field(gt=0)] = HOUR  # unless it is stated, each wait is four times the last

    @field_validator("sensor_limit", mode="before")
    @classmethod
    def _none_or_one(cls, value: Any) -> Any:
        return [] if value is False else [value] if isinstance(value, dict) else value

    @cached_property
    def sensor_limits(self) -> dict[str, SensorLimit]:
        """The enabled entries, by the subject of their alerts: the name, then NAME.2 for a second limit on it."""
        by_subject, seen = {}, Counter[str]()
        for limit in self.sensor_limit:
            name = limit.sensor or limit.series or ""
            seen[name] += 1
            if limit.enabled:
                by_subject[name if seen[name] == 1 else f"{name}.{seen[name]}"] = limit
        return by_subject

    def is_enabled(self, rule: str) -> bool:
        return rule == "sensor_limit" or getattr(self, rule).enabled

    def settings(self, rule: str, subject: str) -> Rule:
        found: Rule = self.sensor_limits[subject] if rule == "sensor_limit" else getattr(self, rule)
        return found


RULES = tuple(name for name in Alerts.model_fields if name != "remind_every")

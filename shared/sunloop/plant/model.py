"""The sections of a plant file."""

from datetime import tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sunloop.plant import units
from sunloop.plant.alerts import Alerts
from sunloop.plant.collector import Collector as Collector
from sunloop.plant.collector import Construction as Construction
from sunloop.plant.correction import MAX_CORRECTIONS, Correction
from sunloop.plant.fields import (
    AnyCase,
    BracketsOptional,
    Curve,
    Duration,
    Name,
    NotNegative,
    OneOrSeveral,
    Points,
    Positive,
    Section,
    ZoneName,
    all_named,
)
from sunloop.plant.logfile import Logfile
from sunloop.plant.savings import Savings
from sunloop.plant.sensor import LongwaveSensor, Sensor
from sunloop.times import HOUR, MINUTE, SECOND, format_duration, parse_zone

MAX_SENSORS = 500
DEFAULT_ALBEDO = 0.2


def _positive_values(points: Points) -> Points:
    if any(value <= 0 for _, value in points):
        raise ValueError("must be above 0.")
    return points


def _constant_as_table(value: Any) -> Any:
    return [[20, value]] if isinstance(value, int | float) else value


Property = Annotated[Curve, BeforeValidator(_constant_as_table), AfterValidator(_positive_values)]


class Site(Section):
    """Where the rig stands. A name refers to a sensor; a number stands in for one."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    elevation: Annotated[float, Field(ge=-500, le=9000)] = 0
    timezone: ZoneName = "UTC"
    linke_turbidity: Annotated[float, Field(ge=1, le=10)] = 3
    air: float | str | None = None
    room: float | str | None = None
    wind: float | str | None = None
    longwave: float | str | None = None  # net, on the collector
    global_horizontal: str | None = None
    diffuse_horizontal: str | None = None
    albedo: float | str = DEFAULT_ALBEDO

    @field_validator("albedo")
    @classmethod
    def _reflects_at_most_all(cls, albedo: float | str) -> float | str:
        if not isinstance(albedo, str) and not 0 <= albedo <= 1:
            raise ValueError(f"is {albedo:g}, but must be from 0 to 1. Grass is 0.2, snow 0.7.")
        return albedo

    @field_validator("longwave")
    @classmethod
    def _is_net(cls, longwave: float | str | None) -> float | str | None:
        if isinstance(longwave, float) and not units.NET_LONGWAVE.low <= longwave <= units.NET_LONGWAVE.high:
            raise ValueError(f"is {longwave:g}. Give the sky's long wave less σ·T⁴ of the air: about -70 if clear.")
        return longwave

    @property
    def constant_albedo(self) -> float:
        """For where there are no readings: the default stands in for a sensor."""
        return DEFAULT_ALBEDO if isinstance(self.albedo, str) else self.albedo


class Fluid(Section):
    """Water if nothing is given, else a glycol mix, or a datasheet's density and heat capacity against °C."""

    glycol: Annotated[Literal["propylene", "ethylene"], AnyCase] | None = None
    fraction: Annotated[float, Field(ge=0, le=0.6)] | None = None
    density: Property | None = None
    heat_capacity: Property | None = None
    freezing_point: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _water(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.strip().lower() != "water":
            raise ValueError(f'"{value}" is not a fluid. Write "water" or {{ glycol = "propylene", fraction = 0.4 }}.')
        return {}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.glycol is None) != (self.fraction is None):
            raise ValueError("needs glycol and fraction together. Add the one that is missing.")
        if (self.density is None) != (self.heat_capacity is None):
            raise ValueError("needs density and heat_capacity together. Add the one that is missing.")
        if self.glycol and self.density:
            raise ValueError("is given both as a glycol and by its properties. Keep one.")
        return self


class Convector(Section):
    """A radiator in a loop, whose heat-transfer coefficient is measured. `modes` are its on/off sensors."""

    area: Positive
    air: float | str | None = None  # default: the site's room
    surface: str | None = None
    modes: tuple[str, ...] = ()


class Pair(Section):
    """The temperature sensors on a hot and a cold pipe."""

    hot: str
    cold: str


class Loop(Section):
    """A circuit. A solar or auxiliary loop brings heat to the tank, and a load takes it away."""

    role: Annotated[Literal["solar", "load", "auxiliary"], AnyCase]
    fluid: Fluid = Field(default_factory=Fluid)
    flow: str | None = None
    hot: str | None = None
    cold: str | None = None
    meter_at: Annotated[Literal["hot", "cold"], AnyCase] = "cold"
    pump: OneOrSeveral | None = None
    nominal_flow: Annotated[float, Field(gt=0, le=50_000)] | None = None  # l/min at full pump speed
    heat: str | None = None  # a heat meter's own power or energy
    pipe_ua: NotNegative | None = None
    running_above: NotNegative = 0.05  # l/min
    convector: Convector | None = None
    delivered: Pair | None = None  # where the heat arrives; `hot` and `cold` are then where it comes from
    exchanger: Pair | None = None  # the other side of a counterflow exchanger at the far end

    @property
    def far_end(self) -> tuple[str | None, str | None]:
        """The hot and the cold sensor nearest to where the heat goes."""
        return (self.delivered.hot, self.delivered.cold) if self.delivered else (self.hot, self.cold)

    @property
    def metered(self) -> bool:
        """Whether its heat can be measured."""
        return bool(self.heat or (self.flow and self.hot and self.cold))

    @property
    def pumps(self) -> tuple[str, ...]:
        return all_named(self.pump)

    @property
    def flow_estimated(self) -> bool:
        """Whether its flow is taken from `nominal_flow`. A meter wins."""
        return self.nominal_flow is not None and not self.flow


class Tank(Section):
    """The hot-water store, in l, m and W/K. `sensors` gives the height of each temperature sensor."""

    volume: Positive | None = None
    height: Positive | None = None
    ua: NotNegative | None = None
    heater: str | None = None
    sensors: dict[str, NotNegative] = Field(default_factory=dict)
    unmetered: Annotated[tuple[Annotated[Literal["draws", "heating"], AnyCase], ...], BracketsOptional] = ()

    @model_validator(mode="after")
    def _sensors_inside(self) -> Self:
        for name, height in self.sensors.items():
            if self.height is not None and height > self.height:
                raise ValueError(f'"{name}" is at {height:g} m, above the height of {self.height:g} m. Give metres.')
        return self

    @property
    def bottom_up(self) -> list[str]:
        return sorted(self.sensors, key=self.sensors.__getitem__)


class Controller(Section):
    """The settings of the rig's own controller, for the simulator and the diagnoses."""

    start_temperature: float = 30
    start_difference: Positive = 10
    target_difference: Positive = 20
    min_speed: Annotated[float, Field(ge=0, le=100)] = 50
    tank_setpoint: float = 60
    tank_sensor: str | None = None  # the one that tank_setpoint refers to; default: the tank's warmest
    tank_max: float = 80
    collector_max: float = 100
    heat: str | None = None  # its own heat counter


class Electricity(Section):
    pumps: str | None = None


class Device(Section):
    """Something the gateway reads. Keys beyond `driver` belong to that driver, which checks them."""

    model_config = ConfigDict(extra="allow")

    driver: Annotated[str, AnyCase]

    @property
    def driver_keys(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Plant(Section):
    """A whole plant file: the one description of a rig, from which every result, alert and report follows."""

    id: Name
    name: Annotated[str, Field(max_length=200)] = ""
    step: Duration = 15 * SECOND
    ignore: Annotated[tuple[str, ...], BracketsOptional, Field(max_length=MAX_SENSORS)] = ()  # keys, not sensors
    site: Site
    collector: Collector = Field(default_factory=Collector)
    loops: dict[Name, Loop] = Field(default_factory=dict)
    tank: Tank = Field(default_factory=Tank)
    controller: Controller | None = None
    electricity: Electricity = Field(default_factory=Electricity)
    savings: Savings | None = None
    alerts: Alerts = Field(default_factory=Alerts)
    logfile: Logfile = Field(default_factory=Logfile)
    devices: dict[Name, Device] = Field(default_factory=dict)
    sensors: Annotated[dict[Name, Sensor], Field(min_length=1, max_length=MAX_SENSORS)]
    corrections: Annotated[tuple[Correction, ...], Field(max_length=MAX_CORRECTIONS)] = ()

    @model_validator(mode="before")
    @classmethod
    def _named_after_id(cls, data: Any) -> Any:
        return data | {"name": data.get("name") or str(data.get("id", ""))} if isinstance(data, dict) else data

    @field_validator("corrections", mode="before")
    @classmethod
    def _double_brackets(cls, value: Any) -> Any:
        if isinstance(value, dict):
            raise ValueError("is a list. Begin each entry with [[corrections]], in double brackets.")
        return value

    @field_validator("sensors")
    @classmethod
    def _longwave_is_signed(cls, sensors: dict[str, Sensor], info: ValidationInfo) -> dict[str, Sensor]:
        name = getattr(info.data.get("site"), "longwave", None)
        if not isinstance(name, str) or name not in sensors:
            return sensors
        sensor = sensors[name]
        return sensors | {name: LongwaveSensor.model_construct(sensor.model_fields_set, **dict(sensor))}

    @field_validator("step")
    @classmethod
    def _divides_an_hour(cls, step: int) -> int:
        if step < SECOND or step % SECOND or HOUR % step:
            raise ValueError(
                f'{format_duration(step)} does not divide an hour into whole seconds. Try "15s", "1min" or "1h".'
            )
        return step

    @cached_property
    def zone(self) -> tzinfo:
        return parse_zone(self.site.timezone)

    @cached_property
    def solar_loop(self) -> tuple[str, Loop] | None:
        """The name and description of the first loop through the collector."""
        return next(iter(self.solar_loops.items()), None)

    @cached_property
    def solar_loops(self) -> dict[str, Loop]:
        return {name: loop for name, loop in self.loops.items() if loop.role == "solar"}

    @cached_property
    def piped_solar_loops(self) -> dict[str, Loop]:
        """Those with a sensor on both pipes."""
        return {name: loop for name, loop in self.solar_loops.items() if loop.hot and loop.cold}

    @cached_property
    def has_collector(self) -> bool:
        return bool(self.solar_loops or self.collector.model_fields_set)

    @cached_property
    def overheat_sensors(self) -> tuple[str, ...]:
        """The collector's own sensors, else the hot side of each solar loop."""
        return self.collector.sensors or tuple(
            dict.fromkeys(each.hot for each in self.solar_loops.values() if each.hot)
        )

    @cached_property
    def overheat_warning_c(self) -> float:
        """Where an overheat begins. A pressurised field's hot side runs above the default warning in normal work."""
        rule = self.alerts.collector_overheat
        on_hot_side = self.overheat_sensors and not self.collector.sensors
        return rule.critical if on_hot_side and "warning" not in rule.model_fields_set else rule.warning

    @cached_property
    def stale_after(self) -> int:
        """How many ms of silence make the rig stale on the page, and its gateway down for the alerts."""
        return max(MINUTE, 2 * self.step, min(sensor.max_age for sensor in self.sensors.values()))

    @cached_property
    def renamed(self) -> dict[str, str]:
        """The present name of a sensor, by each of its former names."""
        return {old: name for name, sensor in self.sensors.items() for old in sensor.formerly}

    def label(self, sensor: str) -> str:
        return self.sensors[sensor].label or sensor

"""The sections of a plant file."""

from datetime import tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from sunloop.plant.alerts import Alerts
from sunloop.plant.collector import Collector as Collector
from sunloop.plant.collector import Construction as Construction
from sunloop.plant.correction import MAX_CORRECTIONS, Correction
from sunloop.plant.fields import AnyCase, Curve, Duration, Name, NotNegative, Points, Positive, Section, ZoneName
from sunloop.plant.logfile import Logfile
from sunloop.plant.savings import Savings
from sunloop.plant.sensor import Sensor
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
    global_horizontal: str | None = None
    diffuse_horizontal: str | None = None
    albedo: float | str = DEFAULT_ALBEDO

    @field_validator("albedo")
    @classmethod
    def _reflects_at_most_all(cls, albedo: float | str) -> float | str:
        if not isinstance(albedo, str) and not 0 <= albedo <= 1:
            raise ValueError(f"is {albedo:g}, but must be from 0 to 1. Grass is 0.2, snow 0.7.")
        return albedo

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
    """A pumped circuit. A solar or auxiliary loop brings heat to the tank, and a load takes it away."""

    role: Annotated[Literal["solar", "load", "auxiliary"], AnyCase]
    fluid: Fluid = Field(default_factory=Fluid)
    flow: str | None = None
    hot: str | None = None
    cold: str | None = None
    meter_at: Annotated[Literal["hot", "cold"], AnyCase] = "cold"
    pump: str | None = None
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
        return bool(self.flow and self.hot and self.cold)


class Tank(Section):
    """The hot-water store, in l, m and W/K. `sensors` gives the height of each temperature sensor."""

    volume: Positive | None = None
    height: Positive | None = None
    ua: NotNegative | None = None
    heater: str | None = None
    sensors: dict[str, NotNegative] = Field(default_factory=dict)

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
    ignore: Annotated[tuple[str, ...], Field(max_length=MAX_SENSORS)] = ()  # keys in messages that are no sensors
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

    @field_validator("ignore", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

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
        """The name and description of the loop through the collector."""
        return next(((name, loop) for name, loop in self.loops.items() if loop.role == "solar"), None)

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

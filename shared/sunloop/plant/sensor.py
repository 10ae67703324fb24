"""One entry of [sensors]."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from sunloop.errors import InputError
from sunloop.plant import units
from sunloop.plant.fields import BracketsOptional, Duration, Name, NotNegative, Positive, Section
from sunloop.times import DAY, MINUTE


class Sensor(Section):
    """A measured quantity. Keys beyond these belong to its device's driver, which checks them."""

    model_config = ConfigDict(extra="allow")

    unit: str
    factor: float = 1.0  # what one raw count of the device is worth; never applied to a log
    scale: float = 1.0
    offset: float = 0.0
    counter: bool = False
    per_row: bool = False  # each reading is the amount for its interval; implies `counter`
    modulus: Positive | None = None
    max_rate: Positive | None = None  # of a counter, in `unit` an hour
    missing: Annotated[tuple[float, ...] | None, BracketsOptional] = None
    min: float | None = None
    max: float | None = None
    max_age: Annotated[Duration, Field(le=DAY)] = 2 * MINUTE
    uncertainty: NotNegative | None = None
    label: Annotated[str, Field(max_length=200)] | None = None
    column: str | None = None
    device: str | None = None
    formerly: Annotated[tuple[Name, ...], BracketsOptional] = ()  # earlier names, whose stored readings are its too
    bit: Annotated[int, Field(ge=0, le=52)] | None = None  # of a status number. A 64-bit float holds 53 exactly
    on: Annotated[tuple[float, ...] | None, BracketsOptional, Field(min_length=1, max_length=100)] = None  # codes

    @model_validator(mode="before")
    @classmethod
    def _amounts_are_counted(cls, data: Any) -> Any:
        return {"counter": data["per_row"]} | data if isinstance(data, dict) and data.get("per_row") is True else data

    @field_validator("unit", mode="before")
    @classmethod
    def _known_unit(cls, spelling: Any) -> str:
        try:
            return units.find_unit(str(spelling)).name
        except InputError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("scale", "factor"):
            if getattr(self, key) == 0:
                raise ValueError(f"a {key} of 0 would erase every reading. Remove it or give the calibration factor.")
        if self.per_row and (self.modulus or self.max_rate):
            raise ValueError("modulus and max_rate belong to a running total, which per_row is not. Remove them.")
        if self.per_row and not self.counter:
            raise ValueError("per_row amounts are always counted. Remove counter = false.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) is not below max ({self.max:g}). Swap or correct them.")
        if (self.modulus or self.max_rate) and not self.counter:
            raise ValueError("modulus and max_rate belong to a counter. Add counter = true.")
        if self.counter and self.kind not in (units.VOLUME, units.ENERGY, units.NUMBER):
            what = "per_row is for an amount" if self.per_row else "a counter is a running total"
            raise ValueError(f"{what}, which {self.unit} is not. Use l, m3, Wh, kWh, MWh or 1.")
        return self

    @model_validator(mode="after")
    def _only_a_state_is_coded(self) -> Self:
        if self.bit is not None and self.on:
            raise ValueError("has both bit and on. Keep bit for a status number, or on for a code.")
        if self.coded and self.kind is not units.STATE:
            raise ValueError(f'{"on" if self.on else "bit"} makes it on or off. Set unit = "state".')
        return self

    @property
    def coded(self) -> bool:
        """Whether it reads a number that `bit` or `on` turns into on or off."""
        return self.bit is not None or self.on is not None

    @cached_property
    def measure(self) -> units.Unit:
        return units.UNITS[self.unit]

    @cached_property
    def kind(self) -> units.Kind:
        return self.measure.kind

    @property
    def judged_as(self) -> units.Kind:
        """The kind whose plausible range applies to its readings."""
        return units.NUMBER if self.coded else self.kind

    @cached_property
    def tolerance(self) -> float:
        """The uncertainty in its series' unit."""
        return self.kind.uncertainty if self.uncertainty is None else self.uncertainty * self.measure.factor

    def longest_gap(self, step: int) -> int:
        """The longest time between a counter's readings, in ms, across which its rise is counted."""
        return max(self.max_age, step) + step // 2

    @property
    def driver_keys(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class LongwaveSensor(Sensor):
    """A sensor in W/m2 that `site.longwave` names. Unlike sunlight, what it measures is mostly negative."""

    @property
    def judged_as(self) -> units.Kind:
        return units.NET_LONGWAVE

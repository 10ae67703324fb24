"""Building blocks of the plant file's sections, also for drivers' own settings."""

import re
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

from sunloop.errors import InputError
from sunloop.times import SECOND, parse_duration, parse_zone

Points = tuple[tuple[float, float], ...]
MAX_IN_ONE_ROLE = 50


class Section(BaseModel):
    """A table of the plant file: unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _milliseconds(value: Any) -> int:
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e9:
        return round(value * SECOND)
    try:
        return parse_duration(str(value))
    except InputError as error:
        raise ValueError(str(error)) from None


def _zone(name: str) -> str:
    try:
        parse_zone(name)
    except InputError as error:
        raise ValueError(str(error)) from None
    return name


def _name(name: str) -> str:
    # Names travel in topics, addresses, tags and field keys, so they hold nothing that needs escaping.
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}", name):
        raise ValueError(f'"{name}" cannot be a name. Use up to 64 of the letters a-z, digits, "_" and "-".')
    return name


def _rising(points: Points) -> Points:
    if not points or any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("needs [x, y] pairs with rising x. Put them in order and drop repeats.")
    return points


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _one_or_several(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if not 0 < len(value) <= MAX_IN_ONE_ROLE or not all(isinstance(name, str) for name in value):
        raise ValueError(f'needs a sensor\'s name, or a list of up to {MAX_IN_ONE_ROLE}, like ["east", "west"].')
    if len(set(value)) < len(value):
        raise ValueError("names a sensor twice. Remove the repeat.")
    return value[0] if len(value) == 1 else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float | str) else value


def all_named(sensors: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """The names in a key that takes one sensor or several."""
    return (sensors,) if isinstance(sensors, str) else sensors or ()


def is_duration(field: FieldInfo) -> bool:
    return any(getattr(each, "func", None) is _milliseconds for each in field.metadata)


Duration = Annotated[int, BeforeValidator(_milliseconds)]  # ms; written "15s", or as a number of seconds
ZoneName = Annotated[str, AfterValidator(_zone)]
Name = Annotated[str, AfterValidator(_name)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Curve = Annotated[Points, AfterValidator(_rising)]
AnyCase = BeforeValidator(_lower)
BracketsOptional = BeforeValidator(_as_list)
OneOrSeveral = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_several)]  # a list of one becomes its name

"""The water heater that `lab year` runs: the plant file's, changed by the options or by a sweep."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from sunloop.errors import InputError, suggest
from sunloop.lab.experiment import LackingError
from sunloop.lab.options import HotAboveCold
from sunloop.physics import layered_tank
from sunloop.physics.solar_loop import TYPICAL_PUMP_W
from sunloop.physics.water_heater import WaterHeater
from sunloop.plant import Collector, Controller, Plant
from sunloop.plant.collector import AXIS_KEYS
from sunloop.plant.explain import explain

MOST_SWEPT = 13
#: The heading of each option that can be swept.
SWEEPABLE = {
    "area": "Area (m²)",
    "volume": "Volume (l)",
    "tilt": "Tilt (°)",
    "azimuth": "Azimuth (°)",
    "tracking": "Mount",
    "litres": "Hot water a day (l)",
}
# The flows set the length of a step, so these two limits also bound the time that a run takes.
_LEAST_LITRES_M2 = 10
_MOST_TANKS_A_DAY = 10
_RELIEF_C = 95  # where a tank with no controller is taken to open its relief valve
_Tracking = Annotated[
    Literal["fixed", "single_axis", "two_axis"],
    BeforeValidator(lambda text: str(text).strip().lower().replace("-", "_")),
]


class YearOptions(HotAboveCold):
    litres: float = Field(200, gt=0, le=1e7, description="Hot water a day, in l")
    cold: float = Field(12, ge=0, le=50, description="Mains water, in °C")
    hot: float = Field(50, ge=0, le=100, description="Hot water, in °C")
    area: float | None = Field(None, gt=0, le=1e6, description="Another collector area, in m²")
    volume: float | None = Field(None, ge=1, le=1e8, description="Another tank volume, in l")
    tilt: float | None = Field(None, ge=0, le=90, description="Another tilt, in degrees")
    azimuth: float | None = Field(None, ge=0, le=360, description="Another azimuth, in degrees from north")
    tracking: _Tracking | None = Field(None, description="Another mount: fixed, single_axis or two_axis")
    open_sky: bool = Field(False, description="Leave out the skyline")
    effectiveness: float = Field(1, ge=0.1, le=1, description="Of the exchanger between loop and tank; 1 for none")
    pump: float = Field(TYPICAL_PUMP_W, ge=0, le=1e6, description="The solar pump's electricity while it runs, in W")
    cost: float | None = Field(None, ge=0, description="Another cost of the system, for the payback")
    sweep: str | None = Field(
        None, max_length=200, description="An option and its values, as area=2,4,6 or tilt=0:90:15 (from:to:step)"
    )

    @model_validator(mode="after")
    def _sweep_is_readable(self) -> Self:
        self.swept()
        return self

    def swept(self) -> tuple[str, list["YearOptions"]]:
        """The swept option's name, and these options with each of its values."""
        if not self.sweep:
            return "", []
        name, _, values = (part.strip().lower() for part in self.sweep.partition("="))
        if name not in SWEEPABLE:
            raise ValueError(f'sweep cannot vary "{name}". {suggest(name, SWEEPABLE)}')
        try:
            return name, [YearOptions(**dict(self) | {name: each, "sweep": None}) for each in _values(name, values)]
        except ValidationError as error:
            raise ValueError(f"sweep: {explain(error, YearOptions)[0]}") from None


def _values(name: str, text: str) -> list[str] | list[float]:
    values: list[str] | list[float] = list(dict.fromkeys(text.replace(",", " ").split()))
    if ":" in text:
        try:
            first, last, step = map(float, text.split(":"))
            count = int(np.floor((last - first) / step + 1e-9)) + 1
        except (ValueError, ArithmeticError):
            raise ValueError(f'sweep cannot read "{text}". Write from:to:step, such as tilt=0:90:15.') from None
        values = [round(first + place * step, 9) for place in range(min(count, MOST_SWEPT + 1))]
    elif name == "tracking" and not values:
        values = ["fixed", "single_axis", "two_axis"]
    if not 2 <= len(values) <= MOST_SWEPT:
        raise ValueError(f"sweep needs 2 to {MOST_SWEPT} values. Write area=2,4,6 or tilt=0:90:15.")
    return values


def remounted(collector: Collector, tracking: str, **keys: object) -> Collector:
    """The collector on another mount, without the keys that this mount cannot have. A new axis is north–south."""
    kept = dict(collector) | {"tracking": tracking} | keys
    if tracking != "single_axis":
        kept = {key: value for key, value in kept.items() if key not in AXIS_KEYS}
    elif kept["axis_azimuth"] is None:
        kept["axis_azimuth"] = 180
    try:
        return Collector(**kept | ({"rows": None} if tracking == "two_axis" else {}))
    except ValidationError as error:
        raise InputError(f"That mount cannot be built: {explain(error, Collector)[0]}") from None


def _collector(plant: Plant, options: YearOptions) -> Collector:
    own = plant.collector
    given = {key: value for key in ("area", "tilt", "azimuth") if (value := getattr(options, key)) is not None}
    tracking = options.tracking or own.tracking
    if tracking != "fixed" and (angles := given.keys() - {"area"}):
        raise InputError(f"A tracker has no {min(angles)} of its own. Leave it out, or set tracking to fixed.")
    for key in ("area", "tilt", "azimuth") if tracking == "fixed" else ("area",):
        if key not in given and getattr(own, key) is None:
            raise LackingError(
                f"{plant.id} has no collector.{key}. Add it to the plant file, or give the option {key}."
            )
    return remounted(own, tracking, **given, horizon=None if options.open_sky else own.horizon)


def household_system(
    plant: Plant, collector: Collector, volume_l: float, litres: float, cold_c: float, hot_c: float
) -> WaterHeater:
    """The plant's controller and pipes, around a collector and a tank. The tank's loss goes with its surface."""
    uncontrolled = Controller(tank_setpoint=_RELIEF_C, tank_max=_RELIEF_C)
    tank, controller = plant.tank, plant.controller or (uncontrolled if collector.thermosiphon else Controller())
    own_ua = None if tank.ua is None else tank.ua * (volume_l / (tank.volume or volume_l)) ** (2 / 3)
    return WaterHeater(
        collector,
        volume_l,
        layered_tank.typical_ua(volume_l) if own_ua is None else own_ua,
        litres,
        cold_c,
        hot_c,
        controller.tank_setpoint,
        max(controller.tank_max, controller.tank_setpoint),
        layered_tank.limit_height(plant, without_sensors=1),
        sum(loop.pipe_ua or 0 for loop in plant.solar_loops.values()),
    )


def simplifications(system: WaterHeater, plant: Plant) -> list[str]:
    """Warnings of where the rig is not the one pumped loop that is modelled."""
    said = []
    if system.collector.thermosiphon:
        said.append(
            "The thermosiphon is modelled as a steady flow whenever the tank would gain, up to "
            f"{system.setpoint_c:g} °C. A real one's flow follows the light, and may reverse at night."
        )
    if len(plant.solar_loops) > 1:
        said.append("The solar loops are modelled as one, which feeds the tank and has the pipe loss of them all.")
    return said


def too_small(system: WaterHeater) -> str:
    """Why the tank cannot be modelled; empty if it can."""
    area, volume = system.collector.area or 0, system.volume_l
    if volume < _LEAST_LITRES_M2 * area:
        return f"A tank of {volume:g} l is too small for {area:g} m²: the model needs {_LEAST_LITRES_M2} l for each m²."
    if system.litres_a_day > _MOST_TANKS_A_DAY * volume:
        return (
            f"A tank of {volume:g} l is too small for {system.litres_a_day:g} l a day: the model empties it at most "
            f"{_MOST_TANKS_A_DAY} times a day."
        )
    if system.ua_w_k > volume:
        return f"A tank of {volume:g} l is too small to lose {system.ua_w_k:g} W/K, as tank.ua says."
    return ""


def design(plant: Plant, options: YearOptions) -> WaterHeater:
    collector, volume = _collector(plant, options), options.volume or plant.tank.volume
    if volume is None:
        raise LackingError(f"{plant.id} has no tank.volume. Add it to the plant file, or give the option volume.")
    system = household_system(plant, collector, volume, options.litres, options.cold, options.hot)
    if reason := too_small(system):
        raise InputError(f"{reason} Give a larger volume.")
    return replace(system, effectiveness=options.effectiveness)

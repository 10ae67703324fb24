"""The [collector] section."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from sunloop.plant.fields import (
    AnyCase,
    Curve,
    Fraction,
    NotNegative,
    OneOrSeveral,
    Points,
    Positive,
    Section,
    all_named,
)

AXIS_KEYS = ("axis_azimuth", "axis_tilt", "max_rotation", "rotation")


def _modifier_table(points: Points) -> Points:
    if any(not (0 <= angle <= 90 and 0 <= value <= 3) for angle, value in points):
        raise ValueError(
            "needs [angle, value] pairs, with angles from 0 to 90 and values from 0 to 3, like [40, 1.08]."
        )
    return points


Modifier = Annotated[Curve, AfterValidator(_modifier_table)]


class Construction(Section):
    """How a flat plate is built, for Klein's loss coefficient."""

    covers: Annotated[int, Field(ge=1, le=3)] = 1
    plate_emittance: Annotated[float, Field(gt=0, le=1)]
    glass_emittance: Annotated[float, Field(gt=0, le=1)] = 0.88
    insulation_conductivity: Positive = 0.04  # W/mK
    insulation_thickness: Positive = 0.05  # m
    transmittance: Fraction | None = None
    absorptance: Fraction | None = None


class Rows(Section):
    """Equal rows on level ground, in m: from one row to the next, and across a row's face."""

    pitch: Positive
    width: Positive


class Collector(Section):
    """The collector or field: how it is mounted, its datasheet in the terms of ISO 9806, and its sensors."""

    area: Positive | None = None
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    tracking: Annotated[Literal["fixed", "single_axis", "two_axis"], AnyCase] = "fixed"
    axis_azimuth: Annotated[float, Field(ge=0, le=360)] | None = None  # where the axis points, downhill if it is tilted
    axis_tilt: Annotated[float, Field(ge=0, le=90)] = 0
    max_rotation: Annotated[float, Field(gt=0, le=180)] = 90
    rotation: str | None = None
    rows: Rows | None = None
    basis: Annotated[Literal["mean", "inlet"], AnyCase] = "mean"
    eta0: Annotated[float, Field(gt=0, le=1)] | None = None
    kd: Annotated[float, Field(gt=0, le=2)] = 1.0
    a1: NotNegative | None = None
    a2: NotNegative = 0
    a5: NotNegative = 0
    c3: Annotated[float, Field(ge=0, le=50)] = 0  # J/m³K
    c4: Annotated[float, Field(ge=0, le=1.5)] = 0
    c6: Annotated[float, Field(ge=0, le=0.5)] = 0  # s/m
    b0: Fraction | None = None
    iam: Curve | None = None
    iam_transversal: Modifier | None = None
    iam_longitudinal: Modifier | None = None
    horizon: Curve | None = None
    temperature: OneOrSeveral | None = None
    irradiance: str | None = None
    beam: str | None = None
    shaded: str | None = None
    construction: Construction | None = None
    drain_back: bool = False  # empty whenever the pump stands
    thermosiphon: bool = False  # its fluid rises to the tank by itself
    lamp: bool = False  # lit indoors, at normal incidence

    @model_validator(mode="before")
    @classmethod
    def _wind_as_measured(cls, data: Any) -> Any:
        if isinstance(data, dict) and (found := sorted({"a3", "a4", "a6"} & data.keys())):
            raise ValueError(
                f"{found[0]} is from ISO 9806:2017, which takes the wind less 3 m/s. Write c3 = a3, c4 = a4 and "
                "c6 = a6, then lower a1 by 3 times a3, and raise eta0 by 3 times a6."
            )
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.drain_back and self.thermosiphon:
            raise ValueError("is both drain_back, which needs a pump, and a thermosiphon, which has none. Keep one.")
        if self.lamp and (self.tracking != "fixed" or self.rows or self.horizon):
            raise ValueError("is under a lamp, where tracking, rows and horizon do not apply. Remove them.")
        return self

    @model_validator(mode="after")
    def _one_modifier(self) -> Self:
        if self.b0 is not None and self.iam is not None:
            raise ValueError("has both b0 and iam, which say the same thing. Keep one.")
        if (self.iam_transversal is None) != (self.iam_longitudinal is None):
            raise ValueError("needs iam_transversal and iam_longitudinal together. Add the one that is missing.")
        if self.iam_transversal and (self.b0 is not None or self.iam):
            other = "iam" if self.iam else "b0"
            raise ValueError(f"has both {other} and the two modifiers of tubes, which replace it. Remove {other}.")
        return self

    @model_validator(mode="after")
    def _axis_of_a_tracker(self) -> Self:
        if self.tracking == "single_axis":
            if self.axis_azimuth is None:
                raise ValueError('tracking = "single_axis" needs axis_azimuth. Add it: 180 for a north–south axis.')
        elif stray := [key for key in AXIS_KEYS if getattr(self, key) != Collector.model_fields[key].default]:
            raise ValueError(
                f'{stray[0]} belongs to a single-axis tracker. Set tracking = "single_axis", or remove it.'
            )
        return self

    @model_validator(mode="after")
    def _rows_fit(self) -> Self:
        if not self.rows:
            return self
        if self.tracking == "two_axis":
            raise ValueError("rows is for fixed rows and single-axis trackers. Remove it, or name a `shaded` sensor.")
        if not self.oriented:
            raise ValueError("rows needs the way that they face. Add tilt and azimuth.")
        covered = self.rows.width * math.cos(math.radians(self.tilt or 0) if self.tracking == "fixed" else 0)
        if covered > self.rows.pitch:
            raise ValueError(
                f"rows would overlap: each covers {covered:.3g} m of ground, at a pitch of {self.rows.pitch:g} m. "
                "Give the width across a row's face, and the pitch from one row's front to the next."
            )
        return self

    @property
    def sensors(self) -> tuple[str, ...]:
        """Its temperature sensors."""
        return all_named(self.temperature)

    @property
    def unglazed(self) -> bool:
        """Whether its datasheet has terms for wind or sky."""
        return bool(self.c3 or self.c4 or self.c6)

    @property
    def oriented(self) -> bool:
        return self.tracking != "fixed" or (self.tilt is not None and self.azimuth is not None)

    @property
    def rated(self) -> bool:
        """Whether the datasheet is known well enough to predict heat."""
        return self.area is not None and self.eta0 is not None and self.a1 is not None

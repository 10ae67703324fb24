"""A flat plate's loss coefficient, from how it is built."""

import numpy as np
from pydantic import Field

from sunloop.lab.analysis.blocks import average
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.physics import collector as physics
from sunloop.physics.arrays import Values
from sunloop.plant.fields import Section
from sunloop.plant.model import Construction
from sunloop.series import needs
from sunloop.table import Floats

_KLEIN_W_M2K = 0.3  # how well the correlation follows the full heat balance


class LossCoefficientOptions(Section):
    plate: float = Field(100, ge=-20, le=200, description="The plate, in °C")
    air: float = Field(10, ge=-50, le=50, description="The air, in °C")
    wind: float = Field(3, ge=0, le=10, description="Wind, in m/s")
    wind_coefficient: float | None = Field(None, ge=1, le=45, description="h_w in W/m²K, in place of the wind")
    covers: int | None = Field(None, ge=1, le=3, description="Panes of glass")
    plate_emittance: float | None = Field(None, gt=0, le=1, description="0.95 for black paint, 0.1 if selective")
    glass_emittance: float | None = Field(None, gt=0, le=1, description="Usually 0.88")
    insulation_thickness: float | None = Field(None, gt=0, le=1, description="Behind the plate, in m")
    transmittance: float | None = Field(None, gt=0, le=1, description="τ of the glass, to compare with the rating")
    absorptance: float | None = Field(None, gt=0, le=1, description="α of the plate, to compare with the rating")


def analyse(study: Study, options: LossCoefficientOptions) -> Findings:
    collector, found = study.plant.collector, Findings()
    given = collector.construction.model_dump() if collector.construction else {}
    given |= options.model_dump(include=set(Construction.model_fields), exclude_none=True)
    if collector.unglazed and not collector.construction and options.covers is None:
        raise LackingError(
            f"{study.plant.id} has c3, c4 or c6, as an unglazed collector does, and Klein's correlation is for a plate "
            "under glass. Its loss coefficient is a1 + c3·u. To see what glass would change, give the option covers."
        )
    if "plate_emittance" not in given:
        raise LackingError(
            f"{study.plant.id} does not say how its collector is built. Add [collector.construction] to the plant "
            "file, or give the option plate_emittance: 0.95 for black paint, 0.1 for a selective plate."
        )
    if options.plate <= options.air:
        raise LackingError("The plate must be warmer than the air to lose heat. Raise the option plate.")
    built = Construction.model_validate(given)
    back = built.insulation_conductivity / built.insulation_thickness

    def loss(plate_c: Values, air_c: Values, wind_w_m2k: Values) -> Floats:
        top = physics.top_loss(
            plate_c, air_c, wind_w_m2k, collector.tilt or 0, built.covers, built.plate_emittance, built.glass_emittance
        )
        return top + back

    wind_w_m2k = options.wind_coefficient or physics.wind_coefficient(options.wind)
    total = float(loss(options.plate, options.air, wind_w_m2k))
    conditions = f"plate {options.plate:g} °C, air {options.air:g} °C, h_w {wind_w_m2k:.1f} W/m²K"
    found.figure("u_l_w_m2k", "U_L", total, "W/m²K", _KLEIN_W_M2K, conditions)
    found.figure("u_top_w_m2k", "Through the top", total - back, "W/m²K", _KLEIN_W_M2K)
    found.figure("u_back_w_m2k", "Through the back", back, "W/m²K")
    if collector.eta0 and collector.a1 and built.transmittance and built.absorptance:
        rated = physics.loss_from_rating(collector.eta0, collector.a1, built.transmittance, built.absorptance)
        found.figure("u_l_rated_w_m2k", "U_L from the rating", rated, "W/m²K", note="a1·τ·α/η0")
    site = study.plant.site
    wind = options.wind if site.wind is None else np.minimum(study.sensor(site.wind), 10)
    in_use = loss(
        np.where(study.solar("running") == 1, study["collector.fluid_c"], np.nan),
        study.sensor(site.air),
        physics.wind_coefficient(wind),
    )
    found.figure(
        "u_l_in_use_w_m2k",
        "U_L in this span",
        average(in_use),
        "W/m²K",
        note="at the measured fluid and air, while running",
    )

    plates, winds = options.air + np.arange(10.0, 131, 10), (0, 2, 5, 10)
    curves = [loss(plates, options.air, physics.wind_coefficient(speed)) for speed in winds]
    by_plate, by_wind, speeds = (
        Plot("U_L against the plate's temperature", "Plate (°C)", "W/m²K"),
        Plot("U_L against the wind", "Wind (m/s)", "W/m²K"),
        np.linspace(0, 10, 21),
    )
    for speed, curve in zip(winds, curves, strict=True):
        by_plate.line(f"{speed} m/s", plates, curve)
    for plate in plates[2::4]:
        by_wind.line(
            f"Plate at {plate:.0f} °C", speeds, loss(float(plate), options.air, physics.wind_coefficient(speeds))
        )
    if (curves[-1] < curves[-2]).any():
        found.warnings.append(
            "For a selective plate, the correlation falls again in strong wind. A real collector's loss does not."
        )
    if collector.unglazed:
        found.warnings.append(
            "Klein's correlation is for a plate under glass, and these results leave out the plant file's c3, c4 and "
            "c6. They do not describe an unglazed collector, whose loss coefficient is a1 + c3·u."
        )
    found.plots += [by_plate, by_wind]
    headers = {"plate_c": "Plate (°C)"} | {f"wind_{speed}_m_s": f"{speed} m/s" for speed in winds}
    found.table("table", "U_L by plate and wind", headers, list(zip(plates, *curves, strict=True)))
    found.assumptions += [
        f"{built.covers} cover(s) of emittance {built.glass_emittance:g} over a plate of {built.plate_emittance:g}, "
        f"tilted {collector.tilt:g}°; {built.insulation_thickness * 1000:g} mm of insulation at "
        f"{built.insulation_conductivity:g} W/mK.",
        "The sky is at the air's temperature, and the edges lose nothing. ± is the usual accuracy of the correlation.",
    ]
    return found


EXPERIMENT = Experiment(
    title="Loss coefficient from construction",
    question="How much heat should this collector lose, in wind and when hot?",
    method=(
        "Klein's correlation gives the loss through the covers, by convection and radiation, from the plate's and the "
        "air's temperature, the tilt, the emittances and h_w = 5.7 + 3.8·v. The back adds k/thickness.",
    ),
    uses=("sensors.*", "collector.fluid_c", "loops.*.running"),
    analyse=analyse,
    needs=lambda plant: needs.keys(plant, "collector.tilt"),
    needs_without_options=lambda plant: needs.keys(plant, "collector.construction"),
    options=LossCoefficientOptions,
    plans=True,
    questions=(
        "Work out the loss through the top and through the back.",
        "What would a second cover, or another emittance of the plate, change?",
    ),
    given=("collector.tilt", "collector.construction.*", "collector.eta0", "collector.a1"),
)

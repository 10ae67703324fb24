"""A collector, after ISO 9806. Powers are per m² of the area that the datasheet refers to."""

import numpy as np

from sunloop.physics.arrays import KELVIN, OneOrMany, Values
from sunloop.plant import Collector
from sunloop.table import Floats

EFFICIENCY_ABOVE_W_M2 = 50.0
_STEFAN_BOLTZMANN = 5.670374e-8


def beam_modifier(collector: Collector, incidence_deg: Floats) -> Floats:
    """ISO 9806's K_b: the datasheet's table, or 1 − b0·(1/cos θ − 1); 1 with neither. Never negative; 0 from 90° on.

    For tubes, this takes the sun as lying across them. `View.beam_modifier` knows where it really is.
    """
    if table := collector.iam or collector.iam_transversal:
        return tabulated_modifier(table, incidence_deg)
    cosine = np.maximum(np.cos(np.radians(incidence_deg)), 1e-9)
    return np.where(incidence_deg >= 90, 0.0, np.maximum(1 - (collector.b0 or 0) * (1 / cosine - 1), 0))


def tabulated_modifier(table: tuple[tuple[float, float], ...], angle_deg: Floats) -> Floats:
    """A datasheet's incidence modifier, in straight lines between its points: 1 at 0° if not given, 0 from 90° on."""
    angles, values = zip(*table, strict=True)
    if angles[0] > 0:
        angles, values = (0, *angles), (1, *values)
    if angles[-1] < 90:
        angles, values = (*angles, 90), (*values, 0)
    return np.where(angle_deg >= 90, 0.0, np.interp(angle_deg, angles, values))


def effective_irradiance(
    collector: Collector, incidence_deg: Floats, beam_w_m2: Values, diffuse_w_m2: Values
) -> Floats:
    """K_b·G_beam + kd·G_diffuse. Times η0, this is what the plate absorbs."""
    return beam_modifier(collector, incidence_deg) * beam_w_m2 + collector.kd * diffuse_w_m2


def thermal_loss(collector: Collector, above_air_k: OneOrMany) -> OneOrMany:
    """a1·ΔT + a2·ΔT², in W/m² (ISO 9806)."""
    return (collector.a1 or 0) * above_air_k + collector.a2 * above_air_k**2


def exposure_loss(collector: Collector, above_air_k: Values, wind_m_s: Values, longwave_w_m2: Values) -> Values:
    """c3·u·ΔT − c4·(E_L − σ·T_air⁴), in W/m²: what wind and sky take from an unglazed collector (ISO 9806:2013).

    u is the wind as measured, and `longwave_w_m2` the whole bracket. A term whose coefficient is 0 needs no weather.
    """
    to_wind = collector.c3 * wind_m_s * above_air_k if collector.c3 else 0
    return to_wind - (collector.c4 * longwave_w_m2 if collector.c4 else 0)


def wind_share(collector: Collector, wind_m_s: Values) -> Values:
    """c6·u: the share of the irradiance G that wind takes from an unglazed collector (ISO 9806:2013)."""
    return collector.c6 * wind_m_s if collector.c6 else 0


def clear_longwave(air_c: Values, tilt_deg: Values) -> Floats:
    """E_L − σ·T_air⁴ on a tilted plane under a clear sky, in W/m². Under cloud, the true value is nearer to 0.

    It is σ·(T_sky⁴ − T_air⁴)·(1 + cos β)/2, with Swinbank's T_sky = 0.0552·T_air^1.5 and the ground as warm as the air.
    """
    air = np.asarray(air_c, np.float64) + KELVIN
    level = _STEFAN_BOLTZMANN * np.minimum((0.0552 * air**1.5) ** 4 - air**4, 0)
    return np.asarray(level * (1 + np.cos(np.radians(tilt_deg))) / 2)


def useful_heat(collector: Collector, effective_w_m2: Values, above_air_k: Floats, warming_k_s: Values = 0) -> Floats:
    """q = η0·G_effective − a1·ΔT − a2·ΔT² − a5·dT/dt, in W/m² (ISO 9806), before `exposure_loss` and `wind_share`.

    ΔT is the mean fluid temperature above the air; with the inlet's instead, this is the Hottel–Whillier form.
    """
    stored = collector.a5 * warming_k_s if collector.a5 else 0
    return (collector.eta0 or 0) * effective_w_m2 - thermal_loss(collector, above_air_k) - stored


def inferred_irradiance(
    collector: Collector, heat_w_m2: Floats, above_air_k: Floats, warming_k_s: Values, modifier: Values
) -> Floats:
    """G = (q + a1·ΔT + a2·ΔT² + a5·dT/dt)/(η0·K), in W/m²: ISO 9806's model, solved for the light. Never negative."""
    absorbed = heat_w_m2 - useful_heat(collector, 0, above_air_k, warming_k_s)
    return np.maximum(absorbed / ((collector.eta0 or np.nan) * modifier), 0)


def wind_coefficient(wind_m_s: Values) -> Values:
    """McAdams's h_w = 5.7 + 3.8·v, in W/m²K."""
    return 5.7 + 3.8 * wind_m_s


def top_loss(
    plate_c: Values,
    air_c: Values,
    wind_w_m2k: Values,
    tilt_deg: float,
    covers: int,
    plate_emittance: float,
    glass_emittance: float,
) -> Floats:
    """Klein's U_top, in W/m²K, for a plate warmer than the air. Tilts above 70° count as 70°."""
    plate, air = np.asarray(plate_c, np.float64) + KELVIN, air_c + KELVIN
    f = (1 + 0.089 * wind_w_m2k - 0.1166 * wind_w_m2k * plate_emittance) * (1 + 0.07866 * covers)
    c = 520 * (1 - 0.000051 * min(tilt_deg, 70) ** 2)
    e = 0.43 * (1 - 100 / plate)
    convection = 1 / (covers / (c / plate * ((plate - air) / (covers + f)) ** e) + 1 / wind_w_m2k)
    resistance = (
        1 / (plate_emittance + 0.00591 * covers * wind_w_m2k)
        + (2 * covers + f - 1 + 0.133 * plate_emittance) / glass_emittance
        - covers
    )
    return convection + _STEFAN_BOLTZMANN * (plate + air) * (plate**2 + air**2) / resistance


def loss_from_rating(fr_tau_alpha: float, fr_ul: float, transmittance: float, absorptance: float) -> float:
    """U_L = FR·UL/FR, in W/m²K, with FR = FR·τα/(τ·α): from a rating in the Hottel–Whillier form."""
    return fr_ul * transmittance * absorptance / fr_tau_alpha

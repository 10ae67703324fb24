"""Each loop's flow, power and energy, metered or estimated; its pipe loss; its exchanger or convector."""

import numpy as np

from sunloop.physics import exchanger, fluids
from sunloop.physics import loops as physics
from sunloop.physics.arrays import JOULES_PER_KWH, Values, ratio, trailing_mean, where_known
from sunloop.physics.loops import FLOW_TOLERANCE, PULSE_WINDOW_MS
from sunloop.plant import Loop, Sensor, units
from sunloop.series.lookup import any_running
from sunloop.table import Floats, Table
from sunloop.times import MINUTE
from sunloop_analytics.engine.frame import Frame
from sunloop_analytics.engine.motion import add_running_time

_L_MIN_PER_M3_S = 60_000


def add_loops(frame: Frame, readings: Table) -> None:
    for name, loop in frame.plant.loops.items():
        prefix = f"loops.{name}."
        frame[prefix + "hot_c"], frame[prefix + "cold_c"] = frame.sensor(loop.hot), frame.sensor(loop.cold)
        if loop.pumps:
            frame[prefix + "running"] = np.minimum(np.ceil(_pump_signal(frame, loop)), 1)
        errors: tuple[Values, float] = (np.nan, np.nan)
        if loop.flow:
            errors = _add_metered_heat(frame, prefix, loop, loop.flow)
        share = add_running_time(frame, name, readings)
        if loop.flow_estimated:
            _add_estimated_heat(frame, prefix, loop, share)
        if loop.heat:
            _add_heat_meter(frame, prefix, loop.heat)
        if loop.delivered:
            frame[prefix + "pipe_loss_w"] = frame[prefix + "power_w"] - frame[prefix + "delivered_w"]
        far_power = frame[prefix + ("delivered_w" if loop.delivered else "power_w")]
        if loop.exchanger:
            _add_exchanger(frame, prefix, (*loop.far_end, loop.exchanger.hot, loop.exchanger.cold), far_power, *errors)
        if loop.convector:
            hot, cold = map(frame.sensor, loop.far_end)
            air = frame.sensor(frame.plant.site.room if loop.convector.air is None else loop.convector.air)
            if loop.convector.surface:
                difference = frame.sensor(loop.convector.surface) - air
            else:
                difference = physics.log_mean_difference(hot, cold, air)
            h = physics.transfer_coefficient(far_power, loop.convector.area, difference)
            frame[prefix + "h_w_m2k"] = np.where(frame[prefix + "running"] == 1, h, np.nan)
            frame.note(prefix + "h_w_m2k", difference=difference)


def _add_exchanger(
    frame: Frame, prefix: str, sensors: tuple[str | None, ...], power: Floats, u_flow: Values, u_fluid: float
) -> None:
    ports = [np.where(frame[prefix + "running"] == 0, np.nan, frame.sensor(name)) for name in sensors]
    frame[prefix + "effectiveness"] = exchanger.effectiveness(*ports)
    frame.note(prefix + "effectiveness", inlets=lambda: exchanger.inlet_difference(*ports))
    ua = frame[prefix + "ua_w_k"] = exchanger.conductance(power, *ports)
    frame.note(prefix + "ua_w_k", difference=lambda: exchanger.log_mean_difference(*ports))
    tolerances = [frame.plant.sensors[name].tolerance for name in sensors if name]
    u_temperatures = exchanger.conductance_uncertainty(ports, tolerances)
    frame[prefix + "ua_uncertainty_w_k"] = np.abs(ua) * np.hypot(np.hypot(u_flow, u_fluid), u_temperatures)
    frame.note(prefix + "ua_uncertainty_w_k", u_flow=u_flow, u_fluid=u_fluid, u_temperatures=u_temperatures)


def _pump_signal(frame: Frame, loop: Loop) -> Floats:
    return any_running([frame.sensor(name) for name in loop.pumps])


def _shown(frame: Frame, exact: Floats, counted: bool) -> Floats:
    """What a counter counts jumps from step to step, so its rate is shown as a mean."""
    return where_known(trailing_mean(exact, frame.steps(PULSE_WINDOW_MS)), exact) if counted else exact


def _add_metered_heat(frame: Frame, prefix: str, loop: Loop, flow_name: str) -> tuple[Values, float]:
    """Returns the tolerances of the flow and of the fluid's properties, as shares."""
    meter, hot, cold = frame.plant.sensors[flow_name], frame[prefix + "hot_c"], frame[prefix + "cold_c"]
    density, heat_capacity = fluids.in_loop(loop, hot, cold)
    measured = frame[f"counted.{flow_name}"] * 60 / frame.seconds if meter.counter else frame.sensor(flow_name)
    shown = _shown(frame, measured, meter.counter)
    if meter.kind is units.MASS_FLOW:
        mass_flow, flow = measured, measured / density * _L_MIN_PER_M3_S
    else:
        mass_flow, flow = measured * density / _L_MIN_PER_M3_S, shown
    frame[prefix + "flow_l_min"] = flow
    frame[prefix + "running"] = np.where(np.isnan(flow), frame[prefix + "running"], flow > loop.running_above)
    _add_heat(frame, prefix, loop, mass_flow, heat_capacity, meter.counter)
    u_flow, u_fluid = _flow_tolerance(meter, shown), fluids.properties(loop.fluid).relative_uncertainty
    if loop.hot and loop.cold:
        name, rise = prefix + "power_uncertainty_w", hot - cold
        rate = np.abs(_shown(frame, mass_flow, meter.counter) * heat_capacity)
        u_hot, u_cold = (frame.plant.sensors[sensor].tolerance for sensor in (loop.hot, loop.cold))
        frame[name] = physics.heat_rate_uncertainty(rate, rise, np.hypot(u_flow, u_fluid), u_hot, u_cold)
        frame.note(name, rate=rate, rise=rise, u_flow=u_flow, u_fluid=u_fluid, u_hot=u_hot, u_cold=u_cold)
    return u_flow, u_fluid


def _add_estimated_heat(frame: Frame, prefix: str, loop: Loop, running_share: Floats) -> None:
    """The flow is taken as proportional to a pump's speed in %, and as full while any other signal is on."""
    has_speed = all(frame.plant.sensors[name].kind is units.PERCENT for name in loop.pumps)
    speed = np.minimum(_pump_signal(frame, loop) / 100, 1) if has_speed else running_share
    flow = frame[prefix + "flow_l_min"] = (loop.nominal_flow or 0) * speed
    density, heat_capacity = fluids.in_loop(loop, frame[prefix + "hot_c"], frame[prefix + "cold_c"])
    _add_heat(frame, prefix, loop, flow * density / _L_MIN_PER_M3_S, heat_capacity, counted=False)


def _add_heat(frame: Frame, prefix: str, loop: Loop, mass_flow: Floats, heat_capacity: Values, counted: bool) -> None:
    fluid, hot, cold = fluids.properties(loop.fluid), frame[prefix + "hot_c"], frame[prefix + "cold_c"]
    power = physics.heat_rate(mass_flow, heat_capacity, hot, cold)
    _add_power(frame, prefix + "power_w", prefix + "energy_kwh", power, counted)
    if loop.delivered:
        far_hot, far_cold = map(frame.sensor, loop.far_end)
        far_capacity = fluid.heat_capacity((far_hot + far_cold) / 2)
        delivered = physics.heat_rate(mass_flow, far_capacity, far_hot, far_cold)
        _add_power(frame, prefix + "delivered_w", prefix + "delivered_kwh", delivered, counted)
        frame.note(prefix + "delivered_w", rate=lambda: _shown(frame, mass_flow, counted) * far_capacity)
    if ((hot + cold) / 2 > fluid.tabulated_up_to_c).any():
        frame.remarks[prefix + "fluid"] = (
            f"{prefix}fluid: its properties are tabulated up to {fluid.tabulated_up_to_c:.0f} °C, "
            "and were extended in a straight line above that."
        )


def _add_heat_meter(frame: Frame, prefix: str, meter: str) -> None:
    counted = frame.plant.sensors[meter].counter
    power = frame[f"counted.{meter}"] * (JOULES_PER_KWH / frame.seconds) if counted else frame.sensor(meter)
    _add_power(frame, prefix + "power_w", prefix + "energy_kwh", power, counted)


def _add_power(frame: Frame, power_name: str, energy_name: str, exact_w: Floats, counted: bool) -> None:
    frame[power_name] = _shown(frame, exact_w, counted)
    frame[energy_name] = exact_w * (frame.seconds / JOULES_PER_KWH)
    frame.note(energy_name, power=exact_w)


def _flow_tolerance(meter: Sensor, flow: Floats) -> Values:
    """As a share of the flow. A counter's tolerance is a volume, spread over the averaging window."""
    if meter.uncertainty is None:
        return FLOW_TOLERANCE
    absolute = meter.tolerance / (PULSE_WINDOW_MS / MINUTE if meter.counter else 1)
    return np.nan_to_num(ratio(absolute, np.abs(flow)))

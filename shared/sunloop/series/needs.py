"""What a plant file must give before something can be computed. Each function returns what is lacking."""

from sunloop.plant import Plant

Lacks = list[str]


def value_of(plant: Plant, path: str) -> object:
    """What a dotted plant-file key holds; None if it is not given. A key that no plant file has is an error."""
    value: object = plant
    for part in path.split("."):
        if value is not None:
            value = value.get(part) if isinstance(value, dict) else getattr(value, part)
    return value


def keys(plant: Plant, *paths: str) -> Lacks:
    """Those of some dotted plant-file keys that are not given."""
    return [path for path in paths if value_of(plant, path) in (None, {})]


def either(first: Lacks, second: Lacks) -> Lacks:
    if first == second:
        return first
    return [f"{' and '.join(first)} (or {' and '.join(second)})"] if first and second else []


def loop_flow(plant: Plant, name: str) -> Lacks:
    return [] if plant.loops[name].flow_estimated else keys(plant, f"loops.{name}.flow")


def carried_heat(plant: Plant, name: str) -> Lacks:
    """Heat from the loop's flow, measured or nominal, and its temperatures."""
    return loop_flow(plant, name) + keys(plant, f"loops.{name}.hot", f"loops.{name}.cold")


def loop_heat(plant: Plant, name: str) -> Lacks:
    loop = plant.loops[name]
    if loop.heat:
        return []
    flow = f"loops.{name}.flow (or {'nominal_flow, or ' if loop.pump else ''}heat)"
    return [flow if key.endswith(".flow") else key for key in carried_heat(plant, name)]


def heat_interval(plant: Plant, name: str) -> Lacks:
    """Neither a nominal flow nor a heat meter's own figure has a known tolerance."""
    lacking = keys(plant, f"loops.{name}.flow", f"loops.{name}.hot", f"loops.{name}.cold")
    return lacking + [f"its heat from flow, hot and cold, in place of loops.{name}.heat"] * bool(plant.loops[name].heat)


def delivered_heat(plant: Plant, name: str) -> Lacks:
    return keys(plant, f"loops.{name}.delivered") or carried_heat(plant, name)


def exchanged_heat(plant: Plant, name: str) -> Lacks:
    return keys(plant, f"loops.{name}.exchanger") or far_heat(plant, name)


def far_heat(plant: Plant, name: str) -> Lacks:
    """The heat and both temperatures where the loop gives its heat off."""
    loop = plant.loops[name]
    return (
        keys(plant, f"loops.{name}.hot", f"loops.{name}.cold")
        if loop.heat and not loop.delivered
        else carried_heat(plant, name)
    )


def loop_motion(plant: Plant, name: str) -> Lacks:
    return either(keys(plant, f"loops.{name}.flow"), keys(plant, f"loops.{name}.pump"))


def role_heat(plant: Plant, *roles: str) -> Lacks:
    """Every loop of these roles must have its heat measured or estimated; there need not be any."""
    return [key for name, loop in plant.loops.items() if loop.role in roles for key in loop_heat(plant, name)]


def role(plant: Plant, wanted: str) -> Lacks:
    return [] if any(loop.role == wanted for loop in plant.loops.values()) else [f'a loop with role = "{wanted}"']


def solar_heat(plant: Plant) -> Lacks:
    return role(plant, "solar") + role_heat(plant, "solar")


def solar_power(plant: Plant) -> Lacks:
    """Heat that is known minute by minute. A heat meter's total may rise only once an hour."""
    counted = (name for name, loop in plant.solar_loops.items() if loop.heat and plant.sensors[loop.heat].counter)
    return solar_heat(plant) + [f"a power as loops.{name}.heat" for name in counted]


def measured_solar_power(plant: Plant) -> Lacks:
    estimated = (name for name, loop in plant.solar_loops.items() if loop.flow_estimated and not loop.heat)
    return solar_power(plant) + [f"loops.{name}.flow" for name in estimated]


def signed_solar_heat(plant: Plant) -> Lacks:
    """A heat meter need not count the heat that goes backwards."""
    by_meter = (name for name, loop in plant.solar_loops.items() if loop.heat)
    return solar_heat(plant) + [f"its heat from flow, hot and cold, in place of loops.{name}.heat" for name in by_meter]


def solar_keys(plant: Plant, *names: str) -> Lacks:
    """Keys that every solar loop must have."""
    return role(plant, "solar") + keys(plant, *(f"loops.{loop}.{key}" for loop in plant.solar_loops for key in names))


def solar_motion(plant: Plant) -> Lacks:
    return role(plant, "solar") + [key for name in plant.solar_loops for key in loop_motion(plant, name)]


def solar_temperatures(plant: Plant) -> Lacks:
    """Both temperatures of at least one solar loop."""
    return [] if plant.piped_solar_loops else solar_keys(plant, "hot", "cold")


def sun(plant: Plant) -> Lacks:
    return ["the sun, in place of collector.lamp"] if plant.collector.lamp else []


def orientation(plant: Plant) -> Lacks:
    """The angle of the light on the collector. A lamp's is 0."""
    collector = plant.collector
    return [] if collector.oriented or collector.lamp else keys(plant, "collector.tilt", "collector.azimuth")


def shade(plant: Plant) -> Lacks:
    collector = plant.collector
    return sun(plant) or (
        []
        if collector.horizon or collector.rows or collector.shaded
        else ["collector.horizon (or collector.rows, or collector.shaded)"]
    )


def datasheet(plant: Plant) -> Lacks:
    return keys(plant, "collector.area", "collector.eta0", "collector.a1")


def wind(plant: Plant) -> Lacks:
    return keys(plant, "site.wind") if plant.collector.c3 or plant.collector.c6 else []


def longwave(plant: Plant) -> Lacks:
    if not plant.collector.c4:
        return ["collector.c4"]
    return either(keys(plant, "site.longwave"), keys(plant, "site.air"))


def irradiance(plant: Plant) -> Lacks:
    if plant.collector.lamp:
        return keys(plant, "collector.irradiance")
    if plant.site.global_horizontal and not plant.collector.irradiance:
        return orientation(plant)
    return either(keys(plant, "collector.irradiance"), keys(plant, "site.global_horizontal"))


def fluid_temperature(plant: Plant) -> Lacks:
    return either(solar_temperatures(plant), keys(plant, "collector.temperature"))


def clear_sky(plant: Plant) -> Lacks:
    """A pyranometer on the ground alone needs no orientation."""
    return sun(plant) or ([] if plant.site.global_horizontal and not plant.collector.irradiance else orientation(plant))


def inference(plant: Plant) -> Lacks:
    idle = keys(plant, "collector.temperature") + solar_keys(plant, "pump")
    running = solar_power(plant) or solar_motion(plant) + solar_temperatures(plant)
    return sun(plant) or datasheet(plant) + orientation(plant) + keys(plant, "site.air") + wind(plant) + either(
        running, idle
    )


def any_light(plant: Plant) -> Lacks:
    if plant.collector.lamp:
        return irradiance(plant)
    if plant.collector.irradiance or plant.site.global_horizontal:
        return clear_sky(plant)
    return either(keys(plant, "collector.irradiance") + orientation(plant), inference(plant))


def efficiency(plant: Plant) -> Lacks:
    return irradiance(plant) + keys(plant, "collector.area") + solar_heat(plant)


def exergy(plant: Plant) -> Lacks:
    return efficiency(plant) + keys(plant, "site.air")


def optical_loss(plant: Plant) -> Lacks:
    return irradiance(plant) + keys(plant, "collector.area", "collector.eta0") + orientation(plant) + wind(plant)


def thermal_loss(plant: Plant) -> Lacks:
    return keys(plant, "collector.area", "collector.a1", "site.air") + fluid_temperature(plant) + wind(plant)


def expected_power(plant: Plant) -> Lacks:
    return optical_loss(plant) + thermal_loss(plant)


def pipe_loss(plant: Plant) -> Lacks:
    """Loops with neither `delivered` nor `pipe_ua` add nothing to the others' loss."""
    stated = [name for name, loop in plant.solar_loops.items() if loop.delivered or loop.pipe_ua is not None]
    lacking = role(plant, "solar")
    for name in stated or plant.solar_loops:
        if plant.loops[name].delivered:
            lacking += delivered_heat(plant, name)
        else:
            own = keys(plant, *(f"loops.{name}.{key}" for key in ("pipe_ua", "hot", "cold")))
            lacking += own + keys(plant, "site.air") + loop_motion(plant, name)
    return lacking


def convection(plant: Plant, name: str) -> Lacks:
    if lacking := keys(plant, f"loops.{name}.convector"):
        return lacking
    return (
        far_heat(plant, name)
        + loop_motion(plant, name)
        + either(keys(plant, f"loops.{name}.convector.air"), keys(plant, "site.room"))
    )


def stored_heat(plant: Plant) -> Lacks:
    return keys(plant, "tank.sensors", "tank.volume")


def profile(plant: Plant) -> Lacks:
    """Two sensors cannot tell a layered tank from one that warms evenly upward."""
    return [] if len(plant.tank.sensors) > 2 else ["three or more tank.sensors"]


def layers(plant: Plant) -> Lacks:
    return [] if len(plant.tank.sensors) > 1 else ["two or more tank.sensors"]


def heat_in(plant: Plant) -> Lacks:
    fed = plant.tank.heater or any(loop.role != "load" for loop in plant.loops.values())
    return role_heat(plant, "solar", "auxiliary") if fed else role(plant, "solar")


def heat_out(plant: Plant) -> Lacks:
    return role(plant, "load") + role_heat(plant, "load") if stored_heat(plant) else role_heat(plant, "load")


def balance(plant: Plant) -> Lacks:
    return stored_heat(plant) + role_heat(plant, "solar", "auxiliary", "load")


def metered_draws(plant: Plant) -> Lacks:
    return ["a meter on the draws (tank.unmetered)"] if "draws" in plant.tank.unmetered else []


def metered_heating(plant: Plant) -> Lacks:
    """No heat may enter the tank unmetered, from a boiler or from a collector."""
    lacking = ["a meter on the heating (tank.unmetered)"] if "heating" in plant.tank.unmetered else []
    return lacking + (["a meter on the solar heat"] if plant.has_collector and not plant.solar_loops else [])


def backup_heat(plant: Plant) -> Lacks:
    """With no meter on any other heat, the sun's share would be 100 %, whatever heats the water after the tank."""
    if plant.tank.heater or not role(plant, "auxiliary"):
        return metered_heating(plant)
    return metered_heating(plant) or ['a meter on the backup heating: tank.heater, or a loop with role = "auxiliary"']


def unmetered_balance(plant: Plant) -> Lacks:
    return (
        balance(plant)
        + ([] if plant.tank.unmetered else ["tank.unmetered"])
        + (role(plant, "solar") if plant.has_collector else [])
    )


def solar_gain(plant: Plant) -> Lacks:
    return stored_heat(plant) + ([] if plant.has_collector else ['[collector] (or a loop with role = "solar")'])

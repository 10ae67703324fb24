"""What a series takes as given that nothing measures. Each function takes the plant and the series' loop, if any."""

from sunloop.plant import Plant
from sunloop.series import needs
from sunloop.series.entry import Assumptions


def all_of(*parts: Assumptions) -> Assumptions:
    return lambda plant, loop: [each for part in parts for each in part(plant, loop)]


def flow(plant: Plant, name: str) -> list[str]:
    loop = plant.loops[name]
    return [f"{loop.nominal_flow:g} l/min in the {name} loop at full pump speed"] if loop.flow_estimated else []


def heat(plant: Plant, name: str) -> list[str]:
    loop = plant.loops[name]
    if loop.heat or not loop.flow_estimated:
        return []
    sides = (("hot", loop.hot), ("cold", loop.cold))
    borrowed = [(side, each) for side, each in sides if each in (*plant.collector.sensors, *plant.tank.sensors)]
    return flow(plant, name) + [f"that its {side} pipe is at the temperature of {each}" for side, each in borrowed]


def far_heat(plant: Plant, name: str) -> list[str]:
    """The heat where the loop gives it off."""
    return flow(plant, name) if plant.loops[name].delivered else heat(plant, name)


def of_loops(each: Assumptions, *roles: str) -> Assumptions:
    return lambda plant, _: [
        found for name, loop in plant.loops.items() if loop.role in roles for found in each(plant, name)
    ]


solar_heat = of_loops(heat, "solar")
solar_heat_to_tank = of_loops(far_heat, "solar")
heat_in = of_loops(far_heat, "solar", "auxiliary")
heat_out = of_loops(heat, "load")


def no_draws(plant: Plant, _: str) -> list[str]:
    return ['that no heat is drawn, as no loop has role = "load"'] if needs.role(plant, "load") else []


def pipe_loss(plant: Plant, _: str) -> list[str]:
    return [each for name, loop in plant.solar_loops.items() if loop.delivered for each in flow(plant, name)]


def longwave(plant: Plant, _: str) -> list[str]:
    if not plant.collector.c4 or plant.site.longwave is not None:
        return []
    surroundings = "a room as warm as its air" if plant.collector.lamp else "a clear sky's long wave"
    return [f"{surroundings}, as site.longwave is not given"]


def inference(plant: Plant, _: str) -> list[str]:
    return [] if needs.inference(plant) else solar_heat(plant, "") + longwave(plant, "")


def light(plant: Plant, _: str) -> list[str]:
    """The light that is measured, else inferred."""
    return inference(plant, "") if needs.irradiance(plant) else []


def tank_gain(plant: Plant, _: str) -> list[str]:
    count = len(plant.tank.sensors)
    sensors = "the tank's one sensor shows" if count == 1 else f"the tank's {count} sensors show"
    return [f"that {sensors} its mean", "that nothing unmetered heats the same water while the sun does"]

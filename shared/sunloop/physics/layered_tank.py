"""A tank of stacked layers, each fully mixed."""

from sunloop.physics.tank import HEAT_CAPACITY_J_KGK, thermal_mass
from sunloop.plant import Plant

LAYERS = 10
_MIXING_PER_S = 2e-5  # conduction and stirring between neighbouring layers


def typical_ua(volume_l: float) -> float:
    """A standing loss in W/K for a tank whose own is not known: 2.9 for 300 l."""
    return float(volume_l**0.5 / 6)


def tank_height(plant: Plant) -> float:
    """In m. If it is not given, the top sensor is taken to be as far from the top as the lowest is from the bottom."""
    heights = plant.tank.sensors.values()
    return plant.tank.height or (min(heights) + max(heights) if heights else 0) or 1.0


def sensor_heights(plant: Plant) -> dict[str, float]:
    """Each tank sensor's place as a share of the height. The controller's is at the top, unless [tank] places it."""
    shares = {name: height / tank_height(plant) for name, height in plant.tank.sensors.items()}
    if named := plant.controller and plant.controller.tank_sensor:
        shares.setdefault(named, 1.0)
    return shares


def limit_height(plant: Plant, without_sensors: float) -> float:
    """The share of the height that the set point refers to. Warm water rises, so the highest sensor is the warmest."""
    shares, named = sensor_heights(plant), plant.controller and plant.controller.tank_sensor
    return shares[named] if named else max(shares.values(), default=without_sensors)


class LayeredTank:
    """The temperatures of equal layers; one layer is a fully mixed tank.

    Call `heat`, `charge` and `draw` as the loops run, each with less than a layer's water, then
    `cool_and_mix` once a step.
    """

    def __init__(self, volume_l: float, ua_w_k: float, start_c: float, count: int = LAYERS) -> None:
        self.layers = [start_c] * count  # bottom up
        self.layer_j_k = thermal_mass(volume_l) / count
        self.layer_kg = self.layer_j_k / HEAT_CAPACITY_J_KGK
        self._layer_ua = ua_w_k / count
        self.lost_j = 0.0

    def at(self, share_of_height: float) -> float:
        if (count := len(self.layers)) == 1:
            return self.layers[0]
        position = min(max(share_of_height * count - 0.5, 0), count - 1.000001)
        below = int(position)
        return self.layers[below] + (self.layers[below + 1] - self.layers[below]) * (position - below)

    def heat(self, layer: int, joules: float) -> None:
        self.layers[layer] += joules / self.layer_j_k

    def charge(self, capacity_j_k: float, return_c: float) -> None:
        """Water leaves at the bottom and comes back into the highest layer that is no warmer than itself."""
        layers, share, above = self.layers, capacity_j_k / self.layer_j_k, return_c
        entry = len(layers) - 1
        while entry and layers[entry] > return_c:
            entry -= 1
        for number in range(entry, -1, -1):
            temperature = layers[number]
            layers[number] += share * (above - temperature)
            above = temperature

    def draw(self, capacity_j_k: float, return_c: float) -> None:
        """Water leaves at the top and comes back at the bottom."""
        share, below = capacity_j_k / self.layer_j_k, return_c
        for number, temperature in enumerate(self.layers):
            self.layers[number] += share * (below - temperature)
            below = temperature

    def cool_and_mix(self, room_c: float, seconds: float) -> None:
        """Loses heat to the room, conducts it downwards, and lets warm water rise."""
        layers, cooling = self.layers, self._layer_ua * seconds / self.layer_j_k
        self.lost_j += (sum(layers) - len(layers) * room_c) * self._layer_ua * seconds
        mixing = _MIXING_PER_S * seconds
        zones: list[tuple[float, int]] = []
        below = layers[0]
        for temperature, above in zip(layers, [*layers[1:], layers[-1]], strict=True):
            mean = temperature - cooling * (temperature - room_c) + mixing * (above + below - 2 * temperature)
            below, count = temperature, 1
            while zones and zones[-1][0] > mean:
                warmer, size = zones.pop()
                mean, count = (warmer * size + mean * count) / (size + count), size + count
            zones.append((mean, count))
        self.layers = [mean for mean, count in zones for _ in range(count)]

import numpy as np
import pytest

from sunloop.physics.sun import behind_horizon

# From 300° through north to 60°, it falls from 40° to 10°: by 1° in every 4°.
SKYLINE = ((60, 10), (180, 20), (300, 40))


@pytest.mark.parametrize(
    ("azimuth", "height"), [(60, 10), (120, 15), (240, 30), (320, 35), (360, 25), (0, 25), (40, 15)]
)
def test_the_skyline_joins_its_points_and_closes_through_north(azimuth, height):
    altitudes = np.array([-1, height - 0.1, height + 0.1])
    assert behind_horizon(altitudes, np.full(3, azimuth), SKYLINE).tolist() == [False, True, False]

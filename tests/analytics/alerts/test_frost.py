"""The frost rule's documented defaults: within 3 K of freezing, for 5 minutes, until 2 K above that."""

import pytest

from sunloop.times import MINUTE
from tests.support.rigs import LOOP, NOON, alerts_of, small_plant, table

FLUIDS = [('"water"', 0), ("{ density = 1040, heat_capacity = 3600, freezing_point = -20 }", -20)]


def frosts(fluid, collector):
    plant = small_plant(LOOP.replace('"water"', fluid))
    found = alerts_of(plant, table(tc=collector, hot=20, cold=20, flow=0))
    return [each for each in found if each.rule == "frost_risk"]


@pytest.mark.parametrize(("fluid", "freezing"), FLUIDS)
@pytest.mark.parametrize(("above", "minutes", "count"), [(2.9, 7, 1), (3.1, 7, 0), (2.9, 4, 0)])
def test_it_warns_before_the_fluid_freezes(fluid, freezing, above, minutes, count):
    assert len(frosts(fluid, [freezing + above] * minutes + [freezing + 10] * 3)) == count


@pytest.mark.parametrize(("fluid", "freezing"), FLUIDS)
def test_it_ends_5_k_above_freezing(fluid, freezing):
    (frost,) = frosts(fluid, [freezing + above for above in (2, 4.9, 5.1) for _ in range(10)])
    assert frost.end == NOON + 20 * MINUTE

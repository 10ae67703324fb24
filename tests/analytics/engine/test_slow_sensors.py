"""A sensor with a long `max_age` is held that long, and adds nothing to the work on the others."""

import numpy as np
import pytest

from sunloop import validation
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE
from sunloop_analytics.engine import Engine, core
from sunloop_analytics.storing.recorder import Recorder
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, small_plant, table

PLANT = small_plant(LOOP + 'level = { unit = "degC", max_age = "1d" }')


@pytest.mark.parametrize(("later", "held"), [(np.nan, 20), (-9999, 20), (21, 21), (validation.ENDED, np.nan)])
def test_its_last_valid_value_is_held_unless_it_was_ended(later, held):
    readings = Table.merge([table(600, **STEADY), table(every=HOUR, level=[19, 20, later])])
    step = Engine(PLANT).compute(readings, NOON + 9 * HOUR, NOON + 9 * HOUR + 1)
    np.testing.assert_array_equal(step["sensors.level"], [held])


def test_a_live_reading_has_only_minutes_computed_and_gives_the_results_of_one_pass(sqlite, monkeypatch):
    readings = Table.merge([table(1500, **STEADY), table(1500, level=20)])
    recorder, sizes, add_sensors = Recorder(Engine(PLANT), sqlite), [], core.add_sensors
    recorder.record(readings.between(0, NOON + DAY))
    with monkeypatch.context() as spied:
        spied.setattr(core, "add_sensors", lambda *a: (sizes.append((len(a[0].times), len(a[1]))), add_sensors(*a)))
        for time in range(NOON + DAY, readings.last + 1, MINUTE):
            recorder.record(readings.between(time, time + 1))
    assert len(sizes) == 60 and np.max(sizes) < 60
    assert_same(sqlite.read("rig", "results", 0, LATEST_MS), Engine(PLANT).one_pass(readings))

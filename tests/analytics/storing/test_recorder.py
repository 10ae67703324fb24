import contextlib
import uuid
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunloop.series import aggregation
from sunloop.store import StoreError, open_store
from sunloop.table import Table
from sunloop.times import HOUR, LATEST_MS, MINUTE
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_analytics.storing.recorder import Recorder
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, example, results_of, simulated, small_plant, table


class Crashing:
    """A store whose process dies at one of its next changes, having written only the readings."""

    def __init__(self, store):
        self._store, self.fuse = store, None

    def __getattr__(self, name):
        return getattr(self._store, name)

    def write(self, plant, tables):
        self.fuse = None if self.fuse is None else self.fuse - 1
        if self.fuse == 0:
            self._store.write(plant, {"readings": tables["readings"]})
            raise StoreError("killed")
        return self._store.write(plant, tables)


def rough_readings(name, random):
    """A morning with gaps, dead sensors, jitter, markers, and counters that misread or reset."""
    readings = simulated(name, "2026-06-01", 2)[1]
    start = readings.first + int(random.integers(6, 12)) * HOUR
    readings = readings.between(start, start + 4 * HOUR)
    kept = np.ones(len(readings), bool)
    for _ in range(3):
        first = random.integers(len(kept))
        kept[first : first + random.choice([3, 30, len(kept) // 3])] = False
    readings = readings.rows(kept)
    for values in readings.columns.values():
        first = random.integers(len(values))
        values[first : first + random.integers(15)] = random.choice([np.nan, 0, -9999])
    return Table(readings.times + random.integers(0, 9000, len(readings)), readings.columns)


def deliveries(readings, random):
    """Cut by time and by sensor, some pieces twice, and partly out of order."""
    cuts = np.unique([0, *random.integers(0, len(readings), 8), *(len(readings) - np.arange(4))])
    pieces = []
    for piece in (readings.rows(slice(*span)) for span in pairwise(cuts)):
        names = list(piece.columns)
        pieces += [piece.select(names[::2]), piece.select(names[1::2])] if random.random() < 0.3 else [piece]
    pieces += [pieces[n] for n in random.integers(len(pieces), size=2)]
    order = np.arange(len(pieces)) + random.normal(0, random.choice([0, 2, 20]), len(pieces))
    return [pieces[n] for n in np.argsort(order)]


def with_slow_sensors(plant, random):
    """In half of the cases, some sensors are held for long."""
    ages = [2 * MINUTE] * 3 + [10 * MINUTE, HOUR, 24 * HOUR]
    slow = {name: each.model_copy(update={"max_age": int(random.choice(ages))}) for name, each in plant.sensors.items()}
    return plant.model_copy(update={"sensors": slow}) if random.random() < 0.5 else plant


@settings(max_examples=15)
@given(name=st.sampled_from(["belfort", "borlange", "noumea"]), seed=st.integers(0, 2**32))
def test_however_readings_come_the_store_ends_as_after_one_pass(store_url, name, seed):
    random = np.random.default_rng(seed)
    plant, readings = example(name).model_copy(update={"id": uuid.uuid4().hex}), rough_readings(name, random)
    plant = with_slow_sensors(plant, random)
    with open_store(store_url) as store:
        store.prepare()
        crashing = Crashing(store)
        recorder, pending = Recorder(Engine(plant), crashing), deliveries(readings, random)
        while pending:
            piece, crashing.fuse = pending.pop(0), random.choice([None, None, None, None, 1, 2])
            with contextlib.suppress(StoreError):
                recorder.record(piece)
                if random.random() < 0.8:
                    continue
            recorder = Recorder(Engine(plant), crashing)
            if crashing.fuse == 0:  # it was not confirmed, so it comes again some time
                pending.insert(random.integers(len(pending) + 1), piece)
        expected = results_of(plant, readings)
        assert_same(store.read(plant.id, "results", 0, LATEST_MS), expected)
        quarters = np.arange(expected.first // HOUR * HOUR, expected.last + HOUR, 15 * MINUTE)
        rollups = aggregation.partials(expected, list(Engine(plant).series.values()), quarters)
        assert_same(store.read(plant.id, "rollups", 0, LATEST_MS), rollups)


def test_recompute_follows_a_changed_plant_file(store_url):
    readings = Table.merge([table(30, **STEADY), table(30, NOON + 40 * 24 * HOUR, **STEADY)])
    changed = small_plant(
        LOOP.replace("loops.solar", "loops.sun").replace('"water"', "{ density = 500, heat_capacity = 4000 }"),
        step="2min",
    )
    with open_store(store_url) as store:
        store.prepare()
        Recorder(Engine(small_plant()), store).record(readings)
        Importer(Engine(changed), store).recompute(readings.first, LATEST_MS)
        stored = store.read("rig", "results", 0, LATEST_MS)
    assert_same(stored, results_of(changed, readings))
    assert stored["loops.sun.power_w"] == pytest.approx(3 / 60_000 * 500 * 4000 * 8)

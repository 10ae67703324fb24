"""Looks at a plant's stored record, and interrupts those who write it."""

import numpy as np

from sunloop.series import aggregation
from sunloop.times import HOUR, LATEST_MS, MINUTE
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_analytics.storing.recorder import Recorder
from tests.support.rigs import LOOP, assert_same, results_of

CHANGES = ("write", "write_import", "delete", "delete_import", "put", "remove", "new_revision")
METER = LOOP.replace('"l/min" }', '"l", counter = true }')


class Killed(BaseException):
    pass


class Interrupted:
    """A store at which something else happens just before its nth change. By default, the process dies there.

    A write of several tables counts once for each, as InfluxDB may store them at different moments.
    """

    def __init__(self, store, nth, happening=None):
        self._store, self.left, self._happening = store, nth, happening

    def __getattr__(self, name):
        def change(*arguments):
            self._tick()
            return getattr(self._store, name)(*arguments)

        return change if name in CHANGES else getattr(self._store, name)

    def write(self, plant, tables):
        rejected = []
        for kind, table in tables.items():
            if len(table):
                self._tick()
                rejected += self._store.write(plant, {kind: table})
        return rejected

    def _tick(self):
        self.left -= 1
        if self.left == -1:
            if not self._happening:
                raise Killed
            self._happening()


def importer(plant, store):
    return Importer(Engine(plant), store)


def recorder(plant, store):
    return Recorder(Engine(plant), store)


def in_use(plant, store):
    return recorder(plant, store).readings(0, LATEST_MS)


def stored_results(plant, store):
    return store.read(plant.id, "results", 0, LATEST_MS)


def total(plant, store, name="loops.solar.energy_kwh"):
    return float(np.nansum(stored_results(plant, store)[name]))


def alerts(plant, store):
    return store.documents(plant.id, "alerts", 0, LATEST_MS)


def assert_rollups_agree(plant, store):
    results, rollups = stored_results(plant, store), store.read(plant.id, "rollups", 0, LATEST_MS)
    if not len(results):
        assert not len(rollups)
        return
    block = max(aggregation.rollup_ms(plant), 15 * MINUTE)
    bounds = np.arange(results.first // HOUR * HOUR, results.last + HOUR + 1, block)
    assert_same(rollups, aggregation.partials(results, list(Engine(plant).series.values()), bounds))


def assert_holds(plant, store, readings):
    """The store uses these readings and no others, and has the results of one pass over them."""
    assert_same(in_use(plant, store), readings)
    assert_same(stored_results(plant, store), results_of(plant, readings))
    assert_rollups_agree(plant, store)

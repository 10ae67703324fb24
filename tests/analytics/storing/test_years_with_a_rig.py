"""Whatever is done to a store, and in whatever order, it holds what a simple model says."""

import contextlib
import copy
import math
import uuid
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from sunloop.store import open_store
from sunloop.table import Table
from sunloop.times import HOUR, LATEST_MS, MINUTE, iso
from sunloop_analytics.backup.archive import Archive, write_archive
from sunloop_analytics.backup.restoring import restore
from tests.support.record import assert_rollups_agree, importer, in_use, recorder, stored_results
from tests.support.rigs import NOON, results_of, small_plant

TICK, TICKS = 20_000, 600  # readings lie on this grid
# What one of each unit is worth, for the two sensors whose unit changes.
UNITS = {"flow": {"l/min": 1, "l/h": 1 / 60, "l/s": 60}, "meter": {"kWh": 1, "Wh": 0.001}}
SENSORS = ("hot", "cold", "flow", "meter")


@dataclass(frozen=True)
class PlantFile:
    flow: str = "l/min"
    meter: str = "kWh"
    renames: int = 0  # of the sensor "hot"
    step_minutes: int = 1
    correction: str = ""

    def name(self, sensor):
        return f"hot{self.renames}" if sensor == "hot" else sensor

    def worth(self, sensor):
        return UNITS[sensor][getattr(self, sensor)] if sensor in UNITS else 1

    def plant(self, plant_id):
        hot, span = self.name("hot"), f"from = {iso(NOON + 30 * MINUTE)}\nto = {iso(NOON + 2 * HOUR)}"
        body = f"""
            [loops.solar]
            role = "solar"
            flow = "flow"
            hot = "{hot}"
            cold = "cold"
            [sensors]
            {hot} = {{ unit = "degC", formerly = {[f"hot{n}" for n in range(self.renames)]} }}
            cold = {{ unit = "degC" }}
            flow = {{ unit = "{self.flow}" }}
            meter = {{ unit = "{self.meter}", counter = true }}
        """
        corrections = f'[[corrections]]\nsensor = "{hot}"\n{span}\n{self.correction}' if self.correction else ""
        return small_plant(body + corrections, name=plant_id, step=f"{self.step_minutes}min")


@dataclass
class Log:
    id: str
    replace: bool
    values: dict  # by sensor and tick
    worth: dict  # by sensor
    undone: bool = False


def between(tick, ticks, most_ms):
    before, after = [each for each in ticks if each <= tick], [each for each in ticks if each >= tick]
    return bool(before and after) and (min(after) - max(before)) * TICK <= most_ms


class Model:
    """Plain dictionaries, and the rules as docs/living-with-a-rig.md gives them."""

    def __init__(self):
        self.live = {sensor: {} for sensor in SENSORS}
        self.live_worth = {sensor: [1] * TICKS for sensor in SENSORS}
        self.logs = []

    def live_file_is(self, file):
        ticks = [tick for values in self.live.values() for tick in values]
        for sensor, worth in self.live_worth.items():
            if worth[-1] != file.worth(sensor) or not ticks:
                for tick in range(TICKS):
                    if not ticks or not min(ticks) <= tick <= max(ticks):
                        worth[tick] = file.worth(sensor)

    def readings(self, file):
        gap = max(2, file.step_minutes) * MINUTE + file.step_minutes * MINUTE // 2
        logs, rows = [each for each in self.logs if not each.undone], []
        for sensor in SENSORS:
            live = self.live[sensor]

            def replaced(tick, sensor=sensor):
                return any(each.replace and between(tick, each.values[sensor], HOUR) for each in logs)

            used = {tick: value * self.live_worth[sensor][tick] for tick, value in live.items() if not replaced(tick)}
            for place, log in enumerate(logs):
                for tick, value in log.values[sensor].items():
                    later = any(between(tick, each.values[sensor], HOUR) for each in logs[place + 1 :])
                    if not later and (replaced(tick) or not between(tick, live, gap)):
                        used[tick] = value * log.worth[sensor]
            rows += [
                (NOON + tick * TICK, {file.name(sensor): value / file.worth(sensor)}) for tick, value in used.items()
            ]
        return Table.from_rows(rows)


@st.composite
def deliveries(draw):
    """Some sensors at some ticks. They gather in a few places, so that they often overlap."""
    first = draw(st.sampled_from([0, 40, 80, 420])) + draw(st.integers(0, 20))
    ticks = range(first, first + draw(st.sampled_from([1, 12, 50, 100])), draw(st.sampled_from([1, 3, 4])))
    hole = draw(st.sampled_from([range(0), range(first + 5, first + 30)]))
    sensors = draw(st.sampled_from([SENSORS, SENSORS, SENSORS[:2], SENSORS[2:]]))
    return [tick for tick in ticks if tick not in hole], sensors, draw(st.integers(0, 9))


class Years(RuleBasedStateMachine):
    def __init__(self, urls, folder):
        super().__init__()
        self.urls, self.folder, self.id = urls, folder, uuid.uuid4().hex
        self.stores = [open_store(next(urls))]
        self.store.prepare()
        self.model, self.backup, self.stale = Model(), None, False
        self.use(PlantFile())

    @property
    def store(self):
        return self.stores[-1]

    def use(self, file):
        self.file, self.plant = file, file.plant(self.id)
        self.service = recorder(self.plant, self.store)

    def teardown(self):
        for store in self.stores:
            store.close()

    def measured(self, delivery, worth):
        ticks, sensors, mark = delivery
        truth = {
            "hot": lambda tick: 50 + mark + math.sin(tick),
            "cold": lambda tick: 40 - mark,
            "flow": lambda tick: 3 + mark / 10,
            "meter": lambda tick: 100 + tick / 64,
        }
        values = {
            name: {tick: truth[name](tick) / worth(name, tick) for tick in ticks if name in sensors} for name in SENSORS
        }
        rows = [(NOON + tick * TICK, {self.file.name(name): values[name][tick] for name in sensors}) for tick in ticks]
        return values, Table.from_rows(rows)

    @rule(delivery=deliveries(), restart=st.booleans())
    def live_readings(self, delivery, restart):
        if restart:
            self.use(self.file)
        self.model.live_file_is(self.file)
        values, readings = self.measured(
            (*delivery[:2], delivery[2] + 10), lambda name, tick: self.model.live_worth[name][tick]
        )
        self.service.record(readings)
        for sensor in SENSORS:
            self.model.live[sensor] |= values[sensor]

    @rule(delivery=deliveries(), replacing=st.booleans())
    def import_a_log(self, delivery, replacing):
        values, readings = self.measured(delivery, lambda name, _: self.file.worth(name))
        entry = importer(self.plant, self.store).add(readings, replace=replacing).entry
        self.model.logs.append(Log(entry.id, replacing, values, {name: self.file.worth(name) for name in SENSORS}))

    @precondition(lambda self: any(not each.undone for each in self.model.logs))
    @rule(which=st.integers(0, 9))
    def undo(self, which):
        logs = [each for each in self.model.logs if not each.undone]
        log = logs[which % len(logs)]
        importer(self.plant, self.store).undo(None if log is logs[-1] else log.id)
        log.undone = True

    @rule(
        edit=st.one_of(
            *(st.fixed_dictionaries({name: st.sampled_from(list(units))}) for name, units in UNITS.items()),
            st.just({"renames": None}),
            st.fixed_dictionaries({"step_minutes": st.sampled_from([1, 2])}),
            st.fixed_dictionaries({"correction": st.sampled_from(["offset = 2", "invalid = true", ""])}),
        ),
        at_once=st.booleans(),
    )
    def edit_the_plant_file(self, edit, at_once):
        self.use(replace(self.file, **({"renames": self.file.renames + 1} if "renames" in edit else edit)))
        self.stale |= bool(edit.keys() & {"renames", "step_minutes", "correction"})  # a unit changes no result
        if at_once:
            self.recompute(False)

    @rule(reinterpret=st.booleans())
    def recompute(self, reinterpret):
        importer(self.plant, self.store).recompute(0, LATEST_MS, ["flow"] if reinterpret else [])
        self.stale = False
        if reinterpret:
            self.model.live_worth["flow"] = [self.file.worth("flow")] * TICKS
            for log in self.model.logs:
                log.worth["flow"] = self.file.worth("flow")

    @precondition(lambda self: self.store.last_time(self.id))
    @rule(moving=st.booleans())
    def back_up(self, moving):
        write_archive(self.folder / "backup.zip", self.store, [(self.plant, b"")])
        self.backup = copy.deepcopy([each for each in self.model.logs if not each.undone])
        if moving:
            self.stores.append(open_store(next(self.urls)))
            self.restore()
            self.use(self.file)
            self.stale = False

    @precondition(lambda self: self.backup is not None)
    @rule()
    def restore(self):
        with contextlib.closing(Archive(self.folder / "backup.zip")) as archive:
            restore(archive, self.store, [self.plant])
        archived = {each.id: each for each in copy.deepcopy(self.backup)}
        self.model.logs = [archived.get(each.id, each) if each.undone else each for each in self.model.logs]

    @invariant()
    def holds_what_the_model_holds(self):
        expected = self.model.readings(self.file)
        assert_close(in_use(self.plant, self.store), expected)
        if not self.stale:
            assert_close(stored_results(self.plant, self.store), results_of(self.plant, expected))
            assert_rollups_agree(self.plant, self.store)


def assert_close(actual, expected):
    """A change of unit rounds."""
    np.testing.assert_array_equal(actual.times, expected.times)
    for name in {*actual.columns, *expected.columns}:
        np.testing.assert_allclose(actual[name], expected[name], rtol=1e-9, atol=1e-9, err_msg=name)


def test_the_results_equal_one_pass_over_the_model(store_url, tmp_path):
    def urls():
        """The store under test, and by turns a new SQLite file and a new store of its kind."""
        yield store_url
        while True:
            yield f"sqlite:///{tmp_path}/{uuid.uuid4().hex}"
            yield store_url + uuid.uuid4().hex

    examples = 20 if store_url.startswith("sqlite") else 6
    # Shrinking a failure would replay real stores for longer than the suite's time-out, and hide the failing steps.
    unshrunk = settings(max_examples=examples, stateful_step_count=20, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Years(urls(), tmp_path), settings=unshrunk)

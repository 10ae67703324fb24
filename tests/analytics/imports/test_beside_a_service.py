"""Commands that write while a service records. They share nothing but the store."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from sunloop.store import open_store
from sunloop.table import Table
from sunloop.times import HOUR, LATEST_MS, MINUTE
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.results import ResultWriter
from tests.support.record import Interrupted, assert_holds, assert_rollups_agree, importer, recorder
from tests.support.rigs import LOOP, NOON, STEADY, small_plant, table

LOG = table(10, **STEADY | {"hot": 70})
LIVE = table(4, NOON + 10 * MINUTE, **STEADY)
GLYCOL = LOOP.replace('"water"', '{ glycol = "ethylene", fraction = 0.4 }')


def fresh_plant():
    return small_plant(name=uuid.uuid4().hex)


def test_a_service_notices_an_import_into_the_span_that_it_remembers(store):
    service = recorder(plant := fresh_plant(), store)
    service.record(LIVE.rows(slice(2)))
    importer(plant, store).add(LOG)
    service.record(LIVE.rows(slice(2, None)))
    assert_holds(plant, store, Table.merge([LOG, LIVE]))


def test_a_service_holds_an_imports_last_reading_into_the_gap_after_it(sqlite):
    service, later = recorder(plant := fresh_plant(), sqlite), table(2, NOON + 9 * HOUR, **STEADY)
    service.record(earlier := table(2, NOON - 9 * HOUR, **STEADY))
    importer(plant, sqlite).add(LOG)
    service.record(later)
    assert_holds(plant, sqlite, Table.merge([earlier, LOG, later]))


@pytest.mark.parametrize("command", ["import", "undo", "recompute"])
@pytest.mark.parametrize("interrupted", ["command", "service"])
def test_either_may_come_between_any_two_writes_of_the_other(sqlite, command, interrupted):
    def scene(nth):
        plant, armed = fresh_plant(), []
        shared = Interrupted(sqlite, 10**6, lambda: armed[0]())
        service = recorder(plant, shared if interrupted == "service" else sqlite)
        if command != "import":
            importer(plant, sqlite).add(LOG)
        service.record(LIVE.rows(slice(2)))
        edited = small_plant(GLYCOL, name=plant.id) if command == "recompute" else plant
        job = importer(edited, shared if interrupted == "command" else sqlite)
        work = {"import": lambda: job.add(LOG), "undo": job.undo, "recompute": lambda: job.recompute(0, LATEST_MS)}
        both = [work[command], lambda: service.record(LIVE.rows(slice(2, None)))]
        armed.append(both.pop(interrupted == "command"))
        shared.left = nth
        both[0]()
        return plant if shared.left < 0 else None

    for nth in count():
        if not (plant := scene(nth)):
            break
        if command == "recompute":  # each writes by its own plant file, and either may be last
            assert_rollups_agree(plant, sqlite)
        else:
            assert_holds(plant, sqlite, LIVE if command == "undo" else Table.merge([LOG, LIVE]))
    assert nth >= 3


def test_a_backlog_may_arrive_in_the_old_span_that_an_import_is_writing(sqlite):
    today = table(2, NOON + 9 * HOUR, **STEADY)
    for nth in count():
        (service := recorder(plant := fresh_plant(), sqlite)).record(today)
        shared = Interrupted(sqlite, nth, lambda service=service: service.record(LIVE))
        importer(plant, shared).add(LOG)
        if shared.left >= 0:
            break
        assert_holds(plant, sqlite, Table.merge([LOG, LIVE, today]))
    assert nth >= 3


def test_all_of_them_at_the_same_time(store, store_url):
    plant, live = fresh_plant(), table(60, NOON + 10 * MINUTE, 5000, **STEADY | {"hot": range(50, 110)})

    def serve(own):
        service = recorder(plant, own)
        for row in range(len(live)):
            service.record(live.rows(slice(row, row + 1)))

    def import_and_undo(own):
        importer(plant, own).add(LOG)
        for _ in range(2):
            importer(plant, own).undo(importer(plant, own).add(table(15, **STEADY), replace=True).entry.id)

    def recompute(own):
        for _ in range(4):
            list(ResultWriter(Engine(plant), own, lambda _: None).rewrite(NOON, NOON + HOUR))

    def run(work):
        with open_store(store_url) as own:
            work(own)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, (serve, import_and_undo, recompute)))
    assert_holds(plant, store, Table.merge([LOG, live]))

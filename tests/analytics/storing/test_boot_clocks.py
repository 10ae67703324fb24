"""A machine that boots with a wrong time: a real uplink and real analytics, joined without a broker."""

import json

import pytest

from sunloop.store import StoreError, open_store
from sunloop.system.process import boot_id
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE, SECOND
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_analytics.storing.recorder import Recorder
from sunloop_gateway.clock import Clock, Machine
from sunloop_gateway.spool import Spool
from sunloop_gateway.uplink import Uplink
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import NOON, assert_same, results_of, small_plant, table

EVERY = 15 * SECOND


class Site:
    """One rig. Its `sender` is a gateway on analytics' machine, a separate gateway, or a device with no clock."""

    connected = True

    def __init__(self, folder, monkeypatch, sender):
        self.sender, self.clocks, self.ntp, self.gateway_error = sender, Clocks(monkeypatch), True, 0
        monkeypatch.setattr("sunloop.system.clocks.clock_is_steered", lambda: self.ntp)
        self.rig = OfflineAnalytics(small_plant(step="15s"), folder, self.clocks)
        self.taken, self._spool, self._sent = {}, None, []
        self.boot(off=0, error=0, ntp=True)

    def boot(self, off, error, ntp=False):
        self.clocks.true += off
        self.clocks.error, self.ntp = error, ntp
        self.rig.restart()
        if self._spool is not None:
            self._spool.close()
        self._spool = Spool(self.rig.folder / "spool.sqlite")
        if self.sender == "separate":
            machine = Machine(
                lambda: self.clocks.true + self.gateway_error, lambda: self.clocks.true - NOON, lambda: False, "b"
            )
        else:
            machine = Machine(synchronised=lambda: self.ntp, boot=boot_id())
        self._clock = Clock(machine, self._spool.newest_time)
        self.uplink = Uplink("rig", self._spool, self, self._clock)

    def get_ntp(self):
        self.clocks.error, self.ntp = 0, True

    def subscribe(self, *_):
        pass

    def on_connect(self, _):
        pass

    def publish(self, _topic, payload):
        self._sent.append(payload)
        return True

    def read(self, count, first):
        """Takes so many readings, which rise from `first`."""
        for value in (first + n / 100 for n in range(count)):
            self.clocks.true += EVERY
            self.taken[self.clocks.true] = value
            if self.sender == "untimed":
                self.rig.send(values={"tc": value})
            else:
                self.uplink.submit(self._clock.now(), {"tc": value})
            for _ in range(3):
                self._exchange()

    def _exchange(self):
        self.uplink._work()
        while self._sent:
            self.rig.send(**json.loads(self._sent.pop(0)))
        self.rig.wait(0)
        self.stored = self.rig.write()
        published, self.rig.published = self.rig.published, []
        for name, message in published:
            if name == "receipts":
                self.uplink._on_receipt("", json.dumps(message).encode())

    def assert_all_filed_right(self):
        assert dict(zip(self.stored.times.tolist(), self.stored["tc"].tolist(), strict=True)) == self.taken
        assert_same(self.rig.store.read("rig", "results", 0, LATEST_MS), results_of(self.rig.plant, self.stored))
        assert self.rig.set_aside == {} and not self.uplink.waiting


@pytest.fixture(params=["same machine", "separate", "untimed"])
def site(request, tmp_path, monkeypatch):
    made = Site(tmp_path, monkeypatch, request.param)
    made.read(8, 60)
    return made


@pytest.mark.parametrize(
    ("off", "error"), [(15 * HOUR, -15 * HOUR), (0, -50 * SECOND), (15 * HOUR, -15 * HOUR - 50 * SECOND), (HOUR, HOUR)]
)
def test_once_ntp_comes_every_reading_is_at_its_true_time(site, off, error):
    site.gateway_error = error
    site.boot(off, error)
    site.read(8, 7)
    site.get_ntp()
    site.read(3, 20)
    site.assert_all_filed_right()


@pytest.mark.parametrize("behind", [20 * SECOND, 50 * SECOND])
def test_a_clock_that_stays_behind_overwrites_nothing_and_heat_is_told_at_once(site, behind):
    before, site.gateway_error = site.stored, -behind
    site.boot(0, -behind)
    site.read(1, 130)
    assert site.rig.address.words("collector_overheat") == ["CRITICAL"]
    site.read(7, 131)
    assert_same(site.stored.between(0, before.last + 1), before)
    assert len(site.stored) + site.uplink.waiting + sum(site.rig.set_aside.values()) == 16
    assert site.stored["tc"][-1] == 131.06


def test_a_machine_that_never_gets_ntp_stores_each_reading_at_once(site):
    for _ in range(2):
        site.boot(HOUR, 0)
        site.read(1, 7)
        site.assert_all_filed_right()


@pytest.mark.parametrize("error", [-15 * HOUR, -50 * SECOND, -20 * SECOND])
def test_a_separate_gateway_that_boots_behind_takes_the_servers_time(tmp_path, monkeypatch, error):
    (site := Site(tmp_path, monkeypatch, "separate")).read(8, 60)
    site.gateway_error = error
    site.boot(0, 0, ntp=True)
    site.read(4, 7)
    site.assert_all_filed_right()


def test_a_gateway_keeps_its_own_time_when_the_server_boots_into_the_past(tmp_path, monkeypatch):
    (site := Site(tmp_path, monkeypatch, "separate")).read(2, 60)
    site.clocks.true += 15 * HOUR
    site.clocks.error, site.ntp = -15 * HOUR, False
    site.rig.restart()
    site.read(4, 7)
    site.get_ntp()
    site.read(2, 20)
    site.assert_all_filed_right()


def test_a_move_that_the_store_interrupts_is_completed(site, monkeypatch):
    def fail(*_):
        raise StoreError("down")

    site.gateway_error = -15 * HOUR
    site.boot(15 * HOUR, -15 * HOUR)
    site.read(4, 7)
    site.get_ntp()
    with monkeypatch.context() as broken, pytest.raises(StoreError):
        broken.setattr(site.rig.store, "new_revision", fail)
        site.rig.write()
    site.read(2, 20)
    site.assert_all_filed_right()


def boot_into_yesterday(site):
    site.gateway_error = -15 * HOUR
    site.boot(15 * HOUR, -15 * HOUR)
    site.read(4, 7)


@pytest.mark.parametrize("ntp_came_meanwhile", [False, True])
def test_a_restart_before_ntp_leaves_nothing_misfiled(site, ntp_came_meanwhile):
    boot_into_yesterday(site)
    site.read(45, 8)
    if site.sender != "untimed":  # it waits in the spool
        site.clocks.true += EVERY
        site.taken[site.clocks.true] = 9
        site.uplink.submit(site._clock.now(), {"tc": 9})
        site._sent.clear()
    site.boot(0, 0 if ntp_came_meanwhile else -15 * HOUR, ntp=ntp_came_meanwhile)
    site.read(3, 10)
    site.get_ntp()
    site.read(3, 20)
    site.assert_all_filed_right()


@pytest.mark.parametrize("dies_in", ["delete_live", "new_revision", "write"])
def test_a_move_that_a_kill_interrupts_is_completed_once(site, monkeypatch, dies_in):
    def die(*_):
        raise KeyboardInterrupt

    site.gateway_error = -50 * SECOND
    site.boot(HOUR, -50 * SECOND)
    site.read(12, 7)
    site.get_ntp()
    with monkeypatch.context() as broken, pytest.raises(KeyboardInterrupt):
        broken.setattr(site.rig.store, dies_in, die)
        site.rig.write()
    for _ in range(2):
        site.boot(0, 0, ntp=True)
        site.read(2, 20)
    site.assert_all_filed_right()


def notes(site):
    return [each.body for each in site.rig.address.notices if each.event == "unverified_clock"]


def test_readings_of_a_boot_that_never_had_ntp_are_named_once(site, monkeypatch):
    boot_into_yesterday(site)
    before = site.stored
    monkeypatch.setattr("sunloop_analytics.storing.provisional.boot_id", lambda: "the next")
    for _ in range(2):
        site.boot(HOUR, 0, ntp=True)
        site.read(2, 20)
    (note,) = notes(site)
    assert "restarted before a time service" in note
    assert_same(site.stored.between(0, before.last + 1), before)


def test_no_note_names_readings_that_a_new_store_does_not_hold(site, monkeypatch):
    boot_into_yesterday(site)
    monkeypatch.setattr("sunloop_analytics.storing.provisional.boot_id", lambda: "the next")
    site.rig.store = open_store(f"sqlite:///{site.rig.folder}/new.sqlite")
    site.boot(HOUR, 0, ntp=True)
    site.read(2, 20)
    assert len(site.stored) and not notes(site)


def test_readings_of_over_a_week_are_named_and_not_moved(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, "untimed")
    site.boot(0, -5 * MINUTE)
    for _ in range(2):
        site.read(1, 7)
        site.clocks.true += 8 * DAY
    before = site.stored
    site.get_ntp()
    site.read(2, 20)
    assert "5 min behind" in notes(site)[0] and site.stored.times[:2].tolist() == before.times.tolist()


@pytest.mark.parametrize("event", ["sleep", "set wrong", "drift"])
def test_a_laptop_that_is_right_without_ntp_keeps_its_readings(tmp_path, monkeypatch, event):
    site = Site(tmp_path, monkeypatch, "untimed")
    site.boot(0, 0)
    site.read(4, 7)
    site.clocks.true += 9 * HOUR * (event == "sleep")
    site.clocks.error = {"set wrong": 2 * HOUR, "drift": 20 * SECOND}.get(event, 0)
    site.read(4 * (event != "drift"), 8)
    site.get_ntp()
    site.read(2, 20)
    site.assert_all_filed_right()
    assert not notes(site)


@pytest.mark.parametrize(("readings_before_ntp", "moved"), [(2, True), (45, False)])
def test_a_jump_long_before_ntp_may_be_a_pause_and_moves_nothing(tmp_path, monkeypatch, readings_before_ntp, moved):
    site = Site(tmp_path, monkeypatch, "untimed")
    site.boot(0, -9 * HOUR)
    site.read(2, 7)
    site.clocks.error = 0
    site.read(readings_before_ntp, 8)
    site.get_ntp()
    site.read(2, 20)
    assert (site.stored.first == min(site.taken), len(notes(site))) == (moved, 0 if moved else 1)


def test_a_move_leaves_the_readings_of_a_sender_with_its_own_clock(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, "untimed")
    site.boot(0, -50 * SECOND)
    site.read(2, 7)
    site.rig.send(time=(own := site.clocks.true - 40 * SECOND), values={"hot": 55})
    site.read(4, 8)
    site.get_ntp()
    site.read(2, 20)
    assert site.stored.select(["hot"]).without_empty_rows().times.tolist() == [own]


def test_moved_readings_never_land_among_stored_ones(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, "untimed")
    site.boot(0, HOUR)
    site.read(3, 7)
    site.rig.send(origin="backlog", readings=[{"time": time, "values": {"tc": 60}} for time in site.taken])
    site.rig.write()
    site.get_ntp()
    assert site.rig.write()["tc"].tolist() == [60] * 3 and site.rig.set_aside == {"overlap": 3}


def test_a_base_of_another_boot_moves_nothing(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, "untimed")
    site.rig.send(time=NOON, provisional_clock=["an earlier boot", NOON], values={"tc": 60})
    assert site.rig.write().times.tolist() == [NOON]


def test_removing_live_readings_leaves_an_import_and_right_results(store):
    engine, imported = Engine(small_plant()), table(30, hot=50)
    Importer(engine, store).add(imported)
    recorder = Recorder(engine, store)
    recorder.record(table(90, NOON - 20 * MINUTE, tc=60))
    recorder.remove(NOON - 10 * MINUTE, NOON + DAY)
    left = store.read("rig", "readings", 0, LATEST_MS)
    assert_same(left, imported.merge([table(10, NOON - 20 * MINUTE, tc=60), imported]))
    assert_same(store.read("rig", "results", 0, LATEST_MS), results_of(engine.plant, left))

"""What a backlog or an import adds to the record of an overheat."""

import pytest

from sunloop.alerts import Episode, coalesce
from sunloop.times import HOUR, MINUTE, SECOND
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.record import importer
from tests.support.rigs import LOOP, NOON, STEADY, small_plant, table
from tests.support.watched_rig import be_away, recorded, stay


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return OfflineAnalytics(small_plant(LOOP + "[alerts]\noverheat_soon = false"), tmp_path, Clocks(monkeypatch))


@pytest.mark.parametrize("still_hot", [False, True])
def test_a_backlog_adds_its_peak_and_overwrites_nothing(rig, still_hot):
    stay(rig, 102, 1)
    rig.wait(30 * SECOND)
    rig.send(origin="backlog", readings=[{"time": NOON + n * 20_000, "values": {"tc": 170 - n}} for n in (1, 2)])
    rig.write()
    stay(rig, 103 if still_hot else 60)
    rig.endpoint.alerts.send_summary()
    rig.wait(0)
    assert sorted((each["live"], each["peak"]) for each in recorded(rig)) == [(False, 169), (True, 102 + still_hot)]
    assert "169.0 °C" in rig.address.notices[-1].body
    assert [each["peak"] for each in rig.endpoint.alerts.status()["alerts"]] == [169] * still_hot
    be_away(rig, "stop", SECOND)
    stay(rig, 60, 35)
    assert ["169.0 °C" in each.body for each in rig.address.notices if each.event == "cleared"] == [True]


def test_a_backlog_does_not_overwrite_a_live_episode_of_one_reading(rig):
    stay(rig, 130, 1)
    be_away(rig, "stop", HOUR)
    rig.write()
    rig.send(origin="backlog", readings=[{"time": NOON + n * MINUTE, "values": {"tc": 140}} for n in (1, 2)])
    assert sorted((each["live"], each["peak"]) for each in recorded(rig)) == [(False, 140), (True, 130)]


@pytest.mark.parametrize("still_hot", [False, True])
@pytest.mark.parametrize("peak", [101, 170])
def test_an_import_adds_to_a_live_overheat_until_it_is_undone(rig, peak, still_hot):
    def shown():
        return [(each.peak, each.end is None) for each in coalesce(map(Episode.from_document, recorded(rig)))]

    stay(rig, 110, 5)
    stay(rig, 105 if still_hot else 60)
    before = recorded(rig)
    for _ in range(2):
        importer(rig.plant, rig.store).add(table(3, NOON + 30 * SECOND, **STEADY | {"tc": peak}), replace=True)
        assert shown() == [(max(peak, 110), still_hot)]
    for _ in range(2):
        importer(rig.plant, rig.store).undo()
    assert recorded(rig) == before


def test_a_backlog_that_shows_the_end_makes_it_a_seen_one(rig):
    stay(rig, 105)
    rig.write()
    be_away(rig, "stop", HOUR)
    assert [each.end_unseen for each in map(Episode.from_document, recorded(rig))] == [True]
    rows = [{"time": NOON + n * MINUTE, "values": {"tc": 105 if n < 20 else 60}} for n in range(3, 30)]
    rig.send(origin="backlog", readings=rows)
    (shown,) = coalesce(map(Episode.from_document, recorded(rig)))
    assert (shown.end, shown.end_unseen) == (NOON + 20 * MINUTE, False)

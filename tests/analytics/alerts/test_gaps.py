"""Gaps in a log give the same alerts in `analyze`, in an import, in `recompute` and live."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunloop.alerts import Episode
from sunloop.store import open_store
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, STEADY, alerts_of, analysed, small_plant, table

NONE = np.nan
PLANT = small_plant(LOOP + 'air = { unit = "degC" }\n[alerts]\noverheat_soon = false')
NIGHT = [NONE] * (DAY // MINUTE - 60)


def log(tc, air=None):
    """The rig is off where `tc` is missing, unless `air` is given apart."""
    on = np.where(np.isnan(np.array(tc if air is None else [0] * len(tc), float)), NONE, 1)
    others = {name: value * on for name, value in STEADY.items()}
    return table(**others | {"tc": tc, "air": 20 * on if air is None else air}).without_empty_rows()


def brief(episodes):
    return [
        (each.rule, (each.start - NOON) // MINUTE, each.end and (each.end - NOON) // MINUTE, each.severity)
        for each in sorted(episodes, key=lambda each: each.start)
    ]


def stored(store):
    return [Episode.from_document(each) for each in store.documents("rig", "alerts", 0, LATEST_MS)]


CASES = {
    "off overnight while hot": (
        log([105] * 60 + NIGHT + [118] * 10 + [60] * 5),
        [("collector_overheat", 0, 59, "warning"), ("collector_overheat", 1440, 1450, "warning")],
    ),
    "off overnight, and cool by morning": (
        log([105] * 60 + NIGHT + [60] * 5),
        [("collector_overheat", 0, 59, "warning")],
    ),
    "only the hot sensor is silent": (
        log([105] * 5 + [NONE] * 6 + [105] * 5 + [60] * 2, air=20),
        [("collector_overheat", 0, 4, "critical"), ("collector_overheat", 11, 16, "warning")],
    ),
    "a sensor fails for a while": (
        log([60] * 50, [20] * 10 + [NONE] * 30 + [20] * 10),
        [("sensor_dead", 12, 40, "warning")],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_analyze_an_import_and_recompute_agree(tmp_path, case):
    readings, expected = CASES[case]
    assert brief(alerts_of(PLANT, readings)) == expected
    with open_store(f"sqlite:///{tmp_path}/store") as store:
        Importer(Engine(PLANT), store).add(readings)
        assert brief(stored(store)) == expected
        Importer(Engine(PLANT), store).recompute(0, LATEST_MS)
        assert brief(stored(store)) == expected


@pytest.mark.parametrize("case", CASES)
def test_the_live_service_agrees(tmp_path, monkeypatch, case):
    (readings, expected), rig = CASES[case], OfflineAnalytics(PLANT, tmp_path, Clocks(monkeypatch))
    for time, row in zip(readings.times.tolist(), readings.matrix().T.tolist(), strict=True):
        if time - rig.clocks.true > MINUTE:
            rig.sleep(time - rig.clocks.true)
        rig.clocks.true = time
        rig.send(values={name: value for name, value in zip(readings.columns, row, strict=True) if value == value})
        rig.wait(0)
    rig.endpoint.writer.store_alerts()
    assert brief(stored(rig.store)) == expected


def test_analyze_lists_no_cleared_and_no_reminder_for_a_night_off():
    found = analysed(PLANT, log([130] * 30 + NIGHT + [60] * 5)).notices
    assert [each.event for each in found] == ["firing", "reminder", "reminder", "unwatched"]
    assert found[2].time == NOON + 5 * HOUR  # the sun sets at 19:30


def test_a_diagnosis_does_not_reach_over_a_night():
    plant = small_plant(LOOP.replace("[sensors]", 'pump = "pump"\n[sensors]\npump = { unit = "%" }'))
    on = np.array([1] * 60 + NIGHT + [1] * 20)
    readings = table(**{name: value * on for name, value in (STEADY | {"flow": 0, "pump": 100}).items()})
    first, second = alerts_of(plant, readings.without_empty_rows())
    assert brief([first, second]) == [("no_flow", 0, 59, "warning"), ("no_flow", 1440, None, "warning")]
    assert first.end_unseen


def test_a_value_held_through_the_night_clears_nothing():
    plant = small_plant(
        LOOP.replace("[collector]", "air = 10\n[collector]") + 'slow = { unit = "degC", max_age = "1d" }'
    )
    on = np.array([1] * 60 + NIGHT + [1] * 5)
    backwards = STEADY | {"flow": -0.5, "slow": 20}
    readings = table(start=NOON + 11 * HOUR, **{name: value * on for name, value in backwards.items()})
    first = alerts_of(plant, readings.without_empty_rows())[0]
    assert (first.rule, first.end) == ("reverse_circulation", None)  # dawn came, but nobody saw the flow stop


@pytest.mark.parametrize(
    ("air", "dead_from"),
    [([NONE] * 40 + [20] * 20, []), ([NONE] * 40 + [888.8] * 20, [41]), ([NONE] * 60, [1])],
    ids=["added", "added and never valid", "an empty column"],
)
def test_a_sensor_is_dead_only_once_it_exists(air, dead_from):
    assert [start for _, start, _, _ in brief(alerts_of(PLANT, log([60] * 60, air)))] == dead_from


def test_live_an_added_sensor_that_never_works_is_dead_from_when_it_was_added(tmp_path, monkeypatch):
    rig = OfflineAnalytics(small_plant(), tmp_path, Clocks(monkeypatch))
    for minute in range(45):
        if minute == 30:
            rig.restart(PLANT)
        rig.send(values=STEADY)
        rig.wait(MINUTE)
    assert brief(rig.endpoint.alerts.active) == [("sensor_dead", 31, None, "warning")]


SPELLS = st.lists(
    st.tuples(st.sampled_from([60, 97, 104, 125, 888.8, NONE]), st.integers(1, 14), st.booleans()),
    min_size=1,
    max_size=12,
)


@given(SPELLS, st.integers(1, 9))
def test_gaps_do_not_depend_on_how_readings_are_cut(spells, size):
    tc = [value for value, minutes, _ in spells for _ in range(minutes)]
    air = [20 if on else NONE for _, minutes, on in spells for _ in range(minutes)]
    readings = table(tc=tc, air=air).without_empty_rows()
    whole = {episode.id: episode for _, episode in Judge(PLANT).judge_readings(readings)}
    judge, ends = Judge(PLANT), range(size, len(readings) + size, size)
    assert {e.id: e for end in ends for _, e in judge.judge_readings(readings.rows(slice(end)))} == whole

"""The numbers and times in charts, exports, runs and the list of alerts, against values worked out by hand."""

import csv

import numpy as np
import pytest
from pytest import approx

from sunloop.alerts import Episode
from sunloop.times import HOUR, parse_time
from tests.support.offline_api import HEATER_KWH, offline_api

DAY = "2026-06-21T"


@pytest.fixture
def api(tmp_path):
    with offline_api(tmp_path) as opened:
        yield opened


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """From 08:00 to 11:59, the heater is on, and `t` is the number of minutes since 08:00."""
    with offline_api(tmp_path_factory.mktemp("morning")) as opened:
        opened.add(DAY + "08:00", 240, p=6, t=np.arange(240))
        yield opened


def exported(api, *span, **parameters):
    """Each row's time and first value."""
    _, *rows = csv.reader(api.get("export", *span, **parameters).text.splitlines())
    return [row[0] for row in rows], [float(row[1]) for row in rows]


@pytest.mark.parametrize("every", ["1min", "7min", "15min", "1h", "6h", "1d", "1mo"])
def test_totals_are_of_the_span_whatever_the_buckets(morning, every):
    span = DAY + "08:50", DAY + "10:10"  # minutes 50 to 129
    chart = morning.get("series", *span, names=f"{HEATER_KWH},sensors.t", every=every).json()
    assert chart["totals"] == approx({HEATER_KWH: 8.0, "sensors.t": 89.5})
    assert chart["coverage"] == {HEATER_KWH: 1, "sensors.t": 1}
    assert sum(chart["series"][HEATER_KWH]) == approx(8.0)
    assert sum(exported(morning, *span, names=HEATER_KWH, every=every)[1]) == approx(8.0)


@pytest.mark.parametrize(
    ("start", "end", "coverage"),
    [
        ("07:00", "09:00", 1 / 2),
        ("07:58:30", "08:02", 2 / 3),  # the steps of 07:59, 08:00 and 08:01
        ("07:58", "08:01:30", 2 / 4),
        ("06:00", "07:00", 0),
    ],
)
def test_coverage_is_the_share_of_the_steps_that_start_in_the_span(morning, start, end, coverage):
    chart = morning.get("series", DAY + start, DAY + end, names="sensors.t").json()
    assert chart["coverage"]["sensors.t"] == approx(coverage)


@pytest.mark.parametrize(
    ("day", "following", "first_hours"), [("2026-03-29", "2026-03-30", 5), ("2026-10-25", "2026-10-26", 7)]
)
def test_buckets_follow_the_clock_on_the_days_that_it_changes(api, day, following, first_hours):
    api.add(day, 26 * 60, p=6)
    quarters = api.get("series", day, following, names=HEATER_KWH, every="6h").json()
    assert [time[11:16] for time in quarters["time"]] == ["00:00", "06:00", "12:00", "18:00"]
    assert quarters["series"][HEATER_KWH] == approx([6 * first_hours, 36, 36, 36])
    whole = api.get("series", day, following, names=HEATER_KWH, every="1d").json()
    assert whole["series"][HEATER_KWH] == approx([6 * (first_hours + 18)])


@pytest.mark.parametrize(("zone", "offset"), [("Asia/Kolkata", "+05:30"), ("Asia/Kathmandu", "+05:45")])
def test_hours_are_the_local_clock_s(tmp_path, zone, offset):
    with offline_api(tmp_path, zone=zone) as api:
        api.add(DAY + "08:00", 120, t=np.arange(120))
        chart = api.get("series", DAY + "08:00", DAY + "10:00", names="sensors.t", every="1h").json()
    assert chart["time"] == [f"{DAY}08:00:00{offset}", f"{DAY}09:00:00{offset}"]
    assert chart["series"]["sensors.t"] == approx([29.5, 89.5])


@pytest.mark.parametrize(
    ("digits", "shown"), [(None, [123.456, 1.234]), (5, [123.46, 1.23]), (4, [123.5, 1.2]), (1, [123, 1])]
)
def test_digits_count_from_the_largest_value_and_leave_the_totals_exact(api, digits, shown):
    api.add(DAY + "08:00", 2, t=[123.456, 1.234])
    chart = api.get("series", DAY + "08:00", DAY + "08:02", names="sensors.t", digits=digits).json()
    assert chart["series"]["sensors.t"] == shown
    assert chart["totals"]["sensors.t"] == approx(62.345)


@pytest.mark.parametrize("span", [(), ("2026-06-21", "2026-06-22")])
def test_an_export_has_the_first_step_and_the_last(morning, span):
    times, values = exported(morning, *span, names="sensors.t")
    assert (times[0], times[-1]) == (DAY + "08:00:00+02:00", DAY + "11:59:00+02:00")
    assert values == list(range(240))


@pytest.mark.parametrize(("end", "last_day"), [("2026-06-22", "2026-06-21"), ("2026-06-22T00:01", "2026-06-22")])
def test_an_export_is_named_after_its_first_and_last_local_day(morning, end, last_day):
    answer = morning.get("export", "2026-06-21", end, names="sensors.t")
    assert f"rig_2026-06-21_{last_day}.csv" in answer.headers["content-disposition"]


@pytest.mark.parametrize(
    ("zone", "before", "after"),
    [
        ("Europe/Paris", "2026-10-25T02:59:00+02:00", "2026-10-25T02:00:00+01:00"),
        ("America/St_Johns", "2026-03-08T01:59:00-03:30", "2026-03-08T03:00:00-02:30"),
        ("Australia/Adelaide", "2026-04-05T02:59:00+10:30", "2026-04-05T02:00:00+09:30"),
    ],
)
def test_exported_times_change_their_offset_with_the_clock(tmp_path, zone, before, after):
    with offline_api(tmp_path, zone=zone) as api:
        api.add(before, 2, t=[1, 2])
        assert exported(api, names="sensors.t") == ([before, after], [1, 2])


def test_runs_are_listed_newest_first_and_a_name_means_the_latest(api):
    api.add(DAY + "08:00", 120, p=6)
    spans = [("09:00", "09:30"), ("08:00", "08:10")]
    late, early = (api.post("runs", name="A", start=DAY + a, end=DAY + b).json()["id"] for a, b in spans)
    assert [run["id"] for run in api.get("runs").json()] == [late, early]
    totals = [api.get("series", names=HEATER_KWH, run=run).json()["totals"][HEATER_KWH] for run in ("A", late, early)]
    assert totals == approx([3, 3, 1])


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        (None, None, ["14", "11", "08"]),
        ("10:00", None, ["14", "11"]),
        (None, "13:00", ["11", "08"]),
        ("11:20", "11:40", ["11"]),
        ("09:30", "10:30", []),
        ("20:00", None, ["14"]),
    ],
)
def test_alerts_that_touch_the_span_are_listed_newest_first(api, start, end, hours):
    for hour, lasts in (("11", HOUR), ("14", None), ("08", HOUR)):
        began = parse_time(f"{DAY}{hour}:00", api.plant.zone)
        episode = Episode("collector_overheat", "", "warning", began, lasts and began + lasts, "Hot.", began)
        api.store.put("rig", "alerts", episode.document())
    listed = api.get("alerts", start and DAY + start, end and DAY + end).json()
    assert [alert["start"] for alert in listed] == [f"{DAY}{hour}:00:00+02:00" for hour in hours]

"""The numbers in `latest`, `equations` and `sun`, against values worked out by hand."""

from math import acos, cos, degrees, radians, sin

import pytest
from pytest import approx

from sunloop.times import MINUTE, SECOND, parse_time
from tests.support.offline_analytics import Clocks
from tests.support.offline_api import HEATER_KWH, offline_api


@pytest.mark.parametrize("zone", ["Europe/Paris", "Pacific/Noumea", "America/Denver"])
def test_today_starts_at_the_plant_s_midnight(tmp_path, monkeypatch, zone):
    with offline_api(tmp_path, zone=zone) as api:
        Clocks(monkeypatch, parse_time("2026-06-21T02:59:30", api.plant.zone))
        api.add("2026-06-20T22:00", 5 * 60, p=6)
        assert api.get("latest").json()["today"][HEATER_KWH] == approx(3 * 6)


def test_a_reading_is_stale_past_its_max_age_or_well_ahead_of_the_clock(tmp_path, monkeypatch):
    taken = parse_time("2026-06-21T12:00+02:00")
    clocks = Clocks(monkeypatch, taken)
    with offline_api(tmp_path) as api:
        api.add("2026-06-21T12:00", 1, t=40)
        for age_s, stale in ((0, False), (120, False), (121, True), (-20, False), (-60, True)):
            clocks.error = age_s * SECOND
            latest = api.get("latest").json()
            assert (latest["age_s"], latest["stale"]) == (age_s, stale)


@pytest.mark.parametrize(("step", "seconds"), [("15s", 15), ("1min", 60)])
def test_a_worked_equation_has_the_step_in_seconds(tmp_path, step, seconds):
    body = '[collector]\nirradiance = "g"\n[sensors]\ng = { unit = "W/m2" }'
    with offline_api(tmp_path, body, step=step) as api:
        api.add("2026-06-21T12:00", 3, g=720)
        answer, name = api.get("equations").json(), "collector.irradiation_kwh_m2"
    assert answer["equations"][name]["worked"] == f"720 W/m² · {seconds} s / 3 600 000"
    assert answer["values"][name] == approx(720 * seconds / 3_600_000)


@pytest.mark.parametrize(
    ("day", "declination", "equation_of_time_min"), [("2026-06-21", 23.44, -1.8), ("2026-12-21", -23.44, 1.9)]
)
def test_sunrise_noon_and_sunset_follow_the_almanac_s_formula(tmp_path, day, declination, equation_of_time_min):
    """At 47.6° N, 6.8° E. The sun rises and sets with its centre 0.833° below the horizon."""
    north, sun = radians(47.6), radians(declination)
    half_day_min = 4 * degrees(acos((sin(radians(-0.833)) - sin(north) * sin(sun)) / (cos(north) * cos(sun))))
    noon_min = 12 * 60 - 4 * 6.8 - equation_of_time_min
    with offline_api(tmp_path) as api:
        report = api.get("sun", at=f"{day}T00:30").json()  # still the day before in UTC
    minutes = [(parse_time(report[key]) - parse_time(day)) / MINUTE for key in ("sunrise", "solar_noon", "sunset")]
    assert minutes == approx([noon_min - half_day_min, noon_min, noon_min + half_day_min], abs=2)
    assert max(point["altitude_deg"] for point in report["path"]) == approx(90 - 47.6 + declination, abs=0.1)

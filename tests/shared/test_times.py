from zoneinfo import ZoneInfo

import pytest

from sunloop.times import rounded_duration, spoken_duration, spoken_span, spoken_time

PARIS, NOON_UTC = ZoneInfo("Europe/Paris"), 1_782_043_200_000  # 21 June 2026


def test_a_time_is_spoken_on_the_local_clock():
    assert spoken_time(NOON_UTC, PARIS) == "21 Jun 2026 14:00"
    span = spoken_span(NOON_UTC, NOON_UTC + 11 * 3_600_000, PARIS, name_zone=True)
    assert span == "21 Jun 2026 14:00 to 22 Jun 2026 01:00 CEST"


@pytest.mark.parametrize(
    ("ms", "spoken", "typed"),
    [
        (40_200, "40 s", "40s"),
        (719_000, "12 min", "12min"),
        (12_600_000, "3.5 h", "210min"),
        (259_200_000, "3 days", "3d"),
    ],
)
def test_a_measured_duration_in_a_sentence_and_for_a_plant_file(ms, spoken, typed):
    assert (spoken_duration(ms), rounded_duration(ms)) == (spoken, typed)

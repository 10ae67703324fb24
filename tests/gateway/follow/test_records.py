"""Followed logs whose lines name their own values, and a first row just before midnight."""

import pytest

from sunloop.times import parse_time
from tests.support.followed_log import Followed, known

FORMS = ['{{"time":"{}","u":1,"t":{}}}', "time={} u=1 t={}", "time={},u=1,t={}", "{} u=1 t={}"]


@pytest.mark.parametrize("form", FORMS)
def test_rows_that_name_their_values_are_followed_through_a_truncation(tmp_path, form):
    log = Followed(tmp_path, "\n")
    for number in range(60):
        log.add(form.format(log.at(number), number) + "\n", "w" if number == 55 else "a")
    assert known(log.readings["t"]) == list(range(60)) and log.outcome.sample.errors == {}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("goes_on", ["", "\n"])
def test_half_of_such_a_row_gives_no_number(tmp_path, form, goes_on):
    log = Followed(tmp_path, "\n")
    log.add("".join(form.format(log.at(number), 60) + "\n" for number in range(4)))
    log.add(form.format(log.at(4), 12).removesuffix("}"))
    log.add(goes_on + "".join(form.format(log.at(number), 61) + "\n" for number in (90, 91)))
    assert set(known(log.readings["t"])) == {60, 61}


def test_a_first_row_just_before_midnight_is_of_the_day_before(tmp_path):
    log = Followed(tmp_path, "time,u,t\n", name="log_2024-06-15.csv")
    for row in ("23:59:59,1,20.5", "00:00:59,1,21.5", "00:01:59,1,22.5"):
        log.add(f"{row}\n")
    assert log.readings.times[1] == parse_time("2024-06-15T00:00:59+02:00")

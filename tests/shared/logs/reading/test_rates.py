"""A second logging rate gets a remark, and a few outages do not."""

import pytest

from sunloop.logs import read_logs
from sunloop.times import MINUTE, iso
from tests.support.rigs import NOON, small_plant


@pytest.mark.parametrize(("long_gaps", "is_a_rate"), [(2, False), (3, False), (4, True)])
def test_like_gaps_in_a_row_are_a_rate_only_from_four(tmp_path, long_gaps, is_a_rate):
    minutes = [*range(30), *range(30, 31 + 10 * long_gaps, 10)]
    (path := tmp_path / "log.csv").write_text("time,t\n" + "".join(f"{iso(NOON + n * MINUTE)},20\n" for n in minutes))
    notes = read_logs(small_plant('[sensors]\nt = { unit = "degC" }'), [path]).notes
    assert any("a reading only every 10min" in note for note in notes) == is_a_rate


@pytest.mark.parametrize(
    ("minutes", "rates"),
    [
        ([*range(30), *range(30, 90, 10)], "by 1min, although some rows are 10min"),
        ([*range(8), *range(10, 300, 10)], "by 10min, although some rows are 1min"),
        ([*range(30), *range(40, 50), *range(60, 70)], None),
    ],
)
def test_times_that_end_intervals_of_two_lengths_get_a_remark(tmp_path, minutes, rates):
    (path := tmp_path / "log.csv").write_text(
        "period_end,t\n" + "".join(f"{iso(NOON + n * MINUTE)},20\n" for n in minutes)
    )
    *remarks, _ = read_logs(small_plant('[sensors]\nt = { unit = "degC", max_age = "1h" }'), [path]).notes
    assert [rates in remark for remark in remarks] == ([True] if rates else [])

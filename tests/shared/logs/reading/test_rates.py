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

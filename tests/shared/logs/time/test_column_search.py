import pytest

from sunloop.logs import read_logs
from sunloop.times import iso
from tests.support.rigs import small_plant


@pytest.mark.parametrize(
    ("header", "row", "second"),
    [
        ("Datum;Tid", "2024-06-21;12.0{n}.00", "2024-06-21T12:01:00+02:00"),
        ("Pvm;Klo", "21.06.24;9.0{n}.30", "2024-06-21T09:01:30+02:00"),
        ("Von;Bis", "2{n}.06.24;2{n}.06.24", "2024-06-21T00:00:00+02:00"),
    ],
)
def test_a_time_with_dots_is_not_taken_for_a_date(tmp_path, header, row, second):
    plant = small_plant('[sensors]\ntc = { unit = "degC", max_age = "1d" }')
    (tmp_path / "log.csv").write_text(f"{header};tc\n" + "".join(f"{row.format(n=n)};6{n},5\n" for n in range(3)))
    readings = read_logs(plant, [tmp_path / "log.csv"]).readings
    assert (iso(int(readings.times[1]), plant.zone), readings["tc"].tolist()) == (second, [60.5, 61.5, 62.5])

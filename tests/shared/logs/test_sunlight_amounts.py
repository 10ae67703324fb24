"""Sunlight that a log gives as an amount for each row."""

import pytest

from sunloop.logs import draft_plant, read_logs
from sunloop.plant import parse_plant
from sunloop.times import MINUTE, iso
from tests.support.logs import write_log
from tests.support.rigs import NOON


@pytest.mark.parametrize(
    ("unit", "amount"),
    [
        ("J/m²", 360_000),
        ("kJ/m²", 360),
        ("MJ/m²", 0.36),
        ("J/cm²", 36),
        ("Wh/m²", 100),
        ("kWh/m²", 0.1),
        ("kW-hr/m^2", 0.1),
    ],
)
def test_each_amount_is_600_w_m2_for_ten_minutes(tmp_path, unit, amount):
    rows = "".join(f"{iso(NOON + n * 10 * MINUTE)};{amount}\n" for n in range(4))
    log = write_log(tmp_path, f"time;sun [{unit}]\n{rows}")
    plant = parse_plant(draft_plant(log, "rig").text)
    assert plant.sensors["sun"].unit == "W/m2"
    assert read_logs(plant, [log]).readings["sun"].tolist() == pytest.approx([600] * 4)

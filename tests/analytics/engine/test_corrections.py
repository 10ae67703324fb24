import fastexcel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sunloop import corrections, validation
from sunloop.errors import InputError
from sunloop.lab import EXPERIMENTS, Study
from sunloop.table import Table
from sunloop.times import MINUTE, iso
from sunloop_analytics.engine import Engine
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, results_of, small_plant, table

NAN = np.nan
SENSORS = (
    LOOP
    + 'c = { unit = "l", counter = true, max_age = "10min" }\nt = { unit = "degC", missing = 85, formerly = "t0" }'
    + '\nr = { unit = "l", per_row = true }'
)


def corrected(*entries):
    """NOON is 14:00 in the plant's time."""
    return small_plant(SENSORS + "".join("\n[[corrections]]\n" + entry.replace("; ", "\n") for entry in entries))


def minutes(first, last):
    return f"from = {iso(NOON + round(first * MINUTE))}; to = {iso(NOON + round(last * MINUTE))}"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("offset = 1", [11, 11, 11, 11]),
        ("from = 2026-06-21T14:01:00; to = 2026-06-21T14:03:00; scale = 2; offset = 1", [10, 21, 21, 10]),
        ("from = 2026-06-21T12:02:00Z; offset = -1", [10, 10, 9, 9]),
        ('to = "2026-06-21 14:01"; invalid = true', [NAN, 10, 10, 10]),
    ],
)
def test_a_correction_holds_in_its_span_and_leaves_its_input_alone(keys, expected):
    readings = table(4, tc=10, hot=10)
    result = corrections.apply(corrected(f'sensor = "tc"; {keys}'), readings)
    assert result["tc"] == approx(expected, nan_ok=True)
    assert result["hot"].tolist() == readings["tc"].tolist() == [10] * 4


def test_a_marker_stays_missing_and_a_value_never_becomes_one():
    plant = corrected('sensor = "tc"; scale = 0.1; offset = 1', 'sensor = "t"; offset = 0.5')
    results = results_of(plant, table(tc=[888.8, -127, 450], t=[85, 85, 84.5], hot=1))
    assert results["sensors.tc"] == approx([NAN, NAN, 46], nan_ok=True)
    assert results["sensors.t"] == approx([NAN, NAN, 85], nan_ok=True)


@pytest.mark.parametrize("order", [1, -1])
def test_invalid_wins_and_no_value_is_held_into_it(order):
    plant = corrected(*['sensor = "hot"; offset = 8', f'sensor = "hot"; invalid = true; {minutes(1, 3)}'][::order])
    power = results_of(plant, table(4, **STEADY))["loops.solar.power_w"]
    assert power == approx([3310, NAN, NAN, 3310], rel=0.001, nan_ok=True)


def test_a_counter_does_not_jump_at_the_edges():
    plant = corrected(f'sensor = "c"; scale = 1.5; {minutes(2, 4)}', f'sensor = "c"; invalid = true; {minutes(5, 7)}')
    results = results_of(plant, table(c=[100, 102, 104, 106, 108, 130, 150, 152, 154], tc=1))
    assert results["counted.c"][1:] == approx([2, 3, 3, 2, NAN, NAN, NAN, 2], nan_ok=True)
    assert results["sensors.c"][:5].tolist() == [100, 102, 104, 106, 108]


def test_amounts_for_each_row_are_scaled_once():
    plant = corrected(f'sensor = "r"; scale = 2; {minutes(1, 2)}', f'sensor = "r"; invalid = true; {minutes(2, 3)}')
    results = results_of(plant, table(4, r=5, tc=1))
    for name in ("counted.r", "sensors.r"):
        assert results[name] == approx([5, 10, NAN, 5], nan_ok=True)


@pytest.mark.parametrize("keys", ["scale = 0.5", "invalid = true"])
def test_the_end_of_a_reading_survives(keys):
    readings = corrections.apply(corrected(f'sensor = "tc"; {keys}'), table(tc=[validation.ENDED]))
    assert readings["tc"].tolist() == [validation.ENDED]


@given(st.lists(st.integers(0, 480), min_size=4, max_size=4, unique=True), st.integers(1, 119), st.integers(0, 99))
def test_results_do_not_depend_on_the_cut(quarters, cut, seed):
    a, b, c, d = (each / 4 for each in quarters)
    scaled, invalid = minutes(*sorted((a, b))), minutes(*sorted((c, d)))
    plant = corrected(
        *(
            f'sensor = "{name}"; {keys}'
            for name in ("c", "hot")
            for keys in (f"scale = 1.1; {scaled}", f"invalid = true; {invalid}")
        )
    )
    random = np.random.default_rng(seed)
    readings = table(every=20_000, c=np.cumsum(random.random(360)), **STEADY)
    readings = readings.rows(random.random(360) < random.choice([0.05, 1]))
    engine, middle = Engine(plant), NOON + cut * MINUTE
    pieces = [engine.compute(readings, NOON, middle), engine.compute(readings, middle, NOON + 120 * MINUTE)]
    assert_same(Table.merge(pieces), engine.compute(readings, NOON, NOON + 120 * MINUTE))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('sensor = "hott"; offset = 1', r'\(entry 2\) names the sensor "hott".*Did you mean "hot"'),
        ('sensor = "t0"; offset = 1', 'now called "t"'),
        ("offset = 1", r"corrections.sensor \(entry 2\) is missing"),
        ('sensor = "t"; ofset = 1', 'Did you mean "offset"'),
        ('sensor = "t"', "changes nothing"),
        ('sensor = "t"; scale = 0', "write invalid = true"),
        ('sensor = "t"; offset = 1; invalid = true', "invalid = true beside offset"),
        (f'sensor = "t"; offset = 1; {minutes(2, 1)}', "from is not before to"),
        ('sensor = "t"; offset = 1; to = 2026-06-21', r"corrections.to \(entry 2\).*Write 2026-06-21T00:00:00"),
        ('sensor = "t"; offset = 1; to = "2026-06-21"', "has no time"),
        ('sensor = "t"; offset = 1; to = 12:00:00', "not a date and time"),
        ('sensor = "t"; offset = 1; to = 21/06/2026', "like 2026-06-21T12:00:00"),
        ('sensor = "t"; offset = 1; to = 0026-06-21T12:00:00', "year 26 is out of range"),
        ('sensor = "t"; offset = 1; to = 2026-10-25T02:30:00', "comes twice or never"),
        ('sensor = "c"; offset = 1', "is a counter"),
        ('sensor = "tc"; offset = 1; from = 2026-06-21T12:00:00', 'and entry 1 both calibrate "tc"'),
    ],
)
def test_a_wrong_correction_is_explained(entry, message):
    with pytest.raises(InputError, match=message):
        corrected('sensor = "tc"; offset = 2', entry)


def test_reports_mention_the_corrections_in_their_span(tmp_path):
    plant = corrected(
        'sensor = "hot"; offset = 0.4; from = 2026-06-21T14:30:00; note = "ice <bath>"',
        'sensor = "hot"; offset = 9; to = 2026-06-21T14:00:00; note = "earlier"',
    )
    results = results_of(plant, table(60, **STEADY))
    outcome = EXPERIMENTS["balance"].run(Study(plant, results, NOON, NOON + 60 * MINUTE), {})
    (listed,) = outcome.as_json()["corrections"]
    assert (listed["from"], listed["to"], listed["offset"]) == ("2026-06-21T14:30:00+02:00", None, 0.4)
    outcome.save(tmp_path / "r.html")
    outcome.save(tmp_path / "r.xlsx")
    line = "hot: +0.4 degC from 21 Jun 2026 14:30 (ice <bath>)"
    assert f"<dd>{line.replace('<', '&lt;').replace('>', '&gt;')}</dd>" in (tmp_path / "r.html").read_text()
    assert line in fastexcel.read_excel(tmp_path / "r.xlsx").load_sheet("About", header_row=None).to_polars()[:, 1]

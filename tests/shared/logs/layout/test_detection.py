"""Preambles, long forms, many files, and what is said about them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import draft_plant, read_logs
from sunloop.logs.layout import detection
from sunloop.plant import parse_plant
from sunloop.times import MINUTE
from tests.support.logs import ONE_SENSOR, read_log, sensor, write_log
from tests.support.paths import ROOT
from tests.support.rigs import NOON, assert_same, example, results_of, small_plant, table

ROWS = "2026-06-21 14:00,20.5\n2026-06-21 14:01,21.5\n"
INFLUX = ",result,table,_time,_value,_field,_measurement,host\n"


def long_rows(*series):
    """Each series is a row with %s for the time and %d for the value's tens. The first reads 20.5 and 21.5."""
    return "".join(
        each.replace("%s", f"2026-06-21T12:0{minute}:00Z").replace("%d", f"{number + 2}{minute}.5") + "\n"
        for minute in (0, 1)
        for number, each in enumerate(series)
    )


LAYOUTS = {
    "a long preamble": ("".join(f"Channel {n},K\n" for n in range(900)) + "time,t\n" + ROWS, "t", ""),
    "dated rows above": ("From,To\n1996-10-01 00:00,2001-01-01 00:00\n\ntime,t\n" + ROWS, "t", ""),
    "a footer": ("time,t\n" + ROWS + "\nMinimum,20.5\nt: air (degree Celsius)\n", "t", ""),
    "spaces": ("# date time t x\n" + ROWS.replace(",", " ").replace("\n", " 7\n"), "t", ""),
    "aligned": ("Time              Roof air   x\n" + ROWS.replace(",", "  ").replace("\n", "  7\n"), "Roof air", ""),
    "no header": (ROWS, "#2", "header_row = 0"),
    "a given header": ("when,t\nx,y\ntime,u\n" + ROWS, "#2", "header_row = 1"),
    "equal headers": ("time,x,x\n" + ROWS.replace(",", ",7,"), "#3", ""),
    "comments on some rows": ("time;t;Comment\n" + ROWS.replace(",", ";").replace("20.5", "20.5;on"), "t", ""),
    "tags": (INFLUX + long_rows(",,0,%s,%d,t,m,roof", ",,1,%s,%d,t,m,lab"), "roof/t", ""),
    "a unit column": ("time,name,value,unit\n2026-06-21 14:00,t,20.5,°C\n2026-06-21 14:01,t,294.65,K\n", "t", ""),
    "wide rows of several devices": ("time,where,t,h\n" + long_rows("%s,roof,%d,1", "%s,lab,%d,2"), "roof/t", ""),
    "other numbers beside the value": ("time,name,state,t\n" + long_rows("%s,a,1,%d", "%s,b,0,%d"), "a/t", ""),
    "readings called sensor": ("time,Sensor\n" + ROWS, "Sensor", ""),
    "a topic": ("time,topic,value\n" + long_rows("%s,roof/t,%d", "%s,lab/t,%d"), "roof/t", ""),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout(tmp_path, name):
    content, column, keys = LAYOUTS[name]
    logs = read_log(tmp_path, content, keys, sensor(column))
    assert (logs.readings.times.tolist(), logs.skipped_rows) == ([NOON, NOON + MINUTE], 0)
    assert logs.readings["t"] == approx([20.5, 21.5])


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layouts_draft_has_the_same_readings(tmp_path, name):
    log = write_log(tmp_path, LAYOUTS[name][0])
    plant = parse_plant(draft_plant(log, "rig").text)
    assert approx([20.5, 21.5]) in [column.tolist() for column in read_logs(plant, [log]).readings.columns.values()]


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("tags", "t", 'holds several series, such as "roof/t", "lab/t"'),
        ("tags", "_value", "holds several series"),
        ("wide rows of several devices", "t", 'holds several series.*column = "roof/t"'),
        ("equal headers", "x", 'to its number, as in column = "#2"'),
        ("no header", "#2", "set header_row = 0"),
    ],
)
def test_series_and_columns_are_never_mixed(tmp_path, name, column, message):
    with pytest.raises(InputError, match=message):
        read_log(tmp_path, LAYOUTS[name][0], "", sensor(column))


def test_milli_is_not_mega_and_another_kind_of_unit_is_no_number(tmp_path):
    cells = ["500 mW", "2 MW", "1.5kW", "3 V"]
    log = "time,t\n" + "".join(f"2026-06-21 14:0{n},{cell}\n" for n, cell in enumerate(cells))
    logs = read_log(tmp_path, log, "", sensor("t", 'unit = "W"'))
    assert logs.readings["t"] == approx([0.5, 2e6, 1500, np.nan], nan_ok=True) and '"3 V"' in logs.notes[0]


def test_each_skipped_row_has_its_reason(tmp_path):
    rows = 'noon,1\n2026-06-21 14:02\n2026-06-21 14:03,1\x01\n2026-06-21 14:04,"1\n2026-06-21 14:05,1\n'
    assert read_log(tmp_path, "time,t\n" + ROWS + rows).notes[0].partition(" They have ")[2] == (
        'an unreadable time (line 4: "noon"); the wrong number of cells (line 5: 1, not 2); binary junk (line 6); '
        "a quote that is not closed (line 7). time_format under [logfile] gives another spelling."
    )


def test_a_value_on_change_holds_until_the_log_falls_silent_for_a_day(tmp_path):
    log = "time,t\n2026-06-21 14:00,1\n2026-06-21 17:00,2\n2026-06-23 14:00,3\n2026-06-23 15:00,4\n"
    readings = read_log(tmp_path, log, "on_change = true", step="1h").readings
    assert results_of(small_plant(ONE_SENSOR, step="1h"), readings)["sensors.t"].tolist() == [1, 1, 1, 2, 3, 4]


def test_a_counter_goes_on_counting_while_it_is_unavailable(tmp_path):
    log = "entity_id,state,last_changed\n" + "".join(
        f"t,{state},2026-06-21T12:0{n}:00Z\n" for n, state in enumerate([5, "unavailable", 7, 8])
    )
    body = sensor("t", 'unit = "kWh", counter = true')
    assert np.nansum(results_of(small_plant(body), read_log(tmp_path, log, "", body).readings)["counted.t"]) == 3


def test_factor_leaves_a_log_alone_and_scale_gets_a_note(tmp_path):
    log = write_log(tmp_path, "time,t_room\n2026-06-21 14:00,20\n")
    assert read_logs(example("belfort"), [log]).readings["t_room"].tolist() == [20]
    scaled = read_logs(parse_plant((ROOT / "examples/belfort.toml").read_text().replace("factor", "scale")), [log])
    assert scaled.readings["t_room"].tolist() == [2]
    assert any("t_room: its scale of 0.1 was applied to the log" in note for note in scaled.notes)


def test_daily_files_are_worked_out_once_and_share_their_notes(tmp_path, monkeypatch):
    def day(number):
        rows = [f"{number:02}.06.2026 14:0{minute}\t{number},{minute // 2}\n" for minute in range(3)]
        return "Datum\tt\n" + "".join(rows) + "30.06.2026\n" * (number % 10 == 0) + "\n" * (number == 5)

    paths = [write_log(tmp_path, day(number), f"{number}.csv") for number in range(1, 31)]
    detect, calls = detection.detect, []
    monkeypatch.setattr(detection, "detect", lambda *given: calls.append(1) or detect(*given))
    logs = read_logs(small_plant(ONE_SENSOR), [*paths, write_log(tmp_path, "Datum\tt\n", "31.csv")])
    assert logs.readings["t"] == approx([number + minute // 2 / 10 for number in range(1, 31) for minute in range(3)])
    assert (len(calls), logs.rows, logs.skipped_rows, len(logs.notes)) == (1, 90, 3, 3)
    assert "31.csv: it has no rows" in logs.notes[0]
    assert "10.csv: skipped 1 broken row(s): line 5. 2 more file(s) have 2 more." in logs.notes[1]
    assert "1.csv and 29 more file(s): header on line 1" in logs.notes[2]


def test_a_bad_cell_is_named_by_its_own_file_and_line(tmp_path):
    contents = [f"time,t\n2026-06-21 14:0{n}:00,1\n2026-06-21 14:0{n}:30,{'x' if n == 2 else 1}\n" for n in range(4)]
    logs = read_logs(
        small_plant(ONE_SENSOR), [write_log(tmp_path, each, f"{n}.csv") for n, each in enumerate(contents)]
    )
    assert '2.csv: 1 cell(s) hold no number, and are missing: line 3 ("x" for t)' in logs.notes[0]
    assert_same(logs.readings, table(every=30_000, t=[1, 1, 1, 1, 1, np.nan, 1, 1]))


LOGS = sorted((ROOT / "tests/fixtures/logs").glob("*/log.csv"))


@given(
    st.sampled_from(LOGS),
    st.lists(st.tuples(st.integers(0, 500), st.integers(0, 60), st.binary(max_size=3)), max_size=4),
)
def test_a_damaged_log_is_drafted_and_read_or_refused_with_a_message(tmp_path_factory, path, cuts):
    content = path.read_bytes()[:1500]
    for place, length, junk in cuts:
        content = content[:place] + junk + content[place + length :]
    log = write_log(tmp_path_factory.getbasetemp(), content, "damaged.csv")
    try:
        draft = draft_plant(log, "rig")
    except InputError as error:
        assert "damaged.csv" in str(error)
        return
    plant = parse_plant(draft.text)
    try:
        assert read_logs(plant, [log]).rows
    except InputError as error:
        assert "damaged.csv" in str(error)

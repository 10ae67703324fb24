"""What `init --from` works out."""

import re

import pytest

from sunloop.logs import draft_plant, read_logs
from sunloop.plant import parse_plant
from sunloop.times import HOUR, MINUTE, SECOND, iso
from sunloop_gateway.probe import probe
from tests.support.logs import read_log, write_log
from tests.support.rigs import NOON, results_of


def log_of(header, *rows, every=MINUTE, jitter=0):
    return f"time;{header}\n" + "".join(
        f"{iso(NOON + n * every + n % 2 * jitter)};{row}\n" for n, row in enumerate(rows)
    )


def drafted(tmp_path, content):
    return parse_plant(draft_plant(write_log(tmp_path, content), "rig").text)


@pytest.mark.parametrize(
    "header",
    [
        "Collector (C);Outlet (C);T_in [°C];Flow l/min;Tank top (C);Ambient temp;Pump (%)",
        "Température capteur;T départ (°C);T retour (°C);Débit (l/min);Ballon haut (°C);T extérieure (°C);Pompe (%)",
        "T.Kollektor;Vorlauf in °C;Rücklauf/°C;Durchfluss [l/min];Speicher oben;Außentemperatur;Drehzahl [%]",
        "Solfångare (°C);Framledning (°C);Retur (°C);flöde_l_min;Tank övre (°C);Utetemperatur;Pump (%)",
    ],
)
def test_suggested_roles_are_valid_once_uncommented(tmp_path, header):
    text = draft_plant(write_log(tmp_path, log_of(header, *["70;60;50;3;45;15;100"] * 3)), "rig").text
    assert not parse_plant(text).loops
    plant = parse_plant(re.sub(r"(?m)^# ", "", text))
    loop = plant.loops["solar"]
    roles = [
        plant.collector.temperature,
        loop.hot,
        loop.cold,
        loop.flow,
        *plant.tank.sensors,
        plant.site.air,
        loop.pump,
    ]
    assert roles == list(plant.sensors)


@pytest.mark.parametrize(
    ("every", "jitter", "step"),
    [(200, 0, SECOND), (7 * MINUTE, 0, 10 * MINUTE), (5 * MINUTE, -2 * SECOND, 5 * MINUTE), (3 * HOUR, 0, HOUR)],
)
def test_step_and_max_age_leave_no_step_empty(tmp_path, every, jitter, step):
    plant = drafted(tmp_path, log_of("t [°C]", *range(20), every=every, jitter=jitter))
    times = results_of(plant, read_logs(plant, [tmp_path / "log.csv"]).readings).times
    assert plant.step == step and len(times) == (times[-1] - times[0]) // step + 1


def test_a_slow_sensor_gets_its_own_max_age(tmp_path):
    plant = drafted(tmp_path, log_of("a;b", *(f"1;{'' if n % 10 else 2}" for n in range(31))))
    assert [sensor.max_age for sensor in plant.sensors.values()] == [2 * MINUTE, 12 * MINUTE]


@pytest.mark.parametrize(
    ("values", "per_row"),
    [
        ([1, 2, 3, 4], False),
        ([0, 2, 5, 9, 0, 0, 3, 8, 12], False),
        ([35.6, 0, 35.7, 0, 35.8], False),
        ([900.2, 900.1, 900.2, 900.1, 900.3], False),
        ([0, 0, 1, 3, 2, 0, 0], True),
        ([0, 1, 0, 0, 1, 0, 1], True),
    ],
)
def test_a_running_total_is_told_from_amounts(tmp_path, values, per_row):
    sensor = drafted(tmp_path, log_of("heat (kWh)", *values)).sensors["heat"]
    assert (sensor.counter, sensor.per_row) == (True, per_row)


def test_sunlight_per_row_becomes_irradiance(tmp_path):
    plant = drafted(tmp_path, "# 2. GHI. Global irradiation (Wh/m2)\n" + log_of("GHI", 10, 12))
    assert read_logs(plant, [tmp_path / "log.csv"]).readings["ghi"].tolist() == [600, 720]


def test_a_guess_is_marked_and_told(tmp_path):
    draft = draft_plant(write_log(tmp_path, "time,t\n1/2/2026 2:00 PM,1\n1/2/2026 2:01 PM,1\n"), "rig")
    assert 'date_order = "mdy"  # a guess' in draft.text and "date_order: a guess" in draft.notes[0]


def test_any_header_stays_text(tmp_path):
    header = 'a\\ "b" \x1b\x7f = 1 }'
    plant = drafted(tmp_path, log_of(f"{header};time;note", "1;2;x"))
    assert read_logs(plant, [tmp_path / "log.csv"]).readings.matrix().tolist() == [[1], [2]]


def test_a_draft_can_follow_its_log(tmp_path):
    (log := tmp_path / "roof [1].csv").write_text(
        "time,Collector [°C]\n2026-06-21 12:00,60\n2026-06-21 12:01,61\n", "utf-8"
    )
    plant = parse_plant(draft_plant(log, "rig", follow=True).text)
    assert probe(plant, None).values == {"collector": 61}


@pytest.mark.parametrize("dead", ["-9999", "-999", "888,8", ""])
def test_a_dead_column_gets_no_role(tmp_path, dead):
    text = draft_plant(write_log(tmp_path, log_of("Flow 1 [l/h];Flow 2 [l/h]", *[f"{dead};120"] * 3)), "rig").text
    assert '# flow = "flow_2"' in text


def test_a_column_with_one_marker_is_not_dead(tmp_path):
    text = draft_plant(write_log(tmp_path, log_of("Flow [l/h]", 120, -9999, 120)), "rig").text
    assert '# flow = "flow"' in text


def test_every_guess_on_a_sensor_is_in_its_comment(tmp_path):
    text = draft_plant(write_log(tmp_path, "E: heat (in 0.1 kWh)\n\n" + log_of("E", 1, 2, 3)), "rig").text
    assert "# the log gives it in 0.1 kWh; it seems to be a running total" in text


def test_outages_do_not_lengthen_max_age(tmp_path):
    rows = "".join(f"{iso(NOON + n * MINUTE)},1\n" for n in range(600) if n % 60 < 30)
    assert drafted(tmp_path, "time,t\n" + rows).sensors["t"].max_age == 2 * MINUTE


@pytest.mark.parametrize(
    "log",
    [
        "\t\tTemp\tHi\tLow\t\nDate\tTime\tOut\tTemp\tTemp\tBar\n6/21/26\t2:00 p\t1\t2\t3\t4\n",
        "                  Temp     Hi    Low       \n"
        "  Date    Time     Out   Temp   Temp    Bar\n"
        " 6/21/26  2:00p    1.0    2.0    3.0   4.000\n",
    ],
)
def test_names_over_two_lines_are_joined_and_the_lower_one_still_serves(tmp_path, log):
    plant = drafted(tmp_path, log)
    assert [each.column for each in plant.sensors.values()] == ["Temp Out", "Hi Temp", "Low Temp", "Bar"]
    assert read_logs(plant, [tmp_path / "log.csv"]).readings.matrix().tolist() == [[1], [2], [3], [4]]
    assert read_log(tmp_path, log, "", '[sensors]\nout = { unit = "degC" }').readings["out"].tolist() == [1]


def test_a_draft_says_so_if_it_cannot_read_its_log(tmp_path):
    log = write_log(tmp_path, "time,t\n" + "".join(f"2026-06-21 14:0{n // 6},2{n}.5\n" for n in range(18)))
    assert "The draft does not yet read the log" in draft_plant(log, "rig").notes[-1]


@pytest.mark.parametrize(
    ("header", "row", "hints"),
    [
        ("Collector (C);Flow (l/min);Pump", "70;3;1", []),
        ("Air (C);Wind (m/s)", "20;3", []),
        ("Collector (C);Pump (%)", "70;60", ["nominal_flow"]),
        ("Flow (l/min);Pump", "-9999;1", ["nominal_flow"]),
        ("Flow (l/min);Pump status", "3;17", ["pump_status: not only 0 and 1.* on = .* bit = "]),
        ("Collector east (C);Collector west (C)", "70;71", [r'temperature .* \["collector_east", "collector_west"\]']),
        ("Flow (l/min);Pump A;Pump B", "3;1;0", [r'pump takes a list.* \["pump_a", "pump_b"\]']),
        ("Heater (kWh);Yield (kWh)", "5;900", ['^yield: .* heat = "yield"']),
        ("Tank top (C)", "50", [r'unmetered = \["draws", "heating"\]']),
    ],
)
def test_comments_point_to_the_keys_that_the_columns_may_need(tmp_path, header, row, hints):
    text = draft_plant(write_log(tmp_path, log_of(header, *[row] * 3)), "rig").text
    _, *found = re.findall(r"(?m)^## (.*)", text)
    assert len(found) == len(hints) and all(map(re.search, hints, found))
    assert not parse_plant(text).has_collector

"""Logs whose lines name their values: JSON Lines, the Arduino IDE and FHEM."""

import io
import json

import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import draft_plant, read_logs
from sunloop.logs.files import log_text
from sunloop.logs.layout import detection, named_values
from sunloop.logs.reading.parsing import ParsedLog
from sunloop.plant import parse_plant
from sunloop.times import MINUTE, iso
from tests.support.logs import ONE_SENSOR, read_log, sensor, write_log
from tests.support.rigs import NOON, small_plant

NAME = "log_2026-06-21.txt"
TST = '{"tst":"2026-06-21T14:0@:00.000000+0200","qos":0,"retain":0,'
# Each is written for three minutes, with the minute for @. The column then reads 20.5, 21.5 and 22.5.
FORMS = {
    "flat": ('{"time":"2026-06-21T12:0@:00Z","t":2@.5,"on":true,"x":null}', "t"),
    "in an array": ('{"time":"2026-06-21T12:0@:00Z","t":2@.5},', "t"),
    "date and time": ('{"t":2@.5,"date":"21.06.2026","time":"14:0@:00"}', "t"),
    "nested": ('{"ts":UNIX,"tank":{"top":2@.5,"low":1},"temps":[1,2]}', "tank.top"),
    "a list": ('{"ts":UNIX,"temps":[1,2@.5]}', "temps.1"),
    "a value and its unit": ('{"ts":UNIX,"t":{"value":2@.5,"unit":"°C"}}', "t"),
    "node-red": ('{"_msgid":"a@","topic":"","payload":{"t":2@.5,"at":"2020-01-01"},"ts":UNIX000}', "payload.t"),
    "a time in the payload": ('{"topic":"roof","payload":{"Time":"2026-06-21T14:0@:00","DS":{"t":2@.5}}}', "t"),
    "topics": (TST + '"topic":"roof/t","payload":"2@.5"}\n' + TST + '"topic":"lab/t","payload":"7"}', "roof/t"),
    "payloads": (TST + '"topic":"a","payload":{"t":7}}\n' + TST + '"topic":"x/b","payload":{"t":2@.5}}', "b/t"),
    "a quoted payload": (TST + r'"topic":"a","payload":"{\"t\":2@.5}"}', "t"),
    "mosquitto 2.0": ('{"tst":"2026-06-21T14:0@:00.000000Z+0200","topic":"t","payload":2@.5}', "t"),
    "ids": ('{"time":"2026-06-21 14:0@","id":5,"t":2@.5}\n{"time":"2026-06-21 14:0@","id":6,"t":7}', "5/t"),
    "a running id": ('{"id":@,"time":"2026-06-21 14:0@","t":2@.5}', "t"),
    "JSON after a topic": ('2026-06-21T14:0@:00+0200 tele/roof {"Time":"2020-01-01T00:00:00","t":2@.5}', "roof/t"),
    "arduino": ("14:0@:00.000 -> a=1 t=2@.5", "t"),
    "the serial plotter": ("14:0@:00.000 -> a1:10,t1:2@.5,b:3", "t1"),
    "two units": ("14:0@:00.000 -> Humidity: 45.00%  Air temp: 2@.50°C 70.70°F  Heat index: 1°C 34°F", "Air temp"),
    "spaced units": ("14:0@:00.000 -> U: 12.1 V t = 2@.5 *C\tp = 3 hPa\n14:0@:00.000 -> ", "t"),
    "headings": ("14:0@:00.000 -> Roof: t=2@.5 h=1\n14:0@:00.000 -> Lab: t=7 h=1", "Roof/t"),
    "no names": ("14:0@:00.000 -> 7,2@.5", "#3"),
    "a second time": ("14:0@:00.000 -> 2026/6/21 13:0@:07 [1@00] t=2@.5", "t"),
    "levels": ("2026-06-21 14:0@:00,000 - INFO - t=2@.5\n2026-06-21 14:0@:00,000 - WARNING - t=2@.5 h=1", "t"),
    "a zone": ("2026-06-21 15:0@:00 MSK t=2@.5 h=1", "t"),
    "the date command": ("Sun Jun 21 14:0@:00 CEST 2026 t=2@.5", "t"),
    "pm": ("6/21/2026 2:0@:00 pm t=2@.5", "t"),
    "a topic and its payload": ("2026-06-21T14:0@:00+0200 solar/t 2@.5\n2026-06-21T14:0@:00+0200 solar/u 1", "t"),
    "names in turn": ("time=UNIX where=a t=2@.5\ntime=UNIX where=b t=7", "a/t"),
    "decimal commas": ("21.06.2026;14:0@:00;a=1,5;t=2@,5", "t"),
    "an empty value": ("[2026-06-21 14:0@:00] a= t=2@.5", "t"),
    "logfmt": ('msg="a b=1" time=2026-06-21T14:0@:00+02:00 t=2@.5', "t"),
    "devices": ("2026-06-21 14:0@:00 roof h=1 t=2@.5\n2026-06-21 14:0@:00 lab h=1 t=7", "roof/t"),
    "fhem": ("2026-06-21_14:0@:00 wz measured-temp: 2@.5 (Celsius)\n2026-06-21_14:0@:00 pump on", "measured-temp"),
    "fhem's state": ("2026-06-21_14:0@:00 roof T: 2@.5 H: 45\n2026-06-21_14:0@:00 lab T: 7 H: 45", "roof/T"),
    "fhem's dummy": ("2026-06-21_14:0@:00 t 2@.5\n2026-06-21_14:0@:00 u 7", "t"),
    "tasmota": ('{"Time":"2026-06-21T14:0@:00","DS":{"Id":"0316A2794A0D","Temperature":2@.5},"TempUnit":"C"}',
                "Temperature"),
    "tasmota's console": ('14:0@:00.000 MQT: tele/roof/SENSOR = {"DS":{"t":2@.5}} (retained)', "roof/t"),
    "zigbee2mqtt": ("""[2026-06-21 14:0@:00] info: \tz2m:mqtt: MQTT publish: topic 'z/a b', payload '{"t":2@.5}'""",
                    "z/a b/t"),
    "shelly": ('{"src":"a","params":{"ts":UNIX.00,"temperature:100":{"id":100,"tC":2@.5}}}', "tC"),
}  # fmt: skip


def lines(form):
    return "".join(form.replace("@", str(n)).replace("UNIX", str(NOON // 1000 + 60 * n)) + "\n" for n in range(3))


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_read_and_drafted(tmp_path, name):
    form, column = FORMS[name]
    logs = read_log(tmp_path, lines(form), "", sensor(column), NAME)
    assert (logs.readings.times.tolist(), logs.skipped_rows) == ([NOON + n * MINUTE for n in range(3)], 0)
    assert logs.readings["t"] == approx([20.5, 21.5, 22.5])
    drafted = read_logs(parse_plant(draft_plant(tmp_path / NAME, "rig").text), [tmp_path / NAME])
    assert approx([20.5, 21.5, 22.5]) in [each.tolist() for each in drafted.readings.columns.values()]


@pytest.mark.parametrize("name", ["topics", "payloads", "ids", "names in turn", "headings", "devices", "fhem's state"])
def test_two_devices_never_share_a_sensor(tmp_path, name):
    with pytest.raises(InputError, match="holds several series"):
        read_log(tmp_path, lines(FORMS[name][0]), name=NAME)


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ('"probe":%s', 1, 2),
        ('"sensor":%s', 101, 102),
        ('"idx":%s', 11, 12),
        ('"rom":"%s"', "28-0316a", "28-0119b"),
        ('"ip":"%s"', "10.0.0.2", "10.0.0.3"),
        ('"tags":{"slave_id":"%s"}', 1, 2),
        ('"end_device_ids":{"device_id":"%s"}', "roof", "tank"),
    ],
)
def test_devices_that_report_one_after_the_other_are_kept_apart(tmp_path, key, first, second):
    text = lines(f'{{"ts":UNIX,{key % first},"t":2@.5}}\n{{"ts":UNIX.5,{key % second},"t":7}}')
    with pytest.raises(InputError, match="holds several series"):
        read_log(tmp_path, text)
    assert read_log(tmp_path, text, "", sensor(f"{first}/t")).readings["t"][::2].tolist() == [20.5, 21.5, 22.5]


@pytest.mark.parametrize(("key", "value"), [("sensor", 20.5), ("sensor", 512), ("probe", 20), ("node", 0.5)])
def test_a_steady_reading_is_no_id(tmp_path, key, value):
    text = lines(f'{{"ts":UNIX,"{key}":{value},"pump":1}}') * 2
    assert read_log(tmp_path, text, "", sensor(key)).readings["t"].tolist() == [value] * 3


def test_a_list_of_sensors_goes_by_their_ids(tmp_path):
    a, b = {"id": "a", "t": 20}, {"id": "b", "t": 70}
    text = "\n".join(json.dumps({"time": iso(NOON + n * MINUTE), "s": each}) for n, each in enumerate([[a, b], [b]]))
    assert read_log(tmp_path, text, "", sensor("b.t")).readings["t"].tolist() == [70, 70]


@pytest.mark.parametrize(
    ("values", "column", "expected"),
    [
        ('"DS18B20":{"Temperature":68},"TempUnit":"F"', "Temperature", 20),
        ('"payload":{"DS18B20":{"Temperature":68},"TempUnit":"F"}', "Temperature", 20),
        ('"t":68,"t_unit":"°F","h":1', "t", 20),
        ('"t":68,"unit":"°F"', "t", 20),
        ('"t":68,"p":3,"unit":"bar"', "t", 68),
        ('"t":68,"p":3,"unit":"bar"}\n{"ts":UNIX,"t":68,"p":null,"unit":"bar"', "t", 68),
    ],
)
def test_a_unit_under_a_key_of_its_own(tmp_path, values, column, expected):
    logs = read_log(tmp_path, lines(f'{{"ts":UNIX,{values}}}'), "", sensor(column))
    assert logs.readings["t"] == approx([expected] * 3)


@pytest.mark.parametrize("form", ['{{"time":"{}","{}":{}}}\n', "{} {}={}\n"])
def test_a_name_may_first_appear_late(tmp_path, monkeypatch, form):
    monkeypatch.setattr(log_text, "BLOCK_BYTES", 5000)
    text = "".join(form.format(iso(NOON + n * MINUTE), "a" if n < 500 else "t", n % 100) for n in range(503))
    assert read_log(tmp_path, text).readings["t"][-4:] == approx([np.nan, 0, 1, 2], nan_ok=True)
    assert list(parse_plant(draft_plant(tmp_path / "log.csv", "rig").text).sensors) == ["a", "t"]
    head, last = text.encode()[:300].rpartition(b"\n")[0], text.splitlines(keepends=True)[-1].encode()
    layout = detection.detect(log_text.LogText("log", io.BytesIO(head)))
    block = ParsedLog(small_plant(ONE_SENSOR), log_text.LogText("log", io.BytesIO(last)), layout, lambda _: None)
    assert block.columns["t"].tolist() == [2]


def test_a_topic_that_first_appears_late_is_a_series_of_its_own(tmp_path):
    text = "".join(json.dumps({"time": iso(NOON + n * MINUTE), "t": 1}) + "\n" for n in range(500))
    text += json.dumps({"time": iso(NOON), "topic": "lab", "t": 9})
    assert set(read_log(tmp_path, text).readings["t"]) == {1}


def test_a_name_that_fits_better_and_appears_late_drops_the_values_of_another(tmp_path, monkeypatch):
    monkeypatch.setattr(log_text, "BLOCK_BYTES", 5000)
    text = "".join(json.dumps({"time": iso(NOON + n * MINUTE), "lab": {"t": 9}}) + "\n" for n in range(500))
    values = read_log(tmp_path, text + json.dumps({"time": iso(NOON + 500 * MINUTE), "t": 1})).readings["t"]
    assert values[~np.isnan(values)].tolist() == [1]


def test_a_damaged_line_is_counted_and_gives_no_number(tmp_path):
    damage = '{"time":"2026-06-21T12:05:00Z","t":2\n{"t":9}\n{"a":' + "[" * 100_000 + "\n"
    logs = read_log(tmp_path, lines(FORMS["flat"][0]) * 2 + damage)
    assert (len(logs.readings), logs.skipped_rows) == (3, 3) and "JSON that is cut short" in logs.notes[0]
    text = "14:00:00.000 -> Starting\n" + lines("14:0@:00.000 -> t=2@.5") + "14:03:00.000 -> t=214:04:00.000 -> a=1\n"
    logs = read_log(tmp_path, text + "14:05:00.000 -> Read failed\n", name=NAME)
    assert logs.readings["t"].tolist() == [20.5, 21.5, 22.5] and logs.skipped_rows == 2


@pytest.mark.parametrize(
    "form",
    [
        "2026-06-21 14:0@:00 a=1 b=2 t=2@.5",
        "[21.06.2026 14:0@:00] a: 1, b: 2, t: 2@.5",
        "14:0@:00.000 -> a=1 b=2 t=2@.5",
        "time=2026-06-21T14:0@:00 a=1 b=2 t=2@.5",
        "UNIX a=1 b=2 t=2@.5",
    ],
)
def test_half_a_line_lends_its_time_to_no_value_of_the_next(tmp_path, form):
    first, cut, last = lines(form).splitlines(keepends=True)
    for end in range(cut.index(" a") + 3, cut.index(" t") + 1):
        logs = read_log(tmp_path, first * 2 + cut[:end] + last + first, name=NAME)
        assert logs.readings["t"].tolist() == [20.5] and "the start of the next line" in logs.notes[0], cut[:end]


@pytest.mark.parametrize(
    "form",
    [
        "2026-06-21 14:0@:00 boot=2026-06-20 08:00:00 t=2@.5",
        "2026-06-21 14:0@:00 2026-06-21 12:0@:00 t=2@.5",
        "14:0@:00 boot=2026-06-20T08:00:00 mac=A1:12:34:56:78:9A t=2@.5",
        "14:0@:00 t=2@.5 a=1 (sent 14:0@:01)",
        "time=14:0@:00 uptime=00:0@:00 t=2@.5",
        "UNIX rom=28FF0123456789 t=2@.5",
        "UNIX a=1.123456789012 mode=1 b=2.123456789012 mode=1 t=2@.5",
        "14:0@:00 -> RTC 14:0@:01 t=2@.5",
        "14:0@:00 -> 2026/06/21 14:0@:01 t=2@.5",
        "14:0@:00 uptime: 3 days, 04:0@:06, t: 2@.5",
        "14:0@ timer=08:00-18:00 t=2@.5",
        "2026-06-21 14:0@:00 pump=on since 2026-06-21 12:00:00 t=2@.5",
        "2026-06-21 14:0@:00 INFO 2026-06-21 14:0@:00 t=2@.5",
        "2026-06-21 14:0@:00 boot='2026-06-20 08:00:00' t=2@.5",
        "2026-06-21 14:0@:00 a=1 (2026-06-21 12:0@:00) t=2@.5",
        "time=2026-06-21T14:0@:00 rtc.time=2026-06-21T14:0@:01 t=2@.5",
        "Time: 14:0@:00, Run Time: 01:0@:03, t: 2@.5",
        "2026-06-21 14:0@:00 boot: 2026-06-21 13:00:00 boots: 3 t: 2@.5",
    ],
)
def test_a_line_may_hold_other_times(tmp_path, form):
    assert read_log(tmp_path, lines(form), name=NAME).readings["t"].tolist() == [20.5, 21.5, 22.5]
    assert named_values.parse(lines(form).splitlines()[1]).second_time != "next line"


@pytest.mark.parametrize(
    "form",
    [
        "2026-06-21 14:0@:00 rtc 2026-06-21 14:01:59 t=2@.5",
        "2026-06-21 14:0@:00 local 2026-06-21 16:0@:00 t=2@.5",
        "time=2026-06-21 14:0@:00 t=2@.5 start time=2026-06-21 13:59:59 h=3",
    ],
)
def test_a_second_time_on_every_line_is_no_sign_of_joined_lines(tmp_path, form):
    assert read_log(tmp_path, lines(form), name=NAME).readings["t"].tolist() == [20.5, 21.5, 22.5]


@pytest.mark.parametrize("more", ["boot=2026-06-20 08:00:00 a=1", "pump=on since 2026-06-21 12:00:00 a=1"])
def test_one_line_may_hold_another_time(tmp_path, more):
    text = lines("2026-06-21 14:0@:00 t=2@.5").replace("21.5", f"21.5 {more}")
    assert read_log(tmp_path, text).readings["t"].tolist() == [20.5, 21.5, 22.5]


def test_a_first_line_that_runs_into_the_next_is_counted(tmp_path):
    logs = read_log(tmp_path, "2026-06-21 13:59:00 t=1" + lines("2026-06-21 14:0@:00 t=2@.5") * 2)
    assert (logs.readings["t"].tolist(), logs.skipped_rows) == ([20.5, 21.5, 22.5], 1)


@pytest.mark.parametrize("cut", ["roof ", "roof a=1", "roof a=1 ", "roof a=1 b"])
def test_half_a_line_is_found_without_a_name_that_repeats(tmp_path, cut):
    first, _, last = lines("2026-06-21 14:0@:00 roof t=2@.5").splitlines(keepends=True)
    logs = read_log(tmp_path, f"{first * 2}2026-06-21 14:01:00 {cut}{last}{first}")
    assert logs.readings["t"].tolist() == [20.5] and "the start of the next line" in logs.notes[0]


@pytest.mark.parametrize(
    ("form", "cut"),
    [
        ("2026-06-21 14:0@:00 t=2@.5", "2026-06-21 14:01:00 Restarting "),
        ("time=2026-06-21T14:0@:00 t=2@.5", "time=2026-06-21T14:01:00 pump=on "),
    ],
)
def test_a_message_with_no_line_end_lends_its_time_to_no_value(tmp_path, form, cut):
    first, _, last = lines(form).splitlines(keepends=True)
    logs = read_log(tmp_path, first * 2 + cut + last + first)
    assert logs.readings["t"].tolist() == [20.5] and "the start of the next line" in logs.notes[0]


def test_numbers_in_the_arduino_ide_take_the_names_above_them(tmp_path):
    text = "13:59:58.000 -> Starting\n13:59:59.000 -> a,t\n" + lines(FORMS["no names"][0])
    assert read_log(tmp_path, text, name=NAME).readings["t"].tolist() == [20.5, 21.5, 22.5]


def test_a_json_number_has_a_decimal_point_whatever_the_plant_file_says(tmp_path):
    line = json.dumps({"time": iso(NOON), "t": 1.234})
    assert read_log(tmp_path, line, 'decimal = ","').readings["t"].tolist() == [1.234]


def test_lines_without_a_time_may_be_evenly_spaced(tmp_path):
    keys = 'time_column = 0\nstart = 2026-06-21T14:00:00\nelapsed_unit = "1min"'
    for form in ('{"t":2@.5}', "a=1 t=2@.5"):
        assert read_log(tmp_path, lines(form), keys).readings.times.tolist() == [NOON + n * MINUTE for n in range(3)]


@pytest.mark.parametrize(
    ("header", "row", "keys", "column"),
    [
        ("time,t,note\n", "2026-06-21 14:0@,2@.5,mode=3", "", "t"),
        ("time;state;t\n", "2026-06-21 14:0@;Mode: 3;2@.5", "", "t"),
        ("time,t,extra\n", '2026-06-21 14:0@,2@.5,"{""a"":1}"', "", "t"),
        ("time;t;extra\n", '2026-06-21 14:0@;2@.5;{"a":1}', "", "t"),
        ("when;t;extra\n", '2026-06-21 14:0@;2@.5;{"a":1}', "", "t"),
        ("", "2026-06-21_14:0@:00 roof temperature: 2@.5", "header_row = 0", "#4"),
    ],
)
def test_a_table_with_names_in_its_cells_stays_a_table(tmp_path, header, row, keys, column):
    assert read_log(tmp_path, header + lines(row), keys, sensor(column)).readings["t"].tolist() == [20.5, 21.5, 22.5]


def test_daily_files_share_a_layout(tmp_path):
    text = '{"a":1,"date":"2026-06-2#","time":"14:0@:00","t":2@.5}'
    paths = [write_log(tmp_path, lines(text.replace("#", str(day))), f"{day}.jsonl") for day in range(1, 4)]
    assert read_logs(small_plant(ONE_SENSOR), paths).readings["t"].tolist() == [20.5, 21.5, 22.5] * 3


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", '{"time":"2026-06-21 14:0@","t":2@.5}'),
        ("", "2026-06-21 14:0@ t=2@.5"),
        ("time,t\n", "2026-06-21 14:0@,2@.5"),
    ],
)
def test_a_row_that_was_appended_after_ctrl_z_is_read(tmp_path, header, row):
    text = header + "".join(row.replace("@", str(n)) + "\n" + "\x1a" * (n % 2) for n in range(4))
    logs = read_log(tmp_path, text)
    assert logs.readings["t"].tolist() == [20.5, 21.5, 22.5, 23.5] and not logs.skipped_rows


def test_a_sketch_that_prints_its_names_in_another_order_is_refused(tmp_path):
    text = "14:00:00.000 -> t,u\n14:00:01.000 -> 20,1\n14:00:02.000 -> 21,1\n14:00:03.000 -> @\n14:00:04.000 -> 22,1\n"
    keys = "start = 2026-06-21"
    assert read_log(tmp_path, text.replace("@", "t,u"), keys).readings["t"].tolist() == [20, 21, 22]
    with pytest.raises(InputError, match="line 4 is a new header with other columns"):
        read_log(tmp_path, text.replace("@", "u,t"), keys)


@pytest.mark.parametrize("row", ['{"ts":@,"t":20.5}\n', "ts=@ t=20.5\n", "site,ts,t\nroof,@,20.5\n"])
def test_small_files_with_unix_times_are_not_taken_as_empty(tmp_path, row):
    paths = [tmp_path / f"{n}.log" for n in range(2)]
    for n, path in enumerate(paths):
        path.write_text(row.replace("@", str(NOON // 1000 + 60 * n)))
    assert read_logs(small_plant(ONE_SENSOR), paths).readings.times.tolist() == [NOON, NOON + MINUTE]


@pytest.mark.parametrize(
    ("start", "path"), [('booting{"t"', "booting/t"), ('{"topic":"roof","t"', "roof/t"), ('{"T"', "T"), ('{"u"', None)]
)
def test_a_value_that_moves_to_another_path_gets_a_remark(tmp_path, start, path):
    text = "".join(f'{each}:20,"time":"2026-06-21 14:0{n}"}}\n' for n, each in enumerate(['{"t"', '{"t"', start]))
    *remarks, _ = read_log(tmp_path, text).notes
    assert [f'only, but some lines have "{path}"' in remark for remark in remarks] == ([True] if path else [])

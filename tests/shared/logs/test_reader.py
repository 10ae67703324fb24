import gzip
from datetime import datetime

import numpy as np
import pytest
import sunpeek_exampledata as graz
import xlsxwriter
from pytest import approx

from sunloop import validation
from sunloop.errors import InputError
from sunloop.logs import draft_sensors, read_logs
from sunloop.logs.files import log_text
from sunloop.logs.reading import rows
from sunloop.times import HOUR, iso, parse_time
from tests.support.paths import outside_data
from tests.support.rigs import NOON, assert_same, example, small_plant, table

SENSORS = '[sensors]\nt_hot = { unit = "degC" }\ng = { unit = "W/m2", column = "Éclairement" }\n'
CLEAN = "time,t_hot,Éclairement\n2026-06-21 14:00:00,55.5,1000.25\n2026-06-21 14:01:00,-0.5,\n"
EXPECTED = table(t_hot=[55.5, -0.5], g=[1000.25, np.nan])


@pytest.fixture
def read(tmp_path):
    def reader(*contents, body=SENSORS, **keys):
        paths = [tmp_path / f"log{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_logs(small_plant(body, **keys), paths)

    return reader


def stamped(first, second):
    return CLEAN.replace("2026-06-21 14:00:00", first).replace("2026-06-21 14:01:00", second)


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850", "mac_roman")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "tabs": EUROPEAN.replace(";", "\t").replace("\n", "\t\n"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",\n", ",NaN\n").replace(",", "   "),
    "quoted": 'time,"t_hot","Éclairement"\n"2026-06-21 14:00:00","55,5","1.000,25"\n"2026-06-21 14:01:00","−0,5",""\n',
    "thousands": CLEAN.replace("1000.25", '"1,000.25"'),
    "spaced thousands": EUROPEAN.replace("1000", "1\xa0000"),
    "units in cells": CLEAN.replace(".5,", ".5 °C,"),
    "title": "Rig 2, June\nExported,2026-06-22 09:00\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n") + "# end\n",
    "header spelling": CLEAN.replace("t_hot", " T Hot [°C] ").replace("Écl", "ÉCL"),
    "units row": CLEAN.replace("ment\n", "ment\n,°C,W/m²\n"),
    "tags row": CLEAN.replace("ment\n", "ment\nTS,TT-101,RT-102\n"),
    "repeated header": CLEAN + CLEAN,
    "note over lines": 'time,note,t_hot,Éclairement\n2026-06-21 14:00,"fan on,\nthen ""off""",55.5,1000.25\n2026-06-21 14:01,3" pipe,-0.5,\n',
    "words for none": CLEAN.replace(",\n", ",#N/A\n"),
    "newest first": "time,t_hot,Éclairement\n2026-06-21 14:01,-0.5,\n2026-06-21 14:00,55.5,1000.25\n",
    "date and time": stamped("21.06.2026,14:00:00", "21.06.2026,14:01:00").replace("time", "Date,Time"),
    "day numbers": stamped("46194,14:00", "46194,14:01").replace("time", "Date,Time"),
    "accountant": CLEAN.replace("-0.5", "(0.5)").replace("55", "５５"),
    "toa5": '"TOA5","rig","CR1000","1","Std","CPU:x","1","Min"\n"TIMESTAMP","RECORD","t_hot","Éclairement"\n"TS","RN","Deg C","W/m^2"\n'
    '"","","Avg","Avg"\n"2026-06-21 14:00:00",0,55.5,1000.25\n"2026-06-21 14:01:00",1,-0.5,"NAN"\n',
    "hobo": '"Plot Title: 9"\n"#","Date Time, GMT-04:00","t_hot, °C (LGR S/N: 9)","Éclairement, W/m² (LGR S/N: 9)","Host (LGR S/N: 9)"\n'
    "1,06/21/26 08:00:00 AM,55.5,1000.25,\n2,06/21/26 08:00:30 AM,,,Logged\n3,06/21/26 08:01:00 AM,-0.5,,\n",
    "long form": "entity_id,state,last_changed\nt_hot,55.5,2026-06-21T12:00:00.000Z\nt_hot,-0.5,2026-06-21T12:01:00.000Z\n"
    "Éclairement,1000.25,2026-06-21T12:00:00.000Z\nÉclairement,unavailable,2026-06-21T12:01:00.000Z\n",
    "labview": "LabVIEW Measurement\t\nDate\t2026/06/21\nTime\t14:00:00,0000\n***End_of_Header***\t\n"
    "X_Value\tt_hot\tÉclairement\tComment\n0,0\t55,5\t1000,25\n60,0\t-0,5\tNaN\n",
    **{
        first: stamped(first, second)
        for first, second in [
            ("2026-06-21T12:00:00Z", "2026-06-21T17:31:00.000+05:30"),
            ("2026/06/21 14:00", "2026-06-21 12:01:00 UTC"),
            ("21/06/2026 14:00", "21/6/2026 14:01"),
            ("6/21/26 2:00 PM", "6/21/26 2:01 pm"),
            ("21-Jun-2026 14:00:00", "21 June 2026 14:01"),
            ("Sun Jun 21 2026 14:00:00", "June 21 2026 2:01 PM"),
            ("20260621T140000", "20260621T140100"),
            ("1782043200", "1782043260000"),
            ("46194.5833333", "46194.5840278"),
        ]
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_like_the_clean_file(read, name):
    logs = read(VARIANTS[name])
    ended = table(t_hot=EXPECTED["t_hot"], g=[1000.25, validation.ENDED])  # by "unavailable"
    assert_same(logs.readings.without_empty_rows(), ended if name == "long form" else EXPECTED)
    assert logs.skipped_rows == 0


def test_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx", {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Rig", "two"])
        sheet = book.add_worksheet("Data")
        sheet.write_row(0, 0, ["June"])
        sheet.write_row(2, 0, ["time", "t_hot", "Éclairement"])
        sheet.write_row(3, 0, [datetime(2026, 6, 21, 14), 55.5, 7.35835512e-11])
        sheet.write_row(4, 0, [datetime(2026, 6, 21, 14, 1), "-0,5", None])
    found = read_logs(small_plant(SENSORS), [tmp_path / "log.xlsx"]).readings
    assert_same(found, table(t_hot=[55.5, -0.5], g=[7.35835512e-11, np.nan]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (stamped("01/02/2026 14:00", "01/02/2026 14:01"), 'set date_order = "dmy" or "mdy"'),
        (stamped("13/02/2026 14:00", "02/13/2026 14:01"), "Write all dates one way"),
        (stamped("2026-03-29 01:59", "2026-03-29 02:00"), r'line 3 is at 2026-03-29T02:00.*timezone = "\+01:00"'),
        (stamped("2026-06-21 14:00", "2026-06-21 14:10"), 'logged about every 10min.*max_age = "12min"'),
        ("time;t_hot;Éclairement\n2026-06-21 14:00;55;1,000\n", 'line 2: "1,000".*Set decimal'),
        ("time;t_hot;Éclairement\n2026-06-21 14:00;55,5;1.000\n", 'line 2: "1.000".*Set decimal'),
        (CLEAN.replace(".", ","), "If the numbers have decimal commas"),
        (CLEAN.replace("t_hot", "t_hott"), 'no column "t_hot".*Did you mean "t_hott"'),
        (CLEAN.replace("Éclairement", "sun"), 'no column "Éclairement" for sensors.g'),
        (CLEAN.replace("Éclairement", "T_HOT ").replace("t_hot", "T hot"), "columns 2 and 3 are both"),
        (CLEAN.replace("t_hot", "t_hot [°F]"), "is in degF, but sensors.t_hot.unit is degC"),
        (CLEAN + "1,Éclairement,t_hot\n", "line 4 is a new header"),
        (CLEAN.replace("55.5", "warm").replace("-0.5", "cool"), "holds no numbers"),
        (CLEAN.partition("\n")[2], "there is no header"),
        (CLEAN.partition("\n")[0], "no rows with a date and time"),
        ("", "is empty"),
        (stamped("2026-06-21 14:00", "2026-06-21 14:00"), "lost their seconds"),
        (b"\x1f\x8b\x08", "damaged or cut short"),
        (CLEAN + "x" * 1_100_000, "over 1 MB"),
    ],
    ids=range(19),
)
def test_what_cannot_be_read_without_guessing_says_why(read, content, message):
    with pytest.raises(InputError, match=rf"log0\.csv.*{message}"):
        read(content)


def test_the_plant_file_or_another_log_decides_the_order_of_day_and_month(read):
    unclear = stamped("01/02/2026 14:00", "01/02/2026 14:01")
    assert (
        iso(read(unclear, body=SENSORS + '[logfile]\ndate_order = "mdy"').readings.first) == "2026-01-02T13:00:00+00:00"
    )
    assert iso(read(unclear, unclear.replace("01/02", "13/02")).readings.first) == "2026-02-01T13:00:00+00:00"


def test_a_sensor_that_is_not_logged_is_named(read):
    assert 'no column "wind"' in read(CLEAN, body=SENSORS + 'wind = { unit = "m/s" }').notes[0]


def test_broken_rows_are_skipped_counted_and_named(read):
    broken = "2026-06-21 14:02:00,7\nnoon,1,2\n2026-06-21 14:03:00,1,2,3\n2026-06-21 14:04:00,1\x00,2\n2026-06-31 14:00:00,1,2\n"
    logs = read(CLEAN + broken + "2026-06-21 14:02:00,oops,2\n")
    assert (logs.rows, logs.skipped_rows) == (3, 5)
    assert "line 4, line 5, line 6, line 7, line 8" in logs.notes[0] and 'line 9 ("oops" for t_hot)' in logs.notes[1]


def test_files_may_overlap_and_come_in_any_order(read):
    later = "Éclairement;time\n7;2026-06-21 14:02\n8;2026-06-21 14:01\n"
    assert_same(read(later, CLEAN).readings, table(t_hot=[55.5, -0.5, np.nan], g=[1000.25, 8, 7]))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "clocks", [["01:00", "02:00", "02:00", "03:00"], ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]]
)
def test_the_repeated_autumn_hour_is_told_apart_by_the_order_of_rows(read, clocks, order):
    lines = [f"2026-10-25 {clock},{number},0" for number, clock in enumerate(clocks)][::order]
    readings = read("\n".join(["time,t_hot,Éclairement", *lines]), step="1h").readings
    assert readings["t_hot"].tolist() == list(range(len(clocks)))
    assert len(set(np.diff(readings.times))) == 1 and readings.last == parse_time("2026-10-25T02:00Z")


def test_an_autumn_hour_that_cannot_be_placed_is_flagged(read):
    log = "time,t_hot,Éclairement\n" + "".join(f"2026-10-25 0{hour}:00,1,1\n" for hour in (1, 2, 3))
    assert "only once" in read(log, step="1h").notes[0]


def test_a_stamp_may_mark_the_end_of_its_interval(read):
    logs = read(stamped("2026-06-21 15:00", "2026-06-21 16:00"), body=SENSORS + '[logfile]\nstamp = "end"', step="1h")
    assert logs.readings.times.tolist() == [NOON, NOON + HOUR]


def test_a_clean_file_is_parsed_as_numbers_in_blocks(monkeypatch):
    whole = read_logs(example("graz"), [graz.DEMO_DATA_PATH_2DAYS]).readings
    split_columns = graz.DEMO_DATA_PATH_2DAYS.with_stem(f"{graz.DEMO_DATA_PATH_2DAYS.stem}__split_date_time_columns")
    monkeypatch.setattr(log_text, "BLOCK_BYTES", 50_000)
    monkeypatch.setattr("sunloop.logs.numbers.read_numbers", lambda *_: pytest.fail("the slow path"))
    monkeypatch.setattr(rows, "is_blank_or_comment", lambda _: pytest.fail("a line was looked at alone"))
    assert_same(read_logs(example("graz"), [split_columns]).readings, whole)


def test_a_draft_reads_its_own_log(tmp_path):
    (tmp_path / "log.csv").write_text('Zeit;T "1" [°C];Wärme (Wh);Notiz;x\n21.06.2026 14:00;55,5;12;gut;3\n', "cp1252")
    plant = small_plant(draft_sensors(tmp_path / "log.csv"))
    assert {name: (each.unit, each.counter) for name, each in plant.sensors.items()} == {
        "t_1": ("degC", False),
        "warme": ("Wh", True),
        "x": ("1", False),
    }
    assert_same(read_logs(plant, [tmp_path / "log.csv"]).readings, table(t_1=[55.5], warme=12, x=3))


def real(name, zone="+01:00", **columns):
    columns = columns or {f"s{n}": f"Temperatur Sensor {n}" for n in (1, 2, 3, 4)}
    sensors = "".join(
        f'{key} = {{ unit = "1", max_age = "1d", column = "{column}" }}\n' for key, column in columns.items()
    )
    plant = small_plant(f'[logfile]\ntimezone = "{zone}"\n[sensors]\n{sensors}')
    return read_logs(plant, [outside_data(f"loggers/{name}")])


def at(logs, time, name="s1"):
    return logs.readings.between(parse_time(time), parse_time(time) + 1)[name].tolist()


def test_real_resol_logs():
    december = real("resol_20161228.csv")
    assert at(december, "2016-12-28T14:24+01:00") + at(december, "2016-12-28T19:21+01:00") == [63.9, -1.7]
    assert at(real("resol_20170326.csv"), "2017-03-26T02:00+01:00") == [29.0]
    with pytest.raises(InputError, match=r'fixed offset.*"\+01:00"'):
        real("resol_20170326.csv", "Europe/Berlin")
    june = real("resol_20170622.csv")
    assert (june.skipped_rows, at(june, "2017-06-22T03:43+01:00")) == (1, [16.2]) and "line 221" in june.notes[0]
    january = real("resol_20180131.csv", heat="Wärme", relay="Drehzahl Relais 2")
    assert (
        january.skipped_rows == 2
        and set(january.readings["heat"]) == {26190451}
        and set(january.readings["relay"]) == {100}
    )


def test_real_logs_of_other_kinds():
    service = real("resol_servicecenter.log").readings
    celsius = small_plant().sensors["tc"]
    assert validation.clean(celsius, service.matrix()[:, 0]) == approx([18.7, 38.9, np.nan, np.nan], nan_ok=True)
    assert iso(service.first) == "2020-05-13T17:34:50+00:00"
    assert at(real("labview_with_comments.lvm", s1="Temperatura"), "2020-08-07T09:47:02.101+01:00") == [5.479238]
    history = real("homeassistant_history.csv", s1="sensor.electricity_meter_feed_in_tariff_1")
    assert at(history, "2023-01-01T12:01:04Z") == approx([5051.0298], abs=1e-4)

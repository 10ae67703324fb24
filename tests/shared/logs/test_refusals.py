"""Every refusal of a log's form names a cure, and the log reads rightly once that cure is followed.

A cure in the plant file is copied from the message wherever the message spells it out.
"""

import ast
import gzip
import inspect
import io
import os
import re
import tarfile
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import pytest
import xlsxwriter
from pytest import approx

from sunloop import weather_files
from sunloop.errors import InputError
from sunloop.logs import draft_plant, read_logs
from sunloop.plant.logfile import Logfile
from sunloop.times import DAY, MINUTE
from tests.support.logs import write_log
from tests.support.paths import ROOT
from tests.support.rigs import NOON, small_plant

LOGS = ROOT / "shared/sunloop/logs"
# The rest of reading/ checks the readings once they are parsed, and not the log's form.
PARSING = ("opening", "rows", "record_rows", "scanning", "parsing", "unit_checks", "notes")
FIRST, SECOND = "2026-06-21 14:00", "2026-06-21 14:01"
ROWS = f"{FIRST},20.5\n{SECOND},21.5\n"
GOOD = "time,t\n" + ROWS
START = {"start": "2026-06-21T14:00:00"}
EPW_HOURS = "".join(f"2026,6,21,{hour},0,?,20.5" + ",0" * 28 + "\n" for hour in (1, 2))
EPW = "LOCATION,X,,X,X,1,47,7,1,300\n" + "COMMENTS 1,\n" * 7 + EPW_HOURS


@dataclass
class Refusal:
    log: object  # its content, or a function that makes it in a folder
    cure: str  # a pattern for the message's words. Each `key = value` in them is copied into the plant file
    fill: dict = field(default_factory=dict)  # what the user knows: the values of keys that the cure only names
    then: object = None  # the log after a cure that changes it; a list for several files
    given: dict = field(default_factory=dict)  # keys of [logfile] and of the sensor beforehand
    limit: tuple = ()  # a limit to lower
    values: tuple = (20.5, 21.5)
    first: int = NOON
    read: object = None  # in place of read_logs


def zipped(members, flags=0):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
        archive.infolist()[0].flag_bits |= flags
    return content.getvalue()


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))
    return content.getvalue()


def workbook(stray):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("time", "t"), (FIRST, 20.5), (SECOND, 21.5)]):
            sheet.write_row(number, 0, row)
        if stray:
            sheet.write("XFD900000", "x")
    return content.getvalue()


def pipe(_):
    reader, writer = os.pipe()
    os.close(writer)
    return Path(f"/dev/fd/{reader}")


def draft(_, paths):
    draft_plant(paths[0], "rig")


HALVES = [f"time,t\n{FIRST},20.5\n", f"time,t\n{SECOND},21.5\n"]
STATIONS = f"time,STN,t\n{FIRST},901,20.5\n{SECOND},901,21.5\n{FIRST},902,1\n{SECOND},902,2\n"
SPELLED_COLUMN = r'column = "[^"]+"'
TO_CSV = "Export it as CSV"
REFUSALS = {
    "no such file": Refusal(lambda folder: folder / "gone.csv", "Check the name", then=GOOD),
    "a pipe": Refusal(pipe, "Save the log to a file", then=GOOD),
    "empty": Refusal("\n", "Give a log with a header and rows", then=GOOD),
    "an empty zip": Refusal(zipped({"a.csv": ""}), "Give a log with a header and rows", then=GOOD, read=draft),
    "only a header": Refusal("time,t\n", "Give a log that has readings", then=GOOD),
    "only text": Refusal(f"time,t\n{FIRST},x\n", "Give a log of readings", then=GOOD, read=draft),
    "a sketch's new names": Refusal(
        "14:00:00.000 -> t,u\n14:00:00.000 -> 20.5,1\n14:01:00.000 -> u,t\n14:01:00.000 -> 1,21.5\n",
        "Split the file there",
        then=HALVES,
        given=START,
    ),
    "line protocol": Refusal(
        "rig,host=pi t=20.5,n=3i 1782043200000000000\n",
        "have Telegraf write it",
        then="".join(f'{{"fields":{{"t":2{n}.5}},"name":"rig","timestamp":{1782043200 + 60 * n}}}\n' for n in (0, 1)),
    ),
    "topics without a time": Refusal(
        "solar/t 20.5\nsolar/u 1\n",
        "mosquitto_sub -F %j",
        then="".join(f'{{"tst":"2026-06-21T14:0{n}:00+0200","topic":"solar/t","payload":"2{n}.5"}}\n' for n in (0, 1)),
    ),
    "binary": Refusal(bytes(range(256)), TO_CSV, then=GOOD),
    "a long line": Refusal(GOOD + "x" * 1_100_000, TO_CSV, then=GOOD),
    "a document": Refusal(
        '{"time":["2026-06-21T14:00","2026-06-21T14:01","2026-06-21T14:02","2026-06-21T14:03"],"t":[1,2,3,4]}',
        "one JSON object on each line",
        then=f'{{"time":"{FIRST}","t":20.5}}\n{{"time":"{SECOND}","t":21.5}}\n',
    ),
    "too large": Refusal(GOOD, "Split it", then=HALVES, limit=("files.log_text.MAX_TEXT_BYTES", 40)),
    "unpacks too large": Refusal(
        gzip.compress(GOOD.encode()),
        "plain text",
        then=GOOD,
        read=lambda plant, paths: read_logs(plant, paths, max_unpacked=9),
    ),
    "too many members": Refusal(
        zipped({"a.csv": HALVES[0], "b.csv": HALVES[1]}),
        "Split it",
        then=[zipped({"a.csv": half}) for half in HALVES],
        limit=("files.unpacking.MAX_MEMBERS", 1),
    ),
    "packed too often": Refusal(
        zipped({"a": zipped({"a": zipped({"a": zipped({"a": GOOD})})})}), "Unpack it", then=GOOD
    ),
    "cut short": Refusal(gzip.compress(GOOD.encode())[:-9], "Copy it again", then=gzip.compress(GOOD.encode())),
    "a password": Refusal(zipped({"a.csv": GOOD}, flags=1), "Unpack it", then=GOOD),
    "tar": Refusal(tarred(), "pack the logs as a zip", then=zipped({"a.csv": GOOD})),
    "a side file": Refusal(zipped({"metadata.csv": GOOD, "b": "x"}), "Unpack it", then=GOOD),
    "a history": Refusal(zipped({"a.csv": "time,t\n2020-01-01,1\n2024-01-01,1\n", "b": "x"}), "Unpack it", then=GOOD),
    "bad Parquet": Refusal(b"PAR1 and no more", "export it again", then=GOOD),
    "a bad workbook": Refusal(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "Save it again", then=workbook(False)),
    "a stray cell": Refusal(workbook(True), "Delete any stray cell", then=workbook(False)),
    "too wide": Refusal(
        f"name,{FIRST},{SECOND},2026-06-21 14:02\nt,20.5,21.5,1\n",
        "export less at once",
        then=f"name,{FIRST},{SECOND}\nt,20.5,21.5\n",
        limit=("layout.transposed.MAX_TRANSPOSED_BYTES", 60),
    ),
    "too many names": Refusal(
        f"{FIRST} t=20.5\n{SECOND} t=21.5 a=1 b=1\n",
        "Keep only the lines",
        then=f"{FIRST} t=20.5\n{SECOND} t=21.5\n",
        limit=("layout.records.MAX_COLUMNS", 2),
    ),
    "a new header": Refusal(
        f"{HALVES[0]}when,u,t\n{SECOND},1,21.5\n",
        "Split the file there",
        then=[HALVES[0], f"when,u,t\n{SECOND},1,21.5\n"],
    ),
    "no header": Refusal(ROWS, f"header_row = 0 .*{SPELLED_COLUMN}"),
    "too few titles": Refusal("Logger: 7,x\n" + ROWS.replace("\n", ",1\n"), f"header_row = 0 .*{SPELLED_COLUMN}"),
    "decimal commas": Refusal(GOOD.replace(".", ","), "with semicolons", then=GOOD.replace(",", ";").replace(".", ",")),
    "a header below the rows": Refusal(GOOD, "Remove header_row", {"header_row": None}, given={"header_row": "9"}),
    "no header and no date": Refusal(
        "Roof\nStart: 2026-06-21 13:59:00\n60\t20.5\n120\t21.5\n180\t22.5\n",
        f"header_row = 0 and time_column = 1 .*{SPELLED_COLUMN}",
        given={"elapsed_unit": '"s"'},
        values=(20.5, 21.5, 22.5),
    ),
    "an unknown spelling": Refusal(
        "when,t\nday 21 of 06/2026 at 14.00,20.5\nday 21 of 06/2026 at 14.01,21.5\n",
        "set time_column to the time's header or number, and time_format to its spelling",
        {"time_column": '"when"', "time_format": '"day %d of %m/%Y at %H.%M"'},
    ),
    "an unknown spelling before names": Refusal(
        "Jun 21 14:00:00 pi t=20.5 h=1\nJun 21 14:01:00 pi t=21.5 h=1\n",
        "set time_column to the time's header or number, and time_format to its spelling",
        {"time_column": "1", "time_format": '"%b %d %H:%M:%S"'},
        given=START,
    ),
    "no time": Refusal(
        "u,t\n1,20.5\n0,21.5\n",
        "time_column = 0, start, and their spacing as elapsed_unit",
        START | {"elapsed_unit": '"1min"'},
    ),
    "records with no time": Refusal(
        '{"u":1,"x":20.5}\n{"u":1,"x":21.5}\n',
        "time_column = 0, start, and their spacing as elapsed_unit",
        START | {"elapsed_unit": '"1min"'},
        given={"column": '"x"'},
    ),
    "records with an unknown spelling": Refusal(
        '{"at":"21|06|2026 14.00","x":20.5}\n{"at":"21|06|2026 14.01","x":21.5}\n',
        "set time_column to the name of the time, and time_format to its spelling",
        {"time_column": '"at"', "time_format": '"%d|%m|%Y %H.%M"'},
        given={"column": '"x"'},
    ),
    "a misspelt time_column": Refusal(
        GOOD, 'time_column is .* Did you mean "time"', {"time_column": '"time"'}, given={"time_column": '"tiem"'}
    ),
    "a wrong time_format": Refusal(
        GOOD, "time_format.*Correct them", {"time_format": '"%Y-%m-%d %H:%M"'}, given={"time_format": '"%d.%m.%Y"'}
    ),
    "no start": Refusal("Time,t\n0,20.5\n60000,21.5\n", r'start to when it began|elapsed_unit = "ms"', START),
    "no date": Refusal("Time,t\n14:00,20.5\n14:01,21.5\n", "start = [0-9T:-]+"),
    "no year": Refusal("Month,Day,Hour,Minute,t\n6,21,14,0,20.5\n6,21,14,1,21.5\n", "start = [0-9T:-]+"),
    "a start either way": Refusal(
        "Start: 01/07/2026 14:00\nTime (s),t\n0,20.5\n60,21.5\n", 'date_order = "dmy"', first=NOON + 10 * DAY
    ),
    "CST": Refusal("time,t\n2026-06-21 06:00 CST,20.5\n2026-06-21 06:01 CST,21.5\n", 'timezone = "-06:00"'),
    "a thousands separator": Refusal(
        f"time;t\n{FIRST};20,500\n{SECOND};21,500\n", 'decimal = "." or ","', {"decimal": '","'}
    ),
    "equal headers": Refusal(f"time,t,t\n{FIRST},20.5,1\n{SECOND},21.5,1\n", SPELLED_COLUMN),
    "stations": Refusal(STATIONS, SPELLED_COLUMN),
    "tags": Refusal("time,name,host,value\n" + f"{FIRST},t,a,20.5\n{FIRST},t,b,1\n{SECOND},t,a,21.5\n", SPELLED_COLUMN),
    "devices": Refusal(f"{FIRST}:00 a t=20.5 h=1\n{FIRST}:00 b t=1 h=1\n{SECOND}:00 a t=21.5 h=1\n", SPELLED_COLUMN),
    "a header's unit": Refusal(GOOD.replace(",t", ",t [kg/h]"), 'unit = "kg/h"'),
    "a cell's unit": Refusal(GOOD.replace(".5", ".5 g/s"), 'unit = "g/s"'),
}
WEATHER = {
    "a large weather file": Refusal(EPW + EPW_HOURS * 9, "Download fewer years", limit=("MAX_BYTES", 600)),
    "a damaged weather file": Refusal(EPW[:40], "Download it again"),
}


def read(folder, logs, keys, reader=None):
    lines = {key: f"{key} = {value}" for key, value in ({"unit": '"degC"'} | keys).items() if value}
    logfile = "\n".join(line for key, line in lines.items() if key in Logfile.model_fields)
    sensor = ", ".join(line for key, line in lines.items() if key not in Logfile.model_fields)
    logs = logs if isinstance(logs, list) else [logs]
    paths = [log(folder) if callable(log) else write_log(folder, log, f"{n}.log") for n, log in enumerate(logs)]
    return (reader or read_logs)(small_plant(f"[logfile]\n{logfile}\n[sensors]\nt = {{ {sensor} }}"), paths)


def provoke(folder, monkeypatch, case):
    if case.limit:
        module = "sunloop.weather_files" if case in WEATHER.values() else "sunloop.logs"
        monkeypatch.setattr(f"{module}.{case.limit[0]}", case.limit[1])
    with pytest.raises(InputError, match=case.cure) as refusal:
        read(folder, case.log, case.given, case.read)
    return str(refusal.value)


@pytest.mark.parametrize("name", REFUSALS)
def test_a_log_reads_once_its_refusals_cure_is_followed(tmp_path, monkeypatch, name):
    case = REFUSALS[name]
    cure = " ".join(re.findall(case.cure, provoke(tmp_path, monkeypatch, case)))
    assert all(key in cure for key in case.fill)
    spelled = dict(re.findall(r'(\w+) = ("[^"]*"|[\dT:-]+)', cure))
    readings = read(tmp_path, case.then or case.log, case.given | spelled | case.fill).readings
    assert readings["t"] == approx(case.values) and readings.times[:2].tolist() == [case.first, case.first + MINUTE]


@pytest.mark.parametrize("name", WEATHER)
def test_a_weather_file_reads_once_it_is_downloaded_again(tmp_path, monkeypatch, name):
    provoke(tmp_path, monkeypatch, WEATHER[name])
    assert read(tmp_path, EPW, {"column": '"temp_air"', "max_age": '"1h"'}).readings["t"].tolist() == [20.5, 20.5]


def test_every_refusal_has_a_case(tmp_path, monkeypatch):
    reached = set()

    def record(error, *message):
        frame = inspect.currentframe().f_back
        while frame.f_code.co_name == "__init__" and "errors" in frame.f_code.co_filename:
            frame = frame.f_back
        reached.add((Path(frame.f_code.co_filename).resolve(), frame.f_lineno))
        Exception.__init__(error, *message)

    monkeypatch.setattr(InputError, "__init__", record)
    for case in (REFUSALS | WEATHER).values():
        with monkeypatch.context() as limits:
            provoke(tmp_path, limits, case)
    files = [path for path in LOGS.rglob("*.py") if path.parent.name != "reading" or path.stem in PARSING]
    refusals = {
        (path.resolve(), node.lineno)
        for path in [*files, Path(weather_files.__file__)]
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("InputError", "NeedsSettingError")
    }
    assert len(refusals) > 30 and sorted(refusals - reached) == []

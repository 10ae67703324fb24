"""Compressed logs, and the files beside the logs in a zip."""

import bz2
import io
import zipfile

import pytest

from tests.support.logs import ROWS, read_log


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(tmp_path, level):
    assert read_log(tmp_path, bz2.compress(f"time,t\n{ROWS}".encode(), level)).rows == 2


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Metadaten_Fehlwerte.txt", "time,t\n2026-06-21 14:02,9\n"),
        ("stations.csv", "t;date\n9;1990-01-01\n9;2004-01-01\n9;2015-06-01\n"),
        ("stations.csv", "t;von_datum;bis_datum\n9;19900101;20041231\n"),
    ],
)
def test_a_side_file_in_a_zip(tmp_path, name, content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
        archive.writestr("data.csv", "time,t\n" + ROWS)
    logs = read_log(tmp_path, packed.getvalue(), name="log.zip")
    assert logs.readings["t"].tolist() == [20.5, 21.5] and f"{name} was left out" in logs.notes[0]


@pytest.mark.parametrize("names", [("spread_mean.csv", "data.csv"), ("metadata_1.csv", "metadata_2.csv")])
def test_logs_in_a_zip_are_not_left_out_for_their_names_alone(tmp_path, names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, row in zip(names, ROWS.splitlines(), strict=True):
            archive.writestr(name, f"time,t\n{row}\n")
    assert read_log(tmp_path, packed.getvalue(), name="log.zip").readings["t"].tolist() == [20.5, 21.5]


def test_rare_changes_in_a_zip_are_no_stations_history(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("valve.csv", "last_changed,t\n2026-01-01 00:00,7\n2026-04-01 00:00,8\n")
        archive.writestr("data.csv", "last_changed,t\n" + ROWS)
    assert read_log(tmp_path, packed.getvalue(), name="log.zip").readings["t"][0] == 7

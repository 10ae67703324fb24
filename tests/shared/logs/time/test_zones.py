"""Which mention of a time zone in a log counts, and which only gets a note."""

import pytest

from sunloop.times import HOUR, iso
from tests.support.logs import ROWS, read_log
from tests.support.rigs import NOON


@pytest.mark.parametrize(
    ("above", "hours_east"),
    [
        ("TU Graz time series\ntime", 2),
        ("Time series of the TU\ntime", 2),
        ("Data and time, UT Austin\ntime", 2),
        ("Time series, roof WEST\ntime", 2),
        ("WET lab, time log\ntime", 2),
        ("Time log, MST Solar GmbH\ntime", 2),
        ("Zeitreihe Vorlauf IST\ntime", 2),
        ("Time TU Wien", 2),
        ("TU Graz, times in UTC\ntime", 0),
        ("Heure TU", 0),
        ("Les heures sont en TU\ntime", 0),
        ("Timestamps recorded using EST\ntime", -5),
        ("Time zone: CET Central European\ntime", 1),
        ("DateUTC", 0),
        ("Time base UT\ntime", 0),
        ("Date Time (CET Winter)", 1),
        ("Times are EST Eastern Standard Time\ntime", -5),
        ("Time axis of the logger, MEZ\ntime", 1),
        ("Time (not UTC)", 2),
        ("Times are not UTC but CET\ntime", 1),
        ("Times have no DST and are in UTC\ntime", 0),
        ("Times in UTC, add 2 h for local time\ntime", 0),
        ("Times in UTC (add 1 h for CET)\ntime", 0),
        ("Means of 1 h with times in UTC\ntime", 0),
        ("Times in CET, 1 h ahead of UTC\ntime", 1),
        ("Times are in UTC = CET - 1 h\ntime", 0),
        ("Times are not CET but in UTC\ntime", 0),
        ("Times are not adjusted and in UTC\ntime", 0),
        ("Zeiten nicht Sommerzeit sondern in MEZ\ntime", 1),
        ("Logger No 3 times in UTC\ntime", 0),
        ("Date et heure au pas de 10min en UTC\ntime", 0),
        ("Zeit (24h) nach MEZ\ntime", 1),
        ("time (CET +1h)", 1),
        ("Times in UTC + 5.5 h\ntime", 5.5),
        ("time (GMT+5.30)", 5.5),
        ("Time zone: UTC+5.75\ntime", 5.75),
        ("Time zone: UTC-3.5\ntime", -3.5),
        ("Times in UTC+1. 50 sensors\ntime", 1),
        ("Time zone: EST -5h\ntime", -5),
        ("Times in CET - 1 hour sampling\ntime", 1),
        ("Zeitstempel der 1 h Mittelwerte nach UTC\ntime", 0),
    ],
)
def test_an_abbreviation_is_a_zone_only_where_it_plainly_is_one(tmp_path, above, hours_east):
    assert read_log(tmp_path, f"{above},t\n{ROWS}").readings.first == NOON + (2 - hours_east) * HOUR


@pytest.mark.parametrize(
    "title",
    [
        "Date: 2026-06-21, capteur toit EST",
        "Time series MST lab",
        "Time log, CET Berlin",
        "Times are not UTC",
        "Times have not been converted to UTC",
        "Timestamps are never in UTC",
        "Times aren't given in UTC",
        "Time zone: not UTC",
        "Zeiten nicht in UTC",
        "Les heures ne sont pas en UTC",
        "Times were converted from UTC",
        "Add 2 h to get UTC",
        "Subtract two hours from the times to obtain UTC",
        "Times are 2 hours ahead of GMT",
        "Time zone: 1 h east of UTC",
        "Time = UTC plus 2 h",
        "UTC = time - 2 h",
        "Time conversion: UTC = CET - 1 h",
        "Time = CET + 1 h",
        "Times are 120 minutes ahead of UTC",
        "No time conversion to UTC",
        "Times: no automatic conversion to UTC",
        "Heure légale, pas de conversion en UTC",
        "Time in UTC = time - 10 h",
        "Zeit: 2 Stunden vor UTC",
        "Les heures ont 2 h d'avance sur l'UTC",
    ],
)
def test_an_abbreviation_that_only_may_be_a_zone_gets_a_note(tmp_path, title):
    logs = read_log(tmp_path, f"{title}\ntime,t\n{ROWS}")
    assert logs.readings.first == NOON and "line 1 mentions" in logs.notes[0]


def test_the_summer_abbreviation_of_the_site_counts_in_a_title(tmp_path):
    logs = read_log(tmp_path, "Time axis of the logger, MESZ\ntime,t\n2026-01-21 14:00,20.5\n")
    assert iso(logs.readings.first).startswith("2026-01-21T12:00")

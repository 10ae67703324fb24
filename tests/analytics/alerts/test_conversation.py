"""Which notices a log gives."""

from itertools import pairwise

import numpy as np

from sunloop.times import MINUTE
from tests.support.rigs import NOON, analysed, small_plant, table

COLLECTOR = '[collector]\ntemperature = "tc"\n[sensors]\ntc = { unit = "degC" }\nair = { unit = "degC" }\n'


def notices(temperatures, settings="overheat_soon = false"):
    found = analysed(small_plant(f"{COLLECTOR}[alerts]\n{settings}"), table(tc=temperatures, air=20)).notices
    return [((each.time - NOON) / MINUTE, each.episode.rule, each.event) for each in found]


def test_an_incident_is_forecast_warning_critical_cleared():
    found = notices([*np.arange(60, 126.0), *[60] * 5], "")
    assert found == [
        (30, "overheat_soon", "firing"),
        (40, "collector_overheat", "firing"),
        (60, "collector_overheat", "escalated"),
        (66 + 30, "collector_overheat", "cleared"),
    ]


def test_a_relapse_joins_the_conversation_and_is_still_recorded():
    clouds = [*[110] * 10, *[80] * 20] * 4
    assert [(minute, event) for minute, _, event in notices(clouds)] == [(0, "firing"), (100 + 30, "cleared")]
    recorded = analysed(small_plant(COLLECTOR), table(tc=clouds, air=20)).alerts
    assert sum(each.rule == "collector_overheat" for each in recorded) == 4


def test_a_relapse_after_cleared_is_told_once_more():
    assert [event for _, _, event in notices([105, 80] * 20)] == ["firing", "cleared", "firing", "cleared"]


def test_reminders_back_off_unless_an_interval_is_stated():
    def waits(settings):
        minutes = [minute for minute, _, _ in notices([130] * 31 * 60, settings)]
        return [(later - earlier) / 60 for earlier, later in pairwise(minutes)]

    assert waits("") == [1, 4, 12, 12]
    assert waits('remind_every = "10h"') == [10, 10, 10]
    assert waits('remind_every = "1h"') == [1] * 30
    assert len(notices([110] * 31 * 60)) == 1


def test_what_follows_from_an_overheat_joins_it():
    lost = notices([110] * 5 + [888.8] * 30 + [60] * 40)
    assert [(rule, event) for _, rule, event in lost] == [
        ("collector_overheat", each) for each in ("firing", "escalated", "unwatched")
    ]
    assert [rule for _, rule, _ in notices([60] * 5 + [888.8] * 30)] == ["sensor_dead"]

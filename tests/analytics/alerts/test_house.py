"""Two years of a real house's controller. The days are those of its description, which are model-labelled."""

import statistics

import numpy as np
import pytest

from sunloop.messaging.bus import Broker
from sunloop.store import open_store
from sunloop.times import DAY, HOUR, MINUTE, iso, parse_time
from sunloop_analytics import service
from sunloop_analytics.alerts.notify.targets import targets
from sunloop_analytics.live import uptime
from tests.support import house
from tests.support.offline_analytics import Clocks
from tests.support.peers import Client, Webhook
from tests.support.rigs import analysed
from tests.support.servers import wait_for
from tests.support.stack import online


@pytest.mark.parametrize(("year", "days"), [(2017, 38), (2018, 21), (2019, 5)])
def test_every_hot_day_is_found_and_no_sound_day_is_blamed(year, days):
    score = house.score(year)
    assert len(score.hot_days) == days and score.hot_days <= score.days_of("collector_overheat")
    assert score.days_of("pump_not_running") == set()
    stalled = {2018: {"2018-06-20"}, 2019: {"2019-06-27", "2019-06-28", "2019-06-29"}}
    assert score.days_of("no_circulation") == stalled.get(year, set())
    assert score.days_of("clock_wrong") == ({"2019-07-20"} if year == 2019 else set())


def test_2017_is_forecast_and_told_in_few_words():
    score = house.score(2017)
    assert score.warned_ahead(HOUR) >= 0.85 * 38 and score.precision >= 0.65
    assert statistics.median(score.notices_on_hot_days) <= 5
    assert all("the tank is full" in each.cause for each in score.alerts if each.rule == "collector_overheat")


def test_a_day_fed_live_gives_the_notices_that_analyze_lists(tmp_path, mosquitto, monkeypatch):
    plant, morning = house.plant(2017), parse_time("2017-06-10T07:00Z")
    readings = house.readings(2017).between(morning, morning + DAY // 2)
    listed = analysed(plant, readings).notices
    clocks = Clocks(monkeypatch, morning)
    monkeypatch.setattr(service, "_LIVE_SHARE", 1)
    monkeypatch.setattr(service, "_TICK_S", 0.01)
    monkeypatch.setattr(uptime, "_LONGEST_ROUND_MS", HOUR)  # the clocks move two minutes at a time, which is no sleep
    with Webhook() as hook, Client(mosquitto.port, "sunloop/#") as client:
        store = open_store(f"sqlite:///{tmp_path}/store")
        analytics = service.Analytics([plant], Broker.at(mosquitto.url), store, tmp_path, targets(hook.plain_url))
        analytics.start()
        online(client, "house")
        for first in range(0, len(readings), 2):
            pair = readings.rows(slice(first, first + 2))
            clocks.true = pair.last
            values = [dict(zip(pair.columns, row, strict=True)) for row in np.transpose(pair.matrix()).tolist()]
            rows = [{"time": iso(time), "values": row} for time, row in zip(pair.times.tolist(), values, strict=True)]
            client.send("sunloop/v1/house/readings", {"readings": rows})
            client.wait("results", lambda results, last=pair.last: parse_time(results["reading_time"]) == last)
        wait_for(lambda: len(hook.notices) >= len(listed))
        analytics.stop()
    assert [(each["rule"], each["event"]) for each in hook.notices] == [
        (each.episode.rule, each.event) for each in listed
    ]
    assert len(listed) == 5 and listed[1].time - listed[0].time > 60 * MINUTE

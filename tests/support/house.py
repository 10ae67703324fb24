"""A real house's logs, from stritti/thermal-solar-plant-dataset, and how well the alerts do on them."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

from sunloop.logs import read_logs
from sunloop.plant import parse_plant
from sunloop.times import iso
from tests.support.paths import outside_data
from tests.support.rigs import analysed


def plant(year):
    """The controller's set point was 75 °C in 2017, and 90 °C later."""
    text = outside_data("../plants/house.toml").read_text("utf-8")
    return parse_plant(text if year == 2017 else text.replace("tank_setpoint = 75", "tank_setpoint = 90"))


@cache
def readings(year):
    return read_logs(plant(year), [outside_data(f"house/{year}.csv.gz")]).readings


def _day(time):
    return iso(time + 3_600_000)[:10]  # the logger keeps winter time


@dataclass
class Score:
    alerts: list
    notices: list
    first_hot: dict  # by day: the first reading of 100 °C or more, straight from the log

    @property
    def hot_days(self):
        return set(self.first_hot)

    def days_of(self, rule):
        return {_day(each.start) for each in self.alerts if each.rule == rule}

    def warned_ahead(self, ms):
        """On how many hot days a forecast was sent this long before."""
        sent = [
            each.time for each in self.notices if (each.episode.rule, each.event) == ("overheat_expected", "firing")
        ]
        return len({_day(time) for time in sent if self.first_hot.get(_day(time), 0) - time >= ms})

    @property
    def precision(self):
        return len(self.days_of("overheat_expected") & self.hot_days) / len(self.days_of("overheat_expected"))

    @property
    def notices_on_hot_days(self):
        counts = Counter(_day(each.time) for each in self.notices)
        return [counts[day] for day in self.hot_days]


@cache
def score(year):
    analysis, log = analysed(plant(year), readings(year)), readings(year)
    hot = log.times[(log["tc"] >= 100) & (log["tc"] < 350)].tolist()
    return Score(analysis.alerts, analysis.notices, {_day(time): time for time in reversed(hot)})

"""A simulated month of a teaching lab, played to the real analytics on a virtual clock.

The simulation keeps its own log of what each sender sent, and the checks go by that log alone.
"""

import random
import smtplib
import time
from dataclasses import dataclass

from sunloop.alerts import Episode, coalesce
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE, SECOND, iso, parse_time
from sunloop_analytics.alerts.notify.failures import from_error
from sunloop_analytics.alerts.notify.targets import DeliveryResult
from tests.support.offline_analytics import Address, Clocks, OfflineAnalytics
from tests.support.rigs import small_plant

PLANT = """
[collector]
temperature = "tc"
[tank]
sensors = { top = 1.4 }
[sensors]
tc = { unit = "degC", max_age = "5min" }
pipe = { unit = "degC", max_age = "5min" }
top = { unit = "degC" }
air = { unit = "degC", max_age = "35min" }
room = { unit = "degC", max_age = "5min" }
"""
FIRST_DAY = parse_time("2026-06-01T00:00Z")
ROUND = 2 * MINUTE  # how often the gateway sends `tc` and `pipe`
TANK_EVERY, AIR_EVERY, ROOM_LATE_BY = 4, 15, 9 * MINUTE  # in rounds; the tank is slower than its max_age
OVERHEAT, TANK = "collector_overheat", "tank_overheat"
HOT_WORDS = {"WARNING": 100, "CRITICAL": 120, "STILL CRITICAL": 120}


@dataclass(frozen=True)
class Reading:
    time: int
    tc: float
    spell: int  # counts the spans in which analytics ran and the gateway's readings reached it


class GoneRecipient:
    """A mailbox that the server refuses all month."""

    key, name, scheme = "gone", "address 2", "mailto"
    failure = from_error(smtplib.SMTPRecipientsRefused({"gone@example.org": (550, b"No such user")}))

    def deliver(self, _notice, _plant):
        return DeliveryResult.FAILED


class LabMonth:
    """`faults` lists, by kind, each promise that was broken."""

    def __init__(self, folder, monkeypatch, seed, days=30):
        self.dice, self.clocks = random.Random(seed), Clocks(monkeypatch, FIRST_DAY)
        monkeypatch.setattr(time, "monotonic", lambda: (self.clocks.true - FIRST_DAY) / SECOND)
        self.steady, self.moody = Address(), Address()
        self.moody.key, self.gone = "moody", GoneRecipient()
        self.rig = OfflineAnalytics(small_plant(PLANT), folder, self.clocks, self.steady, [self.gone, self.moody])
        self.faults, self.happened = {}, set()
        self.sent, self.spool = [], []
        self.spell, self.link_down_for, self.previous = 0, 0, None
        self.acknowledged = None  # None, "lasts", or "ended" once the acknowledged overheat has cooled
        self.tc, self.tank_hot_readings, self.told_before_tank = 60.0, 0, 0
        for day in range(days):
            self._day(FIRST_DAY + day * DAY)
        self._check_record()

    def _fault(self, kind, detail=""):
        self.faults.setdefault(kind, []).append(f"{iso(self.clocks.true)} {detail}")

    def _day(self, midnight):
        dice = self.dice
        self._be_away(dice.choice(["stop", "crash", "sleep", "rig off"]), midnight + 11 * HOUR - self.clocks.true)
        self.tc, tank = dice.choice([60.0, 60.0, 108.0, 125.0]), dice.choice([60, 60, 99])
        self.tank_hot_readings, self.told_before_tank = 0, len(self.steady.notices)
        for number in range(dice.randint(24, 36)):
            self._round(number, tank)
            if self.link_down_for or number < 4:
                continue
            match dice.choices(
                ["nothing", "away", "quick restart", "link", "acknowledge", "mood"], [80, 3, 3, 4, 14, 6]
            )[0]:
                case "away":
                    self._be_away(dice.choice(["stop", "crash", "sleep", "rig off"]), dice.randint(15, 50) * MINUTE)
                case "quick restart":
                    self._restart_quickly()
                case "link":
                    self.link_down_for = dice.randint(6, 12)
                case "acknowledge":
                    self._acknowledge()
                case "mood":
                    self.moody.up = not self.moody.up
                    self.happened.add("refusal")
        while self.link_down_for or self.spool:
            self._round(1, tank)
        self.moody.up = True
        self.rig.wait(SECOND)
        if self.moody.words(OVERHEAT) != self.steady.words(OVERHEAT):
            self._fault("an address that refused has lost or repeated a notice")

    def _be_away(self, how, ms):
        self.happened.add(how)
        self.spell += 1
        self._store()
        before = len(self.steady.notices)
        if how == "rig off":
            dusk = self.clocks.true // DAY * DAY + 21 * HOUR
            for part in (min(ms, 6 * MINUTE), *[max(ms - 6 * MINUTE, 0) // 12] * 12):
                self.rig.wait(part)
                if self.clocks.true > dusk and any(each.event == "reminder" for each in self.steady.notices[before:]):
                    self._fault("reminded after the sun has set")
                before = len(self.steady.notices)
            return
        if how == "sleep":
            self.rig.sleep(ms)
        else:
            if how == "stop":
                self.rig.stop()
            self.clocks.true += ms
            self.rig.restart()
        self.rig.wait(SECOND)
        told = self.steady.notices[before:]
        if self.sent and sum("nothing was watched" in each.title for each in told) != 1:
            self._fault("time unwatched is not told once", how)
        if any(each.event in ("escalated", "reminder") for each in told):
            self._fault("time unwatched escalates", how)

    def _restart_quickly(self):
        self.happened.add("quick restart")
        before = self.steady.words(OVERHEAT)
        self.rig.stop()
        self.clocks.true += 3 * SECOND
        self.rig.restart()
        self.rig.wait(0)
        if set(self.steady.words(OVERHEAT)[len(before) :]) & {"WARNING", "CRITICAL"}:
            self._fault("a quick restart repeats a notice")

    def _acknowledge(self):
        for alert in self.rig.endpoint.alerts.status()["alerts"]:
            if alert["rule"] == OVERHEAT and self.tc >= 100:
                self.rig.acknowledge(alert["id"])
                self.acknowledged = "lasts"
                self.happened.add("acknowledgement")

    def _round(self, number, tank):
        """Each sender sends what is due, and two minutes pass."""
        now, dice = self.clocks.true, self.dice
        if dice.random() < 0.2:
            self.tc = dice.choice([60, 70, 104, 112, 130, 150])
        self.tc = round(self.tc + dice.uniform(-0.4, 0.4), 1)
        reading, values = Reading(now, self.tc, self.spell), {"tc": self.tc, "pipe": 40 + number % 7}
        self.sent.append(reading)
        before = len(self.steady.notices)
        if number % AIR_EVERY == 0:
            self.rig.send(values={"air": 20})
        if self.link_down_for:  # only `air` has another way to the broker, and only the gateway keeps readings
            self.link_down_for -= 1
            self.spell += 1
            self.spool.append({"time": now, "values": values})
            self.rig.wait(ROUND)
            return
        self.rig.send(time=now - ROOM_LATE_BY, values={"room": 21})
        self.rig.send(time=now, values=values | ({"top": tank} if number % TANK_EVERY == 0 else {}))
        self.rig.wait(0)
        self._check_told(reading, self.steady.notices[before:])
        self._check_no_stale_news(self.steady.notices[before:])
        self._check_tank(tank > 90 and number % TANK_EVERY == 0)
        if self.spool:
            self._send_backlog()
        self.rig.wait(ROUND // 2)
        self.rig.wait(ROUND // 2)
        self._check_belief(reading)

    def _send_backlog(self):
        self.happened.add("backlog")
        before, peak = len(self.steady.notices), max(each["values"]["tc"] for each in self.spool)
        earlier = [each.tc for each in self.sent if each.time < self.spool[0]["time"]]
        known = max([self.tc, *earlier[-60:]])
        self.rig.send(origin="backlog", batch="b", readings=self.spool)
        self.spool = []
        self._store()
        self.rig.wait(5 * SECOND)
        self._store()
        self.rig.wait(0)
        if (
            peak >= 100
            and peak > known
            and not any(f"{peak:.1f}" in each.body for each in self.steady.notices[before:])
        ):
            self._fault("a backlog's peak is not told", peak)

    def _store(self):
        while self.rig.endpoint.writer.has_work:
            self.rig.endpoint.writer.write()
        self.rig.endpoint.writer.store_alerts()

    def _check_told(self, reading, notices):
        """A hot reading is news after time unwatched, and after an acknowledged overheat has ended."""
        previous, self.previous = self.previous, reading
        if reading.tc < 100:
            self.acknowledged = self.acknowledged and "ended"
            return
        told = any(each.rule == OVERHEAT and each.event in ("firing", "escalated") for each in notices)
        if previous is None or previous.spell != reading.spell:
            if not told:
                self._fault("the first hot reading after time unwatched is not told", reading.tc)
        elif self.acknowledged == "ended" and not told:
            self._fault("an overheat after an acknowledged one is not told", reading.tc)
        if told or self.acknowledged == "ended":
            self.acknowledged = None

    def _check_no_stale_news(self, notices):
        """`notices` are those that a round of readings has caused."""
        if any(each.rule == "gateway_down" and each.event == "firing" for each in notices):
            self._fault("an outage is told when it is over")

    def _check_belief(self, reading):
        for address in (self.steady, self.moody):
            last = address.words(OVERHEAT)[-1:]
            believed = HOT_WORDS.get(last[0], 0) if last else 0
            if address.up and believed < max(limit for limit in (0, 100, 120) if reading.tc >= limit):
                self._fault("an address believes a hot collector to be cooler", f"{reading.tc} {last}")

    def _check_tank(self, hot):
        self.tank_hot_readings += hot
        if hot and self.tank_hot_readings == 3:
            told = self.steady.notices[self.told_before_tank :]
            if not any(each.rule == TANK and each.event == "firing" for each in told):
                self._fault("a slow tank sensor's overheat is not told")

    def _check_record(self):
        self._store()
        stored = [Episode.from_document(each) for each in self.rig.store.documents("rig", "alerts", 0, LATEST_MS)]
        for each in stored:
            if each.rule == "sensor_dead":
                self._fault("a sound sensor is called dead", f"{each.subject} at {iso(each.start)}")
        overheats = [each for each in coalesce(stored) if each.rule == OVERHEAT]
        for reading in self.sent:
            if reading.tc >= 100 and not any(self._within(each, reading) for each in overheats):
                self._fault("a hot reading is in no recorded overheat", iso(reading.time))
        for episode in overheats:
            inside = [each for each in self.sent if self._within(episode, each)]
            if episode.peak != max((each.tc for each in inside), default=None):
                self._fault("a recorded peak is not the true one", f"{episode.id} {episode.peak}")
            if inside and inside[-1].time - inside[0].time > 12 * HOUR:
                self._fault("a recorded overheat reaches over a night", episode.id)

    @staticmethod
    def _within(episode, reading):
        return episode.start - SECOND <= reading.time <= episode.until + SECOND  # live times may move by milliseconds

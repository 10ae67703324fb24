"""What happens to the rig of an `OfflineAnalytics`, and what it then told and recorded."""

from sunloop.times import LATEST_MS, MINUTE
from tests.support.rigs import STEADY

OVERHEAT = "collector_overheat"


def stay(rig, temperature, minutes=3, **others):
    for _ in range(minutes):
        rig.send(values=STEADY | {"tc": temperature} | others)
        rig.wait(0)
        rig.wait(MINUTE)


def pause(rig, minutes, values=None):
    for _ in range(minutes):
        if values:
            rig.send(values=values)
        rig.wait(MINUTE)


def be_away(rig, how, ms):
    if how in ("sleep", "paused machine"):
        rig.sleep(ms, steady_clock_stops=how != "sleep")
    else:
        if how == "stop":
            rig.stop()
        rig.clocks.true += ms
        rig.restart()
    rig.wait(0)


def recorded(rig):
    rig.write()
    rig.endpoint.writer.store_alerts()
    return [each for each in rig.store.documents("rig", "alerts", 0, LATEST_MS) if each["rule"] == OVERHEAT]


def titles(rig):
    return [each.title for each in rig.address.notices]

"""DS18B20 thermometers, as files like the kernel's."""

from types import SimpleNamespace

import pytest

from sunloop_gateway.drivers import build_drivers, onewire
from sunloop_gateway.poller import poll
from sunloop_gateway.probe import probe
from tests.support.device_plants import rig
from tests.support.devices import Ds18b20

ID = "28-0316a2794aff"
FULL_SCALE = 127.937


@pytest.fixture
def readings(tmp_path, monkeypatch):
    """Polls a sensor once a minute, as it measures each temperature or meets each named fault."""
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(onewire, "time", SimpleNamespace(monotonic=lambda: clock.now), raising=False)

    def read(events, clone, every_s=60):
        sensor, seen = Ds18b20(tmp_path, ID, clone), []
        (driver,) = build_drivers(rig("onewire", None, f"path = '{tmp_path}'", t=f'id = "{ID}"'))
        for event in events:
            getattr(sensor, event)() if isinstance(event, str) else sensor.measure(event)
            clock.now += every_s
            sample = poll(driver).sample
            assert ("t" in sample.values) != ("t" in sample.errors)
            seen.append(sample.values.get("t"))
        return seen

    return read


@pytest.mark.parametrize("clone", [False, True], ids=["genuine", "clone"])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (["starve", 60, "starve", "starve", 61], [None, 60, None, None, 61]),
        ([20, 99, "starve"], [20, 99, None]),
        (["lose_power", -1.25, "lose_power"], [None, -1.25, None]),
        ([83, *["lose_power"] * 5], [83, 85, 85, 85, None, None]),
        ([126, *["starve"] * 4], [126, FULL_SCALE, FULL_SCALE, FULL_SCALE, None]),
        ([84.5, 85, 85.5, 85, 84], [84.5, 85, 85.5, 85, 84]),
        ([73, 79, 85, 91], [73, 79, 85, 91]),
        ([97, 91, 85, 79], [97, 91, 85, 79]),
        ([116, 122, 128, 135, 127.875], [116, 122, FULL_SCALE, FULL_SCALE, 127.875]),
    ],
)
def test_failure_values_count_only_when_the_temperature_led_up_to_them(readings, clone, events, expected):
    assert readings(events, clone) == expected


def test_a_genuine_chip_may_stay_at_85(readings):
    assert readings([85] * 6, clone=False) == [85] * 6


def test_a_clone_that_is_polled_often_may_pass_slowly_through_85(readings):
    events = [84.875, *[85] * 50, 85.125]
    assert readings(events, clone=True, every_s=2) == events


def test_each_faulty_sensor_says_why_and_the_others_go_on(tmp_path):
    ids = {name: f"28-00000000000{n}" for n, name in enumerate(("good", "empty", "noisy", "starved", "gone"))}
    Ds18b20(tmp_path, ids["good"]).measure(21.5)
    Ds18b20(tmp_path, ids["empty"]).fail_checksum_silently()
    Ds18b20(tmp_path, ids["noisy"]).measure(20, crc="NO")
    Ds18b20(tmp_path, ids["starved"]).starve()
    found = probe(rig("onewire", None, f"path = '{tmp_path}'", **{n: f'id = "{i}"' for n, i in ids.items()}))
    assert found.values == dict.fromkeys(ids) | {"good": 21.5}
    why = {"empty": "checksum", "noisy": "checksum", "starved": "too little power", "gone": "not on the bus"}
    assert all(words in found.errors[name] for name, words in why.items())

"""JSON from MQTT and serial devices: values that are no numbers, and objects found by `where`."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunloop.errors import InputError
from sunloop_gateway.drivers import build_drivers, json_values, mqtt, serial_lines
from tests.support.device_plants import rig
from tests.support.senders import sending

WORDS = ["nan", "NaN", "-nan", "NAN", "nan(ind)", "-nan(0x8)", "inf", "-inf", "+INF", "-Infinity", "ovf", "-1.#IND00"]
BOTH = pytest.mark.parametrize("driver", ["mqtt", "serial"])


def probes(*pairs):
    return {f"DS18B20-{n}": {"Id": name, "Temperature": value} for n, (name, value) in enumerate(pairs, 1)}


@pytest.mark.parametrize("word", [*WORDS, "None", "1e999"])
def test_a_bare_word_spoils_only_its_own_value(word):
    message = f'{{"a": {word} , "b": 130, "c": [{word},7,{word}], "d":{word}}}'.encode()
    assert [mqtt.value_in(message, path) for path in ("b", "c[1]")] == [130, 7]
    assert all(isinstance(mqtt.value_in(message, path), json_values.NoValue) for path in ("a", "c[2]", "d"))
    assert {key: value for key, value in serial_lines.parse_line(message).items() if math.isfinite(value)} == {"b": 130}


@given(st.lists(st.sampled_from([*WORDS, '"', "\\", ":", ",", "}", "]", " "])).map("".join))
def test_text_inside_a_string_is_never_changed(text):
    message = json_values.load(f'{{{json.dumps(text)}: {json.dumps(text)}, "lost": nan}}')
    assert message[text] == text and math.isnan(message["lost"])


@pytest.mark.parametrize("text", ['{"a": 1nan}', '{"a": banan}', '{"a": nan', '{"a": "x, "b": nan}', "[" * 60_000])
def test_damaged_json_is_not_repaired(text):
    with pytest.raises(ValueError, match=r"Expecting|nested"):
        json_values.load(text)


@BOTH
def test_the_sensor_that_sent_nan_has_the_reason(driver, mosquitto):
    with sending(driver, mosquitto, tc="AT = 'Probe.T'", rh="AT = 'Air.H'") as device:
        device.send('{"Probe":{"T":60},"Air":{"H":55}}')
        sample = device.send('{"Probe":{"T":130},"Air":{"H":nan}}').sample
    assert sample.values == {"tc": 130}
    assert list(sample.errors) == ["rh"] and ("sends NaN" if driver == "mqtt" else "no value") in sample.errors["rh"]


@BOTH
def test_where_follows_a_probe_and_never_takes_another(driver, mosquitto):
    keys = {name: f"AT = 'Temperature', where = {{ Id = '{id}' }}" for name, id in (("tc", "00B2"), ("tank", "00C3"))}
    with sending(driver, mosquitto, **keys) as device:
        for message in (
            probes(("00A1", 20), ("00B2", 122), ("00C3", 45)),
            probes(("00B2", 122), ("00C3", 45)),
            [{"Id": "00C3", "Temperature": 45}, {"bus": [{"Id": "00B2", "Temperature": 122}]}],
        ):
            assert device.send(message).sample.values == {"tc": 122, "tank": 45}
        for message, why in (
            (probes(("00A1", 20), ("00C3", 45)), 'no object has Id = "00B2", only "00A1", "00C3"'),
            (probes(("00B2", 20), ("00B2", 122), ("00C3", 45)), '2 objects have Id = "00B2"'),
            ({"Temperature": 20} | probes(("00C3", 45)), 'no object has Id = "00B2"'),
        ):
            sample = device.send(message).sample
            assert sample.values == {"tank": 45} and why in sample.errors["tc"]
        sample = device.send({"Id": "00C3", "Temperature": 45}).sample  # a receiver's message about one sender
        assert (sample.values, sample.errors) == ({"tank": 45}, {})


@pytest.mark.parametrize(
    ("where", "expected"),
    [({"id": 1}, "a"), ({"id": "1"}, "b"), ({"id": True}, "c"), ({"id": 2, "channel": "B"}, "e"), ({"id": 2}, None)],
)
def test_where_compares_type_and_value_of_all_its_keys(where, expected):
    message = [{"id": 1, "n": "a"}, {"id": "1", "n": "b"}, {"id": True, "n": "c"}]
    message += [{"id": 2, "channel": "A", "n": "d"}, {"id": 2, "channel": "B", "n": "e"}]
    found = json_values.find_object(message, where)
    assert (found["n"] if isinstance(found, dict) else None) == expected


@pytest.mark.parametrize(
    ("driver", "device", "keys", "words"),
    [
        ("mqtt", "", 'topic = "a", where = { Id = "00B2" }', "Add a path"),
        ("mqtt", "", 'topic = "a", path = "T", where = {}', "Write where ="),
        ("mqtt", "", 'topic = "a", path = "T", where = "00B2"', "Write where ="),
        ("mqtt", "", 'topic = "a", path = "T", where = { Id = ["00B2"] }', "Write where ="),
        ("serial", 'port = "COM3"\nformat = "csv"', 'where = { Id = "00B2" }', "needs JSON"),
    ],
)
def test_a_where_that_cannot_work_is_refused(driver, device, keys, words):
    with pytest.raises(InputError, match=f"sensors.t.where.*{words}"):
        build_drivers(rig(driver, None, device, t=keys))

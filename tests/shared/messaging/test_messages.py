import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunloop.errors import InputError
from sunloop.messaging import messages
from sunloop.messaging.addresses import parse_address
from tests.support.rigs import NOON, small_plant

PLANT = small_plant()


def decode(message):
    return messages.decode_readings(
        message if isinstance(message, bytes) else json.dumps(message).encode(), PLANT, NOON
    )


@pytest.mark.parametrize("time", ["2026-06-21T12:00:00Z", "2026-06-21T14:00:00", NOON // 1000, NOON, None])
def test_the_simplest_reading(time):
    assert decode({"time": time, "values": {"tc": 61.2}}).rows == [(NOON, {"tc": 61.2})]


def test_a_bad_value_costs_only_itself():
    decoded = decode(b'{"values": {"tc": NaN, "hot": 55, "cold": "warm", "flow": null, "ghost": 1}}')
    assert decoded.rows == [(NOON, {"hot": 55})]
    assert decoded.faults.total() == 3


@pytest.mark.parametrize(
    "payload",
    [b"", b"True", b"[1]", b"\xff", b"{}", b"[" * 50_000, b" " * 1_000_001, {"time": "1970-01-01", "values": {"tc": 1}},
     {"time": "2036-01-01", "values": {"tc": 1}}, {"time": [], "values": {"tc": 1}}, {"values": {"tc": 10**400}}],
    ids=range(11),
)  # fmt: skip
def test_nonsense_is_counted(payload):
    decoded = decode(payload)
    assert not decoded.rows and decoded.faults.total() == 1


KEYS = st.sampled_from(["time", "values", "readings", "batch", "origin", "tc", "unverified_clock"])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
)


@given(JSON | st.binary())
def test_any_message_yields_only_finite_values_of_known_sensors(message):
    for _, values in decode(message).rows:
        assert all(name in PLANT.sensors and abs(value) < float("inf") for name, value in values.items())


@pytest.mark.parametrize(
    "url", ["mqtt://me:se/cret@host", "ftp://me:secret@host", "mqtt://me:secret@host:port", "me:secret"]
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(InputError) as caught:
        parse_address(url, "--mqtt", {"mqtt": 1883})
    assert "cret" not in str(caught.value)

"""Arbitrary bytes in a log never crash or hang the reader."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sunloop.errors import InputError
from sunloop.logs import draft_sensors, read_logs
from tests.support.rigs import small_plant

TEXTY = st.binary(max_size=60) | st.text('0123456789.,;:=-{}[]" ae\t\n', max_size=60).map(str.encode)

LOG = b'time;a;b\n21.06.2026 12:00;1,5;"2"\n21.06.2026 12:01;2,5;3\n21.06.2026 12:02;3,5;4\n'
PLANT = small_plant('[sensors]\na = { unit = "degC" }\nb = { unit = "degC" }')


@settings(max_examples=200)
@given(
    st.integers(0, len(LOG)),
    st.integers(0, len(LOG)),
    TEXTY | st.sampled_from([b"PK\x03\x04", b"\xff\xfe", b'"', b"\r"]),
)
def test_logs(tmp_path, at, length, inserted):
    path = tmp_path / "log.csv"
    path.write_bytes(LOG[:at] + inserted + LOG[at + length // 4 :])
    with contextlib.suppress(InputError):
        assert (np.diff(read_logs(PLANT, [path]).readings.times) > 0).all()
    with contextlib.suppress(InputError):
        assert small_plant(draft_sensors(path)).sensors

"""A counter that falls and comes back is counted once, and one that was reset counts from its new start."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from sunloop.table import Table
from sunloop.times import MINUTE
from sunloop_analytics.engine import Engine
from tests.support.rigs import NOON, small_plant, table

NAN = np.nan


def engine_of(step="5min", keys="", remark=lambda _: None):
    sensor = f'c = {{ unit = "kWh", counter = true, max_age = "11min"{keys} }}'
    return Engine(small_plant(f"[sensors]\n{sensor}", step=step), remark)


def counted(totals, **keys):
    remarks = []
    results = engine_of(remark=remarks.append, **keys).one_pass(table(every=5 * MINUTE, c=totals))
    return np.nansum(results["counted.c"]), " ".join(remarks)


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([47, 47.02, 0, 0, 0, 47.06, 47.08], 0.08),
        ([7, 7.02, 0, 0.01, 7.05, 7.08], 0.08),
        ([47, 47.02, *[0] * 70, 47.5], 0.5),
        ([47, 47.02, 0, 0.01, 0, 0, 47.06], 0.06),
        ([47, 0, 47.1, 0, 0, 47.2], 0.2),
        ([47, 47.02, 0, 0, 46.9, 46.95], 0.07),  # restored from a total that was saved earlier
        ([47, 47.02, NAN, NAN, NAN, NAN, 0, 0, 47.1, 47.2], 0.12),  # the rise across the gap belongs to no step
        ([47, 47.02, 0, NAN, NAN, NAN, NAN, 0, 47.1, 47.2], 0.12),
        ([9000, 9001, 0, 0, 9004, 9005], 5),
    ],
)
def test_a_total_that_comes_back_is_not_counted_again(totals, expected):
    total, remarks = counted(totals)
    assert total == approx(expected)
    assert "came back to its earlier total" in remarks and "reset" not in remarks and "jumped" not in remarks


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([47, 48, 0, 1, 2, 3], 4),
        ([1, 2, 3, 0, 1, 2, 3, 4, 5], 7),  # climbs past its earlier total
        ([47, 48, 30, 31, 32], 3),  # another meter
        ([47, 48, 0, 0, 0, 20, 21], 22),
    ],
)
def test_a_reset_counts_from_its_new_start(totals, expected):
    total, remarks = counted(totals)
    assert total == approx(expected)
    assert "counting goes on from the lower total" in remarks and "came back" not in remarks


def test_max_rate_applies_to_the_whole_of_a_dropout():
    assert counted([47, *[0] * 11, 56], keys=", max_rate = 10")[0] == approx(9)
    assert counted([47, *[0] * 11, 58], keys=", max_rate = 10")[0] == 0


def test_a_counter_that_starts_again_each_midnight():
    day = [*[0] * 80, *np.linspace(0, 20, 130), *[20] * 78]
    assert counted(day * 3)[0] == approx(60)


def test_a_dropout_after_a_reset_and_one_that_looks_like_a_wrap():
    assert counted([47, 0, 1, 2, 0, 0, 2.5])[0] == approx(2.5)
    assert counted([98, 99, 0, 0, 99.5], keys=", modulus = 100")[0] == approx(2)  # the wrap was already counted


@pytest.mark.parametrize(("step", "readings", "limit"), [("15s", 12, "60 min"), ("1min", 36, "3 h"), ("1h", 72, "6 h")])
def test_the_limit_is_the_one_that_the_remark_names(step, readings, limit):
    assert counted([47, 47, *[0] * (readings - 1), 47.5], step=step)[0] == approx(0.5)
    total, remarks = counted([47, 47, *[0] * readings, 47.5], step=step)
    assert total == approx(47.5) and f"only if it comes over {limit} later" in remarks


@pytest.mark.parametrize("seed", range(6))
def test_results_are_the_same_bits_however_the_readings_are_cut(seed):
    random = np.random.default_rng(seed)
    totals = 20 + np.cumsum(random.random(1500) / 50)
    for start in random.integers(0, 1400, 14):
        part = totals[start : start + random.choice([2, 20, 179, 180, 181, 1500])]
        part[:] = random.choice([0, 1]) * (part - part[0])
    kept = np.repeat(random.random(100) > 0.04, 15)
    readings, engine = table(every=MINUTE, c=totals).rows(kept), engine_of("1min")
    cuts = [
        NOON,
        *(NOON + np.unique(random.integers(1, (readings.last - NOON) // MINUTE, 60)) * MINUTE).tolist(),
        readings.last + 1,
    ]
    pieces = Table.merge(
        engine.compute(readings.between(start - engine.lookback_ms, end), start, end) for start, end in pairwise(cuts)
    )
    assert pieces["counted.c"].tobytes() == engine.one_pass(readings)["counted.c"].tobytes()

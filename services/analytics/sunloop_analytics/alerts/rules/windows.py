"""Helpers that look back by time and not by row count, because readings and results may have gaps."""

import numpy as np

from sunloop.table import Bools, Floats, Ints
from sunloop.times import MINUTE

LOOKBACK_MS = 15 * MINUTE  # the furthest that the rules on readings look back
_SLACK_MS = 10 * MINUTE
_NEVER = -(2**62)


def earlier(times: Ints, values: Floats, ago_ms: int) -> Floats:
    """Returns for each row the last value at least `ago_ms` older, or NaN if that is ten minutes older still."""
    rows = np.searchsorted(times, times - ago_ms, "right") - 1
    return np.where((rows >= 0) & (times[rows] >= times - ago_ms - _SLACK_MS), values[rows], np.nan)


def happened_within(times: Ints, condition: Bools, span_ms: int) -> Bools:
    """Whether the condition held at some row of the last `span_ms`, the row itself included."""
    return times - np.maximum.accumulate(np.where(condition, times, _NEVER)) <= span_ms


def held_for(times: Ints, condition: Bools, span_ms: int) -> Bools:
    """Whether the condition held at every row of the last `span_ms`, with rows that reach back that far."""
    return ~happened_within(times, ~condition, span_ms) & ~np.isnan(earlier(times, np.zeros(len(times)), span_ms))

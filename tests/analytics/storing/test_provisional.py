"""What is remembered of provisional readings over a restart."""

from contextlib import closing

import pytest

from sunloop.store import open_store
from sunloop.times import HOUR, MINUTE
from sunloop_analytics.journal import Journal
from sunloop_analytics.storing.provisional import ProvisionalSpans
from tests.support.rigs import NOON, table

FIRST_BASE, SECOND_BASE = NOON - HOUR, NOON - HOUR + 2 * MINUTE


@pytest.fixture
def restarted(tmp_path):
    """One reading is from before. The clock was put forward between two provisional ones."""
    with open_store(f"sqlite:///{tmp_path}/store.sqlite") as store, closing(Journal(tmp_path / "journal")) as journal:
        store.write("rig", {"readings": table(tc=[60])})
        spans = ProvisionalSpans("rig", journal, 1)
        spans.resume(store)
        for base, time in ((FIRST_BASE, NOON + MINUTE), (SECOND_BASE, NOON + 4 * MINUTE)):
            store.write("rig", {"readings": table(start=time, tc=[61])})
            spans.add(base, [(time, {"tc": 61})])
        spans = ProvisionalSpans("rig", journal, 1)
        spans.resume(store)
        yield spans


def test_each_reading_stays_in_the_span_of_its_own_base(restarted):
    assert restarted.by_base == {
        FIRST_BASE: {"tc": (NOON + MINUTE, NOON + MINUTE + 1)},
        SECOND_BASE: {"tc": (NOON + 4 * MINUTE, NOON + 4 * MINUTE + 1)},
    }


def test_provisional_readings_do_not_pass_for_earlier_ones(restarted):
    assert restarted.newest_earlier == NOON

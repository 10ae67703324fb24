"""A simulated month in a lab: evenings off, sleeps, restarts, slow and late senders, backlogs and refusals."""

import os

import pytest

from tests.support.lab_month import LabMonth

EVERYTHING = {"stop", "crash", "sleep", "rig off", "quick restart", "backlog", "acknowledgement", "refusal"}


@pytest.mark.parametrize("seed", range(int(os.environ.get("LAB_MONTH_SEEDS", "1"))))
def test_an_ordinary_month_breaks_no_promise(tmp_path, monkeypatch, seed):
    month = LabMonth(tmp_path, monkeypatch, seed)
    assert month.happened == EVERYTHING
    assert not month.faults, "\n".join(f"{kind}: {len(when)}, as at {when[:3]}" for kind, when in month.faults.items())

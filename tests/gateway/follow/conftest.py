"""Fixtures for a followed log."""

import time

import pytest

from tests.support.followed_log import Followed


@pytest.fixture
def log(tmp_path):
    return Followed(tmp_path)


@pytest.fixture
def wait(monkeypatch):
    """Moves the monotonic clock past the time after which rows are overdue."""
    real = time.monotonic
    return lambda: monkeypatch.setattr(time, "monotonic", lambda: real() + 250)

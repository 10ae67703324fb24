import pytest

from tests.support.paths import outside_data
from tests.support.quick import choose
from tests.support.servers import unavailable


def test_a_missing_capture_skips_with_its_reason_in_ci_too(monkeypatch):
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.skip.Exception, match="no/such/file is not part of this repository"):
        outside_data("no/such/file")


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_missing_server_fails_in_ci_and_skips_elsewhere(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised:
        unavailable("no server")
    assert raised.type is outcome


def test_a_quick_run_takes_new_tests_and_the_fastest_that_fit():
    assert choose({"a": 6, "b": 1, "c": 5, "gone": 1}, ["a", "b", "c", "new"], budget_s=13) == {"b", "c", "new"}

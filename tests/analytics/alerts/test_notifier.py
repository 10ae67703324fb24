import pytest

from sunloop.errors import InputError
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.notify.notifier import MOST_QUEUED, Notifier
from sunloop_analytics.alerts.notify.targets import targets
from sunloop_analytics.journal import Journal
from tests.support.peers import Webhook


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


@pytest.fixture
def restart(tmp_path, hook):
    def start():
        notifier = Notifier(targets(hook.plain_url), Journal(tmp_path / "j"), ["rig"])
        (outbox,) = notifier.outboxes.values()
        return (lambda title: notifier.post("rig", Notice(title, "", "info", thread=title[0]))), outbox.deliver

    return start


def test_notices_keep_their_order_through_a_long_outage_and_a_restart(hook, restart):
    post, deliver = restart()
    hook.failing = True
    for title in ("a1", "b1", "a2"):
        post(title)
        waits = [deliver() for _ in range(5)]
    post, deliver = restart()
    post("a3")
    hook.failing = False
    deliver()
    assert hook.titles == ["a1", "b1", "a2", "a3"] and waits[-1] == 60


def test_a_notice_that_is_refused_holds_back_nothing_for_long(hook, restart):
    post, deliver = restart()
    hook.refuses = lambda body: body["title"] == "a1"
    for title in ("a1", "a2", "b1"):
        post(title)
    deliver()
    assert hook.titles == ["b1"]
    for _ in range(3):
        deliver()
    assert hook.titles == ["b1", "a2"]


def test_a_full_queue_keeps_the_last_word_of_each_conversation(hook, restart):
    post, deliver = restart()
    for title in ("a1", *(f"b{n}" for n in range(MOST_QUEUED + 5))):
        post(title)
    deliver()
    assert hook.titles[:2] == ["a1", "b6"] and len(hook.titles) == MOST_QUEUED


def test_a_plain_webhook_is_called_exactly_as_given(hook):
    (target,) = targets(hook.plain_url.replace("//", "//me:p%40ss@") + "/../x%2f?key=abc&sig=x%2Fy+z&key=2")
    assert target.send(Notice("T", "B", "failure"))
    assert hook.paths == [("/hook/../x%2f?key=abc&sig=x%2Fy+z&key=2", "Basic bWU6cEBzcw==")]
    assert {"title": "T", "message": "B", "type": "failure"}.items() <= hook.notices[0].items()


@pytest.mark.parametrize("url", ["http://127.0.0.1:port/hunter2", "http:///hunter2", "http://127.0.0.1/hunter2é"])
def test_a_bad_webhook_is_refused_without_its_secret(url):
    with pytest.raises(InputError, match="address 1") as caught:
        targets(url)
    assert "hunter2" not in str(caught.value)

"""Each recipient of an address is served by itself, and a failure is shown with its reason."""

import hashlib
import json
import logging
import socket
import threading

import pytest

from sunloop_analytics.alerts.notify.failures import from_status
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.notify.notifier import Notifier, Outbox
from sunloop_analytics.alerts.notify.targets import DeliveryResult, targets
from sunloop_analytics.journal import Journal
from tests.support.commands import sunloop
from tests.support.mail_server import MailServer, self_signed_context
from tests.support.peers import Webhook
from tests.support.servers import wait_for

TECH, HEAD, GONE = "tech@example.org", "head@example.org", "gone@example.org"


@pytest.fixture(autouse=True)
def no_pause_between_messages(monkeypatch):
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)


@pytest.fixture
def mail():
    with MailServer() as running:
        yield running


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.fixture
def start(tmp_path):
    def start(urls, *titles):
        notifier = Notifier(targets(urls), Journal(tmp_path / "j"), ["rig"])
        for title in titles:
            notifier.post("rig", Notice(title, "text", "info", thread=title[0]))
        return notifier

    return start


def deliver(notifier, rounds=1):
    for _ in range(rounds):
        for outbox in notifier.outboxes.values():
            outbox.deliver()


@pytest.mark.parametrize(
    ("path", "query"),
    [
        ("", f"to={GONE},{TECH},{HEAD}"),
        (f"/{TECH}/{GONE}/{HEAD}", ""),
        ("", f"to={TECH},{HEAD}&cc={GONE}"),
        (f"/{GONE}", f"cc={TECH}&bcc={HEAD}"),
        (f"/{TECH}", f"to={TECH}&cc={HEAD},TECH@example.org&bcc={GONE},{HEAD}&optional=yes"),
    ],
)
def test_a_refused_recipient_neither_stops_nor_repeats_the_others_mail(mail, start, path, query):
    deliver(start(mail.url(query, path), "a1", "a2"), 3)
    deliver(notifier := start(mail.url(query, path)))
    assert mail.subjects == {TECH: ["a1", "a2"], HEAD: ["a1", "a2"]}
    (reason,) = [each["reason"] for each in notifier.status() if each["failing"]]
    assert "(go…@example.org): the mail server refuses this recipient (SMTP 550)" in reason
    assert not any(each in json.dumps(notifier.status()) for each in (TECH, HEAD, GONE))
    mail.answer_recipient = lambda _: 250
    deliver(notifier)
    assert mail.subjects[GONE] == ["a1", "a2"] and len(mail.messages) == 6
    assert [(each["failing"], each["reason"]) for each in notifier.status()] == [(False, None)] * 3


def test_a_blind_copy_is_named_in_nobody_elses_mail(mail, start):
    deliver(start(mail.url(f"to={TECH}&bcc={HEAD}"), "a1"))
    assert [(each["To"], HEAD in str(each)) for each in mail.messages] == [(TECH, False), (HEAD, True)]


def test_recipients_for_whom_the_server_hangs_delay_no_other(mail, start):
    released = threading.Event()
    mail.answer_recipient = lambda mailbox: 250 if mailbox == TECH or not released.wait(60) else 450
    slow = ",".join(f"slow{n}@example.org" for n in range(4))
    notifier = start(mail.url(f"to={slow},{TECH}&cto=60"), "a1", "a2")
    notifier.start()
    try:
        wait_for(lambda: mail.subjects == {TECH: ["a1", "a2"]})
    finally:
        released.set()
        notifier.stop()


@pytest.mark.parametrize(("path", "query"), [("", "cc=head.example.org"), ("/head.example.org", "")])
def test_a_misspelt_recipient_shows_as_failing(mail, start, path, query):
    deliver(notifier := start(mail.url(f"to={TECH}&{query}", path), "a1"))
    assert mail.subjects == {TECH: ["a1"]}
    assert [each["failing"] for each in notifier.status()] == [False, True]
    assert "Correct its spelling" in notifier.status()[1]["reason"]


def test_each_ntfy_topic_is_served_by_itself_and_never_shown(hook, start, caplog):
    hook.refuses = lambda body: body["topic"] == "zz-hunter2"
    host = hook.plain_url.split("/")[2]
    deliver(notifier := start(f"ntfy://{host}/zz-hunter2/lab?mode=private", "a1", "a2"), 3)
    assert [(each["topic"], each["title"]) for each in hook.notices] == [("lab", "a1"), ("lab", "a2")]
    assert "recipient 1: the server refuses the notice (HTTP 400)" in notifier.status()[0]["reason"]
    assert "hunter2" not in json.dumps(notifier.status()) + caplog.text


def test_urls_joined_by_a_comma_are_served_by_themselves(hook, start, closed_port):
    deliver(start(f"json://127.0.0.1:{closed_port}/x,{hook.url}", "a1", "a2"), 3)
    assert hook.titles == ["a1", "a2"]


@pytest.mark.parametrize("code", [554, 451])
def test_mail_that_is_never_taken_gives_way_to_the_later_ones(mail, start, code):
    mail.answer_subject = lambda subject: code if subject in ("a1", "a3") else 250
    deliver(notifier := start(mail.url(), "a1", "a2", "a3", "a4"), 14)
    assert mail.subjects == {TECH: ["a2", "a4"]}
    assert notifier.undelivered == 0 and not notifier.status()[0]["failing"]


def test_a_server_that_refuses_all_mail_for_a_while_loses_none(mail, start):
    mail.answer_subject = lambda _: 554
    deliver(notifier := start(mail.url(), "a1", "a2", "a3"), 10)
    mail.answer_subject = lambda _: 250
    deliver(notifier)
    assert mail.subjects == {TECH: ["a1", "a2", "a3"]}


def test_a_recipient_who_comes_back_between_two_attempts_loses_nothing(mail, start):
    answers = iter([450] * 9)
    mail.answer_recipient = lambda _: next(answers, 250)
    deliver(start(mail.url(), "a1", "a2"), 10)
    assert mail.subjects == {TECH: ["a1", "a2"]}


def test_a_last_notice_refused_for_an_hour_is_dropped_once_another_is_taken(hook, start, caplog):
    hook.refuses = lambda body: body["title"] == "a1"
    deliver(notifier := start(hook.plain_url, "a1"), 60)
    assert notifier.undelivered == 1
    notifier.post("rig", Notice("b1", "", "info", thread="b"))
    deliver(notifier)
    assert notifier.undelivered == 0 and not notifier.status()[0]["failing"] and "'a1', which is dropped" in caplog.text


def test_each_failure_has_its_reason_and_no_secret(mail, hook, start, closed_port, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    mail.password, mail.tls, hook.failing = "right", self_signed_context(tmp_path), True
    expected = {
        mail.url(login="me:hunter2@"): "refuses the login (SMTP 535)",
        mail.url("mode=starttls&verify=no", login="me:hunter2@"): "refuses the login (SMTP 535)",
        mail.url("mode=starttls", login="me:hunter2@"): "certificate is not trusted",
        mail.url("mode=ssl", login="me:hunter2@"): "TLS fails",
        f"mailto://me:hunter2@127.0.0.1:{closed_port}?from=rig@example.org": "the port is closed",
        f"json://127.0.0.1:{closed_port}/hunter2": "the port is closed",
        f"http://127.0.0.1:{closed_port}/hunter2": "the port is closed",
        f"{hook.url}/hunter2": "HTTP 500",
        f"{hook.plain_url}/hunter2": "HTTP 500",
    }
    deliver(notifier := start(" ".join(expected), "a1"), 2)
    ours = "\n".join(each.getMessage() for each in caplog.records if not each.name.startswith("urllib3"))
    for status, words in zip(notifier.status(), expected.values(), strict=True):
        assert status["failing"] and words in status["reason"] and ours.count(status["reason"]) == 1
    assert "hunter2" not in json.dumps(notifier.status()) + ours


@pytest.mark.parametrize("scheme", ["jsons", "https"])
def test_a_web_servers_untrusted_certificate_is_named(start, tmp_path, scheme):
    with socket.create_server(("127.0.0.1", 0)) as plain:
        server = self_signed_context(tmp_path).wrap_socket(plain, server_side=True)
    with server:
        threading.Thread(target=pytest.raises, args=(OSError, server.accept), daemon=True).start()
        deliver(notifier := start(f"{scheme}://127.0.0.1:{server.getsockname()[1]}/hook", "a1"))
    assert "certificate is not trusted" in notifier.status()[0]["reason"]


@pytest.mark.parametrize("place", ["apprise.Apprise.notify", "apprise.plugins.custom_json.NotifyJSON.send"])
def test_an_exception_in_apprise_shows_as_failing(hook, start, monkeypatch, caplog, place):
    def broken(*_, **__):
        raise KeyError("hunter2")

    notifier = start(hook.url, "a1")
    with monkeypatch.context() as patch:
        patch.setattr(place, broken)
        deliver(notifier)
    (status,) = notifier.status()
    assert status["failing"] and "KeyError" in status["reason"] and "hunter2" not in status["reason"] + caplog.text
    deliver(notifier)
    assert hook.titles == ["a1"]


def test_a_notice_saved_for_a_whole_url_reaches_each_recipient_once(mail, start, tmp_path):
    url, journal = mail.url(f"to={TECH},{GONE}&cc={HEAD}"), Journal(tmp_path / "j")
    for number, title in ((7, "a1"), (9, "a2")):  # as earlier releases saved them
        saved = {"title": title, "body": "text", "kind": "info", "thread": "a", "rule": "", "event": ""}
        journal.put("rig", "outbox", f"{number:019d} {hashlib.sha256(url.encode()).hexdigest()[:16]}", saved)
    journal.close()
    start(url)
    deliver(start(url, "a3"))
    deliver(notifier := start(url))
    assert mail.subjects == {TECH: ["a1", "a2", "a3"], HEAD: ["a1", "a2", "a3"]} and notifier.undelivered == 3


def test_alerts_test_gives_each_recipients_result(mail):
    result = sunloop("alerts", "test", env={"SUNLOOP_NOTIFY": mail.url(f"to={TECH},{GONE}")})
    first, second = result.stdout.splitlines()
    assert result.returncode == 1 and first.endswith("recipient 1 (te…@example.org): delivered")
    assert "recipient 2 (go…@example.org): FAILED: the mail server refuses this recipient" in second


def test_an_outage_does_not_let_a_later_notice_pass_one_that_was_refused(tmp_path):
    class Server:
        name, statuses, taken = "address 1", iter([400, 400, 400, 429]), ()

        def deliver(self, notice, _plant):
            if status := next(self.statuses, None):
                self.failure = from_status(status)
                return DeliveryResult.FAILED
            self.taken += (notice.title,)
            return DeliveryResult.DELIVERED

    outbox = Outbox(server := Server(), Journal(tmp_path / "j"))
    for number, title in enumerate(["CRITICAL", "CLEARED"]):
        outbox.add("rig", str(number), Notice(title, "", "info", "overheat"))
    for _ in range(5):
        outbox.deliver()
    assert server.taken == ("CRITICAL", "CLEARED")

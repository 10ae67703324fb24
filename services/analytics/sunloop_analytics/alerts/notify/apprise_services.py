"""Sends through apprise: to one recipient at a time, and with the reason for a failure.

apprise gives one result for all recipients of a URL, so a retry for one would repeat the notice to the rest.
`recipients` therefore loads the URL once for each recipient, and leaves only that one in the service's lists.

apprise catches every error and only logs it, in words that can quote the URL. Its log is therefore kept out of ours.
While a thread loads or sends, `_intercept` keeps for it the warnings, and the exceptions that were being handled.
"""

import contextlib
import logging
import re
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from sunloop_analytics.alerts.notify import failures
from sunloop_analytics.alerts.notify.failures import Failure
from sunloop_analytics.alerts.notify.notices import Notice

_COPY_LISTS = ("cc", "bcc")
_MISSPELT_RECIPIENT = re.compile(r"(Dropp|Ignor)(ed|ing) invalid (?![\w ]*Reply|XML)")
_HTTP_STATUS = re.compile(r"\b(?:error|status|code)[=: ]+([1-5]\d\d)(?:\d\d)?\b")  # ntfy adds two digits of its own


@dataclass
class _Captured:
    warnings: list[str] = field(default_factory=list)
    errors: list[BaseException] = field(default_factory=list)

    def failure(self) -> Failure:
        if known := next(filter(None, map(failures.from_network_error, reversed(self.errors))), None):
            return known
        if status := _HTTP_STATUS.search("\n".join(reversed(self.warnings))):
            return failures.from_status(int(status[1]))
        if self.errors:
            return failures.from_error(self.errors[-1])
        return Failure("the service does not take it. Try the URL with `apprise -vv -b test URL` to see why.")


_captured: ContextVar[_Captured | None] = ContextVar("captured", default=None)


def _intercept(record: logging.LogRecord) -> bool:
    """A log filter that lets nothing through."""
    if (captured := _captured.get()) is not None:
        if record.levelno >= logging.WARNING:
            captured.warnings.append(record.getMessage())
        if error := sys.exception():
            captured.errors.append(error)
    return False


@contextlib.contextmanager
def _capture() -> Iterator[_Captured]:
    logger = logging.getLogger("apprise")
    logger.propagate = False  # the filter does not see the records of child loggers
    logger.setLevel(logging.DEBUG)  # some exceptions are logged at no higher level
    logger.addFilter(_intercept)
    token = _captured.set(captured := _Captured())
    try:
        yield captured
    finally:
        _captured.reset(token)


@dataclass(frozen=True)
class Recipient:
    identity: str  # the same at every start; it may be a secret, as an ntfy topic is
    service: Any  # apprise's, narrowed to this recipient; None for those that apprise rejected as misspelt
    mailbox: str = ""

    @property
    def hint(self) -> str:
        """Enough of a mail address for staff to recognise it. Empty for any other recipient."""
        user, at, domain = self.mailbox.rpartition("@")
        return f"{user[: min(len(user) // 2, 2)]}…@{domain}" if at else ""

    def send(self, notice: Notice, title: str) -> Failure | None:
        import apprise

        if self.service is None:
            return Failure("a recipient in the URL is not valid for this service. Correct its spelling.", "address")
        with _capture() as captured:
            sent = apprise.Apprise(self.service).notify(
                notice.body or title, title, apprise.NotifyType(notice.kind), apprise.NotifyFormat.TEXT
            )
        return None if sent else captured.failure()


def is_known(url: str) -> bool:
    """Whether apprise takes an http or https URL for a service's own, as it does a Teams or Slack webhook."""
    import apprise

    with _capture():
        return apprise.Apprise.instantiate(url) is not None


def recipients(url: str, read_timeout_s: float) -> list[Recipient]:
    """Each recipient that a URL names, once, in the URL's order. Empty if apprise cannot load the URL."""
    with _capture() as captured:
        services = _load(url, read_timeout_s)
    misspelt = any(map(_MISSPELT_RECIPIENT.match, captured.warnings))
    found: dict[str, Recipient] = {}
    for index, service in enumerate(services):  # several, if URLs are joined by commas
        lists = _recipient_lists(service)
        entries = [(name, entry) for name in lists for entry in getattr(service, name)]
        if not entries and not misspelt:
            found[str(index)] = Recipient(str(index), service)
        for name, entry in sorted(entries, key=lambda each: _position(url, each[1])):
            mailbox = _texts(entry)[-1] if hasattr(service, "cc") else ""
            identity = f"{index} {mailbox.lower() or (name, entry)}"
            if identity not in found:
                with _capture():
                    narrowed = _load(url, read_timeout_s)[index]
                _narrow(narrowed, lists, name, entry)
                found[identity] = Recipient(identity, narrowed, mailbox)
    return [*found.values(), *([Recipient("misspelt", None)] if services and misspelt else [])]


def _load(url: str, read_timeout_s: float) -> list[Any]:
    import apprise

    # With a service_timeout, apprise sends from a small shared pool, where a silent server would delay the others.
    asset = apprise.AppriseAsset(app_id="sunloop", app_desc="sunloop", async_mode=False, service_timeout=0)
    loaded = apprise.Apprise(asset=asset)
    services: list[Any] = list(loaded) if loaded.add(url) else []
    for service in services:
        service.optional = False  # apprise would report its failure as success
        if "rto=" not in url:
            service.socket_read_timeout = read_timeout_s
    return services


def _recipient_lists(service: Any) -> list[str]:
    """The names of a service's attributes that list recipients, such as `targets`, `topics` or `channels`.

    A service's length is the number of messages that it sends. So a list holds recipients if that grows with it.
    """
    names = []
    for name, value in list(vars(service).items()):
        if not (isinstance(value, list | set) and value):
            continue
        before = len(service)
        setattr(service, name, [*value, *value])
        is_counted = len(service) > before
        setattr(service, name, value)
        if is_counted or (hasattr(service, "cc") and name in ("targets", *_COPY_LISTS)):
            names.append(name)
    return names


def _narrow(service: Any, lists: list[str], name: str, entry: Any) -> None:
    """Leaves one entry of one list. A cc or bcc recipient becomes the one to whom the mail is addressed."""
    if name in _COPY_LISTS:
        is_plain = service.targets and isinstance(service.targets[0], str)
        name, entry = "targets", entry if is_plain else (getattr(service, "names", {}).get(entry, False), entry)
    for each in {*lists, name}:
        setattr(service, each, type(getattr(service, each))([entry] if each == name else []))


def _texts(entry: Any) -> list[str]:
    """The parts of a recipient, which apprise may hold as a tuple such as (name, mailbox) or (chat, topic)."""
    return [str(part) for part in (entry if isinstance(entry, tuple) else [entry]) if part] or [""]


def _position(url: str, entry: Any) -> tuple[int, str]:
    """Where the URL names a recipient, as apprise sorts its lists. The last mention counts: a sender comes earlier."""
    text = max(_texts(entry), key=len)
    mentions = [each.start() for each in re.finditer(rf"(?<![\w.-]){re.escape(text)}(?![\w.-])", unquote(url))]
    return max(mentions, default=len(url)), text

"""Where notices go: a plain webhook, or any service that apprise knows."""

import base64
import copy
import hashlib
import http.client
import urllib.request
from enum import Enum
from typing import Self
from urllib.parse import unquote, urlsplit

import orjson

from sunloop import __version__
from sunloop.errors import InputError
from sunloop_analytics.alerts.notify import apprise_services, failures
from sunloop_analytics.alerts.notify.failures import Failure
from sunloop_analytics.alerts.notify.notices import Notice

_TIMEOUT_S = 10


class DeliveryResult(Enum):
    DELIVERED = "delivered"
    FAILED = "failed"
    REFUSED = "refused"  # the address is reachable, but rejects this notice


def _result_of(failure: Failure | None) -> DeliveryResult:
    if failure is None:
        return DeliveryResult.DELIVERED
    return DeliveryResult.REFUSED if failure.fault == "notice" else DeliveryResult.FAILED


class WebAddress:
    """An http or https URL whose path and query are sent exactly as given. A login in it is sent as Basic auth."""

    def __init__(self, url: str, setting: str) -> None:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not (url.isascii() and url.isprintable()) or " " in url:
            raise InputError(f"{setting} is not a usable URL. Write https://host/path, with odd characters %-encoded.")
        login, at, _ = parts.netloc.rpartition("@")
        self._url = url.replace(f"{login}{at}", "", 1)
        self._headers = {"User-Agent": f"sunloop/{__version__}"}
        if at:
            pair = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        # No redirect handler: a redirected POST would lose its body, and still look delivered.
        self._opener = urllib.request.OpenerDirector()
        for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
            self._opener.add_handler(handler())
        self.failure: Failure | None = None  # of the last call

    def call(self, json: bytes | None = None) -> DeliveryResult:
        """Posts `json`, or makes a GET request if there is none."""
        headers = self._headers | ({"Content-Type": "application/json"} if json else {})
        try:
            with self._opener.open(urllib.request.Request(self._url, json, headers), timeout=_TIMEOUT_S) as reply:
                self.failure = None if 200 <= reply.status < 300 else failures.from_status(reply.status)
        except (OSError, ValueError, http.client.HTTPException) as error:
            self.failure = failures.from_error(error)
        return _result_of(self.failure)


class Target:
    """One notification address. Its URL may hold a secret, so only its position and its scheme are ever shown."""

    def __init__(self, url: str, number: int) -> None:
        self.scheme = url.partition("://")[0][:20] if "://" in url else "no scheme"
        self.name = f"SUNLOOP_NOTIFY address {number} ({self.scheme})"
        self.key = _digest(url)
        self.failure: Failure | None = None  # of the last attempt
        try:
            is_webhook = url.startswith(("http://", "https://")) and not apprise_services.is_known(url)
            self._recipients = [] if is_webhook else apprise_services.recipients(url, _TIMEOUT_S)
        except Exception as error:  # its text may quote the URL
            raise InputError(
                f"{self.name} makes apprise raise {type(error).__name__}. Check the URL, and apprise's version."
            ) from None
        self._webhook = WebAddress(url, self.name) if is_webhook else None
        if not is_webhook and not self._recipients:
            raise InputError(
                f"{self.name} is not a URL that apprise knows. Use mailto://, ntfy://, json:// or the like."
            )

    def per_recipient(self) -> list[Self]:
        """One target for each recipient. Of several, each has the key of the whole URL, a slash and its own."""
        if len(self._recipients) < 2:
            return [self]
        parts = []
        for number, recipient in enumerate(self._recipients, 1):
            part = copy.copy(self)
            part._recipients = [recipient]
            part.key = f"{self.key}/{_digest(self.key + recipient.identity)}"
            if recipient.service is not None:
                part.name += f", recipient {number}" + (f" ({recipient.hint})" if recipient.hint else "")
            parts.append(part)
        return parts

    def deliver(self, notice: Notice, plant: str = "") -> DeliveryResult:
        """Makes one attempt, and never raises. `failure` then says what went wrong."""
        try:
            self.failure = self._attempt(notice, plant)
        except Exception as error:
            self.failure = failures.from_error(error)
        return _result_of(self.failure)

    def send(self, notice: Notice) -> bool:
        return self.deliver(notice) is DeliveryResult.DELIVERED

    def _attempt(self, notice: Notice, plant: str) -> Failure | None:
        title = " ".join(notice.title.split())
        if self._webhook:
            # The first five keys are those of apprise's json://, so a receiver can take either.
            body = {"version": "1.0", "title": title, "message": notice.body, "attachments": [], "type": notice.kind}
            self._webhook.call(orjson.dumps(body | {"plant": plant, "rule": notice.rule, "event": notice.event}))
            return self._webhook.failure
        results = [recipient.send(notice, title) for recipient in self._recipients]
        return next(filter(None, results), None)


def targets(urls: str) -> list[Target]:
    """Parses the value of SUNLOOP_NOTIFY, which is URLs separated by white space, into a target for each recipient."""
    return [
        part for number, url in enumerate(urls.split(), 1) for part in Target(url.rstrip(","), number).per_recipient()
    ]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]

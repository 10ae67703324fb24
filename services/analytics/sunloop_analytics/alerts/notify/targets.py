"""Where notices go: a plain webhook, or any service that apprise knows."""

import base64
import hashlib
import http.client
import logging
import urllib.request
from enum import Enum
from urllib.parse import unquote, urlsplit

import orjson

from sunloop import __version__
from sunloop.errors import InputError
from sunloop_analytics.alerts.notify.notices import Notice

_TIMEOUT_S = 10
_CONTENT_REFUSED_STATUSES = (400, 413, 415, 422)


class DeliveryResult(Enum):
    DELIVERED = "delivered"
    FAILED = "failed"
    REFUSED = "refused"  # the address is reachable, but rejects this notice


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

    def call(self, json: bytes | None = None) -> DeliveryResult:
        """Posts `json`, or makes a GET request if there is none."""
        headers = self._headers | ({"Content-Type": "application/json"} if json else {})
        try:
            with self._opener.open(urllib.request.Request(self._url, json, headers), timeout=_TIMEOUT_S) as reply:
                status = reply.status
        except (OSError, ValueError, http.client.HTTPException):
            return DeliveryResult.FAILED
        if status in _CONTENT_REFUSED_STATUSES:
            return DeliveryResult.REFUSED
        return DeliveryResult.DELIVERED if 200 <= status < 300 else DeliveryResult.FAILED


class Target:
    """One notification address. Its URL may hold a secret, so only its position and its scheme are ever shown."""

    def __init__(self, url: str, number: int) -> None:
        import apprise

        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # its messages can quote the URL
        self.scheme = url.partition("://")[0][:20] if "://" in url else "no scheme"
        self.name = f"SUNLOOP_NOTIFY address {number} ({self.scheme})"
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        is_webhook = url.startswith(("http://", "https://")) and apprise.Apprise.instantiate(url) is None
        self._webhook = WebAddress(url, self.name) if is_webhook else None
        self._apprise = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="sunloop", app_desc="sunloop", async_mode=False)
        )
        if not is_webhook and not self._apprise.add(url):
            raise InputError(
                f"{self.name} is not a URL that apprise knows. Use mailto://, ntfy://, json:// or the like."
            )
        if "rto=" not in url:
            for service in self._apprise:
                service.socket_read_timeout = _TIMEOUT_S

    def deliver(self, notice: Notice, plant: str = "") -> DeliveryResult:
        import apprise

        title = " ".join(notice.title.split())
        if self._webhook:
            # The first five keys are those of apprise's json://, so a receiver can take either.
            body = {"version": "1.0", "title": title, "message": notice.body, "attachments": [], "type": notice.kind}
            return self._webhook.call(orjson.dumps(body | {"plant": plant, "rule": notice.rule, "event": notice.event}))
        sent = self._apprise.notify(notice.body, title, apprise.NotifyType(notice.kind), apprise.NotifyFormat.TEXT)
        return DeliveryResult.DELIVERED if sent else DeliveryResult.FAILED

    def send(self, notice: Notice) -> bool:
        return self.deliver(notice) is DeliveryResult.DELIVERED


def targets(urls: str) -> list[Target]:
    """Parses the value of SUNLOOP_NOTIFY: URLs separated by white space."""
    return [Target(url.rstrip(","), number) for number, url in enumerate(urls.split(), 1)]

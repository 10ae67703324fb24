"""Server URLs, parsed so that their passwords never reach a message or a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from sunloop.errors import InputError


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    path: str
    user: str
    password: str = field(repr=False)

    @property
    def has_login(self) -> bool:
        return bool(self.user or self.password)

    @property
    def origin(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def parse_address(url: str, setting: str, default_ports: Mapping[str, int]) -> Address:
    """`setting` names the URL in errors, and `default_ports` lists the schemes it may have."""
    try:
        parts = urlsplit(url.strip())
        # An "@" after the host means that a "/", "?" or "#" in the password cut the URL short.
        if parts.scheme in default_ports and parts.hostname and "@" not in parts.path + parts.query + parts.fragment:
            user, password = unquote(parts.username or ""), unquote(parts.password or "")
            port = parts.port or default_ports[parts.scheme]
            return Address(parts.scheme, parts.hostname, port, parts.path.rstrip("/"), user, password)
    except ValueError:
        pass
    forms = " or ".join(f"{scheme}://[user:password@]host[:port]" for scheme in default_ports)
    raise InputError(f"{setting} is not a usable URL. Write {forms}, with any / ? # @ in the password %-encoded.")

"""InfluxDB's /write and /query with Basic login: the one route that versions 1 and 2 share."""

import re
from collections.abc import Mapping
from typing import Any

import orjson
import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from sunloop.errors import InputError
from sunloop.messaging.addresses import parse_address
from sunloop.store.interface import Rejected, StoreError, UnsupportedStoreError

_TIMEOUT_MS = (3000, 30_000)  # to connect, and to answer
_PING_TIMEOUT_MS = 1500
_BODY_BYTES = 8_000_000  # well under the 25 MB of InfluxDB 1
_ISOLATING_REQUESTS = 64
_TYPE_CONFLICT = re.compile(r'input field "([^"]+)" on measurement "([^"]+)"')


class NoDatabaseError(StoreError):
    """The server answers, but has no such database."""


class _RefusedError(StoreError):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(f"InfluxDB refused a request ({status}): {reason}")
        self.status, self.reason = status, reason


class InfluxHttp:
    def __init__(self, url: str) -> None:
        address = parse_address(url, "--store (SUNLOOP_STORE)", {"http": 8086, "https": 443})
        prefix, _, self.database = address.path.rpartition("/")
        if not re.fullmatch(r"[\w.-]+", self.database):
            raise InputError("--store (SUNLOOP_STORE) names no usable database. End it with one, as in /sunloop.")
        self.address = f"{address.origin}{address.path}"
        login = {"token": f"{address.user}:{address.password}", "auth_basic": True} if address.has_login else {}
        self._client = InfluxDBClient(
            address.origin + prefix, org="-", timeout=_TIMEOUT_MS, retries=False, connection_pool_maxsize=16, **login
        )
        self._major: int | None = None

    def identify(self) -> None:
        """Learns the server's major version, if it tells it now, and refuses InfluxDB 3."""
        if self._major is None:
            try:
                headers, _ = self._request("GET", "/ping", _request_timeout=_PING_TIMEOUT_MS)
            except (ApiException, urllib3.exceptions.HTTPError, OSError):
                return  # the next real request explains it
            told = re.match(r"v?(\d+)\.", headers.get("X-Influxdb-Version", ""))
            self._major = int(told[1]) if told else 0
        if self._major >= 3:
            raise UnsupportedStoreError(
                f"{self.address} is InfluxDB {self._major}, which lacks the DELETE that late readings and undone "
                "imports need. Give --store (SUNLOOP_STORE) an InfluxDB 1 or 2, or leave it out to use SQLite."
            )

    def query(self, statement: str, values: Mapping[str, str | int] | None = None) -> list[dict[str, Any]]:
        """The series of all statements. `values` are bound to their $names by the server."""
        form = [("q", statement), ("params", orjson.dumps(values or {}).decode())]
        options = [("epoch", "ms"), ("chunked", "true")]  # in chunks, a server's max-row-limit cuts nothing off
        reply = self._call("/query", options, "application/x-www-form-urlencoded", post_params=form)
        try:
            results = [result for line in reply.splitlines() for result in orjson.loads(line)["results"]]
        except (ValueError, KeyError, TypeError):
            raise StoreError(f"{self.address} does not answer like InfluxDB. Check the address and port.") from None
        found: dict[object, dict[str, Any]] = {}
        for result in results:
            if "database not found" in result.get("error", ""):
                raise self._no_database()
            if "error" in result:
                raise StoreError(f"{self.address}: InfluxDB could not answer: {result['error']}")
            for series in result.get("series", ()):
                whole = found.setdefault(
                    (result.get("statement_id"), series.get("name"), str(series.get("tags"))), series
                )
                if whole is not series:
                    whole["values"] += series["values"]
        if results and results[-1].get("partial"):
            raise StoreError(f"{self.address}: InfluxDB broke off its answer. Check its log.")
        return list(found.values())

    def write(self, body: bytes) -> list[Rejected]:
        """Stores lines, and returns those that InfluxDB will never take. Anything else raises StoreError."""
        rejected: list[Rejected] = []
        pending, budget = [body], _ISOLATING_REQUESTS
        while pending:
            if not (part := pending.pop()):
                continue
            single = part.count(b"\n") == 1
            if len(part) > _BODY_BYTES and not single:
                pending += _halves(part)
                continue
            try:
                self._call("/write", [("precision", "ms")], "text/plain", body=part)
            except _RefusedError as refusal:
                budget -= refusal.status != 413
                kept, dropped = _without_conflicting_field(part, refusal.reason)
                if dropped:
                    rejected.append(Rejected(refusal.reason, dropped))
                    pending.append(kept)
                elif single or (budget <= 0 and refusal.status != 413):
                    rejected.append(Rejected(refusal.reason, part.splitlines()))
                else:
                    pending += _halves(part)
        return rejected

    def close(self) -> None:
        self._client.api_client.rest_client.pool_manager.clear()

    def _call(self, path: str, options: list[tuple[str, str]], content_type: str, **content: Any) -> bytes:
        try:
            options, headers = [("db", self.database), *options], {"Content-Type": content_type}
            return self._request("POST", path, query_params=options, header_params=headers, **content)[1]
        except ApiException as error:
            raise self._explain(error.status, error.body) from None
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise StoreError(
                f"{self.address}: InfluxDB does not answer ({type(error).__name__}). Check that it runs."
            ) from None

    def _request(self, method: str, path: str, **parts: Any) -> tuple[Mapping[str, str], bytes]:
        """The reply's headers and body."""
        client = self._client.api_client
        response = client.call_api(path, method, _preload_content=False, _return_http_data_only=True, **parts)
        return response.headers, bytes(response.data)

    def _explain(self, status: int, body: bytes | str | None) -> StoreError:
        try:
            reply = orjson.loads(body or "")
            reason = str(reply.get("error") or reply.get("message"))[:500]
        except (ValueError, AttributeError):
            reason = "no reason given"
        if status in (400, 413, 422):
            return _RefusedError(status, reason)
        if status in (401, 403) and self._major == 2:
            return StoreError(
                f"{self.address}: InfluxDB 2 refused the token. As the URL's password, give one that reads and writes "
                "the bucket."
            )
        if status == 401:
            return StoreError(f"{self.address}: InfluxDB refused the login. Correct the user or password in the URL.")
        if status == 403:
            return StoreError(f"{self.address}: this user may not do that. Grant it ALL on the database.")
        if status == 404:
            return self._no_database()
        return StoreError(f"{self.address}: InfluxDB answered {status}: {reason}")

    def _no_database(self) -> NoDatabaseError:
        self.identify()
        if self._major == 2:
            return NoDatabaseError(
                f'{self.address}: InfluxDB 2 has no bucket "{self.database}" that this token may use. Run `influx '
                f"bucket create --name {self.database}`, and give a token that reads and writes it."
            )
        return NoDatabaseError(f'{self.address}: there is no database "{self.database}". Have an admin create it.')


def _halves(body: bytes) -> list[bytes]:
    lines = body.splitlines(keepends=True)
    return [b"".join(lines[len(lines) // 2 :]), b"".join(lines[: len(lines) // 2])]


def _without_conflicting_field(body: bytes, reason: str) -> tuple[bytes, list[bytes]]:
    """One field of the wrong type costs InfluxDB the whole line, so the line is sent again without it."""
    conflict = _TYPE_CONFLICT.search(reason)
    if not conflict or b'"' in body:
        return body, []
    field, measurement = f"{conflict[1]}=".encode(), f"{conflict[2]},".encode()
    kept, dropped = [], []
    for line in body.splitlines():
        head, field_set, time = line.split(b" ")
        fields = field_set.split(b",")
        bad = [each for each in fields if each.startswith(field)] if head.startswith(measurement) else []
        dropped += [b" ".join((head, each, time)) for each in bad]
        if good := [each for each in fields if each not in bad]:
            kept.append(b" ".join((head, b",".join(good), time)) + b"\n")
    return b"".join(kept), dropped

"""The store in InfluxDB, laid out so that Grafana and plain InfluxQL can read it."""

import secrets
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from sunloop.store import lines
from sunloop.store.influx_http import InfluxHttp, NoDatabaseError
from sunloop.store.interface import (
    FOR_GOOD,
    LIVE,
    Collection,
    Document,
    DocumentRejectedError,
    Kind,
    Rejected,
    Store,
    StoreError,
)
from sunloop.table import Floats, Table
from sunloop.times import DAY, LATEST_MS, now_ms

VERSION = 2  # 1 had no imports and no units; its points need no change
_PART_ROWS, _PARTS_AT_ONCE = 1000, 2
_ORIGIN = f'"{lines.ORIGIN_TAG}"'


class InfluxStore(Store):
    """Has no transactions: a write that is cut short may have stored any part of its points."""

    def __init__(self, url: str) -> None:
        self._http = InfluxHttp(url)
        self.address = self._http.address
        # A query for the first or last reading opens every shard in its span, which takes seconds for a year.
        # So these look first where the answer was last time, or within a day of the given bound.
        self._oldest: dict[str, int] = {}
        self._newest: dict[str, int] = {}
        self._anchored: set[str] = set()

    def prepare(self) -> None:
        try:
            version = self._version()
        except NoDatabaseError as absent:
            try:
                self._http.query(f'CREATE DATABASE "{self._http.database}"')
            except StoreError:
                raise absent from None
            version = None
        if version != VERSION:
            self._http.write(lines.point("schema", {}, {"version": VERSION}, now_ms()))

    def check(self) -> None:
        self._version()

    def write(self, plant: str, tables: Mapping[Kind, Table]) -> list[Rejected]:
        longest = max((table.times for table in tables.values()), key=len, default=np.empty(0, np.int64))
        if len(longest) <= _PART_ROWS:
            return self._http.write(_encoded(plant, tables))
        # InfluxDB stores one request on one core. So bulk goes in parts, each encoded while earlier ones are stored.
        cuts = [-LATEST_MS, *longest[_PART_ROWS::_PART_ROWS].tolist(), 2 * LATEST_MS]
        parts = ({kind: table.between(*span) for kind, table in tables.items()} for span in pairwise(cuts))
        with ThreadPoolExecutor(_PARTS_AT_ONCE) as pool:
            sent = [pool.submit(self._http.write, _encoded(plant, part)) for part in parts]
        return [rejected for each in sent for rejected in each.result()]

    def write_import(self, plant: str, origin: str, readings: Table) -> list[Rejected]:
        return self._http.write(lines.encode(plant, "readings", readings, origin))

    def read(self, plant: str, kind: Kind, start: int, end: int, names: Sequence[str] | None = None) -> Table:
        if kind == "readings":
            table = Table.merge(self.read_origins(plant, start, end).values())
            return table if names is None else table.select(names).without_empty_rows()
        where = f"WHERE {_span(start, end)}"
        if names is None:
            statements = [f'SELECT *::field FROM {_quoted(_measurements(kind))} {where} GROUP BY "loop"']
        else:
            fields = defaultdict(list)
            for name in names:
                place, field = lines.locate(kind, name)
                fields[place].append(f'"{field}"::float')
            statements = [
                f"""SELECT {", ".join(wanted)} FROM "{measurement}" {where} AND "loop" = '{loop}' GROUP BY "loop\""""
                if loop
                else f'SELECT {", ".join(wanted)} FROM "{measurement}" {where}'
                for (measurement, loop), wanted in fields.items()
            ]
        found = self._http.query(";".join(statements), {"plant": plant}) if statements and start < end else []
        table = _side_by_side([_as_table(kind, series) for series in found]).without_empty_rows()
        return table if names is None else table.select(names)

    def read_origins(self, plant: str, start: int, end: int) -> dict[str, Table]:
        query = f'SELECT *::field FROM "readings" WHERE {_span(start, end)} GROUP BY {_ORIGIN}'
        found = self._http.query(query, {"plant": plant}) if start < end else []
        tables = {each["tags"][lines.ORIGIN_TAG]: _as_table("readings", each).without_empty_rows() for each in found}
        return {origin: tables[origin] for origin in sorted(tables) if len(tables[origin])}

    def delete(self, plant: str, kind: Kind, start: int, end: int) -> None:
        # Even a DELETE that finds nothing can make InfluxDB 1.6 hide a series whose first points it is just moving
        # to disk, until the next write to it or a restart. So it is only sent for measurements that need it.
        query = f"SELECT *::field FROM {_quoted(_measurements(kind))} WHERE {_span(start, end)} LIMIT 1"
        if filled := [series["name"] for series in self._http.query(query, {"plant": plant})]:
            self._delete(filled, _span(start, end), {"plant": plant})

    def delete_live(self, plant: str, start: int, end: int) -> None:
        where = f"{_span(start, end)} AND {_ORIGIN} = '{LIVE}'"
        if self._reading_time(plant, "ASC", where) is not None:
            self._delete(["readings"], where, {"plant": plant})

    def delete_import(self, plant: str, origin: str) -> None:
        self._delete(["readings"], f'"plant" = $plant AND {_ORIGIN} = $origin', {"plant": plant, "origin": origin})

    def first_time(self, plant: str, after: int = 0) -> int | None:
        near = max(after + DAY, self._oldest.get(plant, 0) + 1)
        found = self._reading_time(plant, "ASC", _span(after, near), _span(near, LATEST_MS))
        if found is not None and after == 0:
            self._oldest[plant] = found
        return found

    def last_time(self, plant: str) -> int | None:
        return self.last_time_before(plant, LATEST_MS)

    def last_time_before(self, plant: str, before: int) -> int | None:
        near = min(before - DAY, self._newest.get(plant, now_ms() - DAY))
        found = self._reading_time(plant, "DESC", _span(near, before), _span(0, near))
        if found is not None and before == LATEST_MS:
            self._newest[plant] = found
        return found

    def live_span(self, plant: str) -> tuple[int, int] | None:
        where = f"{_span(0, LATEST_MS)} AND {_ORIGIN} = '{LIVE}'"
        first = self._reading_time(plant, "ASC", where)
        last = None if first is None else self._reading_time(plant, "DESC", where)
        return None if first is None or last is None else (first, last + 1)

    def plants(self) -> list[str]:
        found = self._http.query('SHOW TAG VALUES FROM "readings" WITH KEY = "plant"')
        return sorted(row[1] for series in found for row in series["values"])

    def revision(self, plant: str) -> str:
        query = f'SELECT "word" FROM "revisions" WHERE {_span(FOR_GOOD, LATEST_MS)}'
        found = self._http.query(query, {"plant": plant})
        return str(found[0]["values"][0][1]) if found else ""

    def new_revision(self, plant: str) -> None:
        # One point that is overwritten, so that no clock decides which revision is the latest.
        if refused := self._http.write(
            lines.point("revisions", {"plant": plant}, {"word": secrets.token_hex(8)}, FOR_GOOD)
        ):
            raise StoreError(f"{self.address} will not keep a point dated 2099: {refused[0].reason}")

    def put(self, plant: str, collection: Collection, document: Document) -> None:
        # Beside the document stand the plain fields that Grafana's tables, annotations and rules read.
        plain = (str, float) if collection == "sources" else (str,)
        fields: dict[str, Any] = {key: value for key, value in document.items() if isinstance(value, plain)}
        del fields["id"]
        fields |= {
            "document": orjson.dumps(document).decode(),
            "start_ms": document["start"],
            "end_ms": LATEST_MS if document["end"] is None else document["end"],
            "active": float(document["end"] is None),
        }
        time = document.get("created") or document["start"]
        if refused := self._http.write(lines.point(collection, {"plant": plant, "id": document["id"]}, fields, time)):
            raise DocumentRejectedError(f"{self.address} will not keep this in {collection}: {refused[0].reason}")

    def documents(self, plant: str, collection: Collection, start: int, end: int) -> list[Document]:
        found = self._http.query(
            f'SELECT "document" FROM "{collection}" WHERE "plant" = $plant AND "start_ms" < $end AND "end_ms" >= '
            "$start",
            {"plant": plant, "start": start, "end": end},
        )
        documents = [orjson.loads(row[1]) for series in found for row in series["values"]]
        return sorted(documents, key=lambda document: (document["start"], document["id"]))

    def remove(self, plant: str, collection: Collection, document_id: str) -> None:
        self._delete([collection], '"plant" = $plant AND "id" = $id', {"plant": plant, "id": document_id})

    def write_health(self, service: str, time: int, figures: Mapping[str, Mapping[str, float]]) -> None:
        points = (lines.point("health", {"plant": p, "service": service}, f, time) for p, f in figures.items() if f)
        self._http.write(b"".join(points))

    def close(self) -> None:
        self._http.close()

    def _delete(self, measurements: Sequence[str], where: str, values: Mapping[str, str]) -> None:
        # Once all the older series of a measurement are deleted, InfluxDB 1.6 drops the newer ones from its index
        # too, whatever their plant. A point that belongs to no plant, and is never deleted, prevents that.
        if unanchored := [name for name in measurements if name not in self._anchored]:
            self._http.write(b"".join(lines.point(name, {}, {"index.anchor": 0}, FOR_GOOD) for name in unanchored))
            self._anchored.update(unanchored)
        self._http.query(f"DELETE FROM {_quoted(measurements)} WHERE {where}", values)

    def _version(self) -> int | None:
        self._http.identify()
        found = self._http.query('SELECT max("version") FROM "schema"')
        version = int(found[0]["values"][0][1]) if found else None
        if version and version > VERSION:
            raise StoreError(
                f"{self.address} has schema {version}, newer than this sunloop's {VERSION}. Upgrade sunloop."
            )
        return version

    def _reading_time(self, plant: str, order: str, *conditions: str) -> int | None:
        """The first time in that order, under the first condition that some reading meets."""
        for where in conditions:
            query = f'SELECT *::field FROM "readings" WHERE {where} ORDER BY time {order} LIMIT 1'
            if found := self._http.query(query, {"plant": plant}):
                return int(found[0]["values"][0][0])
        return None


def _encoded(plant: str, tables: Mapping[Kind, Table]) -> bytes:
    return b"".join(lines.encode(plant, kind, table) for kind, table in tables.items())


def _span(start: int, end: int) -> str:
    return f'"plant" = $plant AND time >= {int(start)}ms AND time < {int(end)}ms'


def _measurements(kind: Kind) -> Sequence[str]:
    return lines.RESULT_MEASUREMENTS if kind == "results" else (kind,)


def _quoted(measurements: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in measurements)


def _as_table(kind: Kind, series: dict[str, Any]) -> Table:
    place = (series["name"], series.get("tags", {}).get("loop", ""))
    values = _numbers(series["values"]).T.copy()
    columns = zip(series["columns"][1:], values[1:], strict=True)
    return Table(
        values[0].astype(np.int64),
        {lines.column_name(kind, place, field): column for field, column in columns if not np.isnan(column).all()},
    )


def _numbers(rows: list[list[Any]]) -> Floats:
    try:
        return np.array(rows, np.float64)
    except ValueError:  # somebody else wrote text into one of our measurements
        return np.array([[None if isinstance(cell, str) else cell for cell in row] for row in rows], np.float64)


def _side_by_side(tables: list[Table]) -> Table:
    if not tables:
        return Table()
    if all(np.array_equal(table.times, tables[0].times) for table in tables):
        return Table(tables[0].times, {name: column for table in tables for name, column in table.columns.items()})
    return Table.merge(tables)

"""The backup archive: a zip file whose format does not depend on the kind of store.

`manifest.json` holds each plant's units, imports, runs and alerts, and lists its pieces. A piece is a Parquet file with
at most one day of one origin's readings, which bounds the memory for writing and reading. Results are left out, because
they can be computed from the readings and `PLANT/plant.toml`.
"""

import io
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import orjson
import polars as pl
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from sunloop.alerts import Episode
from sunloop.errors import InputError, SunloopError
from sunloop.plant import Plant
from sunloop.plant.fields import Name
from sunloop.runs import Run
from sunloop.store import Store
from sunloop.store.former_ids import describe_former_ids
from sunloop.store.interface import LIVE
from sunloop.store.sources import is_simulated
from sunloop.system import files
from sunloop.table import Table
from sunloop.times import DAY, LATEST_MS, iso, now_ms
from sunloop_analytics.storing.provenance import Import, Provenance, read_imports, read_provenance

VERSION = 1
_MANIFEST = "manifest.json"
_TIME_COLUMN = "time.utc"  # cannot clash with a sensor, whose name has no dot
_MAX_PIECE_ROWS = 50_000
_MAX_MEMBER_BYTES = 250_000_000  # enough for a piece of 500 sensors, or a manifest of 500,000 alerts
_NAMES, _RUN, _EPISODE = TypeAdapter(list[Name]), TypeAdapter(Run), TypeAdapter(Episode)

Instant = Annotated[int, Field(ge=0, le=LATEST_MS)]


class Piece(BaseModel):
    """One Parquet file of readings. `member` is its name in the zip file."""

    member: str
    origin: str
    rows: Annotated[int, Field(gt=0, le=_MAX_PIECE_ROWS)]


class ArchivedDocument(BaseModel):
    """A run or an alert. Its other keys are checked before a restore, and kept if they are unknown."""

    model_config = ConfigDict(extra="allow")

    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,200}$")]
    start: Instant
    end: Instant | None


class PlantRecord(BaseModel):
    """One plant's part of the manifest."""

    simulated: bool
    ledger: Provenance  # the field's name is a key of the manifest
    runs: list[ArchivedDocument]
    alerts: list[ArchivedDocument]
    pieces: list[Piece]

    @property
    def rows(self) -> int:
        return sum(each.rows for each in self.pieces)


class Manifest(BaseModel):
    format: Literal["sunloop backup"] = "sunloop backup"
    version: int = VERSION
    taken: Instant
    plants: dict[Name, PlantRecord]


def _check_run(run: ArchivedDocument) -> None:
    _require(not (run.model_extra or {}).keys() - {"name", "notes"}, "it has an unknown key")
    try:
        _RUN.validate_json(run.model_dump_json(), strict=True)
    except InputError as error:
        raise ValueError(str(error)) from None


def _check_alert(alert: ArchivedDocument) -> None:
    episode = _EPISODE.validate_json(alert.model_dump_json(), strict=True)
    _require(0 <= episode.created < LATEST_MS, "its times are impossible")


def _check_import(entry: Import) -> None:
    spans = ((entry.start, entry.end), *entry.spans, *entry.alerts_before.values())
    _require(all(0 <= start <= end <= 2 * LATEST_MS for start, end in spans), "its times are impossible")
    _require(entry.in_use and 0 <= entry.rank <= LATEST_MS, "its state or rank is impossible")


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def plant_member(plant: str) -> str:
    return f"{plant}/plant.toml"


def write_archive(
    path: Path, store: Store, plants: Sequence[tuple[Plant, bytes]], progress: Callable[[float], None] = lambda _: None
) -> Manifest:
    """Backs up plants, each given with the bytes of its plant file. `path` is replaced only by a complete archive."""
    manifest = Manifest(taken=now_ms(), plants={})
    with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for index, (plant, text) in enumerate(plants):
            archive.writestr(plant_member(plant.id), text, zipfile.ZIP_DEFLATED)

            def advance(share: float, index: int = index) -> None:
                progress((index + share) / len(plants))

            manifest.plants[plant.id] = _write_plant(archive, store, plant, advance)
        if not any(each.pieces or each.runs or each.alerts for each in manifest.plants.values()):
            names = ", ".join(manifest.plants)
            cure = describe_former_ids(store, plants[0][0]) or "Check --data or --store, and the plant's id."
            raise InputError(f"{store.address} holds nothing of {names}. {cure}")
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1), zipfile.ZIP_DEFLATED)
    return manifest


def _write_plant(
    archive: zipfile.ZipFile, store: Store, plant: Plant, progress: Callable[[float], None]
) -> PlantRecord:
    origins = {LIVE} | {each.origin for each in read_imports(store, plant.id) if each.in_use}
    runs, alerts = (
        [ArchivedDocument(**each) for each in store.documents(plant.id, name, 0, LATEST_MS)]
        for name in ("runs", "alerts")
    )
    first, last = store.first_time(plant.id) or 0, store.last_time(plant.id) or 0
    pieces: list[Piece] = []
    day = 0
    while (following := store.first_time(plant.id, day)) is not None and following <= last:
        day = following // DAY * DAY + DAY
        for origin, table in store.read_origins(plant.id, day - DAY, day).items():
            for row in range(0, len(table) if origin in origins else 0, _MAX_PIECE_ROWS):
                part = table.rows(slice(row, row + _MAX_PIECE_ROWS))
                member = f"{plant.id}/{origin or 'live'}/{iso(part.first)[:10]}-{row // _MAX_PIECE_ROWS}.parquet"
                archive.writestr(member, _as_parquet(part))
                pieces.append(Piece(member=member, origin=origin, rows=len(part)))
        progress(min((day - first) / max(last - first, 1), 1))
    # Read the units last, so that they cover every reading. Leave out any import that was made or undone meanwhile.
    provenance = read_provenance(store, plant, save=False)
    imports = tuple(each for each in provenance.imports if each.in_use and each.origin in origins)
    origins = {LIVE} | {each.origin for each in imports}
    return PlantRecord(
        simulated=is_simulated(store, plant.id),
        ledger=Provenance(live_units=provenance.live_units, imports=imports),
        runs=runs,
        alerts=alerts,
        pieces=[each for each in pieces if each.origin in origins],
    )


def _as_parquet(table: Table) -> bytes:
    times = pl.Series(_TIME_COLUMN, table.times).cast(pl.Datetime("ms", "UTC"))
    values = (pl.Series(name, column, nan_to_null=True) for name, column in table.columns.items())
    pl.DataFrame([times, *values]).write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Replaces `path` with a file that only its owner can read, since a plant file may hold a device's password."""
    try:
        with files.replacing(path, private=True) as draft:
            yield draft
    except OSError as error:
        raise SunloopError(f"{path}: {error.strerror}. No backup was written. Check the folder and its disk.") from None


class Archive:
    """An archive that is open for reading. Any fault in it raises InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reporting_errors("its table of contents"):
            self._zip = zipfile.ZipFile(path)
        if _MANIFEST not in self._zip.namelist():
            raise InputError(f"{path} has no {_MANIFEST}. Give a file that `sunloop backup` wrote, as it wrote it.")
        with self._reporting_errors(_MANIFEST):
            given = orjson.loads(self._read_member(_MANIFEST))
            if given["version"] > VERSION:
                raise InputError(
                    f"{path} has format {given['version']}, newer than this sunloop's {VERSION}. Upgrade sunloop."
                )
            self.manifest = Manifest.model_validate(given)

    def plant_file(self, plant: str) -> bytes:
        with self._reporting_errors(plant_member(plant)):
            return self._read_member(plant_member(plant))

    def table(self, piece: Piece) -> Table:
        with self._reporting_errors(piece.member):
            frame = pl.read_parquet(self._read_member(piece.member), n_rows=piece.rows + 1)
            times = frame.drop_in_place(_TIME_COLUMN).dt.epoch("ms").to_numpy().astype(np.int64, casting="safe")
            if len(times) != piece.rows or (np.diff(times, prepend=-1, append=LATEST_MS) <= 0).any():
                raise ValueError("its rows are not those listed")
            names = _NAMES.validate_python(frame.columns)
            return Table(times, {name: frame[name].cast(pl.Float64).to_numpy(writable=True) for name in names})

    def verify(self, plants: Mapping[str, PlantRecord], progress: Callable[[float], None]) -> None:
        """Reads everything that restoring these plants needs, so that damage is found before the store is changed."""
        done, total = 0, sum(each.rows for each in plants.values())
        for plant, record in plants.items():
            self.plant_file(plant)
            self._verify_record(plant, record)
            origins, imports = record.ledger.units_by_origin(), {each.origin: each for each in record.ledger.imports}
            for piece in record.pieces:
                table = self.table(piece)
                with self._reporting_errors(piece.member):
                    _require(piece.origin in origins, "it belongs to no listed import")
                    _require(piece.member.startswith(f"{plant}/{piece.origin or 'live'}/"), "it is of another origin")
                    if entry := imports.get(piece.origin):
                        covered = any(start <= table.first < end for start, end in entry.spans)
                        inside = entry.start <= table.first and table.last < entry.end
                        _require(covered and inside, "it lies outside its import's span")
                done += len(table)
                progress(done / total)
            self._verify_all_listed(plant, record)

    def _verify_record(self, plant: str, record: PlantRecord) -> None:
        """Checks what the store's readers will rely on, since a manifest can be edited."""
        collections: tuple[tuple[str, Sequence[Any], Callable[[Any], None]], ...] = (
            ("run", record.runs, _check_run),
            ("alert", record.alerts, _check_alert),
            ("import", record.ledger.imports, _check_import),
        )
        for kind, entries, check in collections:
            counts = Counter(each.id for each in entries)
            for entry in entries:
                with self._reporting_errors(f"{kind} {entry.id} in {_MANIFEST}"):
                    _require(counts[entry.id] == 1, "it is listed twice")
                    check(entry)

    def _verify_all_listed(self, plant: str, record: PlantRecord) -> None:
        listed = Counter(each.member for each in record.pieces)
        folders = tuple(f"{plant}/{origin or 'live'}/" for origin in record.ledger.units_by_origin())
        for member in self._zip.namelist():
            if member.startswith(folders) and member.endswith(".parquet"):
                with self._reporting_errors(member):
                    _require(listed[member] == 1, f"{_MANIFEST} does not list it once")

    def close(self) -> None:
        self._zip.close()

    def _read_member(self, member: str) -> bytes:
        if self._zip.getinfo(member).file_size > _MAX_MEMBER_BYTES:
            raise ValueError(f"it is over {_MAX_MEMBER_BYTES // 1_000_000} MB")
        return self._zip.read(member)  # this checks its CRC

    @contextmanager
    def _reporting_errors(self, part: str) -> Iterator[None]:
        """Turns an error in the body into an InputError that names this part of the archive."""
        try:
            yield
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"{self.path}: {error.strerror}. Give the archive last, after the plant files.") from None
        except (
            OSError, EOFError, KeyError, TypeError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error,
            pl.exceptions.PolarsError, pl.exceptions.PanicException,
        ) as error:  # fmt: skip
            cause = str(error).partition("\n")[0]
            if isinstance(error, ValidationError):
                first = error.errors()[0]
                cause = ": ".join(filter(None, (".".join(map(str, first["loc"])), first["msg"])))
            raise InputError(
                f"{self.path} is damaged, or no sunloop backup: {part[:100]} cannot be read ({cause[:150]}). "
                "Copy it again, or use another backup."
            ) from None

"""Reads many log files, which may overlap or be out of order, into one table of readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sunloop.errors import InputError
from sunloop.logs.files.unpacking import MAX_UNPACKED_BYTES
from sunloop.logs.reading.batches import FileParser
from sunloop.logs.reading.conversion import Converter
from sunloop.logs.reading.notes import NoteCollector
from sunloop.plant import Plant
from sunloop.table import Table


@dataclass
class Logs:
    """The result of `read_logs`. `readings` are in each sensor's `unit`, and have not passed `validation.clean`.

    `notes` are for the user: what was absent, assumed or skipped, and lastly how the files were read.
    """

    readings: Table = field(default_factory=Table)
    rows: int = 0
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)


def read_logs(
    plant: Plant,
    paths: Sequence[Path],
    progress: Callable[[float], None] = lambda _: None,
    max_unpacked: int = MAX_UNPACKED_BYTES,
) -> Logs:
    """Returns the plant's readings in the files. Where files overlap, the later one in `paths` wins.

    `progress` is called with the fraction that has been read. `max_unpacked` limits the bytes that one file may unpack
    to. Raises InputError if a file cannot be read without guessing.
    """
    collector = NoteCollector(plant.zone)
    converter = Converter(plant, collector)
    readings = converter.convert(FileParser(plant, collector, max_unpacked, progress).parse(paths))
    if not converter.rows:
        raise InputError(f"{paths[0]}: no row could be read. {' '.join(converter.notes)}")
    return Logs(readings, converter.rows, converter.skipped_rows, converter.notes)

"""Gives a plant the history that is stored under its former id.

It is a backup of the former id, restored under the present one. So it works on every kind of store and beside a running
service, overwrites nothing, and is completed by running it again. What is stored under the former id stays as it is.
"""

import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from sunloop.errors import InputError, suggest
from sunloop.plant import Plant
from sunloop.store import Store
from sunloop_analytics.backup.archive import Archive, write_archive
from sunloop_analytics.backup.restoring import RestoreOutcome, restore

_READING_SHARE = 0.1  # of the progress


def copy_history(
    store: Store, plant: Plant, former_id: str, progress: Callable[[float], None] = lambda _: None
) -> RestoreOutcome:
    if former_id == plant.id:
        raise InputError(f'The plant file still has the id "{former_id}". Give it the new id first.')
    if former_id not in (held := store.plants()):
        others = [each for each in held if each != plant.id]
        raise InputError(f'{store.address} holds no readings of "{former_id[:64]}". {suggest(former_id, others)}')
    former = plant.model_copy(update={"id": former_id})
    with tempfile.TemporaryDirectory(prefix="sunloop-") as folder:
        path = Path(folder, "history.zip")
        write_archive(path, store, [(former, b"")], lambda share: progress(_READING_SHARE * share))
        with closing(Archive(path)) as archive:
            return restore(
                archive,
                store,
                [plant],
                lambda share: progress(_READING_SHARE + (1 - _READING_SHARE) * share),
                archived_as={plant.id: former_id},
            )[plant.id]

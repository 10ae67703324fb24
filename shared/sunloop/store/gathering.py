"""Lets a reader have analytics store, at once, the readings that it gathers to spare the disk.

Readers of a SQLite store share only its folder with analytics. So while analytics gathers, an empty file
`PLANT.gathering` lies there. A reader asks by renaming it to `PLANT.asked`, and analytics renames it back when all is
stored. A file that gets no answer was left by a killed process, and the reader removes it.
"""

import logging
import time
from contextlib import suppress
from pathlib import Path

from sunloop.store.interface import Store
from sunloop.system.process import OnceLog

_once = OnceLog(logging.getLogger(__name__))

ANSWER_WITHIN_S = 3.0
_GATHERING, _ASKED = ".gathering", ".asked"


def flush_gathered(store: Store) -> None:
    """Returns once the readings that analytics has received are in the store, or after `ANSWER_WITHIN_S`."""
    if store.folder is None:
        return
    try:
        for path in store.folder.glob(f"*{_GATHERING}"):
            with suppress(FileNotFoundError):  # another reader has just asked
                path.replace(path.with_suffix(_ASKED))
        asked, deadline = list(store.folder.glob(f"*{_ASKED}")), time.monotonic() + ANSWER_WITHIN_S
        while (asked := [each for each in asked if each.exists()]) and time.monotonic() < deadline:
            time.sleep(0.01)
        for path in asked:
            path.unlink(missing_ok=True)
    except OSError as error:
        _once.warning(
            f"{store.folder}: {error.strerror}, so the last minute's readings may be missing. To have them at once, "
            "get permission to write in that folder."
        )


class GatheringMark:
    """Analytics' side. `plant` is any of its plants, and tells it from other processes on the same store."""

    def __init__(self, folder: Path, plant: str) -> None:
        self._gathering, self._asked = folder / f"{plant}{_GATHERING}", folder / f"{plant}{_ASKED}"

    @property
    def is_set(self) -> bool:
        """Readings may wait only while it is. It is not after a reader has asked, or if it cannot be made."""
        return self._gathering.exists()

    def set(self) -> None:
        """Call this when nothing waits. It answers the readers that have asked."""
        with suppress(OSError):
            if self._asked.exists():
                self._asked.replace(self._gathering)
            else:
                self._gathering.touch()

    def remove(self) -> None:
        for path in (self._gathering, self._asked):
            with suppress(OSError):
                path.unlink()

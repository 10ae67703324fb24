"""Saves the points that InfluxDB rejects for good, as line protocol that a person can correct and write by hand."""

import logging
import os
from pathlib import Path

from sunloop.store import Rejected, StoreError
from sunloop.system.process import OnceLog

log = logging.getLogger(__name__)

_MAX_BYTES = 100_000_000


class RejectedFile:
    """One plant's file of rejected points. `count` is the number that this process has added."""

    def __init__(self, data: Path, plant: str) -> None:
        self.path, self._plant = data / f"{plant}.rejected.lp", plant
        self._once = OnceLog(log)
        self.count = 0

    def append(self, rejected: Rejected) -> None:
        """Raises StoreError if the points cannot be saved, so that their batch is not confirmed."""
        reason = " ".join(rejected.reason.partition(" dropped=")[0].split())
        self._once.warning(f"{self._plant}: the store rejects points, kept in {self.path}: {reason}")
        try:
            with self.path.open("ab") as file:
                if file.tell() >= _MAX_BYTES:
                    raise OSError(0, f"it has reached {_MAX_BYTES // 10**6} MB")
                file.write(b"\n".join([f"# {reason}".encode(), *rejected.lines, b""]))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise StoreError(
                f"The store rejects points, and {self.path} cannot keep them: {error.strerror}. Move that file away."
            ) from None
        self.count += len(rejected.lines)

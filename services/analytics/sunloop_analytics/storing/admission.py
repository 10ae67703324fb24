"""Decides whether each reading is stored, set aside or refused.

There are two checks. The source check refuses a whole message that would mix simulated and measured data in one
store. The overlap check sets aside single values whose timestamps are in doubt and collide with other readings. It
also moves any reading on that would replace another, as `same_instant` explains.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunloop.messaging.messages import Row
from sunloop.plant import Plant
from sunloop.store import Store
from sunloop.store.sources import MixedDataError, mark_source, mixing_error
from sunloop.table import Ints, Table
from sunloop.times import DAY, HOUR
from sunloop_analytics.aside.file import AsideEntry, Reason
from sunloop_analytics.aside.overlap import split_overlap
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.pending import PendingMessage
from sunloop_analytics.storing.provenance import merge_spans
from sunloop_analytics.storing.recorder import Recorder
from sunloop_analytics.storing.same_instant import MOST_AT_ONE_INSTANT, Places

_REFUSAL_TOLD_FOR_S = 600  # a gateway sends a refused batch again within a minute


@dataclass(frozen=True)
class Decision:
    """What is to be done with the readings of one message."""

    pending: PendingMessage
    to_store: list[Row]
    to_set_aside: list[AsideEntry]
    refused: bool = False  # by the source check; it gets no receipt


class SourceCheck:
    """Keeps simulated and measured readings of a plant out of the same store."""

    def __init__(self, plant: Plant, store: Store, on_refused: Callable[[MixedDataError], None]) -> None:
        self._plant, self._store, self._on_refused = plant, store, on_refused
        self._marked_simulated: bool | None = None  # what this process last marked the store as
        self._refusal: tuple[str, float] | None = None  # why measured readings were last refused, and when

    @property
    def problem(self) -> str | None:
        """For the alert: why measured readings are being refused, if they are."""
        why, at = self._refusal or (None, 0.0)
        return why if time.monotonic() - at < _REFUSAL_TOLD_FOR_S else None

    def split(self, batch: list[PendingMessage]) -> tuple[list[PendingMessage], list[Decision]]:
        """Returns the messages that pass, and a decision for each that is refused."""
        offered = {each.message.simulated for each in batch}
        simulated = self._accepted_source(offered)
        if simulated is False:
            self._refusal = None
            if True in offered:
                self._on_refused(mixing_error(self._store, self._plant.id, simulated=True))
        accepted = [each for each in batch if each.message.simulated == simulated]
        return accepted, [_refusal(each) for each in batch if each.message.simulated != simulated]

    def _accepted_source(self, offered: set[bool]) -> bool | None:
        """Returns the value of `simulated` that the store accepts, trying measured first. None if it accepts none."""
        for simulated in sorted(offered):
            try:
                if simulated != self._marked_simulated:
                    mark_source(self._store, self._plant, simulated)
                    self._marked_simulated = simulated
            except MixedDataError as error:
                self._on_refused(error)
                if not simulated:
                    self._refusal = f"Measured readings are not being stored. {error}", time.monotonic()
            else:
                return simulated
        return None


def _refusal(pending: PendingMessage) -> Decision:
    """Refused measured readings are set aside. Refused simulated ones are discarded."""
    entries = [] if pending.message.simulated else pending.aside_entries(Reason.MIXED, pending.message.rows)
    return Decision(pending, to_store=[], to_set_aside=entries, refused=True)


class OverlapCheck:
    """Keeps doubted readings from landing among trusted ones, and all but a replay's from replacing any."""

    def __init__(self, engine: Engine, recorder: Recorder) -> None:
        self._plant, self._margin, self._recorder = engine.plant, engine.hold_ms, recorder

    def decide(self, batch: list[PendingMessage]) -> list[Decision]:
        trusted, places, decisions = self._trusted_readings(batch), self._places(batch), []
        for pending in batch:
            rows = pending.message.rows
            free, overlapping = split_overlap(self._plant, rows, trusted) if pending.doubted else (rows, [])
            free, no_room = (free, []) if pending.replaces else places.take(free)
            decisions.append(Decision(pending, free, pending.aside_entries(Reason.OVERLAP, overlapping + no_room)))
        return decisions

    def _places(self, batch: list[PendingMessage]) -> Places:
        """Reads a day at a time, because a slow sender's backlog can span months of another's readings."""
        stamps = np.sort([stamp for each in batch if not each.replaces for stamp, _ in each.message.rows])
        runs = np.split(stamps, np.flatnonzero((np.diff(stamps) > HOUR) | (np.diff(stamps // DAY) > 0)) + 1)
        return Places(Table.merge(self._stored_at(run) for run in runs if len(run)))

    def _stored_at(self, stamps: Ints) -> Table:
        """Returns the stored live readings at the times that rows with these sorted stamps could take."""
        stored = self._recorder.stored_live(int(stamps[0]), int(stamps[-1]) + MOST_AT_ONE_INSTANT)
        previous = stamps[np.searchsorted(stamps, stored.times, "right") - 1]
        return stored.rows(stored.times - previous < MOST_AT_ONE_INSTANT)

    def _trusted_readings(self, batch: list[PendingMessage]) -> Table:
        """Returns the stored readings near the batch's doubted rows, merged with its other rows."""
        stamps = sorted(stamp for each in batch if each.doubted for stamp, _ in each.message.rows)
        if not stamps:
            return Table()
        undoubted = Table.from_rows([row for each in batch if not each.doubted for row in each.message.rows])
        spans = merge_spans((stamp - self._margin, stamp + self._margin) for stamp in stamps)
        return Table.merge([*(self._recorder.readings(start, end) for start, end in spans), undoubted])

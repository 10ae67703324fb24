"""Finds and stores the alerts in readings that come too late for a live notice: imports, replays and backlogs."""

import contextlib
from dataclasses import replace

import numpy as np

from sunloop.alerts import Episode, coalesce
from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Store
from sunloop.table import Table
from sunloop.times import LATEST_MS
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.watch import RIG
from sunloop_analytics.storing.recorder import ComputedSpan


class AlertBackfiller:
    """Applies the alert rules to stored spans.

    An episode that overlaps one found here before is merged with it, so a span may be backfilled twice, or in pieces.
    A live episode's document is never written here, as the service may save it again. What late readings add to it is
    a second document, which `coalesce` joins to it for display, and which the undo of an import can take away.

    A backlog is one sender's, and another's may still come. So with `backlog`, a sensor is dead only where it gave
    invalid readings, and not where it gave none.
    """

    def __init__(self, plant: Plant, store: Store, backlog: bool = False) -> None:
        self._plant, self._store, self._backlog = plant, store, backlog
        self._judge = Judge(plant)
        self._judged_until: int | None = None

    def backfill(self, piece: ComputedSpan) -> list[Episode]:
        """Judges one piece, and returns the episodes that it added to the store or changed there."""
        until, self._judged_until = self._judged_until, None  # after a failure, the next piece gets a new judge
        end = piece.last + 1
        readings = piece.readings.between(0, end)
        if until is None or not self._follows(until, piece):
            self._judge = Judge(self._plant)
            # Sensors that only the readings before the piece have may belong to another logger.
            own = readings.between(piece.first, end).columns
            readings = readings.select(name for name, column in own.items() if not np.isnan(column).all())
        changes = self._judge.judge(readings, piece.results.between(0, end))
        found = {episode.id: episode for _, episode in changes}
        following = piece.readings.between(end, LATEST_MS)
        found |= {episode.id: self._ended(episode, following) for episode in self._judge.active}
        certain = [each for each in found.values() if self._is_certain(each, readings)]
        changed = self._store_episodes(certain) if certain else []
        self._judged_until = piece.last
        return changed

    def _is_certain(self, episode: Episode, readings: Table) -> bool:
        if self._backlog and episode.rule == "sensor_dead":
            return not np.isnan(readings.between(episode.start, episode.until)[episode.subject]).all()
        return True

    def _follows(self, until: int, piece: ComputedSpan) -> bool:
        """Whether the judge, which has seen the readings up to `until`, would miss none by going on with a piece."""
        if piece.first <= until or not len(piece.readings):
            return until < piece.first
        if piece.readings.first <= until + 1:
            return True
        return (self._store.first_time(self._plant.id, until + 1) or LATEST_MS) >= piece.readings.first

    def _ended(self, episode: Episode, following: Table) -> Episode:
        """Ends a still active episode at the next reading, else unseen. A later piece extends it from there."""
        watch, source = self._judge.watch, self._judge.sensors.get((episode.rule, episode.subject), RIG)
        if len(following) and not watch.is_overdue(source, following.first):
            end = max(following.first, episode.start)
            # Live, that reading may have been judged a little after its stamp. Reach the episode that it started.
            reaching = replace(episode, end=end + self._plant.step)
            near = map(Episode.from_document, self._store.documents(self._plant.id, "alerts", end, reaching.until))
            return replace(
                episode, end=max([end, *(each.start for each in near if each.live and each.touches(reaching))])
            )
        end = max(watch.last_stamp(source), episode.start)
        return replace(episode, end=end, unwatched_from=end)

    def _store_episodes(self, episodes: list[Episode]) -> list[Episode]:
        """Stores the episodes that add to the record, and returns them as stored."""
        span = min(each.start for each in episodes), max(each.until for each in episodes) + 1
        stored = [Episode.from_document(each) for each in self._store.documents(self._plant.id, "alerts", *span)]
        changed = []
        for episode in episodes:
            overlapping = [each for each in stored if each.touches(episode)]
            earlier = next((each for each in overlapping if not each.live), None)
            if earlier is None and any(self._covers(each, episode) for each in coalesce(overlapping)):
                continue
            joined = earlier.joined(episode) if earlier else episode
            while earlier is None and any(each.id == joined.id for each in stored):
                joined = replace(joined, created=joined.created + 1)
            if joined != earlier:
                with contextlib.suppress(DocumentRejectedError):  # its readings were rejected too, and that is reported
                    self._store.put(self._plant.id, "alerts", joined.document())
                stored = [joined, *(each for each in stored if each.id != joined.id)]
                changed.append(joined)
        return changed

    def _covers(self, live: Episode, found: Episode) -> bool:
        """Whether a live episode already shows all that was found: its span, its severity and its peak."""
        steps = 1 if (found.rule, found.subject) in self._judge.sensors else 2
        tolerance = self._plant.alerts.settings(found.rule, found.subject).hold + steps * self._plant.step
        joined = live.joined(found)
        same_span = live.start - joined.start <= tolerance and joined.until - live.until <= tolerance
        return same_span and (joined.severity, joined.peak) == (live.severity, live.peak)

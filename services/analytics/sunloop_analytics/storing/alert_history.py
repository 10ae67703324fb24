"""Finds and stores the alerts in readings that come too late for a live notice: imports, replays and backlogs."""

import contextlib
from dataclasses import replace

from sunloop.alerts import Episode
from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Store
from sunloop.times import HOUR, LATEST_MS
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.storing.recorder import ComputedSpan


class AlertBackfiller:
    """Applies the alert rules to stored spans.

    An episode that overlaps a stored one is merged with it, so a span may be backfilled twice, or in pieces.
    """

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store
        self._judge = Judge(plant)
        self._judged_until: int | None = None

    def backfill(self, piece: ComputedSpan) -> list[Episode]:
        """Judges one piece, and returns the episodes that it added to the store or changed there."""
        until, self._judged_until = self._judged_until, None  # after a failure, the next piece gets a new judge
        if until is None or not until < piece.first <= until + max(HOUR, 2 * self._plant.step):
            self._judge = Judge(self._plant)
        end = piece.last + 1
        changes = self._judge.judge(piece.readings.between(0, end), piece.results.between(0, end))
        found = {episode.id: episode for _, episode in changes}
        # An episode that is still active is ended at the next reading. A later piece extends it from there.
        following = piece.readings.between(end, LATEST_MS)
        last = following.first if len(following) else piece.last
        found |= {episode.id: replace(episode, end=max(last, episode.start)) for episode in self._judge.active}
        changed = self._store_episodes(list(found.values())) if found else []
        self._judged_until = piece.last
        return changed

    def _store_episodes(self, episodes: list[Episode]) -> list[Episode]:
        """Stores the episodes that were not already raised live, and returns those that changed the store."""
        span = min(each.start for each in episodes), max(each.until for each in episodes) + 1
        stored = [Episode.from_document(each) for each in self._store.documents(self._plant.id, "alerts", *span)]
        changed = []
        for episode in episodes:
            overlapping = [each for each in stored if each.touches(episode)]
            tolerance = getattr(self._plant.alerts, episode.rule).hold + 2 * self._plant.step
            if any(
                each.live and each.start <= episode.start + tolerance and each.joined(episode).severity == each.severity
                for each in overlapping
            ):
                continue
            earlier = next((each for each in overlapping if not each.live), None)
            joined = earlier.joined(episode) if earlier else episode
            if joined != earlier:
                with contextlib.suppress(DocumentRejectedError):  # its readings were rejected too, and that is reported
                    self._store.put(self._plant.id, "alerts", joined.document())
                changed.append(joined)
        return changed

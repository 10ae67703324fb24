"""Records the alerts in readings that come too late to page anyone: imports, replays and backlogs."""

import contextlib
from dataclasses import replace

from sunloop.alerts import Episode
from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Store
from sunloop.times import HOUR, LATEST_MS
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.storing.recorder import Computed


class History:
    """An episode that overlaps a stored one is joined to it, so the same history may come twice or in pieces."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store
        self._judge = Judge(plant)
        self._until: int | None = None

    def review(self, piece: Computed) -> list[Episode]:
        """The episodes that this piece adds to the store or changes there."""
        until, self._until = self._until, None  # after a failure, the next piece starts afresh
        if until is None or not until < piece.first <= until + max(HOUR, 2 * self._plant.step):
            self._judge = Judge(self._plant)
        end = piece.last + 1
        changes = self._judge.judge(piece.readings.between(0, end), piece.results.between(0, end))
        found = {episode.id: episode for _, episode in changes}
        # What is still going on ends, as far as this piece knows, at the next reading: there a later piece takes over.
        following = piece.readings.between(end, LATEST_MS)
        last = following.first if len(following) else piece.last
        found |= {episode.id: replace(episode, end=max(last, episode.start)) for episode in self._judge.active}
        news = self._keep(list(found.values())) if found else []
        self._until = piece.last
        return news

    def _keep(self, episodes: list[Episode]) -> list[Episode]:
        span = min(each.start for each in episodes), max(each.until for each in episodes) + 1
        stored = [Episode.from_document(each) for each in self._store.documents(self._plant.id, "alerts", *span)]
        news = []
        for episode in episodes:
            same = [each for each in stored if each.touches(episode)]
            slack = getattr(self._plant.alerts, episode.rule).hold + 2 * self._plant.step
            if any(
                each.live and each.start <= episode.start + slack and each.joined(episode).severity == each.severity
                for each in same
            ):
                continue
            earlier = next((each for each in same if not each.live), None)
            joined = earlier.joined(episode) if earlier else episode
            if joined != earlier:
                with contextlib.suppress(DocumentRejectedError):  # as its readings were, which is reported
                    self._store.put(self._plant.id, "alerts", joined.document())
                news.append(joined)
        return news

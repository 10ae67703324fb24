"""Records, publishes and announces one plant's alerts, and remembers them across restarts."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from sunloop.alerts import RANK, Episode
from sunloop.messaging.wire import AlertEvent, AlertsStatus, SilenceOrder
from sunloop.plant import Plant
from sunloop.store.interface import Document
from sunloop.times import now_ms
from sunloop_analytics.alerts.conversation import (
    OVERHEAT,
    Conversation,
    ConversationState,
    ConversationTracker,
    stage_of,
    thread_of,
)
from sunloop_analytics.alerts.notify import notices
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.signal import Change
from sunloop_analytics.alerts.silences import Silences
from sunloop_analytics.journal import Journal

log = logging.getLogger(__name__)

_BACKFILLED_KEPT = 100


class AlertManager:
    """Applies the judge's changes. It is thread-safe.

    A change and its notice are written to the journal in one transaction, so a crash cannot separate them.
    Conversations in `quiet_threads` are tracked and shown, but send no notices.
    """

    def __init__(
        self,
        plant: Plant,
        journal: Journal,
        post: Callable[[str, Notice], None],
        publish: Callable[[AlertEvent], None],
        quiet_threads: Iterable[str] = (),
    ) -> None:
        self._plant, self._journal, self._post, self._publish = plant, journal, post, publish
        self._quiet_threads = set(quiet_threads)
        self._lock = threading.RLock()
        self._silences = Silences(plant, journal)
        self._unstored = journal.load(plant.id, "unstored")
        self._missed = journal.load(plant.id, "missed")
        saved = journal.load(plant.id, "facts").get("backfilled", [])
        self._backfilled = deque(map(Episode.from_document, saved), maxlen=_BACKFILLED_KEPT)
        self._saved_conversations = journal.load(plant.id, "conversations")
        self._conversations = ConversationTracker(plant)
        self._conversations.threads = {
            thread: Conversation.from_document(each) for thread, each in self._saved_conversations.items()
        }
        for entry in journal.load(plant.id, "active").values():
            self._restore_active(entry)
        self._is_watched: Callable[[Episode], bool] = lambda _: True
        self.revision = 0  # rises with every change that the status topic shows

    @property
    def active(self) -> list[Episode]:
        with self._lock:
            return list(self._conversations.active.values())

    def retire(self, keep: Callable[[Episode], bool]) -> None:
        """Ends the alerts for which `keep` is false, because their rule or subject has left the plant file."""
        self._is_watched = keep
        self.apply(
            [("cleared", replace(each, end=max(now_ms(), each.start))) for each in self.active if not keep(each)]
        )

    def apply(self, changes: list[Change]) -> None:
        if not changes:
            return
        with self._lock, self._journal.transaction():
            for position, (_, episode) in enumerate(changes, 1):
                self._record(episode)
                # Announce changes of the same time together, such as a forecast that ends as its overheat starts.
                if position == len(changes) or changes[position][1].changed != episode.changed:
                    self._announce(now_ms())
        self._show(changes)

    def interrupt(self, ends: list[Change], now: int) -> None:
        """Records the ends that a stop or a sleep has caused. The notice of that stop tells of them."""
        with self._lock, self._journal.transaction():
            for _, episode in ends:
                self._record(episode)
            self._conversations.interrupt([episode for _, episode in ends], now)
            self._save_conversations()
        self._show(ends)

    def _record(self, episode: Episode) -> None:
        self._conversations.update(episode)
        self._unstored[episode.id] = episode.document()
        self._journal.put(self._plant.id, "unstored", episode.id, episode.document())
        if episode.end is None:
            self._journal.put(self._plant.id, "active", episode.id, {"episode": episode.document()})
        else:
            self._journal.drop(self._plant.id, "active", episode.id)
        self.revision += 1

    def _show(self, changes: list[Change]) -> None:
        """Logs and publishes the changes, except new peaks."""
        for event, episode in changes:
            if event != "updated":
                level, message = (logging.INFO, "") if event == "cleared" else (logging.WARNING, episode.message)
                word = "ended unseen" if episode.end_unseen else event
                log.log(level, "%s: %s %s. %s", self._plant.id, episode.rule, word, message)
                self._publish({"event": event, **episode.public(self._plant.zone)})

    def tick(self, now: int) -> None:
        """Sends the notices that are due by time: reminders, a delayed CLEARED, and alerts whose silence expired."""
        with self._lock:
            if self._conversations.threads or self._conversations.active:
                with self._journal.transaction():
                    self._announce(now)

    def silence(self, rule: str, order: SilenceOrder, retained: bool = False) -> None:
        """Applies a silence order for a rule, or for "all". If a silence begins or ends, it logs and announces that."""
        now = now_ms()
        with self._lock, self._journal.transaction():
            was_silenced = self._silences.is_silenced(rule, now)
            if not self._silences.apply_order(rule, order, now, retained):
                return
            self.revision += 1
            begins = order["until_ms"] > max(now, order["issued_ms"])
            if begins or was_silenced:
                reason = " ".join(order.get("reason", "")[:200].split())
                notice = notices.about_silence(self._plant, rule, order["until_ms"] if begins else None, reason)
                log.warning(
                    "%s: the silence of %s %s. %r", self._plant.id, rule, "begins" if begins else "ends", notice.body
                )
                self._post(self._plant.id, notice)

    def is_silenced(self, rule: str, now: int) -> bool:
        with self._lock:
            return self._silences.is_silenced(rule, now)

    def acknowledge(self, episode_id: str) -> None:
        """Stops the reminders of an active episode. Its escalation, its end and the next episode are still notified."""
        with self._lock, self._journal.transaction():
            if self._conversations.acknowledge(episode_id):
                log.info("%s: %s was acknowledged.", self._plant.id, self._conversations.active[episode_id].rule)
                self._save_conversations()
                self.revision += 1

    def status(self) -> AlertsStatus:
        zone, now = self._plant.zone, now_ms()
        with self._lock:
            return {
                "alerts": [
                    {
                        **each.public(zone),
                        "peak": self._with_true_peak(each).peak,
                        "silenced": self._silences.is_silenced(each.rule, now),
                        "acknowledged": self._conversations.is_acknowledged(each),
                    }
                    for each in self.active
                ],
                "silences": self._silences.status(now),
            }

    def store_changes(self, put: Callable[[Document], None]) -> None:
        """Calls `put` for each episode that has changed since it was last stored."""
        for key, document in list(self._unstored.items()):
            put(document)
            with self._lock:
                if self._unstored[key] is document:
                    del self._unstored[key]
                    self._journal.drop(self._plant.id, "unstored", key)

    def note_history(self, episodes: list[Episode], missed: bool) -> None:
        """Publishes backfilled episodes. If they were `missed` in an outage, they are also kept for the summary."""
        for episode in episodes:
            self._publish({"event": "recorded", **episode.public(self._plant.zone)})
            with self._lock:
                self._backfilled.append(episode)
                self._save_backfilled()
                self.revision += 1
                if missed and not self._silences.is_silenced(episode.rule, episode.start):
                    self._missed[episode.id] = episode.document()
                    self._journal.put(self._plant.id, "missed", episode.id, episode.document())

    def _save_backfilled(self) -> None:
        """Keeps for a restart the backfilled episodes whose peak a later notice may need."""
        live = [*self.active, *(each.episode for each in self._conversations.threads.values())]
        needed = [each.document() for each in self._backfilled if any(map(each.touches, live))]
        self._journal.put(self._plant.id, "facts", "backfilled", needed)

    def send_summary(self) -> None:
        """Sends one notice that lists the episodes missed in an outage, if there are any."""
        if not self._missed:
            return
        with self._lock, self._journal.transaction():
            episodes = map(Episode.from_document, self._missed.values())
            self._post(self._plant.id, notices.about_outage(self._plant, episodes))
            for key in self._missed:
                self._journal.drop(self._plant.id, "missed", key)
            self._missed = {}

    def _announce(self, now: int) -> None:
        def silenced(episode: Episode) -> bool:
            return thread_of(episode) in self._quiet_threads or self._silences.is_silenced(episode.rule, now)

        for announcement in self._conversations.advance(now, silenced):
            if announcement.episode.end is not None:
                announcement = replace(announcement, episode=self._with_true_peak(announcement.episode))
            watched = self._is_watched(announcement.episode)
            self._post(self._plant.id, notices.about_alert(self._plant, announcement, watched))
        self._save_conversations()

    def _with_true_peak(self, live: Episode) -> Episode:
        """Returns a live episode with the higher peak that a backlog has shown for it, if any."""
        views = [live, *(each for each in self._backfilled if each.touches(live))]
        worst = max(views, key=lambda each: each.peak or 0)
        return replace(live, peak=worst.peak, message=worst.message, cause=worst.cause)

    def _save_conversations(self) -> None:
        documents = {thread: each.document() for thread, each in self._conversations.threads.items()}
        for thread in self._saved_conversations.keys() - documents.keys():
            self._journal.drop(self._plant.id, "conversations", thread)
        for thread, document in documents.items():
            if document != self._saved_conversations.get(thread):
                self._journal.put(self._plant.id, "conversations", thread, document)
        self._saved_conversations = documents

    def _restore_active(self, entry: dict[str, Any]) -> None:
        """Restores an active episode. Journal format 1 kept its notified rank here, which becomes a conversation."""
        episode = Episode.from_document(entry["episode"])
        self._conversations.update(episode)
        known = self._conversations.threads.get(thread_of(episode))
        if entry.get("told_rank", -1) >= 0 and (known is None or (episode.rule == OVERHEAT != known.episode.rule)):
            stage = stage_of(episode) - RANK[episode.severity] + entry["told_rank"]
            notified = Conversation(ConversationState.NOTIFIED, episode, stage, episode.start, entry["told_at"])
            self._conversations.threads[thread_of(episode)] = notified

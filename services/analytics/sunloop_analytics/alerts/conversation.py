"""Decides which changes of alerts deserve a notice, in the live service and in `analyze` alike.

A conversation is the series of notices about one incident, which may span several episodes. Its name is called its
thread. It sends a notice when it opens, when it gets worse, as a reminder while it is critical, and when it is over.
For an overheat, and for any alert that has already come back once (a relapse), the CLEARED notice is delayed. An alert
that flaps therefore stays in one conversation.

What was told stops counting after a gap, when the sensor is lost, and when an acknowledged episode is followed by
another, or eases and turns critical again. The active episode is then told, whatever its stage.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from sunloop.alerts import RANK, Episode
from sunloop.physics import sun
from sunloop.plant import Plant
from sunloop.times import DAY, HOUR, MINUTE, SECOND
from sunloop_analytics.alerts.rules.limits import by_subject

Event = Literal["firing", "escalated", "reminder", "cleared", "unwatched"]

OVERHEAT = "collector_overheat"
FORECASTS = ("overheat_expected", "overheat_soon")
RELAPSE_MS = 30 * MINUTE
_BRIEF_OVERHEAT_MS, _BRIEF_CLEAR_DELAY_MS = 2 * MINUTE, 5 * SECOND
_LONGEST_REMINDER_MS = 12 * HOUR
_EXPLAINS_FOR_MS = 45 * MINUTE  # after its readings stop; a sensor with a long `max_age` is missed that late
_UNTOLD = -1  # a stage below all others


class ConversationState(StrEnum):
    """The values are stored in the journal."""

    NOTIFIED = "told"  # an episode is active, and its notice was sent
    CLEAR_PENDING = "settling"  # no episode is active; CLEARED is delayed in case of a relapse
    # CLEARED was sent; kept for a while, to recognise a relapse.
    CLOSED = "closed"


@dataclass
class Conversation:
    """The notices sent so far about one incident. The field names are keys in the journal."""

    state: ConversationState
    episode: Episode  # the subject of the latest notice
    stage: int  # the highest `stage_of` that was notified, and still counts as told
    opened: int
    told_at: int  # the time of the latest notice
    quiet_since: int = 0  # when its last active episode ended
    reminders: int = 0
    acknowledged: bool = False
    relapsed: bool = False

    def document(self) -> dict[str, Any]:
        return asdict(self) | {"episode": self.episode.document()}

    @staticmethod
    def from_document(saved: dict[str, Any]) -> "Conversation":
        typed: dict[str, Any] = {
            "state": ConversationState(saved["state"]),
            "episode": Episode.from_document(saved["episode"]),
        }
        return Conversation(**(saved | typed))


@dataclass(frozen=True)
class Announcement:
    """The decision to send a notice. `notify.notices` words it."""

    time: int
    event: Event
    episode: Episode
    relapse: bool = False


def thread_of(episode: Episode) -> str:
    """Returns the name of an episode's conversation. An overheat and its forecasts share one, for each sensor."""
    return _thread(OVERHEAT if episode.rule in FORECASTS else episode.rule, episode.subject)


def _thread(rule: str, subject: str) -> str:
    return f"{rule}.{subject}" if subject else rule


def stage_of(episode: Episode) -> int:
    """Ranks how bad an episode is. A rise causes a new notice. Any overheat ranks above any forecast."""
    return RANK[episode.severity] + (len(RANK) if episode.rule == OVERHEAT else 0)


def _returns(told: Episode, episode: Episode) -> bool:
    """Whether an episode is the same alert as one that was seen to end."""
    return episode.rule == told.rule and not told.end_unseen


@lru_cache(maxsize=256)
def _next_dark(latitude: float, longitude: float, time: int) -> int:
    """Returns the first time from `time` on at which the sun is down, or a day later under the midnight sun."""
    times = np.arange(time, time + DAY, 5 * MINUTE, dtype=np.int64)
    return int(times[sun.position(times, latitude, longitude)[0] <= 0].min(initial=time + DAY))


class ConversationTracker:
    """Tracks a plant's episodes, and returns what to announce. It reads no clock, and does no input or output."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.active: dict[str, Episode] = {}
        self.threads: dict[str, Conversation] = {}
        of_loops = {f"{rule}.{loop}" for rule in ("no_flow", "sensors_swapped") for loop in plant.solar_loops}
        # While the key's conversation is open, these are its side effects. They are notified only if they outlast it.
        self._inhibits = {
            _thread(OVERHEAT, subject): {"low_yield", *of_loops, f"sensor_dead.{sensor}"}
            for subject, sensor in by_subject(plant.overheat_sensors).items()
        } | {"clock_wrong": {"low_yield", "reverse_circulation"}}

    def update(self, episode: Episode) -> None:
        """Records that an episode has started, changed or ended."""
        if episode.end is None:
            self.active[episode.id] = episode
        else:
            self.active.pop(episode.id, None)
        if (conversation := self.threads.get(thread_of(episode))) is None:
            return
        told = conversation.episode
        follows = told.rule == episode.rule and told.id != episode.id
        if told.id == episode.id or (follows and episode.end_unseen):
            conversation.episode = episode
        starts = follows and episode.end is None
        not_covered = conversation.acknowledged and (starts or episode.rebounds)
        if episode.retell or not_covered or (starts and told.end_unseen):
            # A forecast is no news to those who were last told of the overheat itself.
            untold = told.rule != OVERHEAT or episode.rule == OVERHEAT or told.end_unseen
            conversation.stage = _UNTOLD if untold else conversation.stage

    def acknowledge(self, episode_id: str) -> bool:
        """Covers an active episode at its present severity. Returns False if that changes nothing."""
        episode = self.active.get(episode_id)
        conversation = self.threads.get(thread_of(episode)) if episode else None
        if episode is None or conversation is None or self.is_acknowledged(episode):
            return False
        if episode.rule == conversation.episode.rule:
            conversation.episode, conversation.stage = episode, stage_of(episode)
        conversation.acknowledged = True
        return True

    def is_acknowledged(self, episode: Episode) -> bool:
        """The forecasts of one conversation count as one. They have no reminders."""
        conversation = self.threads.get(thread_of(episode))
        if conversation is None or not conversation.acknowledged or stage_of(episode) > conversation.stage:
            return False
        return episode.id == conversation.episode.id or episode.rule in FORECASTS

    def interrupt(self, ended: Iterable[Episode], now: int) -> None:
        """After analytics was not watching: drops the conversations of the episodes that this has ended.

        A CLEARED that is still to be sent waits for the first readings, and a relapse in them is told.
        """
        for episode in ended:
            conversation = self.threads.get(thread_of(episode))
            if conversation and conversation.episode.end_unseen:
                del self.threads[thread_of(episode)]
        for conversation in self.threads.values():
            if conversation.state is ConversationState.CLEAR_PENDING:
                conversation.stage = _UNTOLD
                earliest = now + self._plant.stale_after - RELAPSE_MS
                conversation.quiet_since = max(conversation.quiet_since, earliest)

    def advance(self, now: int, silenced: Callable[[Episode], bool] = lambda _: False) -> list[Announcement]:
        """Moves each conversation to its state at `now`, and returns the announcements that are due."""
        by_thread: dict[str, list[Episode]] = {thread: [] for thread in self.threads}
        for episode in self.active.values():
            by_thread.setdefault(thread_of(episode), []).append(episode)
        announcements = []
        for thread, episodes in by_thread.items():
            if conversation := self.threads.get(thread):  # a clock that was set back must not delay what is due
                conversation.told_at = min(conversation.told_at, now)
                conversation.quiet_since = min(conversation.quiet_since, now)
            if episodes:
                unmuted = [each for each in episodes if not (silenced(each) or self._is_inhibited(each))]
                announcement = self._while_active(thread, max(unmuted, key=stage_of, default=None), now)
            else:
                announcement = self._while_inactive(thread, now)
            if announcement:
                announcements.append(announcement)
        return announcements

    def next_due(self, reminders: bool = True) -> int | None:
        """Returns the next time at which `advance` has something to announce, if no episode changes."""
        due = []
        for conversation in self.threads.values():
            if conversation.state is ConversationState.CLEAR_PENDING:
                due.append(conversation.quiet_since + self._clear_delay_ms(conversation))
            elif reminders and not self._is_inhibited(conversation.episode):
                time = conversation.told_at + self._reminder_ms(conversation)
                due += [time] if self._needs_reminders(conversation, time) else []
        return min(due, default=None)

    def _is_inhibited(self, episode: Episode) -> bool:
        thread = thread_of(episode)
        if thread == "gateway_down":  # the overheat's notice has said that its readings stopped
            overheats = (self._explaining(name, episode) for name in self._inhibits if name.startswith(OVERHEAT))
            return any(each and each.end is None and each.unwatched_from is not None for each in overheats)
        causes = [name for name, inhibited in self._inhibits.items() if thread in inhibited]
        if causes and episode.unwatched_from is not None and thread not in self.threads:
            return True  # no reading has shown that it outlasted its cause
        return any(self._explaining(name, episode) for name in causes)

    def _explaining(self, thread: str, effect: Episode) -> Episode | None:
        """Returns the episode of an open conversation, unless its readings stopped long before `effect` began."""
        cause = self.threads.get(thread)
        if cause is None or cause.state is ConversationState.CLOSED or cause.episode.rule in FORECASTS:
            return None
        lost = cause.episode.unwatched_from
        return cause.episode if lost is None or effect.start - lost <= _EXPLAINS_FOR_MS else None

    def _while_active(self, thread: str, worst: Episode | None, now: int) -> Announcement | None:
        """Advances a conversation that has active episodes. `worst` is None if all are silenced or inhibited."""
        conversation = self.threads.get(thread)
        if conversation is None or conversation.state is ConversationState.CLOSED:
            if worst is None:
                return None
            relapse = conversation is not None and now - conversation.told_at < RELAPSE_MS
            self.threads[thread] = Conversation(
                ConversationState.NOTIFIED, worst, stage_of(worst), now, now, relapsed=relapse
            )
            is_back = conversation is not None and relapse and _returns(conversation.episode, worst)
            return Announcement(now, "firing", worst, is_back)
        conversation.relapsed |= conversation.state is ConversationState.CLEAR_PENDING
        conversation.state = ConversationState.NOTIFIED
        if worst is None:
            return None
        if stage_of(worst) > conversation.stage:
            told = conversation.episode
            worse = worst.id == told.id or (worst.rule == told.rule and conversation.stage != _UNTOLD)
            self.threads[thread] = replace(
                conversation,
                episode=worst,
                stage=stage_of(worst),
                opened=conversation.opened if worst.rule == told.rule else now,
                told_at=now,
                reminders=conversation.reminders if worse else 0,
                acknowledged=False,
            )
            return Announcement(now, "escalated" if worse else "firing", worst, not worse and _returns(told, worst))
        if stage_of(worst) == conversation.stage:
            conversation.episode = worst
            is_due = now - conversation.told_at >= self._reminder_ms(conversation)
            if is_due and self._needs_reminders(conversation, now):
                conversation.told_at, conversation.reminders = now, conversation.reminders + 1
                return Announcement(now, "reminder", worst)
        return None

    def _while_inactive(self, thread: str, now: int) -> Announcement | None:
        conversation = self.threads[thread]
        if conversation.state is ConversationState.NOTIFIED:
            conversation.state, conversation.quiet_since = ConversationState.CLEAR_PENDING, now
        if (
            conversation.state is ConversationState.CLEAR_PENDING
            and now - conversation.quiet_since >= self._clear_delay_ms(conversation)
        ):
            conversation.state, conversation.told_at = ConversationState.CLOSED, now
            return Announcement(
                now, "unwatched" if conversation.episode.end_unseen else "cleared", conversation.episode
            )
        if conversation.state is ConversationState.CLOSED and now - conversation.told_at >= RELAPSE_MS:
            del self.threads[thread]
        return None

    def _clear_delay_ms(self, conversation: Conversation) -> int:
        """Returns how long to delay CLEARED. An overheat often returns after a cloud, and a relapse often repeats."""
        if conversation.episode.end_unseen:
            return 0
        if (
            conversation.episode.rule == OVERHEAT
            and conversation.quiet_since - conversation.opened < _BRIEF_OVERHEAT_MS
        ):
            return RELAPSE_MS if conversation.relapsed else _BRIEF_CLEAR_DELAY_MS
        return RELAPSE_MS if conversation.relapsed or conversation.episode.rule in (OVERHEAT, *FORECASTS) else 0

    def _needs_reminders(self, conversation: Conversation, now: int) -> bool:
        """An alert whose readings have stopped is reminded of only until the sun sets. A lamp may burn all night."""
        episode, site = conversation.episode, self._plant.site
        if episode.severity != "critical" or episode.end is not None or conversation.acknowledged:
            return False
        if episode.unwatched_from is None or self._plant.collector.lamp:
            return True
        return now < _next_dark(site.latitude, site.longitude, episode.unwatched_from)

    def _reminder_ms(self, conversation: Conversation) -> int:
        settings = self._plant.alerts
        if "remind_every" in settings.model_fields_set:
            return settings.remind_every
        return int(min(settings.remind_every * 4**conversation.reminders, _LONGEST_REMINDER_MS))


def announcements_for(plant: Plant, changes: Iterable[Episode], end: int) -> Iterator[Announcement]:
    """Yields what the live service would have announced, given every state that a log's episodes went through."""
    conversations = ConversationTracker(plant)
    for time, simultaneous in groupby(sorted(changes, key=attrgetter("changed")), key=attrgetter("changed")):
        while (due := conversations.next_due()) is not None and due < time:
            yield from conversations.advance(due)
        for episode in simultaneous:
            conversations.update(episode)
        yield from conversations.advance(time)
    while (due := conversations.next_due()) is not None and due < end:
        yield from conversations.advance(due)
    while (due := conversations.next_due(reminders=False)) is not None:
        yield from (each for each in conversations.advance(due) if each.event != "reminder")

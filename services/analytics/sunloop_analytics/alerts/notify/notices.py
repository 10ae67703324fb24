"""The text of each kind of notice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from sunloop.alerts import RANK, Episode
from sunloop.plant import Plant
from sunloop.times import spoken_duration, spoken_span, spoken_time
from sunloop_analytics.alerts.conversation import FORECASTS, Announcement, thread_of
from sunloop_analytics.alerts.signal import SENSOR_LOST_MESSAGE
from sunloop_analytics.alerts.watch import Downtime

_SUMMARY_LINES = 20
_DOWNTIME_WORDS = {
    "crash": ("RESTARTED", "sunloop stopped unexpectedly at about {}"),
    "stop": ("RESTARTED", "sunloop was stopped at {}"),
    "sleep": ("RESUMED", "The machine slept, or sunloop was held up, from {}. sunloop has resumed"),
    "clock": ("RESUMED", "The clock jumped ahead from {}: the machine slept, or its clock was set. sunloop runs"),
}


@dataclass(frozen=True)
class Notice:
    """One message for all addresses. The field names are keys in the journal.

    Notices with the same plant and `thread` are delivered in order.
    """

    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"]
    thread: str = ""
    rule: str = ""
    event: str = ""


def about_alert(plant: Plant, announcement: Announcement, watched: bool = True) -> Notice:
    """`watched` is false for an alert that ended because its rule or subject left the plant file."""
    episode, event = announcement.episode, announcement.event
    heading, body = episode.severity.upper(), episode.message
    kind: Literal["info", "success", "warning", "failure"]
    kind = "failure" if episode.severity == "critical" else episode.severity
    if event == "reminder":
        heading = "STILL CRITICAL"
    elif episode.end is not None and not watched:
        heading, kind, body = "NO LONGER WATCHED", "info", f"The plant file no longer has this alert. It was: {body}"
    elif event == "cleared":
        outcome = "It did not come to that. The forecast" if episode.rule in FORECASTS else "It is over. It"
        heading, kind, body = "CLEARED", "success", f"{outcome} was: {_in_hindsight(episode)}"
    elif event == "unwatched":
        outcome = "whether it came to that. The forecast" if episode.rule in FORECASTS else "how it ended. It"
        heading, kind = "WATCHED AGAIN", "info"
        body = (
            f"Readings are back, and do not show it. There were none after {_local_time(plant, episode.until)}, so "
            f"nobody saw {outcome} was: {_in_hindsight(episode)}"
        )
    elif announcement.relapse:
        body = f"It is back. {body}"
    subject = f" ({episode.subject})" if episode.subject else ""
    title = f"{heading}, {plant.name}: {episode.rule.replace('_', ' ')}{subject}"
    footer = f"{plant.id}, {episode.rule}, {episode.severity}, {_span(plant, episode)}"
    return Notice(title, f"{body}\n{footer}", kind, thread_of(episode), episode.rule, event)


def about_outage(plant: Plant, missed: Iterable[Episode]) -> Notice:
    episodes = sorted(missed, key=lambda each: (-RANK[each.severity], each.start))
    lines = [f"{_span(plant, each)}, {each.rule} ({each.severity}): {each.message}" for each in episodes]
    if len(lines) > _SUMMARY_LINES:
        lines[_SUMMARY_LINES:] = [f"And {len(lines) - _SUMMARY_LINES} more, on the live page."]
    title = f"Summary, {plant.name}: {len(episodes)} alert(s) during an outage"
    return Notice(title, "\n".join(lines), "warning", "summary", event="summary")


def about_silence(plant: Plant, rule: str, until: int | None, reason: str) -> Notice:
    """`until` is None when the silence was ended."""
    what = "all alerts" if rule == "all" else "one alert"
    which = "any alert" if rule == "all" else rule
    if until is None:
        title, body = f"SILENCE ENDED, {plant.name}: {what}", f"Notices of {which} are sent again."
    else:
        title = f"SILENCED, {plant.name}: {what}"
        body = f"Nobody will be told of {which} until {_local_time(plant, until)}. Reason: {reason or 'none was given'}"
    return Notice(title, body, "info" if until is None else "warning", "silence", event="silence")


def about_downtime(plants: Sequence[Plant], downtime: Downtime, alerts: Iterable[tuple[Plant, Episode]]) -> Notice:
    """`alerts` are those that were active when it began."""
    first, (start, end, reason, length_known) = plants[0], downtime
    who = first.name if len(plants) == 1 else f"{first.name} and {len(plants) - 1} more"
    unknown = f"an unknown time, as the clock {'went back' if end < start else 'is not set yet'}"
    length = spoken_duration(max(end - start, 0)) if length_known else unknown
    heading, cause = _DOWNTIME_WORDS[reason]
    lines = [f"{cause.format(_local_time(first, start))}, and is watching again."]
    for plant, each in alerts:
        name = f"{plant.id}, {each.rule} ({each.severity})"
        unseen = f"Open when watching ended: {name}. Nobody saw how it ended; if it is seen again, you will be told."
        lines.append(f"Still open from before: {name}." if each.end is None else unseen)
    title = f"{heading}, {who}: nothing was watched for {length}"
    if reason == "clock":
        title += ", unless the clock was set"
    return Notice(title, "\n".join(lines[:_SUMMARY_LINES]), "warning", "restart", event="restart")


def _in_hindsight(episode: Episode) -> str:
    """The message without its advice, and without the warning that it may be hotter now."""
    return episode.message.removeprefix(SENSOR_LOST_MESSAGE).removesuffix(episode.cause).strip()


def _local_time(plant: Plant, time: int) -> str:
    return spoken_time(time, plant.zone, name_zone=True)


def _span(plant: Plant, episode: Episode) -> str:
    if episode.end is None:
        return f"since {_local_time(plant, episode.start)}"
    return spoken_span(episode.start, episode.end, plant.zone, name_zone=True)

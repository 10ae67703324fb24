"""An alert episode, as it is stored, published and shown."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import tzinfo
from typing import Any

from sunloop.messaging.wire import ShownAlert
from sunloop.plant.alerts import Severity
from sunloop.times import DAY, LATEST_MS, iso

LONGEST_SILENCE_MS = 31 * DAY
RANK: dict[Severity, int] = {"info": 0, "warning": 1, "critical": 2}


@dataclass(frozen=True)
class Episode:
    """One spell of one rule, for one subject (a sensor, loop or device; often none). `severity` is its worst."""

    rule: str
    subject: str
    severity: Severity
    start: int
    end: int | None
    message: str
    created: int  # the start it had when first seen, which names it for good
    peak: float | None = None
    live: bool = False  # judged as it happened, not from history
    cause: str = ""  # the likely one, with what to do; `message` ends with it
    unwatched_from: int | None = None  # its last usable reading, if they stopped while it lasted
    changed: int = field(default=0, compare=False)  # when the judge last changed it; not stored
    retell: bool = field(default=False, compare=False)  # this change is news, whatever was told before; not stored
    rebounds: bool = field(default=False, compare=False)  # it had eased, and is critical again; not stored

    @property
    def id(self) -> str:
        return ".".join(filter(None, (self.rule, self.subject, str(self.created))))

    @property
    def until(self) -> int:
        return LATEST_MS if self.end is None else self.end

    @property
    def end_unseen(self) -> bool:
        """Whether it ends where watching ended, and not at a reading that showed it to be over."""
        return self.end is not None and self.unwatched_from is not None

    def touches(self, other: "Episode") -> bool:
        same = (self.rule, self.subject) == (other.rule, other.subject)
        return same and self.start <= other.until and other.start <= self.until

    def joined(self, other: "Episode") -> "Episode":
        """This episode, widened to cover another view of the same event."""
        worse = max(self, other, key=lambda each: (each.peak or 0, RANK[each.severity]))
        longer = max(self, other, key=lambda each: (each.until, not each.end_unseen))
        start = min(self.start, other.start)
        return replace(
            self,
            start=start,
            end=longer.end,
            unwatched_from=longer.unwatched_from,
            severity=max(self.severity, other.severity, key=RANK.__getitem__),
            message=worse.message,
            cause=worse.cause,
            peak=worse.peak,
        )

    def document(self) -> dict[str, Any]:
        omitted = ("changed", "retell", "rebounds", "unwatched_from" if self.unwatched_from is None else "")
        return {"id": self.id, **{name: value for name, value in asdict(self).items() if name not in omitted}}

    @staticmethod
    def from_document(document: dict[str, Any]) -> "Episode":
        return Episode(**{each.name: document[each.name] for each in fields(Episode) if each.name in document})

    def public(self, zone: tzinfo) -> ShownAlert:
        """The form that MQTT, HTTP and `analyze` show."""
        return {
            "id": self.id,
            "rule": self.rule,
            "subject": self.subject,
            "severity": self.severity,
            "start": iso(self.start, zone),
            "end": None if self.end is None else iso(self.end, zone),
            "message": self.message,
            "peak": self.peak,
            "live": self.live,
            "cause": self.cause,
            "active": self.end is None,
            "end_unseen": self.end_unseen,
        }


def coalesce(episodes: Iterable[Episode]) -> list[Episode]:
    """Episodes by start, with those that are parts of one event joined."""
    joined: list[Episode] = []
    latest: dict[tuple[str, str], int] = {}
    for episode in sorted(episodes, key=lambda each: each.start):
        place = latest.get((episode.rule, episode.subject))
        if place is not None and joined[place].touches(episode):
            joined[place] = joined[place].joined(episode)
        else:
            latest[episode.rule, episode.subject] = len(joined)
            joined.append(episode)
    return joined

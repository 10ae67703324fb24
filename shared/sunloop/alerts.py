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
    changed: int = field(default=0, compare=False)  # when the judge last changed it; not stored

    @property
    def id(self) -> str:
        return ".".join(filter(None, (self.rule, self.subject, str(self.created))))

    @property
    def until(self) -> int:
        return LATEST_MS if self.end is None else self.end

    def touches(self, other: "Episode") -> bool:
        same = (self.rule, self.subject) == (other.rule, other.subject)
        return same and self.start <= other.until and other.start <= self.until

    def joined(self, other: "Episode") -> "Episode":
        """This episode, widened to cover another view of the same event."""
        worse = max(self, other, key=lambda each: (RANK[each.severity], each.peak or 0))
        end = max(self, other, key=lambda each: each.until).end
        start = min(self.start, other.start)
        return replace(
            self,
            start=start,
            end=end,
            severity=worse.severity,
            message=worse.message,
            cause=worse.cause,
            peak=worse.peak,
        )

    def document(self) -> dict[str, Any]:
        return {"id": self.id, **{name: value for name, value in asdict(self).items() if name != "changed"}}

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

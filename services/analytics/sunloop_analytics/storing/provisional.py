"""Remembers, across restarts, which stored readings have provisional times.

To spare the disk, a span that is still growing is saved with an end that lies some minutes ahead, and saved again only
when it passes that end. After a restart, it is cut back to the newest stored reading.
"""

from collections.abc import Iterable

from sunloop.messaging.messages import Row
from sunloop.store import Store
from sunloop.system.clocks import SAME_BASE_MS
from sunloop.system.process import boot_id
from sunloop.times import MINUTE
from sunloop_analytics.journal import Journal
from sunloop_analytics.storing.provenance import Span

_KEY = "provisional"
_SAVED_AHEAD_MS = 10 * MINUTE
_MOST_BASES = 100


class ProvisionalSpans:
    """One plant's spans. `next_entry_id` is the id that the aside file will give next."""

    def __init__(self, plant: str, journal: Journal, next_entry_id: int) -> None:
        self._plant, self._journal = plant, journal
        saved = journal.load(plant, "facts").get(_KEY, {})
        spans = {base: {name: (start, end) for name, (start, end) in of.items()} for base, of in saved.get("spans", ())}
        #: The provisional readings of earlier boots, whose errors nothing can show.
        self.of_earlier_boots: list[Span] = [(start, end) for start, end in saved.get("earlier", ())]
        if saved.get("boot") != boot_id():
            earlier = [*self.of_earlier_boots, *(span for of in spans.values() for span in of.values())]
            self.of_earlier_boots = [(min(earlier)[0], max(end for _, end in earlier))] if earlier else []
            saved, spans = {}, {}
        self.by_base: dict[int, dict[str, Span]] = spans  # and by sensor
        self.first_entry_id: int = saved.get("first_entry_id", next_entry_id)  # earlier ones may be of another boot
        #: The newest reading that was stored before any provisional one. Call `resume` first.
        self.newest_earlier: int = saved.get("newest_earlier", 0)
        self._saved: dict[int, dict[str, Span]] = {}
        self._growing: dict[str, int] = {}  # each sensor's latest base
        self._resumed = False

    def __bool__(self) -> bool:
        return bool(self.by_base or self.of_earlier_boots)

    def resume(self, store: Store) -> None:
        """Call this before anything provisional is stored or moved. Only the first call does anything."""
        if self._resumed:
            return
        newest = store.last_time(self._plant) or 0
        self.newest_earlier = self.newest_earlier if self.by_base else newest
        self.by_base = {
            base: {name: (start, min(end, newest + 1)) for name, (start, end) in spans.items() if start <= newest}
            for base, spans in self.by_base.items()
        }
        self.of_earlier_boots = [
            (start, min(end, newest + 1)) for start, end in self.of_earlier_boots if start <= newest
        ]
        self._resumed = True

    def add(self, base: int, rows: Iterable[Row]) -> None:
        base = next((each for each in self.by_base if abs(each - base) <= SAME_BASE_MS), base)
        if base not in self.by_base and len(self.by_base) >= _MOST_BASES:
            return
        spans = self.by_base.setdefault(base, {})
        for time, values in rows:
            for name in values if time > self.newest_earlier else ():
                start, end = spans.get(name, (time, time + 1))
                spans[name], self._growing[name] = (min(start, time), max(end, time + 1)), base
        saved = self._saved.get(base)
        if saved is None or not all(_covers(saved.get(name, (0, 0)), span) for name, span in spans.items()):
            self._save()

    def clear(self) -> None:
        self.by_base, self.of_earlier_boots = {}, []
        self._journal.drop(self._plant, "facts", _KEY)

    def _save(self) -> None:
        self._saved = {
            base: {
                name: (start, end + _SAVED_AHEAD_MS * (self._growing.get(name) == base))
                for name, (start, end) in spans.items()
            }
            for base, spans in self.by_base.items()
        }
        facts = {
            "boot": boot_id(),
            "spans": list(self._saved.items()),
            "earlier": self.of_earlier_boots,
            "first_entry_id": self.first_entry_id,
            "newest_earlier": self.newest_earlier,
        }
        self._journal.put(self._plant, "facts", _KEY, facts)


def _covers(outer: Span, inner: Span) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]

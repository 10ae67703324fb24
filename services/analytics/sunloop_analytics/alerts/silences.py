"""Silences: orders from staff to send no notices for a rule, or for all rules, until a given time."""

from sunloop.alerts import LONGEST_SILENCE_MS
from sunloop.messaging.wire import ShownSilence, SilenceOrder
from sunloop.plant import Plant
from sunloop.plant.alerts import RULES
from sunloop.times import MINUTE, iso
from sunloop_analytics.journal import Journal


class Silences:
    """Keeps the newest order for each rule, and for "all".

    An order whose `until_ms` is not after its `issued_ms` ends a silence. Ending one rule's silence also exempts that
    rule from an earlier silence of "all".
    """

    def __init__(self, plant: Plant, journal: Journal) -> None:
        self._plant, self._journal = plant, journal
        self._orders = journal.load(plant.id, "silences")

    def apply_order(self, rule: str, order: SilenceOrder, now: int, retained: bool) -> bool:
        """Saves an order if it is new and valid, and returns whether it was.

        The broker repeats its retained order at every connection.
        """
        until, issued, previous = order["until_ms"], order["issued_ms"], self._orders.get(rule, {})
        if rule not in (*RULES, "all"):
            return False
        repeated = (until, issued) == (previous.get("until_ms"), previous.get("issued_ms"))
        if repeated or (retained and issued < previous.get("issued_ms", 0)):
            return False
        if not 0 <= until <= now + LONGEST_SILENCE_MS + MINUTE:
            return False
        self._orders[rule] = {"until_ms": until, "issued_ms": issued, "reason": order.get("reason", "")[:200]}
        self._journal.put(self._plant.id, "silences", rule, self._orders[rule])
        return True

    def is_silenced(self, rule: str, at: int) -> bool:
        """Whether a rule is silenced at a time. `rule` may be "all"."""
        return self._in_force(rule, at) or (self._in_force("all", at) and not self._exempt(rule))

    def status(self, now: int) -> list[ShownSilence]:
        return [
            {
                "rule": rule,
                "until": iso(order["until_ms"], self._plant.zone),
                "reason": order["reason"],
                "exempt": [each for each in self._orders if rule == "all" and self._exempt(each)],
            }
            for rule, order in self._orders.items()
            if order["until_ms"] > max(now, order["issued_ms"])
        ]

    def _in_force(self, rule: str, at: int) -> bool:
        order = self._orders.get(rule)
        return order is not None and order["issued_ms"] - MINUTE <= at < order["until_ms"] > order["issued_ms"]

    def _exempt(self, rule: str) -> bool:
        order = self._orders.get(rule)
        if order is None or rule == "all":
            return False
        return bool(order["until_ms"] <= order["issued_ms"] >= self._orders["all"]["issued_ms"])

"""Tells gateways which of their batches they may delete from their spools."""

from collections.abc import Callable

from sunloop.messaging.wire import Receipt
from sunloop.store.sources import MixedDataError
from sunloop_analytics.aside.file import AsideFile
from sunloop_analytics.storing.admission import Decision


class ReceiptSender:
    """Confirms a batch only when each of its readings is in the store or in the aside file."""

    def __init__(self, plant: str, aside: AsideFile, send: Callable[[Receipt], None]) -> None:
        self._plant, self._aside, self._send = plant, aside, send

    def set_aside_and_confirm(self, decisions: list[Decision]) -> int:
        """Call this once the rows in `to_store` are stored. If the rest cannot be set aside, it is not confirmed.

        Returns the number of rows that are then lost, because their sender will not send them again.
        """
        entries = [entry for each in decisions if _needs_aside_copy(each) for entry in each.to_set_aside]
        set_aside = self._aside.exchange(self._plant, add=entries)
        batches = [
            batch
            for each in decisions
            if (batch := each.pending.message.batch) and not each.refused and (set_aside or not each.to_set_aside)
        ]
        if batches:
            self._send({"batches": batches})
        not_kept = [] if set_aside else filter(_needs_aside_copy, decisions)
        return sum(
            len(entry.rows) for each in not_kept if not each.pending.sender_resends for entry in each.to_set_aside
        )

    def refuse(self, error: MixedDataError) -> None:
        """Sends a receipt that confirms nothing, and gives the reason."""
        self._send({"batches": [], "refused": str(error)})


def _needs_aside_copy(decision: Decision) -> bool:
    """Refused readings from a gateway stay in its spool. Those already in the aside file are retried from there."""
    return not (decision.refused and decision.pending.sender_resends) and not decision.pending.parked

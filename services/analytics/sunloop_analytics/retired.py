"""Released names that have no successor. Only the tables in `sunloop.moved` refer to this module."""

from sunloop.messaging.messages import LIVE_WITHIN_MS, Readings


def is_live(message: Readings, time: int, now: int) -> bool:
    """Whether a row of a live message is recent, going by its own timestamp."""
    return message.origin == "live" and time >= now - LIVE_WITHIN_MS

"""Released names that have no successor. Only the tables in `sunloop.moved` refer to this module."""

from sunloop_gateway.drivers.json_values import NoValue
from sunloop_gateway.drivers.mqtt import value_in


def parse_payload(payload: bytes, path: str | None) -> float | None:
    """The number in an MQTT message, or None."""
    value = value_in(payload, path)
    return None if isinstance(value, NoValue) else value

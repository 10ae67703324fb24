"""JSON as small devices write it, and the sensor key `where`, which finds an object in it by one of its values."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

_MOST_LISTED, _LONGEST_LISTED = 8, 40
# Strings are matched too, so that a word inside one is never replaced. The words are what C, Arduino, Python and
# JavaScript print for a float that has no value.
_STRING_OR_NOT_A_NUMBER = re.compile(
    r"""(?P<string>"(?:[^"\\]|\\.)*+"?)
    | (?<![\w.+-]) [-+]? (?: [qs]?nan[fqs]?(?:\(\w*\))? | inf(?:inity)? | ovf | 1\.\#[a-z]+\d* | none | undefined )
      (?=\s*[,}\]])""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def _plain_values(where: Any) -> Any:
    if not (isinstance(where, dict) and where and all(isinstance(each, str | int | float) for each in where.values())):
        raise ValueError('must give a key, and the text or number that it has. Write where = { Id = "00B2" }.')
    return where


Where = Annotated[dict[str, Any], BeforeValidator(_plain_values)]


@dataclass(frozen=True)
class NoValue:
    """Why a message gives a sensor no value."""

    why: str
    unrelated: bool = False  # the message is about something else, so it does not end a value that is held


def load(text: str) -> Any:
    """Parses JSON in which a bare nan, inf or the like may stand for a number; it becomes NaN. Raises ValueError."""
    try:
        return json.loads(_STRING_OR_NOT_A_NUMBER.sub(lambda match: match["string"] or "NaN", text), strict=False)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def find_object(message: Any, where: Mapping[str, Any], *, any_case: bool = False) -> dict[str, Any] | NoValue:
    """The one object, at any depth, that has all the values in `where`. `any_case` applies to its keys only."""
    fold = str.lower if any_case else str
    wanted = {fold(key): value for key, value in where.items()}
    # Each object that has the keys, and its values for them.
    candidates = [
        (each, [folded[key] for key in wanted])
        for each in _objects(message)
        if (folded := {fold(key): value for key, value in each.items()}).keys() >= wanted.keys()
    ]
    matches = [each for each, values in candidates if all(map(_is_same, values, wanted.values()))]
    if len(matches) == 1:
        return matches[0]
    described = " and ".join(f"{key} = {quote(value)}" for key, value in where.items())
    if matches:
        return NoValue(f"{len(matches)} objects have {described}. Add a key to `where` that tells them apart.")
    others = ", ".join("/".join(map(quote, values)) for _, values in candidates[:_MOST_LISTED])
    # A receiver that relays many senders gives each a message of its own.
    is_anothers = len(candidates) == 1 and candidates[0][0] is message
    only = f", only {others}" if others else ""
    return NoValue(f"no object has {described}{only}. Check the probe and `where`.", unrelated=is_anothers)


def quote(value: Any) -> str:
    """A sender's value for an error message: short, and in ASCII."""
    text = "a list or an object" if isinstance(value, list | dict) else json.dumps(value)
    return text if len(text) <= _LONGEST_LISTED else f"{text[:_LONGEST_LISTED]}..."


def _objects(message: Any) -> Iterator[dict[str, Any]]:
    pending = [message]
    while pending:
        each = pending.pop()
        if isinstance(each, dict):
            yield each
            pending.extend(reversed(each.values()))
        elif isinstance(each, list):
            pending.extend(reversed(each))


def _is_same(sent: Any, wanted: Any) -> bool:
    return bool(sent == wanted) and isinstance(sent, bool) == isinstance(wanted, bool)

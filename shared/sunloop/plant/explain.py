"""Turns pydantic's findings into sentences that name the key, the cause and the cure."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sunloop.errors import suggest

_WANTED = {
    "float": "a number, with a decimal point and no quotes or unit",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text in quotes",
    "bool": "true or false",
    "dict": "a table",
    "model": "a table",
    "tuple": "a list in [brackets]",
    "list": "a list in [brackets]",
}
_UNION_MEMBERS = ("[key]", "float", "str", "tuple[str, ...]")  # parts of pydantic's paths that are no keys
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def explain(error: ValidationError, model: type[BaseModel], place: str = "", also: Iterable[str] = ()) -> list[str]:
    """One sentence for each faulty key. `place` prefixes the keys; `also` are more keys to suggest for a typo."""
    sentences: dict[str, str] = {}
    # A misspelt key also shows as a missing one, so it is reported first.
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden"):
        path = [str(part) for part in detail["loc"] if part not in _UNION_MEMBERS]
        key = ".".join([place, *path] if place else path)
        for at in range(1, len(path)):
            if path[at].isdigit() and _is_list_of_tables(_model_at(model, path[: at - 1]), path[at - 1]):
                key = entry_key(".".join(path[:at]), int(path[at]), *path[at + 1 :])
        sentences.setdefault(key, _sentence(key, detail, [*_keys_at(model, path[:-1]), *also]))
    return list(sentences.values())


def entry_key(section: str, index: int, *keys: str) -> str:
    """Names a key in one entry of a [[section]], counting the entries from 1."""
    return f"{'.'.join([section, *keys])} (entry {index + 1})"


def _is_list_of_tables(model: type[BaseModel], key: str) -> bool:
    annotation = model.model_fields[key].annotation if key in model.model_fields else None
    return get_origin(annotation) is tuple and _model_in(annotation) is not None


def _sentence(key: str, detail: ErrorDetails, siblings: list[str]) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    given = _shown(detail["input"])
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "extra_forbidden":
        return f"{key} is not a known key. {suggest(str(detail['loc'][-1]), siblings)}"
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
        return f"{key} is {given}. Choose from: {', '.join(choices)}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{key} is {given}, but must be {words} {context[bound]:g}. Check the value and its unit."
    if kind == "too_short":
        return f"{key} has too few entries. Give at least {context['min_length']}."
    if kind == "too_long":
        return f"{key} has too many entries. Give at most {context['max_length']}."
    if kind != "string_too_long" and (wanted := _WANTED.get(kind.partition("_")[0])):
        return f"{key} is {given}. Write {wanted}."
    return f"{key} is {given}: {detail['msg'].lower()}."


def _shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:60] + "…"


def _keys_at(model: type[BaseModel], path: Sequence[str]) -> list[str]:
    return [field.alias or name for name, field in _model_at(model, path).model_fields.items()]


def _model_at(model: type[BaseModel], path: Sequence[str]) -> type[BaseModel]:
    for part in path:
        if part in model.model_fields and (inner := _model_in(model.model_fields[part].annotation)):
            model = inner
    return model


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)

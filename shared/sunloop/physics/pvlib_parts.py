"""Gives a module of pvlib by its name. sunloop itself imports pvlib directly."""

from importlib import import_module
from typing import Any


def pvlib_part(name: str) -> Any:
    """A module such as "solarposition"."""
    return import_module(f"pvlib.{name}")

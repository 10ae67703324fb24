"""The catalogue: every series' name, unit, meaning, equation and way of aggregating."""

from sunloop.series.catalogue import SERIES, Series, catalogue, pick, unavailable

__all__ = ["SERIES", "Series", "catalogue", "pick", "unavailable"]

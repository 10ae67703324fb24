"""The catalogue: every series' name, unit, meaning, format, equation and way of aggregating.

`entries` describes each series as an `entry`, with what it `needs` from a plant file and the `assumptions` that make
it an estimate. `catalogue` picks those that a plant has.
`aggregation` sums or averages them over the spans that `buckets` cuts.
"""

from sunloop.series.catalogue import SERIES, Names, catalogue, pick, unavailable
from sunloop.series.entry import Equation, Series

__all__ = ["SERIES", "Equation", "Names", "Series", "catalogue", "pick", "unavailable"]

"""The engine: a pure function from a span of readings to results on the plant's step grid.

`core` runs the parts in order. `grid` puts the readings on steps, in a `frame`, to which `loops`, `motion`, `sky`,
`collector`, `tank` and `solar_gain` each add their series.
"""

from sunloop_analytics.engine.core import Engine

__all__ = ["Engine"]

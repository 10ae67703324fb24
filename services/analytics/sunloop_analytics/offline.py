"""Offline analysis: turns readings into totals, alerts and a table of results, with no server and in bounded memory."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sunloop.alerts import Episode
from sunloop.errors import InputError
from sunloop.series import buckets, unmetered
from sunloop.series.aggregation import Aggregator, Summary
from sunloop.table import Table
from sunloop.times import DAY
from sunloop_analytics.alerts.conversation import Announcement, announcements_for
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.watch import Watch
from sunloop_analytics.engine import Engine

_BLANK_ROWS_UP_TO_MS = 7 * DAY  # a longer gap is left out, not filled with empty rows


class Analysis:
    """Call `run`, or iterate over `rows`. After that, its properties cover the whole span."""

    def __init__(self, engine: Engine, readings: Table, span: tuple[int, int] | None = None) -> None:
        """`span` limits the results to the steps that begin in it. The engine still sees the readings around it."""
        self._engine, self._readings, self._plant = engine, readings.trimmed(), engine.plant
        if not len(self._readings):
            raise InputError("The log's rows hold no values for any sensor. Check the columns.")
        self.series = list(engine.series.values())
        step = self._plant.step
        self.start, self.end = readings.first // step * step, readings.last // step * step + step
        if span:
            self.start, self.end = max(self.start, -(-span[0] // step) * step), min(self.end, span[1])
            if not len(self._readings.between(self.start, self.end)):
                raise InputError("The logs hold no reading in that span. Check --from and --to.")
        self._totals = Aggregator(self._plant, self.series, np.array([self.start, self.end]))
        # A sensor exists from its first reading. One whose column is empty throughout has never worked.
        empty = [name for name, column in readings.columns.items() if np.isnan(column[-1]) and np.isnan(column).all()]
        self._judge = Judge(self._plant, watch=Watch(self._plant, expected=empty))
        self._unmetered: dict[str, str] = {}
        self._changes: list[Episode] = []  # each state that an episode went through

    def rows(self, every: str | None = None, progress: Callable[[float], None] = lambda _: None) -> Iterator[Table]:
        """Yields tables of results, with a row for each step, or for each interval of `every`."""
        if every is None:
            yield from self._with_blank_rows(self._pieces(progress))
            return
        edges = buckets.edges(self._plant, self.start, self.end, every)
        aggregator = Aggregator(self._plant, self.series, edges)
        for piece in self._pieces(progress):
            aggregator.add_results(piece)
        yield aggregator.summary().values

    def run(self, progress: Callable[[float], None] = lambda _: None) -> None:
        for _ in self._pieces(progress):
            pass

    @property
    def totals(self) -> Summary:
        return self._totals.summary()

    @property
    def alerts(self) -> list[Episode]:
        return sorted({each.id: each for each in self._changes}.values(), key=lambda episode: episode.start)

    @property
    def notices(self) -> list[Announcement]:
        """The messages that the live service would have sent."""
        return list(announcements_for(self._plant, self._changes, self.end))

    @property
    def remarks(self) -> list[str]:
        """On heat that no meter explains."""
        return list(self._unmetered.values())

    def _pieces(self, progress: Callable[[float], None]) -> Iterator[Table]:
        for start, end, results in self._compute_spans():
            self._totals.add_results(results)
            self._unmetered = unmetered.signs(self._plant, results) | self._unmetered
            for _, episode in self._judge.judge(self._readings.between(start - Judge.LOOKBACK_MS, end), results):
                self._changes.append(episode)
            progress((end - self.start) / (self.end - self.start))
            yield results

    def _compute_spans(self) -> Iterator[tuple[int, int, Table]]:
        """Yields each span with its results. Another thread computes the next while the caller handles this one."""
        clipped = ((max(start, self.start), min(end, self.end)) for start, end in self._engine.spans(self._readings))
        spans = [(start, end) for start, end in clipped if start < end]
        with ThreadPoolExecutor(1) as pool:
            futures = (pool.submit(self._engine.compute, self._readings, *span) for span in spans)
            upcoming = next(futures, None)
            for start, end in spans:
                current, upcoming = upcoming, next(futures, None)
                assert current
                yield start, end, current.result()

    def _with_blank_rows(self, pieces: Iterator[Table]) -> Iterator[Table]:
        position, step = self.start, self._plant.step
        for piece in pieces:
            if len(piece):
                start = position if piece.first - position <= _BLANK_ROWS_UP_TO_MS else piece.first
                position = piece.last + step
                grid = np.arange(start, position, step, dtype=np.int64)
                yield piece if len(grid) == len(piece) else Table.merge([Table(grid), piece])
        if 0 < self.end - position <= _BLANK_ROWS_UP_TO_MS:
            yield Table(np.arange(position, self.end, step, dtype=np.int64))

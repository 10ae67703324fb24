"""Stored results: aggregated for a chart, searched for unmetered heat, or as a file."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, cast

import numpy as np
from fastapi import APIRouter, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response

from sunloop import export
from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.series import Series, aggregation, buckets, pick, unmetered
from sunloop.store import Store, queries
from sunloop.table import Floats
from sunloop.times import DAY, iso
from sunloop_api import jobs
from sunloop_api.answers import Chart, UnmeteredSigns
from sunloop_api.context import Json, Shared, ThePlant, TheSpan, scratch_folder, send_and_remove
from sunloop_api.jobs import Span
from sunloop_api.streams import CsvDownload

router = APIRouter(tags=["History"])

USUAL_POINTS, MOST_POINTS, MOST_VALUES_READ, MOST_EXCEL_CELLS = 1500, 50_000, 10_000_000, 5_000_000
_CHARTS_AT_ONCE = 4
_LONGEST_SEARCH_MS = 92 * DAY
Names = Annotated[str | None, Query(description="Series, separated by commas. Default: all")]
Every = Annotated[str | None, Query(description='A multiple of the step, such as "15min", "1d" or "1mo"')]
_charting = asyncio.Semaphore(_CHARTS_AT_ONCE)


@router.get("/plants/{plant_id}/series", response_model=Chart)
async def series(
    context: Shared,
    plant: ThePlant,
    span: TheSpan,
    names: Names = None,
    every: Every = None,
    points: Annotated[int, Query(ge=1, le=MOST_POINTS, description="The most buckets, without `every`")] = USUAL_POINTS,
    digits: Annotated[int | None, Query(ge=1, le=15, description="Significant digits. Default: all")] = None,
) -> Json:
    """A value for each bucket, null where missing, and totals with their coverage. By default, up to 1500 buckets."""
    chosen = pick(plant, (names or "").split(","))
    length, rollup = span.end - span.start, aggregation.rollup_ms(plant)
    needs_rollups = length / plant.step * len(chosen) > MOST_VALUES_READ
    if needs_rollups:
        points = min(points, -(-length // rollup))
    every = every or buckets.fitting(plant, span.start, span.end, points)
    buckets.check(plant, every)
    size = buckets.length(every)
    if length / size > MOST_POINTS:
        cure = buckets.fitting(plant, span.start, span.end, USUAL_POINTS)
        raise InputError(f"That is over {MOST_POINTS:,} points. Use every={cure}, a shorter span, or the export.")
    if size % rollup and needs_rollups:
        raise InputError("That is too much to read step by step. Make `every` a multiple of 15min, or ask for less.")
    async with _charting:
        return await run_in_threadpool(_chart, context.store, plant, chosen, span, every, digits)


def _chart(store: Store, plant: Plant, chosen: list[Series], span: Span, every: str, digits: int | None) -> Json:
    edges = buckets.edges(plant, span.start, span.end, every)
    aggregator = queries.aggregate(store, plant, chosen, np.clip(edges, span.start, span.end))
    each, whole = aggregator.summary(), aggregator.overall()
    columns = {name: _rounded(values, digits) for name, values in each.values.columns.items()}
    chart: Chart = {
        "from": iso(span.start, plant.zone),
        "to": iso(span.end, plant.zone),
        "every": every,
        "time": [iso(time, plant.zone) for time in edges[:-1].tolist()],
        "series": cast(Mapping[str, Sequence[float]], columns),  # arrays are encoded as lists
        "units": {series.name: series.unit for series in chosen},
        "totals": {name: float(values[0]) for name, values in whole.values.columns.items()},
        "coverage": {name: float(values[0]) for name, values in whole.coverage.columns.items()},
    }
    return Json(chart)


def _rounded(values: Floats, digits: int | None) -> Floats:
    """To `digits` of the largest value. Whole units are kept, or a large counter's rise would be lost."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if digits is None or largest == 0:
        return values
    return np.round(values, int(np.clip(digits - 1 - np.floor(np.log10(largest)), 0, 15)))


@router.get("/plants/{plant_id}/unmetered", response_model=UnmeteredSigns)
async def unmetered_signs(context: Shared, plant: ThePlant, span: TheSpan) -> Json:
    """Remarks on `heating` and `draws` that no meter explains, in the span's last 92 days of data."""
    async with _charting:
        return await run_in_threadpool(_unmetered_signs, context.store, plant, span)


def _unmetered_signs(store: Store, plant: Plant, span: Span) -> Json:
    """Reads whole rollups only, so that the cost does not depend on the plant's step."""
    start, end = queries.stored_span(store, plant, span.start, span.end)
    rollup, remarks = aggregation.rollup_ms(plant), {}
    end = end // rollup * rollup
    start = min(max(-(-start // rollup) * rollup, end - _LONGEST_SEARCH_MS), end)
    if start < end and (inputs := unmetered.inputs(plant)):
        means = queries.aggregate(store, plant, inputs, np.arange(start, end + 1, rollup)).summary().values
        remarks = unmetered.signs(plant, means)
    answer: UnmeteredSigns = {"from": iso(start, plant.zone), "to": iso(end, plant.zone), "remarks": remarks}
    return Json(answer)


@router.get("/plants/{plant_id}/export")
async def download(
    context: Shared,
    plant: ThePlant,
    span: TheSpan,
    names: Names = None,
    every: Every = None,
    kind: Annotated[Literal["csv", "xlsx", "parquet"], Query(alias="format")] = "csv",
    units: Annotated[bool, Query(description="Add each unit to the CSV header")] = False,
    timestamps: Annotated[bool, Query(description="In Parquet, write `time` as a timestamp, not as text")] = False,
) -> Response:
    """A file with `time` and a column for each series. CSV streams, and has no limit."""
    chosen = pick(plant, (names or "").split(","))
    export.check_timestamps(timestamps, kind)
    if every:
        buckets.check(plant, every)
    name = f"{plant.id}_{iso(span.start, plant.zone)[:10]}_{iso(span.end - 1, plant.zone)[:10]}.{kind}"
    if kind == "csv":
        pieces = queries.bucket_pieces(context.store, plant, chosen, span.start, span.end, every)
        return CsvDownload(context.downloads, export.csv_chunks(plant, chosen, pieces, units), name)
    start, end = await run_in_threadpool(queries.stored_span, context.store, plant, span.start, span.end)
    if (
        kind == "xlsx"
        and (end - start) / (buckets.length(every) if every else plant.step) * len(chosen) > MOST_EXCEL_CELLS
    ):
        raise InputError(
            f"That is over {MOST_EXCEL_CELLS:,} cells, too many for Excel here. Use a longer `every`, or CSV."
        )
    async with scratch_folder() as folder:
        await context.job_runner.run(
            jobs.export_file, context.store_url, plant, [s.name for s in chosen], span, every, folder / name, timestamps
        )
        return send_and_remove(folder / name)

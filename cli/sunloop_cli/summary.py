"""What `analyze` prints."""

from typing import Any

import numpy as np

from sunloop import corrections
from sunloop.alerts import Episode
from sunloop.logs import Logs
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.text import number
from sunloop.times import iso, spoken_span, spoken_time
from sunloop_analytics.offline import Analysis
from sunloop_cli import terminal

_MOST_ROWS = 60
_FOR_OTHERS_USE = (
    "collector.incident",
    "collector.useful",
    "collector.reduced",
    "sky.a",
    "sky.incidence",
    "sky.tracker",
)


def as_json(plant: Plant, logs: Logs, analysis: Analysis) -> dict[str, Any]:
    totals = analysis.totals
    return {
        "rows": logs.rows,
        "skipped_rows": logs.skipped_rows,
        "totals": {name: float(values[0]) for name, values in totals.values.columns.items()},
        "coverage": {name: float(values[0]) for name, values in totals.coverage.columns.items()},
        "alerts": [episode.public(plant.zone) for episode in analysis.alerts],
        "notices": [
            {"time": iso(each.time, plant.zone), "rule": each.episode.rule, "event": each.event}
            for each in analysis.notices
        ],
        "corrections": [
            corrections.as_json(plant, each) for each in corrections.within(plant, analysis.start, analysis.end)
        ],
        "notes": logs.notes,
    }


def show(plant: Plant, logs: Logs, analysis: Analysis, periods: Table | None) -> None:
    span = f"{spoken_span(analysis.start, analysis.end, plant.zone)}, {plant.site.timezone} time"
    terminal.say(f"{plant.name}: {logs.rows:,} rows ({logs.skipped_rows:,} skipped), {span}.")
    for correction in corrections.within(plant, analysis.start, analysis.end):
        terminal.say(f"Corrected {corrections.describe(plant, correction)}.")
    totals = analysis.totals
    shown = [each for each in analysis.series if not each.name.startswith(_FOR_OTHERS_USE)]
    for title, kinds in (("Totals", ("sum", "ratio")), ("Means", ("mean",))):
        rows = [
            (
                each.name,
                number(float(totals.values[each.name][0])),
                "" if each.unit == "1" else each.unit,
                f"{totals.coverage[each.name][0]:.0%}",
            )
            for each in shown
            if each.aggregate in kinds
        ]
        terminal.print_table(title, ("series", "value", "unit", "coverage"), rows, right=(1, 3))
    if periods is not None:
        names = [each.name for each in shown if each.aggregate in ("sum", "ratio")][:5] or [
            each.name for each in shown[:5]
        ]
        filled = np.flatnonzero(np.isfinite(periods.select(names).matrix()).any(axis=0))
        cells = [
            (spoken_time(int(periods.times[n]), plant.zone), *(number(float(periods[name][n])) for name in names))
            for n in filled[:_MOST_ROWS]
        ]
        terminal.print_table(
            "By period (--out writes all periods and series)", ("from", *names), cells, right=range(1, 6)
        )
    show_alerts(plant, analysis.alerts)


def show_alerts(plant: Plant, episodes: list[Episode]) -> None:
    rows = [
        (
            spoken_time(each.start, plant.zone),
            spoken_time(each.end, plant.zone) if each.end else "the end",
            each.rule,
            each.severity,
            each.message,
        )
        for each in episodes[:_MOST_ROWS]
    ]
    terminal.print_table(f"Alerts: {len(episodes)}", ("from", "to", "rule", "severity", ""), rows)
    if not episodes:
        terminal.say("\nNo alerts.")

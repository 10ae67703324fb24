"""What `analyze` prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sunloop import corrections
from sunloop.alerts import Episode
from sunloop.export import marked
from sunloop.logs import Logs
from sunloop.plant import Plant
from sunloop.series.catalogue import caveats
from sunloop.table import Table
from sunloop.text import number
from sunloop.times import iso, spoken_span, spoken_time
from sunloop_analytics.alerts.rules.table import rules_off
from sunloop_analytics.offline import Analysis
from sunloop_cli import terminal

_MOST_ROWS = 60
_OPERATING = (".running_h", ".starts", ".stagnation_h", ".dumped_kwh", ".solar_gain_kwh")  # last in a narrow table
_FOR_OTHERS_USE = (
    "collector.incident",
    "collector.useful",
    "collector.reduced",
    "sky.a",
    "sky.incidence",
    "sky.tracker",
)


def unwatched(plant: Plant) -> list[str]:
    """Keeps "No alerts" from passing for "no overheat"."""
    why = rules_off(plant).get("collector_overheat") if plant.has_collector else None
    return [f"Overheats were not watched: collector_overheat {'is ' * why.startswith('turned')}{why}."] if why else []


def as_json(plant: Plant, logs: Logs, analysis: Analysis, remarks: Sequence[str] = ()) -> dict[str, Any]:
    totals = analysis.totals
    return {
        "rows": logs.rows,
        "skipped_rows": logs.skipped_rows,
        "totals": {name: float(values[0]) for name, values in totals.values.columns.items()},
        "coverage": {name: float(values[0]) for name, values in totals.coverage.columns.items()},
        "unknown": {each.name: f"needs {each.unknown}" for each in analysis.series if each.unknown},
        "qualifiers": {each.name: each.qualifier for each in analysis.series if each.qualifier},
        "caveats": {each.name: each.caveat for each in analysis.series if each.caveat},
        "alerts": [episode.public(plant.zone) for episode in analysis.alerts],
        "notices": [
            {"time": iso(each.time, plant.zone), "rule": each.episode.rule, "event": each.event}
            for each in analysis.notices
        ],
        "corrections": [
            corrections.as_json(plant, each) for each in corrections.within(plant, analysis.start, analysis.end)
        ],
        "notes": [*logs.notes, *remarks],
    }


def show(plant: Plant, logs: Logs, analysis: Analysis, periods: Table | None) -> None:
    span = f"{spoken_span(analysis.start, analysis.end, plant.zone)}, {plant.site.timezone} time"
    terminal.say(f"{plant.name}: {logs.rows:,} rows ({logs.skipped_rows:,} skipped), {span}.")
    for correction in corrections.within(plant, analysis.start, analysis.end):
        terminal.say(f"Corrected {corrections.describe(plant, correction)}.")
    totals = analysis.totals
    shown = [each for each in analysis.series if not (each.unknown or each.name.startswith(_FOR_OTHERS_USE))]
    for title, kinds in (("Totals", ("sum", "ratio")), ("Means", ("mean",))):
        rows = [
            (
                marked(each),
                number(float(totals.values[each.name][0])),
                "" if each.unit == "1" else each.unit,
                f"{totals.coverage[each.name][0]:.0%}",
            )
            for each in shown
            if each.aggregate in kinds
        ]
        terminal.print_table(title, ("series", "value", "unit", "coverage"), rows, right=(1, 3))
    unknown = [(each.name, f"needs {each.unknown}") for each in analysis.series if each.unknown]
    terminal.print_table("Unknown", ("", ""), unknown)
    terminal.print_table("Assumed", ("", ""), [("\n".join(names), caveat) for caveat, names in caveats(shown).items()])
    if periods is not None:
        totalled = [each for each in shown if each.aggregate in ("sum", "ratio")]
        columns = sorted(totalled, key=lambda each: each.name.endswith(_OPERATING))[:5] or shown[:5]
        names = [each.name for each in columns]
        filled = np.flatnonzero(np.isfinite(periods.select(names).matrix()).any(axis=0))
        cells = [
            (spoken_time(int(periods.times[n]), plant.zone), *(number(float(periods[name][n])) for name in names))
            for n in filled[:_MOST_ROWS]
        ]
        terminal.print_table(
            "By period (--out writes all periods and series)", ("from", *map(marked, columns)), cells, right=range(1, 6)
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

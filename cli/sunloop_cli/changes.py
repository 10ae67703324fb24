"""What import, undo and recompute say about what they changed."""

import math
from collections.abc import Collection, Sequence

from sunloop.plant import Plant
from sunloop.text import number
from sunloop.times import iso, spoken_span, spoken_time
from sunloop_analytics.imports.outcomes import ImportOutcome, RecomputeOutcome
from sunloop_analytics.storing.provenance import Import
from sunloop_analytics.storing.unit_history import is_convertible, recorded_unit
from sunloop_cli import terminal

_STATES = {
    "writing": "unfinished, not in use",
    "computing": "in use, results unfinished",
    "done": "in use",
    "undoing": "undone, results unfinished",
    "undone": "undone",
}


def show_import(outcome: ImportOutcome) -> None:
    if outcome.replaced_imports:
        count, earlier = outcome.replaced_imports.total(), ", ".join(outcome.replaced_imports)
        terminal.say(f"It replaced {count:,} readings of an earlier import: {earlier}.")
    if outcome.replaced_live:
        terminal.say(f"It replaced {outcome.replaced_live:,} live readings, which are kept for an undo.")
    if outcome.used < outcome.given:
        did = f"It only filled the gaps in live readings: {outcome.used:,} of its {outcome.given:,} readings are used."
        terminal.say(f"{did} To use all of them, import with --replace.")
    terminal.say(f"This is import {outcome.entry.id}. `sunloop imports undo` takes it back.")


def show_imports(plant: Plant, entries: Sequence[Import], as_json: bool) -> None:
    if as_json:
        shown = [
            each.model_dump(include={"id", "state", "rows", "files", "replace"})
            | {
                key: iso(time, plant.zone)
                for key, time in (("made", each.made), ("first", each.start), ("last", each.end - 1))
            }
            | {"units": {name: periods[-1].unit for name, periods in each.units.items()}}
            for each in entries
        ]
        terminal.print_json(shown)
        return
    rows = [
        (
            each.id,
            spoken_time(each.made, plant.zone),
            spoken_span(each.start, each.end - 1, plant.zone),
            f"{each.rows:,}",
            _STATES[each.state] + (", with --replace" if each.replace and each.in_use else ""),
            _files(each),
        )
        for each in entries
    ]
    terminal.print_table(
        f"Imports of {plant.id}", ("id", "made", "readings", "rows", "state", "files"), rows, right=(3,)
    )
    if not entries:
        terminal.say(f"{plant.id} has no imports.")


def show_undo(plant: Plant, entry: Import, alerts: int) -> None:
    what = ", ".join(
        filter(None, (_files(entry), f"{entry.rows:,} rows", spoken_span(entry.start, entry.end - 1, plant.zone)))
    )
    terminal.say(f"Undid import {entry.id}: {what}. Whatever it replaced is in use again.")
    if alerts:
        terminal.say(f"Removed the alerts that only it had found: {alerts:,}.")


def show_completed(entries: Sequence[Import]) -> None:
    for each in entries:
        terminal.say(f"Also completed the unfinished {'import' if each.in_use else 'undo of import'} {each.id}.")


def show_recompute(plant: Plant, outcome: RecomputeOutcome, reinterpreted: Collection[str]) -> None:
    for name in dict.fromkeys(plant.renamed.get(name, name) for name in reinterpreted):
        terminal.say(
            f"sensors.{name}: its stored readings there are now taken to be in {recorded_unit(plant.sensors[name])}."
        )
    for (name, unit), span in outcome.old_units.items():
        today = recorded_unit(plant.sensors[name])
        when = spoken_span(*span, plant.zone)
        kept = f"sensors.{name}: the readings of {when} were stored in {unit}, and keep that unit."
        if not is_convertible(unit, plant.sensors[name]):
            kept += f" They cannot be given in {today}, so the results of that time are left as they were."
        terminal.say(f"{kept} If they were in {today} all along, run this again with --reinterpret {name}.")
    for name, span in outcome.unnamed.items():
        when = spoken_span(*span, plant.zone)
        terminal.say(
            f'The plant file no longer names "{name}". Its readings of {when} are kept, but give no '
            f'results. If it was renamed, add formerly = ["{name}"] to its sensor, and run this again.'
        )
    before, after = outcome.totals_before, outcome.totals_after
    rows = [
        (name, number(before.get(name)), number(after.get(name)), _change(before.get(name), after.get(name)))
        for name in after | before
    ]
    terminal.print_table("Totals", ("series", "before", "after", "change"), rows, right=(1, 2, 3))


def _change(before: float | None, after: float | None) -> str:
    if before is None or after is None:
        return "new" if before is None else "gone"
    if math.isclose(before, after, abs_tol=1e-9):
        return "none"
    return f"{(after - before) / abs(before):+,.2%}" if before else number(after)


def _files(entry: Import) -> str:
    return ", ".join(entry.files[:3]) + (f" and {len(entry.files) - 3} more" if len(entry.files) > 3 else "")

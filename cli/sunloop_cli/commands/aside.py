"""The aside command: readings that analytics has kept and could not store."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunloop.errors import InputError, refuse_together, suggest
from sunloop_cli.options import DEFAULT_DATA, Data, PlantFile

if TYPE_CHECKING:
    from sunloop.plant import Plant
    from sunloop_analytics.aside.file import AsideGroup


def aside(
    plant_file: PlantFile,
    release: Annotated[str | None, typer.Option(metavar="REASON", help="Have this group stored.")] = None,
    shift: Annotated[
        str | None, typer.Option(metavar="3h", help="With --release: add this to their times; -3h subtracts.")
    ] = None,
    at_arrival: Annotated[bool, typer.Option("--at-arrival", help="With --release: file them when they came.")] = False,
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help="With --release: spread them evenly from this time.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="T", help="The time of the last one that is spread.")
    ] = None,
    discard: Annotated[str | None, typer.Option(metavar="REASON", help="Delete this group for good.")] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Show, release or discard the readings that analytics has set aside."""
    from sunloop_analytics.aside import retry
    from sunloop_analytics.aside.file import AsideEntry, AsideFile, Reason
    from sunloop_cli import inputs, terminal

    refuse_together({"--release": release}, {"--discard": discard})
    refuse_together({"--shift": shift}, {"--at-arrival": at_arrival})
    refuse_together({"--shift": shift, "--at-arrival": at_arrival}, {"--from": start, "--to": end})
    if (shift or at_arrival or start or end) and not release:
        raise InputError("--shift, --at-arrival, --from and --to need --release.")
    plant, offset = inputs.plant_from(plant_file), inputs.shift_from(shift)
    if not data.is_dir():
        raise InputError(f"There is no folder {data}. Give analytics' --data.")
    with closing(AsideFile(data)) as file:
        groups = {group.reason.value: group for group in file.groups(plant.id)}
        if (chosen := release or discard) and chosen not in groups:
            raise InputError(f'{plant.id} has no readings set aside as "{chosen[:40]}". {suggest(chosen, groups)}')
        if release:
            if release == Reason.UNDATED and not (shift or at_arrival or start or end):
                raise InputError("These readings have no time. Say when they were taken, with --from and --to.")
            times = _even_times(plant, start, end, groups[release].count) if start or end else None

            def released(entry: AsideEntry) -> list[AsideEntry]:
                moved = retry.at_arrival(entry) if at_arrival else retry.shifted(entry, offset)
                moved = retry.spread(entry, times) if times else moved
                return [replace(moved, reason=Reason.RELEASED, doubted=False, clock_base=None)]

            count = file.rewrite(plant.id, Reason(release), released)
            terminal.say(f"Released {count:,} reading(s). Analytics stores them now, or at its next start.")
        elif discard:
            terminal.say(f"Discarded {file.rewrite(plant.id, Reason(discard), lambda _: []):,} reading(s).")
        else:
            _show(plant, list(groups.values()), data)


def _even_times(plant: "Plant", start: str | None, end: str | None, count: int) -> Iterator[int]:
    """Times from `start` to `end` for so many readings. It goes on, for any that are set aside meanwhile."""
    from sunloop.times import now_ms
    from sunloop_cli import inputs

    if not (start and end):
        raise InputError("Give both --from and --to: the times of the first reading and of the last.")
    first, last = inputs.span_from(plant, start, end)
    if last > now_ms() or last - first < count - 1:
        raise InputError(f"--from and --to must be in the past, with a millisecond for each of {count:,} readings.")
    return (first + (last - first) * n // max(count - 1, 1) for n in itertools.count())


def _show(plant: "Plant", groups: "list[AsideGroup]", data: Path) -> None:
    from sunloop.times import iso
    from sunloop_analytics.aside.file import EXPLANATIONS, Reason
    from sunloop_cli import terminal

    for group in groups:
        when = "arrived" if group.reason is Reason.UNDATED else "stamped"
        span = f"{iso(group.first, plant.zone)} to {iso(group.last, plant.zone)}"
        terminal.say(f"{group.reason}: {group.count:,} reading(s) of {', '.join(group.sensors)}, {when} {span}.")
        terminal.say(f"  {EXPLANATIONS[group.reason]}")
    if not groups:
        terminal.say(f"No readings of {plant.id} are set aside in {data}.")

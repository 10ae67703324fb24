"""The aside command: readings that analytics has kept and could not store."""

from dataclasses import replace
from typing import Annotated

import typer

from sunloop.errors import InputError, refuse_together, suggest
from sunloop_cli.options import DEFAULT_DATA, Data, PlantFile


def aside(
    plant_file: PlantFile,
    release: Annotated[str | None, typer.Option(metavar="REASON", help="Have this group stored.")] = None,
    shift: Annotated[
        str | None, typer.Option(metavar="3h", help="With --release: add this to their times; -3h subtracts.")
    ] = None,
    at_arrival: Annotated[bool, typer.Option("--at-arrival", help="With --release: file them when they came.")] = False,
    discard: Annotated[str | None, typer.Option(metavar="REASON", help="Delete this group for good.")] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Show, release or discard the readings that analytics has set aside."""
    from sunloop.times import iso
    from sunloop_analytics.aside import retry
    from sunloop_analytics.aside.file import EXPLANATIONS, AsideEntry, AsideFile, Reason
    from sunloop_cli import inputs, terminal

    refuse_together({"--release": release}, {"--discard": discard})
    refuse_together({"--shift": shift}, {"--at-arrival": at_arrival})
    if (shift or at_arrival) and not release:
        raise InputError("--shift and --at-arrival need --release.")
    plant, offset = inputs.plant_from(plant_file), inputs.shift_from(shift)
    if not data.is_dir():
        raise InputError(f"There is no folder {data}. Give analytics' --data.")
    file = AsideFile(data)
    groups = {group.reason.value: group for group in file.groups(plant.id)}
    if (chosen := release or discard) and chosen not in groups:
        raise InputError(f'{plant.id} has no readings set aside as "{chosen[:40]}". {suggest(chosen, groups)}')

    def released(entry: AsideEntry) -> list[AsideEntry]:
        moved = retry.at_arrival(entry) if at_arrival else retry.shifted(entry, offset)
        return [replace(moved, reason=Reason.RELEASED, doubted=False)]

    if release:
        count = file.rewrite(plant.id, Reason(release), released)
        terminal.say(f"Released {count:,} reading(s). Analytics stores them now, or at its next start.")
    elif discard:
        terminal.say(f"Discarded {file.rewrite(plant.id, Reason(discard), lambda _: []):,} reading(s).")
    else:
        for name, group in groups.items():
            span = f"{iso(group.first, plant.zone)} to {iso(group.last, plant.zone)}"
            terminal.say(f"{name}: {group.count:,} reading(s) of {', '.join(group.sensors)}, stamped {span}.")
            terminal.say(f"  {EXPLANATIONS[group.reason]}")
        if not groups:
            terminal.say(f"No readings of {plant.id} are set aside in {data}.")
    file.close()

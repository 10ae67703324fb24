"""Commands that move a plant's record as one file: backup, restore, rename."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunloop.errors import InputError
from sunloop_cli.options import DEFAULT_DATA, Data, PlantFile, PlantFiles, StoreUrl

if TYPE_CHECKING:
    from sunloop.plant import Plant
    from sunloop_analytics.backup.restoring import RestoreOutcome


def backup(
    plant_files: PlantFiles,
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="The archive to write.")],
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Write readings, runs, alerts and plant files into one archive."""
    from sunloop_analytics.backup.archive import write_archive
    from sunloop_cli import inputs, terminal

    if out.suffix.lower() != ".zip":
        raise InputError(f"--out {out}: a backup is a zip file. End its name with .zip.")
    plants = _with_files(plant_files)
    with inputs.existing_store(store, data) as opened, terminal.progress("Backing up") as advance:
        manifest = write_archive(out, opened, plants, advance)
    for plant, record in manifest.plants.items():
        counts = f"imports: {len(record.ledger.imports):,}, runs: {len(record.runs):,}, alerts: {len(record.alerts):,}"
        terminal.say(f"{plant}: {record.rows:,} rows of {'simulated ' * record.simulated}readings; {counts}.")
    terminal.say(f"Wrote {out}, {out.stat().st_size / 1e6:,.1f} MB.")


def restore(
    plant_files: PlantFiles,
    archive_file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="An archive that backup wrote.")],
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Add what an archive holds to a store. Nothing there is overwritten."""
    from sunloop.store import open_store
    from sunloop_analytics.backup import restoring
    from sunloop_analytics.backup.archive import Archive
    from sunloop_cli import inputs, terminal

    with closing(Archive(archive_file)) as archive:
        archived = archive.manifest.plants
        unpack = f"`python3 -m zipfile -e {archive_file} FOLDER` unpacks its own, as FOLDER/ID/plant.toml."
        for path in (path for path in plant_files if not path.exists()):
            raise InputError(f"{path}: there is no such plant file. For the archive's plants, {unpack}")
        given = _with_files(plant_files)
        if not (plants := [plant for plant, _ in given if plant.id in archived]):
            ids = ", ".join(plant.id for plant, _ in given)
            raise InputError(
                f"{archive_file} holds {', '.join(archived)}, and not {ids}. Give their plant files: {unpack}"
            )
        for plant, text in given:
            if plant.id not in archived:
                terminal.remark(f"{plant.id} is not in the archive.")
            elif text != archive.plant_file(plant.id):
                terminal.remark(f"{plant.id}: the plant file differs from the archive's. New results follow yours.")
        for left in sorted(archived.keys() - {plant.id for plant in plants}):
            terminal.remark(f"The archive also holds {left}. To restore it, give its plant file.")
        with open_store(inputs.store_url(store, data)) as opened, terminal.progress("Restoring") as advance:
            restored = restoring.restore(archive, opened, plants, advance)
    _report(restored, opened.address)


def rename(
    plant_file: PlantFile,
    former_id: Annotated[str, typer.Argument(metavar="OLD_ID", help="The id that the plant file had before.")],
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Give a rig with a new id the history of its old one."""
    from sunloop_analytics.aside.file import AsideFile
    from sunloop_analytics.backup.renaming import copy_history
    from sunloop_cli import gateways, inputs, terminal

    plant = inputs.plant_from(plant_file)
    with inputs.existing_store(store, data) as opened, terminal.progress("Copying") as advance:
        outcome = copy_history(opened, plant, former_id, advance)
    with closing(AsideFile(data)) as aside:
        aside.rename(former_id, plant.id)
    if spooled := gateways.take_over_spools(plant, former_id, data):
        terminal.say(
            f"{plant.id}: took over {spooled:,} readings that waited in the spool. The gateway will send them."
        )
    _report({plant.id: outcome}, opened.address)
    terminal.say(f"What was stored as {former_id} is still there, unchanged.")


def _report(restored: dict[str, "RestoreOutcome"], address: str) -> None:
    from sunloop_cli import terminal
    from sunloop_cli.commands.data import refuse_rejected

    for plant_id, each in restored.items():
        counts = f"imports: {each.imports:,}, runs: {each.runs:,}, alerts: {each.alerts:,}"
        terminal.say(f"{plant_id}: added {each.readings:,} readings to {address}; {counts}.")
        if each.left_out:
            terminal.say(f"{plant_id}: left out {each.left_out:,} readings, as the store has others of the same time.")
    refuse_rejected([rejected for each in restored.values() for rejected in each.rejected])


def _with_files(paths: list[Path]) -> list[tuple["Plant", bytes]]:
    from sunloop_cli import inputs

    plants = inputs.plants_from(paths)
    files = [file for path in paths for file in (sorted(path.glob("*.toml")) if path.is_dir() else [path])]
    return [(plant, file.read_bytes()) for plant, file in zip(plants, files, strict=True)]

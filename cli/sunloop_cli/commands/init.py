"""The init command."""

import re
from pathlib import Path
from typing import Annotated

import typer

from sunloop.errors import InputError, refuse_together

_OTHER_EXAMPLES = "bench, borlange, condat, freiburg, graz, greensboro, halmstad, larnaca or noumea"


def init(
    example: Annotated[str | None, typer.Argument(help=f"belfort (the default), {_OTHER_EXAMPLES}.")] = None,
    source: Annotated[Path | None, typer.Option("--from", metavar="FILE", help="Draft it from a log.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: named after the example or log.")] = None,
    follow: Annotated[bool, typer.Option("--follow", help="With --from: take the log's new rows as live.")] = False,
) -> None:
    """Write a plant file to start from."""
    from sunloop_cli import inputs, terminal

    refuse_together({"an example": example}, {"--from": source})
    if follow and not source:
        raise InputError("--follow needs --from, with the log to follow.")
    notes = []
    if source:
        from sunloop.logs import draft_plant

        name = _id_from(out or source)
        draft = draft_plant(source, name, follow)
        text, notes = draft.text, draft.notes
    else:
        path = inputs.example(example or "belfort")
        name, text = path.stem, path.read_text("utf-8")
        if out and not example and _id_from(out) != name:
            text = _renamed(text, _id_from(out))
    out = out or Path(f"{name}.toml")
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}. Choose another name with --out.") from None
    if source:
        terminal.say(text)
    for note in notes:
        terminal.remark(note)
    terminal.say(f"{'# ' if source else ''}Wrote {out}. Edit it to fit your rig, then run: sunloop check {out}")


def _id_from(path: Path) -> str:
    stem = Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)).stem
    return re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")[:40] or "rig"


def _renamed(text: str, name: str) -> str:
    """An example without its own id, name and introduction."""
    body = re.sub(r"(?m)^(?:id|name) = .*\n", "", re.sub(r"\A(?:#.*\n)+", "", text), count=2)
    introduction = (
        "# Every value here is from an example rig. Replace the site, sizes, devices and sensors with your own."
    )
    return f'{introduction}\nid = "{name}"\n{body}'

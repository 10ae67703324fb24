"""Commands for the lab: experiments, and marking runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunloop_cli.options import DEFAULT_DATA, Data, From, Json, PlantFile, RunName, StoreUrl, To

if TYPE_CHECKING:
    from sunloop.lab import Experiment, Outcome

runs = typer.Typer(help="Mark the span of an experiment.", no_args_is_help=True)
Notes = Annotated[str | None, typer.Option(help="What was done, for the report.")]
Against = Annotated[
    list[str] | None,
    typer.Option(metavar="RUN|FILE", help="For compare: another run, plant file or log. Repeat it to give several."),
]


def lab(
    words: Annotated[list[str] | None, typer.Argument(metavar="NAME PLANT [FILE...]", show_default=False)] = None,
    start: From = None,
    end: To = None,
    run: RunName = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report: .html or .xlsx.")] = None,
    as_json: Json = False,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
    against: Against = None,
    worksheet: Annotated[bool, typer.Option("--worksheet", help="Write --out for students: with no results.")] = False,
) -> None:
    """Do an experiment on a run, a span or log files.

    `sunloop lab` lists the experiments, and `sunloop lab NAME` the options of one.
    """
    from dataclasses import replace

    from sunloop import export
    from sunloop.errors import InputError, refuse_together
    from sunloop.lab import EXPERIMENTS, find_experiment
    from sunloop.lab.report import documents
    from sunloop_cli import inputs, terminal
    from sunloop_cli.lab_data import Choice

    if not words:
        terminal.print_table("Experiments", ("", ""), [(name, each.question) for name, each in EXPERIMENTS.items()])
        return
    experiment = find_experiment(words[0])
    described = experiment.described_options()
    paths, options = _split(words[1:], {each["name"] for each in described if isinstance(each["default"], bool)})
    if not paths:
        _print_options(words[0], experiment)
        return
    plant, files, others = inputs.plant_from(paths[0]), paths[1:], against or []
    experiment.validate_options(options)
    refuse_together({"--worksheet": worksheet}, {"--json": as_json})
    if worksheet and not out:
        raise InputError("--worksheet needs a file to write. Add --out worksheet.html.")
    if out:
        export.format_of(out, documents.FORMATS)
    files, others = _sides(experiment, files, others)
    chosen = Choice(plant, files, run, start, end, store, data)
    study = replace(chosen.study(experiment), progress=terminal.remark)
    outcome = experiment.run(
        replace(study, against=chosen.other(others).study(experiment)) if others else study, options
    )
    if out:
        outcome.save(out, worksheet)
    if as_json:
        terminal.print_json(outcome.as_json())
    elif worksheet:
        terminal.say(f"Wrote {out}. The same command without --worksheet gives the answers.")
    else:
        _print_outcome(outcome)
        terminal.say(f"\nWrote {out}." if out else "\nAdd --out report.html for the plots, the method and every table.")


def _sides(experiment: "Experiment", files: list[Path], others: list[str]) -> tuple[list[Path], list[str]]:
    """The logs to study, and what to compare them with. A second plant file may be given among the logs."""
    if experiment.compares:
        plants = [each for each in files if each.suffix.lower() == ".toml"]
        return [each for each in files if each not in plants], [*others, *map(str, plants)]
    if others:
        experiment.check_compares()
    return files, others


def _print_options(name: str, experiment: "Experiment") -> None:
    from sunloop_cli import terminal

    terminal.say(f"{experiment.title}. {experiment.question}\nUsage: sunloop lab {name} PLANT [FILE...]")
    rows = [
        (f"--{each['name'].replace('_', '-')}", str(each["default"]).replace("None", ""), each["help"])
        for each in experiment.described_options()
    ]
    terminal.print_table("Options", ("option", "default", ""), rows)


def _print_outcome(outcome: "Outcome") -> None:
    from sunloop import corrections
    from sunloop.text import number
    from sunloop_cli import terminal

    study, findings = outcome.study, outcome.findings
    if study.against:
        for side, each in (("A", study), ("B", study.against)):
            terminal.say(f"{side}: {each.plant.name}, {each.source}")
    title = f"{outcome.experiment.title}: {study.plant.name}{', simulated' * study.simulated}"
    terminal.print_table(title, ("", "", ""), [(each.label, each.text, each.remark) for each in findings.figures])
    for sheet in findings.sheets:
        if len(sheet.rows) <= 14:
            terminal.print_table(
                sheet.title, sheet.headers, [[number(cell) for cell in row] for row in sheet.rows], range(1, 20)
            )
    for correction in study.corrections:
        terminal.say(f"\nCorrected: {corrections.describe(study.plant, correction)}")
    for warning in findings.warnings:
        terminal.say(f"\nMind: {warning}")
    if findings.plant_file_lines:
        terminal.say("\n".join(["\nPut these lines in the plant file:\n", *findings.plant_file_lines]))


def _split(words: list[str], switches: set[str]) -> tuple[list[Path], dict[str, str]]:
    """Files, and the experiment's own options, which the parser passes through unread."""
    paths, options, rest = [], {}, iter(words)
    for word in rest:
        if not word.startswith("--"):
            paths.append(Path(word))
            continue
        name, has_value, value = word[2:].partition("=")
        options[name] = value if has_value else "true" if name.replace("-", "_") in switches else next(rest, "")
    return paths, options


@runs.command("start")
def start_run(
    plant_file: PlantFile,
    name: str,
    notes: Notes = None,
    start: From = None,
    end: To = None,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Start a run now, or mark one in the past with --from and --to."""
    from sunloop import runs as marked
    from sunloop.times import optional_time
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    first, last = (optional_time(text, plant.zone) for text in (start, end))
    with inputs.existing_store(store, data) as opened:
        run = marked.start_run(opened, plant, name, notes or "", first, last)
    terminal.say(f'{"Marked" if last else "Started"} the run "{run.name}", with the id {run.id}.')


@runs.command("stop")
def stop_run(
    plant_file: PlantFile,
    name: str,
    notes: Notes = None,
    end: To = None,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """End a run, by its name or id."""
    from sunloop import runs as marked
    from sunloop.times import optional_time
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    with inputs.existing_store(store, data) as opened:
        run = marked.stop_run(opened, plant, name, optional_time(end, plant.zone), notes)
    terminal.say(f'The run "{run.name}" lasted {(run.span[1] - run.start) / 60_000:.1f} min.')


@runs.command("list")
def list_runs(plant_file: PlantFile, as_json: Json = False, store: StoreUrl = None, data: Data = DEFAULT_DATA) -> None:
    """List a plant's runs."""
    from sunloop import runs as marked
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    with inputs.existing_store(store, data) as opened:
        found = [run.public(plant.zone) for run in marked.list_runs(opened, plant)]
    if as_json:
        terminal.print_json(found)
    elif found:
        rows = [
            (run["id"], run["name"], run["start"][:19], (run["end"] or "going on")[:19], run["notes"]) for run in found
        ]
        terminal.print_table(f"Runs, in {plant.site.timezone} time", ("id", "name", "from", "to", "notes"), rows)
    else:
        terminal.say(f"{plant.id} has no runs.")

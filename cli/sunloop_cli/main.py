"""The command table, and how errors leave the program."""

import sys

import typer

from sunloop.errors import InputError, SunloopError

app = typer.Typer(
    help="Telemetry, energy balances, alerts and lab reports for solar-thermal teaching rigs.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def main() -> None:
    try:
        app()
    except SunloopError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

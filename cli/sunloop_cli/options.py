"""Arguments and options that several commands share. This is loaded for `--help`, so it imports nothing heavy."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA = Path("sunloop-data")
DEFAULT_PORT = 8000
LOOPBACK = "127.0.0.1"

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="A plant file.")]
PlantFiles = Annotated[list[Path], typer.Argument(metavar="PLANT...", help="Plant files, or folders of them.")]
LogFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Log files: CSV, text, Excel or Parquet; also gzipped or zipped."),
]
Mqtt = Annotated[
    str | None, typer.Option(envvar="SUNLOOP_MQTT", metavar="URL", help="mqtt[s]://user:password@host:port")
]
StoreUrl = Annotated[
    str | None,
    typer.Option(
        "--store",
        envvar="SUNLOOP_STORE",
        metavar="URL",
        help="http[s]://user:password@host:port/database or sqlite:///./path. Default: SQLite, in --data.",
    ),
]
Data = Annotated[
    Path, typer.Option(envvar="SUNLOOP_DATA", metavar="DIR", help="The folder for spools and local stores.")
]
Host = Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for the whole network.")]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port of the live page.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Every = Annotated[str | None, typer.Option(metavar="1h", help="Aggregate rows to this length: 15min, 1h, 1d, 1mo.")]
From = Annotated[str | None, typer.Option("--from", metavar="T", help="2026-06-21T12:00 in the plant's time, or -6h.")]
To = Annotated[str | None, typer.Option("--to", metavar="T", help="The end, which is not included.")]
RunName = Annotated[
    str | None, typer.Option("--run", metavar="R", help="A run's name or id, in place of --from and --to.")
]
Timestamps = Annotated[bool, typer.Option("--timestamps", help="In Parquet, write time as a timestamp, not as text.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the results: .csv, .xlsx or .parquet.")]

"""`python -m sunloop_grafana FOLDER` writes the generated files; `make generate` runs it."""

import json
import sys
from pathlib import Path

from sunloop_grafana.boards import BOARDS
from sunloop_grafana.render import render
from sunloop_grafana.watchdog import rules


def generated() -> dict[str, str]:
    """The text of each file, by its path under grafana/."""
    files = {f"dashboards/{name}.json": render(name, board) for name, board in BOARDS.items()}
    return files | {"provisioning/alerting/watchdog.json": json.dumps(rules(), indent=1, ensure_ascii=False) + "\n"}


if __name__ == "__main__":
    for relative, text in generated().items():
        Path(sys.argv[1], relative).write_text(text, encoding="utf-8")

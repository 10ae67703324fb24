"""`python -m sunloop.series PAGE` rewrites the catalogue's table in a Markdown page; `make generate` runs it."""

import re
import sys
from pathlib import Path

from sunloop.series import SERIES

_HEADER = "| series | unit | over time | meaning |\n|---|---|---|---|\n"


def with_table(page: str) -> str:
    rows = (
        f"| `{each.name.replace('*', 'NAME')}` | {each.unit} | {each.aggregate} | {each.meaning} |\n"
        for each in SERIES.values()
    )
    table = _HEADER + "".join(rows)
    return re.sub(re.escape(_HEADER) + r"(\|.*\n)*", lambda _: table, page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_table(path.read_text("utf-8")), "utf-8")

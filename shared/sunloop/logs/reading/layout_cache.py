"""Keeps recent layouts, since detecting one takes longer than parsing a small table."""

import re

from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout.detection import Layout

_MAX_LAYOUTS = 20


class LayoutCache:
    """Finds the layout of an earlier table that starts like this one."""

    def __init__(self) -> None:
        self._layouts: list[tuple[list[bytes], Layout]] = []

    def find(self, table: LogText) -> Layout | None:
        return next((each for signature, each in self._layouts if _signature(table, each) == signature), None)

    def add(self, table: LogText, layout: Layout) -> None:
        """Keeps the layout, unless it depends on more than the table's first lines."""
        is_own = layout.start_source or layout.series or table.defines_times or table.is_transposed
        if not is_own and all(each is not layout for _, each in self._layouts):
            self._layouts = [(_signature(table, layout), layout), *self._layouts[: _MAX_LAYOUTS - 1]]


def _signature(table: LogText, layout: Layout) -> list[bytes]:
    """Returns the lines above the data, and the first row with each number replaced by 0."""
    first_row = table.head[layout.first_row : layout.first_row + 1]
    return table.head[: layout.first_row] + [re.sub(rb"-?\d+", b"0", line) for line in first_row]

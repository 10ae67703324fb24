"""Takes the lines that were added to a file. A line is complete only once it has its line end: LF, CR LF or CR."""

import re
from dataclasses import dataclass, replace
from typing import IO

from sunloop.errors import InputError
from sunloop.logs.files import log_text, unpacking
from sunloop_gateway.follow.position import HASHED_BYTES, Position, hash_of_end

_LINE = re.compile(r"[^\r\n]*+(?:\r*+\n|\r)")
_REST_OF_LINE_END = re.compile(r"\r*\n")
_BYTE_ORDER_MARK = "\xef\xbb\xbf"
_HOLE = bytes(8)


@dataclass(frozen=True)
class NewLines:
    """The text after a position. Each character of `lines` and `open_line` is one byte, as in Latin-1.

    The log reader chooses the encoding later. Only UTF-16 and UTF-32 have been converted, to UTF-8.
    """

    lines: list[str]  # without their line ends
    open_line: str  # what follows the last line end
    seen_open: str  # the start of the first line, if the file was seen to end there
    _start: Position
    _data: bytes  # from HASHED_BYTES before the start, or from the start of the file
    _written: list[str]  # the lines as the file has them
    _ends_file: bool

    def position_after(self, count: int) -> Position:
        """Returns the position after the first `count` lines."""
        start = self._start
        size = len("".join(self._written[:count]).encode(start.encoding or "latin-1"))
        end = min(start.offset, HASHED_BYTES) + size
        open_bytes = len(self._data) - end if count == len(self.lines) and self._ends_file else 0
        return replace(
            start,
            offset=start.offset + size,
            check=hash_of_end(self._data[:end]),
            lines=start.lines + count,
            open_bytes=open_bytes if count or start.lines else open_bytes or start.open_bytes,
            open_line_sent=start.open_line_sent and not count and open_bytes == start.open_bytes,
        )


def read_lines(name: str, file: IO[bytes], position: Position, end: int) -> NewLines | None:
    """Returns the text from `position` up to byte `end`, or None if the file was rewritten just now."""
    file.seek(first := max(position.offset - HASHED_BYTES, 0))
    data = file.read(end - first)
    before, added = data[: position.offset - first], data[position.offset - first :]
    if position.offset and hash_of_end(before) != position.check:
        return None
    passed = 0
    if not position.lines:
        if unpacking.is_packed(added) or added.startswith((b"PAR1", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{name} is not text, so it cannot be followed. Have the program write CSV.")
        # A program that keeps its place in a file that was emptied leaves zeros before its next row.
        passed = len(added) - len(added.lstrip(b"\0")) if (before[-7:] + added).startswith(_HOLE) else 0
        position = replace(position, encoding=log_text.wide_encoding(added[passed : passed + 4096]))
    codec = position.encoding or "latin-1"
    unit = len("\n".encode(codec))
    text = added[passed : len(added) - (len(added) - passed) % unit].decode(codec, "replace")
    if before.endswith("\r".encode(codec)) and (rest := _REST_OF_LINE_END.match(text)):
        passed, text = passed + rest.end() * unit, text[rest.end() :]
    if passed:
        data = data[max(len(before) + passed - HASHED_BYTES, 0) :]
        position = replace(position, offset=position.offset + passed)
    complete = max(text.rfind("\n"), text.rfind("\r")) + 1
    if not complete and len(text) > log_text.MAX_LINE_BYTES:
        raise InputError(f"{name}: a line is over 1 MB long, so this is not a log of rows.")
    written = _LINE.findall(text, 0, complete)
    *lines, open_line = (line.rstrip("\r\n") for line in [*written, text[complete:]])
    seen = lines[0][: position.open_bytes // unit] if lines and position.lines else ""
    if position.encoding:
        *lines, open_line, seen = (line.encode().decode("latin-1") for line in [*lines, open_line, seen])
    lines = [line.replace(_BYTE_ORDER_MARK, "") for line in lines]
    return NewLines(lines, open_line, seen, position, data, written, end >= file.seek(0, 2))

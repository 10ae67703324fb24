"""How far each followed file has been read, and the state file that keeps this across restarts."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import IO, Literal

import orjson
from pydantic import TypeAdapter

from sunloop.logs.reading.earlier import EarlierRows
from sunloop.logs.reading.sections import LogSection

STATE_VERSION: Literal[2] = 2
HASHED_BYTES = 4096


@dataclass(frozen=True)
class Position:
    """How far a file has been read, and what is needed from the earlier lines to read the next ones.

    The names of the fields are the keys of the state file. `section` is None in version 1 of that file, and for an old
    log. It is then found again, with `earlier`, by reading the file up to `offset`.
    """

    offset: int = 0
    check: str = ""  # a hash of the bytes just before `offset`
    lines: int = 0  # the number of lines before `offset`
    modified_ns: int = 0
    encoding: str | None = None  # set for UTF-16 and UTF-32
    open_bytes: int = 0  # the length of the unfinished line that the file ended with, when it was last read
    open_line_sent: bool = False  # that line's whole cells were sent
    inode: int = 0
    section: LogSection | None = None
    earlier: EarlierRows = field(default_factory=EarlierRows)

    @property
    def has_rows(self) -> bool:
        """Whether a row has been read from the file as it is, and not only from one that it follows or replaced."""
        return self.offset > 0 and (self.section is None or self.earlier.next_rows in ("appended", "rewritten"))

    @property
    def can_be_rebuilt(self) -> bool:
        """Whether the file itself has the header that its rows were read by."""
        return self.has_rows and self.section is not None and self.section.lines <= self.lines

    def matches(self, file: IO[bytes]) -> bool:
        """Whether the file still has the same bytes just before `offset`."""
        file.seek(start := max(self.offset - HASHED_BYTES, 0))
        return self.offset == 0 or hash_of_end(file.read(self.offset - start)) == self.check

    def rewound(self) -> "Position":
        """Returns the start of a file that was emptied or rewritten. Its columns and last rows stay known."""
        earlier, section = self.earlier.for_replaced_file(), self.section or LogSection()
        return Position(modified_ns=self.modified_ns, open_bytes=self.open_bytes, section=section, earlier=earlier)

    def compacted(self) -> "Position":
        """Returns the position without what can be found again in the file."""
        return replace(self, section=None, earlier=EarlierRows(order=self.earlier.order))


@dataclass(frozen=True)
class FollowerState:
    """The content of the state file. Files last changed before `since_ns` are ignored, unless they are in `files`."""

    version: Literal[1, 2]
    since_ns: int | None
    files: dict[str, Position]
    time_settings: str = ""  # the plant file's keys by which the times in `files` were read


_STATE_FORMAT = TypeAdapter(FollowerState)


def encode_state(since_ns: int | None, positions: dict[str, Position], time_settings: str) -> bytes:
    return _STATE_FORMAT.dump_json(FollowerState(STATE_VERSION, since_ns, positions, time_settings))


def decode_state(content: bytes) -> FollowerState:
    """Reads a state file of either version. Raises ValueError if it is damaged."""
    state = _STATE_FORMAT.validate_json(content)
    if state.version == 1:
        for name, saved in orjson.loads(content)["files"].items():
            state.files[name] = replace(state.files[name], earlier=EarlierRows(order=saved.get("order")))
    return state


def hash_of_end(data: bytes) -> str:
    return hashlib.sha256(data[-HASHED_BYTES:]).hexdigest()[:16]

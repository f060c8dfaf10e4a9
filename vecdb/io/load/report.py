"""What a load tells its caller."""

from dataclasses import dataclass
from typing import Literal

MAX_LISTED_SKIPPED_ROWS = 100


class Notice(str):
    """A message on a reading that is very likely right. It never becomes a Python warning."""

    __slots__ = ()


@dataclass(frozen=True)
class SkippedRow:
    file: str
    line: int
    cause: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.cause}"


@dataclass(frozen=True)
class LoadReport:
    """The outcome of a load."""

    # The rows that this load added.
    rows: int
    # The table's columns in order, each with the name of its type.
    types: dict[str, str]
    # What was guessed, left out or widened.
    warnings: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    skipped_rows: int = 0
    # The first MAX_LISTED_SKIPPED_ROWS of them.
    skipped: tuple[SkippedRow, ...] = ()
    # Those of the warnings that a query on the file would not raise.
    notices: tuple[str, ...] = ()
    # With `on_conflict`: the rows that took a stored row's place, and those that were left out.
    # Neither counts among `rows`.
    replaced_rows: int = 0
    ignored_rows: int = 0
    # What became of the table, and the rows that it has with this load.
    action: Literal["created", "appended", "replaced"] = "created"
    table_rows: int = 0


@dataclass(frozen=True)
class LoadProgress:
    """How far a load is. Bytes are those on disk; a stream in memory has a total of 0."""

    rows: int
    bytes_read: int
    total_bytes: int

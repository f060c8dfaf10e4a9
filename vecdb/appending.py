"""Collects rows in Python, and inserts them together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self

from vecdb import syntax
from vecdb.errors import InvalidInputException, NotSupportedError
from vecdb.syntax.parser import Parsed
from vecdb.syntax.parser.fragments import name_from_text

if TYPE_CHECKING:
    from vecdb.connection import Connection

# So many values are buffered at most.
_MOST_VALUES = 50_000


class Appender:
    """Flushes when its buffer is full, and at the end of a `with` block that hasn't raised."""

    def __init__(
        self, connection: Connection, table: str, columns: Sequence[str] | None, action: str
    ) -> None:
        if action not in ("insert", "upsert"):
            raise NotSupportedError(f"an appender can insert or upsert, but not {action!r}")
        relation = connection.table(table)
        self._connection, self._table = connection, name_from_text(table)
        self._columns = tuple(map(syntax.Name, columns or ()))
        self._width = len(columns or relation.columns)
        self._on_conflict = syntax.OnConflict("REPLACE", 0) if action == "upsert" else None
        self._rows: list[tuple[syntax.Expression, ...]] = []

    def append_row(self, *values: object) -> None:
        """Buffers one row."""
        if len(values) != self._width:
            raise InvalidInputException(f"a row has {self._width} values, not {len(values)}")
        self._rows.append(tuple(map(syntax.Value, values)))
        if len(self._rows) * self._width >= _MOST_VALUES:
            self.flush()

    def append_rows(self, rows: Iterable[Sequence[object]]) -> None:
        """Buffers each row."""
        for row in rows:
            self.append_row(*row)

    def flush(self) -> None:
        """Inserts the buffered rows with one statement: all of them, or none."""
        rows, self._rows = syntax.Values(tuple(self._rows)), []
        if rows.rows:
            insert = syntax.Insert(self._table, self._columns, rows, False, self._on_conflict)
            self._connection._execute(Parsed("", insert), None)

    def clear(self) -> None:
        """Drops the buffered rows."""
        self._rows = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            self.flush()
        self.clear()

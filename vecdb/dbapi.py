"""The cursors, type objects and constructors of PEP 249."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from vecdb.errors import InterfaceError, ProgrammingError
from vecdb.primitives.types import DECLARED, Category
from vecdb.spellings import Conversions
from vecdb.sqlite_types import as_meant_by
from vecdb.syntax.parser import Parsed

if TYPE_CHECKING:
    from vecdb.algebra import Operator
    from vecdb.connection import Connection
    from vecdb.relations.relation import Relation
    from vecdb.result import ColumnDescription, Result, Row
    from vecdb.session.session import Parameters


class Cursor(Conversions):
    """Holds one statement's result at a time. It shares its connection's transaction."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.arraysize = 1
        self._result: Result | None = None
        self._is_closed = False

    @property
    def connection(self) -> Connection:
        """The connection that made the cursor."""
        return self._connection

    @property
    def description(self) -> list[ColumnDescription] | None:
        """The columns of the last statement, or None unless that was a query or had RETURNING."""
        result = self._result
        return None if result is None or result._is_count else result.description

    @property
    def rowcount(self) -> int:
        """The rows that the last statement changed or wrote, or else -1."""
        return -1 if self._result is None else self._result.rowcount

    def execute(self, query: str | Operator, parameters: Parameters = None) -> Cursor:
        """Runs what `Connection.execute` does, and drops the last statement's rows."""
        self._discard()
        last = self.connection._all_but_last(query, None)
        if isinstance(last, Parsed):
            last = as_meant_by(sys._getframe(1), last)
        self._result = self.connection._execute(last, parameters)
        return self

    def executemany(self, query: str, parameter_sets: Iterable[Parameters]) -> Cursor:
        """Runs one write with each set of parameters: all of them, or none."""
        self._discard()
        self._result = self.connection._execute_many(query, parameter_sets)
        return self

    def fetchone(self) -> Row | None:
        """Returns the next row, or None after the last."""
        return self._rows().fetchone()

    def fetchmany(self, size: int | None = None) -> list[Row]:
        """Returns the next `size` rows, by default `arraysize`, or as many as are left."""
        return self._rows().fetchmany(self.arraysize if size is None else size)

    def fetchall(self) -> list[Row]:
        """Returns the rows that are left."""
        return self._rows().fetchall()

    def sql(self, query: str, *, alias: str = "", params: Parameters = None) -> Relation:
        """Returns what `Connection.sql` does, but its SQL sees no Python variables."""
        self._check_open()
        return self.connection.sql(query, alias=alias, params=params)

    query = from_query = sql

    def __getattr__(self, name: str) -> Any:
        """DuckDB's cursor is a connection, so its other methods are those of ours."""
        if name.startswith("_") or name == "explain":
            raise AttributeError(f"a cursor has no attribute {name!r}")
        return getattr(self._connection, name)

    def setinputsizes(self, sizes: object) -> None:
        """Does nothing, as PEP 249 allows."""

    def setoutputsize(self, size: object, column: object = None) -> None:
        """Does nothing, as PEP 249 allows."""

    def close(self) -> None:
        """Stops the query. The connection and its transaction stay open."""
        self._is_closed = True
        if self._result is not None:
            self._result.close()

    def __iter__(self) -> Cursor:
        return self

    def __next__(self) -> Row:
        if (row := self.fetchone()) is None:
            raise StopIteration
        return row

    def __enter__(self) -> Cursor:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if self._is_closed:
            raise InterfaceError("the cursor is closed")

    def _discard(self) -> None:
        self._check_open()
        result, self._result = self._result, None
        if result is not None:
            result.close()

    def _rows(self) -> Result:
        self._check_open()
        if self._result is None or self._result._is_count or not self._result.columns:
            # JupySQL goes by these words to tell a write from a failed query.
            raise ProgrammingError("there are no results to fetch: execute a query first")
        return self._result


class _TypeObject:
    """Equals the type codes in a `description` of the types of some categories, and of one kind."""

    def __init__(self, *categories: Category, kind: str | None = None) -> None:
        self._categories, self._kind = categories, kind

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, str):
            return other is self
        kind = other if other.endswith("]") else other.partition("(")[0]
        type = DECLARED.by_kind.get(kind)
        return kind == self._kind or (type is not None and type.category in self._categories)

    def __hash__(self) -> int:
        return hash(self._categories)


STRING = _TypeObject(Category.TEXT, kind="ENUM")
NUMBER = _TypeObject(Category.BOOLEAN, Category.INTEGER, Category.DECIMAL, Category.FLOAT)
DATETIME = _TypeObject(Category.DATE_OR_TIME, Category.INTERVAL)
BINARY = _TypeObject(kind="BLOB")
ROWID = _TypeObject()

Date = datetime.date
Time = datetime.time
Timestamp = datetime.datetime
DateFromTicks = datetime.date.fromtimestamp
TimestampFromTicks = datetime.datetime.fromtimestamp


def TimeFromTicks(ticks: float) -> datetime.time:
    return TimestampFromTicks(ticks).time()


def Binary(value: bytes | bytearray | memoryview) -> bytes:
    return bytes(memoryview(value))

"""DuckDB's names for what results, cursors and connections do. Each only passes the call on."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

from vecdb import syntax
from vecdb.errors import InterfaceError, ProgrammingError
from vecdb.relations.variables import tree_of
from vecdb.syntax.parser import Parsed
from vecdb.syntax.parser.fragments import name_from_text
from vecdb.syntax.parser.settings import SYNONYMS
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    from vecdb.algebra import Operator
    from vecdb.appending import Appender
    from vecdb.connection import Connection
    from vecdb.dbapi import Cursor
    from vecdb.relations.relation import Relation
    from vecdb.result import ColumnDescription, Result, Row
    from vecdb.scripts import Statement
    from vecdb.session.session import Parameters

_BATCH_ROWS = 131_072
_VECTOR_ROWS = 2048
_ACCESS_MODES = {"automatic": None, "read_only": True, "read_write": False}


class Conversions:
    """For anything that has rows to give."""

    def _rows(self) -> Result:
        raise NotImplementedError

    def df(self, *, date_as_object: bool = False) -> pd.DataFrame:
        """`to_pandas` with DuckDB's dtypes. With `date_as_object`, a DATE is a `datetime.date`."""
        from vecdb.io.arrow.duckdb_dtypes import adapt_frame

        result = self._rows()
        return adapt_frame(result.to_pandas(), result._types, date_as_object)

    fetchdf = fetch_df = to_df = df

    def fetch_df_chunk(self, vectors_per_chunk: int = 1) -> pd.DataFrame:
        """The next vectors of 2,048 rows as a pandas frame, which is empty at the end."""
        from vecdb.io.arrow.duckdb_dtypes import adapt_frame

        result = self._rows()
        return adapt_frame(result._next_as_pandas(vectors_per_chunk * _VECTOR_ROWS), result._types)

    def pl(self, batch_size: int = _BATCH_ROWS, *, lazy: bool = False) -> Any:
        """`to_polars`. With `lazy` that frame is a LazyFrame."""
        frame: pl.DataFrame = self._rows().to_polars()
        return frame.lazy() if lazy else frame

    def fetchnumpy(self) -> dict[str, np.ndarray[Any, Any]]:
        """`to_numpy` with DuckDB's dtypes."""
        from vecdb.io.arrow.duckdb_dtypes import adapt_arrays

        result = self._rows()
        return adapt_arrays(result.to_numpy(), result._types)

    def to_arrow_table(self, batch_size: int = _BATCH_ROWS) -> pa.Table:
        """`to_arrow`."""
        return self._rows().to_arrow()

    fetch_arrow_table = to_arrow_table

    def to_arrow_reader(self, batch_size: int = _BATCH_ROWS) -> pa.RecordBatchReader:
        """A `pyarrow.RecordBatchReader` of batches with so many rows, computed as it is read."""
        return self._rows()._as_reader(batch_size)

    arrow = fetch_arrow_reader = fetch_record_batch = to_arrow_reader


class Chaining:
    """DuckDB's `execute` returns its connection, so a result passes these calls on to ours."""

    # It is weak, as a result must not keep a dropped connection's transaction open.
    _origin: weakref.ref[Connection] | None = None

    def execute(self, query: str | Operator, parameters: Parameters = None) -> Result:
        """`execute` of the connection that gave this result."""
        return self._chained().execute(query, parameters)

    def executemany(self, query: str, parameter_sets: Iterable[Parameters]) -> Result:
        """`executemany` of the connection that gave this result."""
        return self._chained().executemany(query, parameter_sets)

    def sql(self, query: str, *, alias: str = "", params: Parameters = None) -> Relation:
        """`sql` of the connection that gave this result."""
        return self._chained().sql(query, alias=alias, params=params)

    def commit(self) -> None:
        """`commit` of the connection that gave this result."""
        self._chained().commit()

    def _chained(self) -> Connection:
        if self._origin is None or (connection := self._origin()) is None:
            raise InterfaceError("the result has no connection; keep that in a variable")
        return connection


class ConnectionSpellings(Conversions):
    """What DuckDB's connection has beside the methods of ours."""

    @property
    def _db(self) -> Connection:
        return cast("Connection", self)

    def fetchone(self) -> Row | None:
        """Returns the next row of this thread's last `execute`, or None after the last."""
        return self._rows().fetchone()

    def fetchmany(self, size: int = 1) -> list[Row]:
        """Returns the next `size` rows of this thread's last `execute`."""
        return self._rows().fetchmany(size)

    def fetchall(self) -> list[Row]:
        """Returns the rows that are left of this thread's last `execute`."""
        return self._rows().fetchall()

    @property
    def description(self) -> list[ColumnDescription] | None:
        """The columns of this thread's last `execute`."""
        return self._db._last.description

    @property
    def rowcount(self) -> int:
        """The rows that this thread's last `execute` changed or wrote, or else -1."""
        return self._db._last.rowcount

    def complete(self) -> None:
        """Runs this thread's last `execute` to its end, and drops the rows."""
        if self.description is not None:
            result = self._rows()
            while result._take_batch():
                pass

    def abort(self) -> None:
        """Lets go of the result of this thread's last `execute`."""
        self._db._last.forget()

    def append(self, table_name: str, df: object, *, by_name: bool = False) -> Self:
        """Inserts a data frame into a table that exists, in that table's types."""
        rows = tree_of(df, self._db) or syntax.Data(df, "frame")
        return self._run(syntax.Insert(name_from_text(table_name), (), rows, by_name))

    def appender(
        self, table: str, *, columns: Sequence[str] | None = None, action: str = "insert"
    ) -> Appender:
        """Returns a buffer of rows for a table. `action` is "insert" or "upsert"."""
        from vecdb.appending import Appender

        return Appender(self._db, table, columns, action)

    def begin(self) -> Self:
        """Opens a transaction."""
        return self._run(syntax.Control("begin"))

    def checkpoint(self) -> Self:
        """Runs CHECKPOINT."""
        return self._run_text("CHECKPOINT")

    def load_extension(self, extension: str) -> None:
        """Accepts the name of an extension whose features are built in, and refuses any other."""
        self._run_text(f"LOAD {spell(syntax.Value(extension))}")

    def install_extension(self, extension: str, *, force_install: bool = False) -> None:
        """The same as `load_extension`. Nothing is downloaded."""
        self.load_extension(extension)

    def duplicate(self) -> Cursor:
        """`cursor`."""
        return self._db.cursor()

    def extract_statements(self, query: str) -> list[Statement]:
        """Splits a script into statements, which `execute` takes."""
        from vecdb.scripts import statements_of

        return statements_of(query)

    def get_table_names(self, query: str, *, qualified: bool = False) -> set[str]:
        """Returns the names of the tables and views that SQL names."""
        from vecdb.scripts import tables_in

        return {str(table) if qualified else table.name for table in tables_in(query)}

    def _run(self, statement: syntax.Statement) -> Self:
        self._db._execute(Parsed("", statement), None)
        return self

    def _run_text(self, text: str) -> Self:
        self._db._execute(self._db._all_but_last(text, None), None)
        return self


def settings_of(config: Mapping[str, object] | None) -> dict[str, object]:
    """The settings that DuckDB's `config` means."""
    if not isinstance(config, Mapping | None):
        raise ProgrammingError(f"config must be a dict of settings, not {config!r}")
    named = ((str(name).lower(), value) for name, value in (config or {}).items())
    settings = {SYNONYMS.get(name, name): value for name, value in named}
    mode = str(settings.pop("access_mode", "automatic")).lower()
    if mode not in _ACCESS_MODES:
        raise ProgrammingError(f"access_mode must be one of {', '.join(_ACCESS_MODES)}")
    return {"read_only": _ACCESS_MODES[mode], **settings}

"""The part of a relation that runs it: its rows, its previews and its writes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from vecdb import syntax
from vecdb.algebra import Operator
from vecdb.binder.catalog_view import TEMP
from vecdb.errors import CatalogException, InvalidInputException, NotSupportedError
from vecdb.io.export import display
from vecdb.primitives.printable import printable
from vecdb.relations.variables import Lazy
from vecdb.result import ColumnDescription, Result, Row, described, preview_of
from vecdb.scripts import tables_in
from vecdb.spellings import Conversions
from vecdb.syntax.parser import Parsed, parse
from vecdb.syntax.parser.fragments import name_from_text
from vecdb.syntax.spelling import spell
from vecdb.syntax.writing import NoSql, sql_of

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    from vecdb.primitives.types import SqlType

# DuckDB's arguments that COPY has other names for.
_COPY_OPTIONS = {
    "sep": "delimiter",
    "na_rep": "null",
    "quotechar": "quote",
    "escapechar": "escape",
    "date_format": "dateformat",
    "timestamp_format": "timestampformat",
}
# By name, and by the numbers of the module csv.
_QUOTINGS = {"minimal": None, "all": "*", "force": "*", "1": "*"}


class Runnable(Lazy, Conversions):
    _names: Sequence[str]
    _types: Sequence[SqlType]
    # The run that `fetchone` or `fetchmany` has begun.
    _open: Result | None = None

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._names)

    @property
    def types(self) -> list[str]:
        """The SQL type of each column."""
        return list(map(str, self._types))

    dtypes = types

    @property
    def description(self) -> list[ColumnDescription] | None:
        """The columns as PEP 249 describes them."""
        return described(self._names, self._types)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns. It runs a count."""
        return len(self), len(self._names)

    @property
    def tree(self) -> Operator:
        """The operator tree that the relation wraps."""
        return Operator(self._tree)

    def __len__(self) -> int:
        counted = syntax.Select((syntax.Item(syntax.Call("count", ())),), self._tree)
        return int(self._run(syntax.Read(counted)).fetchall()[0][0])

    def __bool__(self) -> bool:
        return True

    def execute(self) -> Result:
        """Runs the query, and returns its result."""
        result = self._run(syntax.Read(self._tree))
        # Its tables may have been altered or replaced.
        self._names, self._types = result._names, result._types
        return result

    def fetchone(self) -> Row | None:
        """Returns the next row of one run. After the last comes None, and then a new run."""
        rows = self.fetchmany()
        return rows[0] if rows else None

    def fetchmany(self, size: int = 1) -> list[Row]:
        """Returns the next rows of one run. After the last comes [], and then a new run."""
        result = self._rows()
        rows = result.fetchmany(size)
        self._open = result if rows or not size else None
        return rows

    def fetchall(self) -> list[Row]:
        """Returns all rows, or the rest after `fetchone` or `fetchmany`."""
        return self._rows().fetchall()

    def __iter__(self) -> Iterator[Row]:
        return iter(self.execute())

    def iter_rows(self) -> Iterator[Row]:
        """Iterates over the rows of one run."""
        return iter(self)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Returns each row as a dict."""
        result = self.execute()
        return [dict(zip(result._names, row, strict=True)) for row in result]

    def to_arrow(self) -> pa.Table:
        """Returns the rows as a `pyarrow.Table`."""
        return self._rows().to_arrow()

    def to_numpy(self) -> dict[str, np.ndarray[Any, Any]]:
        """Returns an array for each column, masked if it has NULLs."""
        return self._rows().to_numpy()

    def to_pandas(self) -> pd.DataFrame:
        """Returns the rows as a `pandas.DataFrame`."""
        return self._rows().to_pandas()

    def to_polars(self) -> pl.DataFrame:
        """Returns the rows as a `polars.DataFrame`."""
        return self._rows().to_polars()

    def fetch_df_chunk(self, vectors_per_chunk: int = 1) -> pd.DataFrame:
        """The next rows of one run as a pandas frame. After the last comes an empty one."""
        result = self._rows()
        frame = result.fetch_df_chunk(vectors_per_chunk)
        self._open = result if len(frame) else None
        return frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Streams a new run to any library that speaks Arrow."""
        return self.execute().__arrow_c_stream__(requested_schema)

    def close(self) -> None:
        """Ends the run that `fetchone` or `fetchmany` has begun."""
        self._open = None

    def explain(self, type: str = "standard", *, analyze: bool = False) -> str:
        """Returns the plan. With `analyze`, or the type "analyze", it also runs and measures it."""
        return self._connection.explain(self.tree, analyze=analyze or type.lower() == "analyze")

    def show(
        self,
        *,
        max_rows: int | None = None,
        max_width: int | None = None,
        max_col_width: int | None = None,
        null_value: str | None = None,
    ) -> None:
        """Prints the first rows, 20 by default, in the terminal's width or in `max_width`."""
        preview = self._preview(display.SHOWN_ROWS if max_rows is None else max_rows)
        preview.widest_cell = max(max_col_width or preview.widest_cell, 1)
        preview.null = preview.null if null_value is None else printable(null_value)
        print(display.as_table(preview, max_width))

    def preview(self, limit: int = 10) -> str:
        """Returns the first rows as the table that `show` prints."""
        return display.as_table(self._preview(limit))

    def __repr__(self) -> str:
        return display.as_table(self._preview(display.SHOWN_ROWS))

    def _repr_html_(self) -> str:
        return display.as_html(self._preview(display.SHOWN_ROWS))

    def write_csv(self, /, file_name: str | os.PathLike[str], **options: object) -> None:
        """Writes a CSV file. The options are those of COPY, such as `sep` and `partition_by`."""
        quoting = str(options.pop("quoting", None) or "minimal").lower()
        if quoting not in _QUOTINGS:
            raise NotSupportedError(f"quoting is 'all' or 'minimal', not {quoting!r}")
        if str(options.pop("encoding", None) or "utf-8").lower() not in ("utf-8", "utf8"):
            raise NotSupportedError("CSV is written in UTF-8 only")
        self._copy(file_name, {"format": "csv", "force_quote": _QUOTINGS[quoting], **options})

    def write_parquet(self, file_name: str | os.PathLike[str], **options: object) -> None:
        """Writes a Parquet file. The options are those of COPY, such as `compression`."""
        self._copy(file_name, {"format": "parquet", **options})

    to_csv, to_parquet = write_csv, write_parquet

    def create(self, table_name: str) -> None:
        """Stores the rows as a new table."""
        creation = syntax.Creation("table", name_from_text(table_name), False, False, False)
        self._run(syntax.CreateTable(creation, (), self._tree))

    to_table = create

    def insert_into(self, table_name: str) -> None:
        """Appends the rows to a table, by position."""
        self._run(syntax.Insert(name_from_text(table_name), (), self._tree, False))

    def create_view(self, view_name: str, replace: bool = True) -> Self:
        """Stores the query as a view.

        One that SQL can't spell, such as a query on a frame, is registered on the connection.
        """
        name, frames = name_from_text(view_name), self._connection._session.frames
        is_registered = not name.qualifiers and frames.find(name.name) is not None
        if is_registered and not replace:
            raise CatalogException(f'the view "{name}" already exists')
        try:
            text = sql_of(self._tree)
        except NoSql:
            if name.qualifiers:
                raise _no_sql() from None
            if self._home_of(name) is not None and not is_registered:
                if not replace:
                    raise CatalogException(f'"{name}" already exists') from None
                if not self._connection._store.read_only:
                    self._run(syntax.Drop("view", name, False, False))
            frames.register_view(name.name, syntax.Aliased(self._tree, name.name))
            return self
        (parsed,) = parse(f"CREATE VIEW v AS {text}")
        view = parsed.statement
        assert isinstance(view, syntax.CreateView)
        # A stored view would look for other tables of those names.
        reads_temporary = any(self._home_of(table) == TEMP for table in tables_in(text))
        is_temporary = reads_temporary or self._connection._store.read_only
        creation = syntax.Creation("view", name, replace, False, is_temporary)
        self._run(syntax.CreateView(creation, view.query, view.text, ()))
        if is_registered and frames.find(name.name) is not None:
            frames.unregister(name.name)
        return self

    to_view = create_view

    def sql_query(self) -> str:
        """Returns the query as SQL."""
        try:
            return sql_of(self._tree)
        except NoSql:
            raise _no_sql() from None

    def _run(self, statement: syntax.Statement) -> Result:
        return self._connection._execute(Parsed("", statement), None)

    def _home_of(self, table: syntax.Table) -> str | None:
        """The database of the table or the view that a name means, if there is one."""
        with closing(self._connection._new_task()) as task:
            found = self._connection._session.glancing_path(task).find("table", table)
        return found and found[0].database

    def _rows(self) -> Result:
        begun, self._open = self._open, None
        return begun or self.execute()

    def _preview(self, rows: int) -> display.Preview:
        if not hasattr(rows, "__index__") or rows < 0:
            raise InvalidInputException(f"a preview has 0 or more rows, not {rows!r}")
        with self.execute() as result:
            return preview_of(result, rows)

    def _copy(self, path: str | os.PathLike[str], options: dict[str, object]) -> None:
        # Every file is written under another name first.
        options.pop("use_tmp_file", None)
        listed = ", ".join(
            f"{spell(syntax.Name(_COPY_OPTIONS.get(name, name)))} {_option(value)}"
            for name, value in options.items()
            if value is not None
        )
        (parsed,) = parse(f"COPY t TO '' ({listed})")
        copy = parsed.statement
        assert isinstance(copy, syntax.Copy)
        self._run(replace(copy, query=self._tree, path=syntax.Value(os.fsdecode(path))))


def _option(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(spell(syntax.Value(each)) for each in value)})"
    return spell(syntax.Value(value))


def _no_sql() -> NotSupportedError:
    return NotSupportedError(
        "the relation has no SQL text: it holds a frame, a parameter or another Python value"
    )

"""The methods of a connection that make relations."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, TypeAlias, cast

from vecdb import syntax
from vecdb.algebra import Operator
from vecdb.algebra.expressions import operand
from vecdb.binder.statements import parameter_values
from vecdb.errors import CatalogException, Error, InvalidInputException
from vecdb.primitives.types import BIGINT, BOOLEAN
from vecdb.relations.open_files import path_for
from vecdb.relations.relation import Relation
from vecdb.relations.variables import CallerVariables
from vecdb.result import Result
from vecdb.syntax.parser import Parsed
from vecdb.syntax.parser.fragments import name_from_text

if TYPE_CHECKING:
    from vecdb.connection import Connection
    from vecdb.session.session import Parameters

File: TypeAlias = str | os.PathLike[str] | IO[Any]
Paths: TypeAlias = File | Sequence[File]

# The arguments of DuckDB's Python functions that SQL has other names for.
_OPTIONS = {
    "delimiter": "delim",
    "dtype": "types",
    "na_values": "nullstr",
    "skiprows": "skip",
    "quotechar": "quote",
    "escapechar": "escape",
    "date_format": "dateformat",
    "timestamp_format": "timestampformat",
    "lineterminator": "new_line",
    "decimal": "decimal_separator",
}


class RelationSources:
    def sql(self, query: str, *, alias: str = "", params: Parameters = None) -> Relation:
        """Returns a query as a lazy relation. Any other statement runs at once.

        `params` are as for `execute`.
        """
        db = cast("Connection", self)
        if not isinstance(query, str):
            raise InvalidInputException(f"sql takes text, not {type(query).__name__}")
        with CallerVariables(db) as variables:
            last = db._all_but_last(query, variables)
            if not isinstance(last, Parsed) or type(last.statement) is not syntax.Read:
                creates = isinstance(last, Parsed) and isinstance(last.statement, syntax.Create)
                return Relation(db, kept_rows(db._execute(last, params), creates), alias)
            values = parameter_values(last, params)
            tree = syntax.Embedded(
                last.statement.query, last.text, values, variables, last.own_text
            )
            relation = Relation(db, tree, alias)
        tree.variables = variables if variables.found else None
        return relation

    query = from_query = sql

    def table(self, table_name: str) -> Relation:
        """Returns a table or a view as a relation. The name may be qualified, as in SQL."""
        db, name = cast("Connection", self), name_from_text(table_name)
        try:
            return Relation(db, name, name.name)
        except CatalogException as error:
            if name.name == table_name:
                raise
            try:
                # `load` takes a name whole, whatever dots it holds.
                return Relation(db, syntax.Table(table_name), table_name)
            except Error:
                raise error from None

    view = table

    def bind(self, tree: Operator) -> Relation:
        """Returns an operator tree as a relation."""
        if not isinstance(tree, Operator):
            raise InvalidInputException(f"bind takes an operator tree, not {type(tree).__name__}")
        return Relation(cast("Connection", self), tree._syntax)

    def from_df(self, df: object) -> Relation:
        """Returns a data frame, an Arrow table or whatever else `register` takes as a relation."""
        return Relation(cast("Connection", self), syntax.Data(df, "frame"))

    def from_arrow(self, arrow_object: object) -> Relation:
        """The same as `from_df`."""
        return self.from_df(arrow_object)

    def values(self, *rows: Sequence[object]) -> Relation:
        """Returns rows of Python values as a relation."""
        if not rows or not all(isinstance(row, list | tuple) and row for row in rows):
            raise InvalidInputException("values takes one or more rows, each a list or a tuple")
        cells = tuple(tuple(map(operand, row)) for row in rows)
        return Relation(cast("Connection", self), syntax.Values(cells))

    def table_function(
        self, /, name: str, parameters: Sequence[object] | None = None, **options: object
    ) -> Relation:
        """Returns what a table function of SQL gives as a relation."""
        return self._called(name.lower(), parameters or (), options)

    def read_csv(self, /, path_or_buffer: Paths, **options: object) -> Relation:
        """Returns CSV files as a relation. The options are those of `read_csv` in SQL."""
        if type(header := options.get("header")) is int:
            # As in pandas, it is the number of the header's row.
            if header:
                raise InvalidInputException("header is True, False or 0; skiprows passes lines")
            options["header"] = True
        return self._read("read_csv", path_or_buffer, options)

    def read_parquet(self, /, path: Paths, **options: object) -> Relation:
        """Returns Parquet files as a relation. The options are those of `read_parquet` in SQL."""
        return self._read("read_parquet", path, options)

    def read_json(self, /, path_or_buffer: Paths, **options: object) -> Relation:
        """Returns JSON files as a relation. The options are those of `read_json` in SQL."""
        return self._read("read_json", path_or_buffer, options)

    from_csv_auto, from_parquet = read_csv, read_parquet

    def _read(self, function: str, path: Paths, options: Mapping[str, object]) -> Relation:
        given = path if isinstance(path, list | tuple) else [path]
        paths = [path_for(each, function) for each in given]
        named = {_OPTIONS.get(name, name): value for name, value in options.items()}
        for name in named.keys() & {"types", "columns"}:
            named[name] = _type_names(named[name])
        argument = paths[0] if len(paths) == 1 else paths
        return self._called(function, [argument], named)

    def _called(
        self,
        function: str,
        arguments: Sequence[object],
        options: Mapping[str, object],
    ) -> Relation:
        named = tuple((name, operand(each)) for name, each in options.items() if each is not None)
        call = syntax.TableFunction(function, tuple(map(operand, arguments)), named)
        return Relation(cast("Connection", self), call)


def _type_names(given: object) -> object:
    """Spells the Python types in a list or a dict of types. Names stay as they are."""
    if isinstance(given, Mapping):
        return {name: _type_names(each) for name, each in given.items()}
    if isinstance(given, list | tuple):
        return list(map(_type_names, given))
    if given is None or isinstance(given, str):
        return given
    from vecdb.sqltypes import DuckDBPyType

    return str(DuckDBPyType(given))


def kept_rows(result: Result, creates: bool = False) -> syntax.TableExpression:
    """A tree that gives the rows that are left of a result, which are fetched now."""
    count = syntax.Item(syntax.Cast(syntax.Value(result.rowcount), BIGINT, "BIGINT"), "Count")
    if result._is_count:
        return syntax.Select((count,), None)
    if not result.columns:
        success = syntax.Item(syntax.Cast(syntax.Value(True), BOOLEAN, "BOOLEAN"), "Success")
        return syntax.Limit(
            syntax.Select((count if creates else success,), None), syntax.Number("0")
        )
    table = result.to_arrow().rename_columns([f"c{n}" for n in range(len(result.columns))])
    # Arrow has no HUGEINT, for one.
    items = (
        syntax.Item(syntax.Cast(syntax.Name(place), type, str(type)), name)
        for place, name, type in zip(table.column_names, result._names, result._types, strict=True)
    )
    return syntax.Select(tuple(items), syntax.Data(table, "result", keeps_types=True))

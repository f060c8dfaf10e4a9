"""Declares a table function that lists something, and turns its Python rows into a plan."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from vecdb.binder.scope import Scope
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.nodes import Values
from vecdb.primitives.types import SqlType, parse_type
from vecdb.primitives.values import Value

if TYPE_CHECKING:
    from vecdb.binder.context import Context

# By column. One that it lacks is NULL, or an empty map.
Row: TypeAlias = Mapping[str, object]
Rows: TypeAlias = Callable[..., Iterable[Row]]

_TYPES = {"": "VARCHAR", "#": "BIGINT", "%": "INTEGER", "?": "BOOLEAN", "~": "INTERVAL"}
_TYPES |= {"[]": "VARCHAR[]", "#[]": "BIGINT[]", "{}": "MAP(VARCHAR, VARCHAR)"}
_SIGNS = "#%?~[]{}"


class Listing(NamedTuple):
    """`columns` are names, each with the sign of its type from `_TYPES`, as in "name size#"."""

    columns: str
    rows: Rows
    takes_name: bool

    def scope(self, context: Context, name: str, *arguments: str) -> Scope:
        types = _columns(self.columns)
        rows = tuple(
            tuple([_physical(row.get(column), type) for column, type in types.items()])
            for row in self.rows(context, *arguments)
        )
        columns = tuple(new_column(type, column) for column, type in types.items())
        return Scope.of(Values(rows, columns), list(types), name)


LISTINGS: dict[str, Listing] = {}


def listing(name: str, columns: str, *, takes_name: bool = False) -> Callable[[Rows], Rows]:
    def declare(rows: Rows) -> Rows:
        LISTINGS[name] = Listing(columns, rows, takes_name)
        return rows

    return declare


@cache
def _columns(declared: str) -> dict[str, SqlType]:
    names = {word.rstrip(_SIGNS): word for word in declared.split()}
    return {name: parse_type(_TYPES[word[len(name) :]]) for name, word in names.items()}


def _physical(value: object, type: SqlType) -> Value:
    if type.kind == "MAP":
        return _empty_map(type)
    if isinstance(value, bool):
        return int(value)
    return value if isinstance(value, int | str | None) else _folded(functions.literal(value), type)


@cache
def _empty_map(type: SqlType) -> Value:
    return _folded(functions.call("map", []), type)


def _folded(value: Expr, type: SqlType) -> Value:
    folded = functions.fold_needed(functions.cast(value, type))
    assert isinstance(folded, Constant)
    return folded.value

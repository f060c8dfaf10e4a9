"""Bound statements: all that a connection has to execute. No plan in them is optimized yet."""

from dataclasses import dataclass
from typing import TypeAlias

from vecdb import syntax
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Node
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.names import Address


class _Bound:
    __slots__ = ()


@dataclass(frozen=True, slots=True)
class BoundQuery(_Bound):
    """`names` match the plan's columns by position, and may repeat."""

    plan: Node
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class BoundExplain(_Bound):
    query: BoundQuery
    analyze: bool


@dataclass(frozen=True, slots=True)
class BoundCopy(_Bound):
    """The query's last `key_count` columns are the partition keys as text, and sort its rows."""

    query: BoundQuery
    path: str
    options: syntax.ExportOptions
    key_count: int = 0


@dataclass(frozen=True, slots=True)
class BoundInsert(_Bound):
    """`rows` gives every column of the table, in the table's order and types.

    A column that is still untyped (NULL) in the table keeps the type of what is inserted.
    """

    table: Address
    rows: Node


@dataclass(frozen=True, slots=True)
class BoundDelete(_Bound):
    """`row_ids` has one column. A row may come more than once."""

    table: Address
    row_ids: Node


@dataclass(frozen=True, slots=True)
class BoundUpdate(_Bound):
    """`rows` gives a row id as for a DELETE, and then that row's new columns as for an INSERT."""

    table: Address
    rows: Node


@dataclass(frozen=True, slots=True)
class BoundCreateTable(_Bound):
    """`rows` is the plan of CREATE TABLE AS. The names differ, also without regard to case."""

    name: Address
    columns: tuple[syntax.ColumnDefinition, ...]
    rows: Node | None
    replace: bool
    if_not_exists: bool


@dataclass(frozen=True, slots=True)
class BoundCreateView(_Bound):
    view: View
    replace: bool
    if_not_exists: bool


@dataclass(frozen=True, slots=True)
class BoundCreateEntry(_Bound):
    entry: Entry
    replace: bool
    if_not_exists: bool


@dataclass(frozen=True, slots=True)
class BoundDrop(_Bound):
    kind: str
    name: Address
    if_exists: bool
    cascade: bool


@dataclass(frozen=True, slots=True)
class BoundVacuum(_Bound):
    table: Address | None


@dataclass(frozen=True, slots=True)
class BoundAttach(_Bound):
    statement: syntax.Attach
    path: str


@dataclass(frozen=True, slots=True)
class BoundAlter(_Bound):
    """`fill` is the default of an added column, for the rows that the table already has."""

    table: Address
    action: syntax.Alteration
    if_exists: bool
    fill: Expr | None


# A statement that binding only checks stays as it was parsed.
BoundStatement: TypeAlias = _Bound | syntax.Statement

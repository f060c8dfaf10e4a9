"""Bound statements: all that a connection has to execute. No plan in them is optimized yet."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from vecdb.plan.binder.catalog import View
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Node
from vecdb.primitives.types import SqlType


@dataclass(frozen=True, slots=True)
class Query:
    """`names` match the plan's columns by position, and may repeat.

    DESCRIBE and SHOW TABLES bind to a Query too, whose plan holds the answer.
    """

    plan: Node
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class ColumnDefinition:
    """`default` is the text of an expression."""

    name: str
    type: SqlType
    not_null: bool = False
    default: str | None = None


@dataclass(frozen=True, slots=True)
class CreateTable:
    """`rows` is the plan of CREATE TABLE AS. The names differ, also without regard to case."""

    name: str
    columns: tuple[ColumnDefinition, ...]
    rows: Node | None = None
    replace: bool = False
    if_not_exists: bool = False


@dataclass(frozen=True, slots=True)
class CreateView:
    name: str
    view: View
    replace: bool = False
    if_not_exists: bool = False


@dataclass(frozen=True, slots=True)
class Insert:
    """`rows` gives every column of the table, in the table's order and types.

    A column that is still untyped (NULL) in the table keeps the type of what is inserted.
    """

    table: str
    rows: Node


@dataclass(frozen=True, slots=True)
class Delete:
    """`row_ids` has one column. A row may come more than once."""

    table: str
    row_ids: Node


@dataclass(frozen=True, slots=True)
class Update:
    """`rows` gives a row id as for Delete, and then that row's new columns as for Insert."""

    table: str
    rows: Node


@dataclass(frozen=True, slots=True)
class AddColumn:
    """`fill` is the bound default, for the rows that the table already has."""

    column: ColumnDefinition
    if_not_exists: bool = False
    fill: Expr | None = None


@dataclass(frozen=True, slots=True)
class DropColumn:
    column: str
    if_exists: bool = False


@dataclass(frozen=True, slots=True)
class ChangeColumn:
    column: str
    field: Literal["name", "not_null", "default"]
    value: str | bool | None


@dataclass(frozen=True, slots=True)
class RenameTable:
    name: str


Action: TypeAlias = AddColumn | DropColumn | ChangeColumn | RenameTable


@dataclass(frozen=True, slots=True)
class Alter:
    table: str
    action: Action
    if_exists: bool = False


@dataclass(frozen=True, slots=True)
class Vacuum:
    """Without a table, it is for all of them."""

    table: str | None


@dataclass(frozen=True, slots=True)
class Control:
    action: Literal["begin", "commit", "rollback"]


@dataclass(frozen=True, slots=True)
class Drop:
    kind: Literal["table", "view"]
    name: str
    if_exists: bool = False


@dataclass(frozen=True, slots=True)
class Explain:
    query: Query
    analyze: bool = False


@dataclass(frozen=True, slots=True)
class Set:
    """The name is in lower case and not checked. RESET gives the value None."""

    name: str
    value: bool | int | float | str | None


@dataclass(frozen=True, slots=True)
class CopyTo:
    """Without a format, the path's ending decides. The other options are for CSV."""

    query: Query
    path: str
    format: Literal["csv", "parquet"] | None = None
    header: bool = True
    delimiter: str | None = None


Write: TypeAlias = CreateTable | CreateView | Insert | Delete | Update | Alter | Vacuum | Drop
Statement: TypeAlias = Query | Explain | Set | CopyTo | Control | Write

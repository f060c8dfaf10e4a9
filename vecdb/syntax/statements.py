"""Statements as they are parsed. No name in them has been looked up yet."""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from vecdb.primitives.types import SqlType
from vecdb.syntax.tree import Expression, Name, Table, TableExpression


class Statement:
    __slots__ = ()
    # Whether it changes the database, and so needs a transaction that may write.
    writes: ClassVar[bool] = False


class Write(Statement):
    __slots__ = ()
    writes = True


@dataclass(slots=True)
class Read(Statement):
    """A query. DESCRIBE, SUMMARIZE and SHOW TABLES are queries too."""

    query: TableExpression


@dataclass(slots=True)
class Explain(Statement):
    query: TableExpression
    analyze: bool


@dataclass(frozen=True, slots=True)
class ExportOptions:
    """How rows are written. The path's ending decides a missing format or compression."""

    format: str | None = None
    compression: str | None = None
    header: bool = True
    delimiter: str | None = None
    escape_formulas: bool = False
    row_group_size: int | None = None
    overwrite: bool = False
    overwrite_or_ignore: bool = False
    append: bool = False
    compression_level: int | None = None
    # JSON as one array, and not as JSON Lines.
    array: bool = False


JSON_FORMATS = ("json", "jsonl", "ndjson")


@dataclass(slots=True)
class Copy(Statement):
    """COPY ... TO. With `partition_by`, the path is a folder."""

    query: TableExpression
    path: str
    options: ExportOptions
    partition_by: tuple[Name, ...] = ()
    write_partition_columns: bool = False


@dataclass(slots=True)
class Set(Statement):
    """The name is in lower case and not checked. RESET gives the value None."""

    name: str
    value: bool | int | float | str | None


@dataclass(slots=True)
class Control(Statement):
    action: Literal["begin", "commit", "rollback"]


@dataclass(slots=True)
class Insert(Write):
    """Without `rows` it is DEFAULT VALUES."""

    table: Table
    columns: tuple[Name, ...]
    rows: TableExpression | None
    by_name: bool


@dataclass(slots=True)
class CopyFrom(Write):
    """`path` may be a list of paths. The options' names are in lower case."""

    table: Table
    columns: tuple[Name, ...]
    path: Expression
    options: tuple[tuple[str, Expression], ...]


@dataclass(slots=True)
class ChosenRows:
    """The rows of `table` that join with `others` and pass `where`."""

    table: Table
    alias: str | None = None
    others: TableExpression | None = None
    where: Expression | None = None


@dataclass(slots=True)
class Update(Write):
    rows: ChosenRows
    assignments: tuple[tuple[Name, Expression], ...]


@dataclass(slots=True)
class Delete(Write):
    rows: ChosenRows


@dataclass(slots=True)
class ColumnDefinition:
    """`default` is the text of an expression."""

    name: str
    type: SqlType
    not_null: bool = False
    default: str | None = None


@dataclass(slots=True)
class CreateTable(Write):
    """Has either columns or a query."""

    name: str
    columns: tuple[ColumnDefinition, ...]
    query: TableExpression | None
    replace: bool
    if_not_exists: bool


@dataclass(slots=True)
class CreateView(Write):
    """`text` is the query as it was written, and `columns` rename its first columns."""

    name: str
    query: TableExpression
    text: str
    columns: tuple[str, ...]
    replace: bool
    if_not_exists: bool


@dataclass(slots=True)
class AddColumn:
    column: ColumnDefinition
    if_not_exists: bool


@dataclass(slots=True)
class DropColumn:
    column: str
    if_exists: bool


@dataclass(slots=True)
class ChangeColumn:
    column: str
    field: Literal["name", "not_null", "default"]
    value: str | bool | None


@dataclass(slots=True)
class RenameTable:
    name: str


Alteration: TypeAlias = AddColumn | DropColumn | ChangeColumn | RenameTable


@dataclass(slots=True)
class Alter(Write):
    table: str
    action: Alteration
    if_exists: bool


@dataclass(slots=True)
class Drop(Write):
    kind: Literal["table", "view"]
    name: str
    if_exists: bool


@dataclass(slots=True)
class Vacuum(Write):
    """Without a table, it is for all of them."""

    table: str | None

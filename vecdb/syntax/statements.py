"""The kinds of statement, and those that read or copy. No name in them has been looked up yet."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from vecdb.syntax.expressions import Expression, Name
from vecdb.syntax.tree import Table, TableExpression


class Statement:
    __slots__ = ()
    # Whether it changes the database, and so needs a transaction that may write.
    writes: ClassVar[bool] = False


class Command(Statement):
    """Changes the connection, and no database. By itself it does nothing."""

    __slots__ = ()


class Target(NamedTuple):
    """What a statement writes to. Without a name it is the current database."""

    name: Table | None
    # "table", "view", or the kind of an entry of the catalog.
    kind: str = "table"
    is_new: bool = False
    is_temporary: bool = False


class Write(Statement):
    __slots__ = ()
    writes = True

    @property
    def target(self) -> Target:
        raise NotImplementedError


@dataclass(slots=True)
class TableWrite(Write):
    """Changes a table that exists."""

    table: Table

    @property
    def target(self) -> Target:
        return Target(self.table)


class Creation(NamedTuple):
    """What all forms of CREATE start with."""

    kind: str
    name: Table
    replace: bool
    if_not_exists: bool
    is_temporary: bool


@dataclass(slots=True)
class Create(Write):
    """By itself it is CREATE SCHEMA."""

    creation: Creation

    @property
    def target(self) -> Target:
        kind, name, _, _, is_temporary = self.creation
        return Target(name, kind, True, is_temporary)


@dataclass(slots=True)
class Read(Statement):
    """A query. DESCRIBE, SUMMARIZE and SHOW TABLES are queries too."""

    query: TableExpression


@dataclass(slots=True)
class Explain(Statement):
    query: TableExpression
    analyze: bool


@dataclass(slots=True)
class ExplainWrite(Statement):
    write: Write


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
    # An empty quote turns quoting off. Without an escape, quotes are doubled.
    quote: str = '"'
    escape: str = ""
    null: str = ""
    # The columns whose values always get quotes, or True for all.
    force_quote: tuple[str, ...] | Literal[True] = ()
    date_format: str | None = None
    timestamp_format: str | None = None
    # The path is a folder, with a file for each thread that writes. One thread does.
    per_thread_output: bool = False
    # The name of each file in a folder, before its ending. It may hold {i} and {uuid}.
    filename_pattern: str | None = None


JSON_FORMATS = ("json", "jsonl", "ndjson")


@dataclass(slots=True)
class Copy(Statement):
    """COPY ... TO. With `partition_by`, the path is a folder."""

    query: TableExpression
    path: Expression
    options: ExportOptions
    partition_by: tuple[Name, ...] = ()
    write_partition_columns: bool = False


@dataclass(slots=True)
class Vacuum(Write):
    """Without a table, it is for all of them."""

    table: Table | None
    columns: tuple[Name, ...] = ()

    @property
    def target(self) -> Target:
        return Target(self.table)


@dataclass(slots=True)
class ExportDatabase(Statement):
    database: str | None
    path: str
    options: ExportOptions


@dataclass(slots=True)
class CopyDatabase(Write):
    source: str
    destination: str
    copies_schema: bool = True
    copies_data: bool = True

    @property
    def target(self) -> Target:
        return Target(Table("main", qualifiers=(self.destination,)), "schema")


@dataclass(slots=True)
class ImportDatabase(Write):
    path: str

    @property
    def target(self) -> Target:
        return Target(None)

"""Statements as they are parsed. No name in them has been looked up yet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from vecdb.primitives.types import SqlType
from vecdb.syntax.expressions import Cast, Expression, Name
from vecdb.syntax.tree import Common, Item, Kept, Table, TableExpression

MACRO = "macro"
TABLE_MACRO = "table macro"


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
class Set(Command):
    """The name is in lower case and not checked. RESET gives the value None."""

    name: str
    value: bool | int | float | str | None


@dataclass(slots=True)
class Control(Command):
    action: Literal["begin", "commit", "rollback"]
    is_read_only: bool = False


@dataclass(slots=True)
class Savepoint(Command):
    action: Literal["set", "release", "rollback"]
    name: str


@dataclass(slots=True)
class Use(Command):
    """The names are a database, a schema, or both."""

    names: tuple[str, ...]


@dataclass(slots=True)
class Attach(Command):
    """`read_only` is None where the statement doesn't say."""

    path: Expression
    name: str | None
    read_only: bool | None
    replace: bool
    if_not_exists: bool


@dataclass(slots=True)
class Detach(Command):
    name: str
    if_exists: bool


@dataclass(slots=True, kw_only=True)
class RowChange(TableWrite):
    """INSERT, UPDATE, DELETE or MERGE, with the WITH before it and the RETURNING after it."""

    alias: str | None = None
    commons: tuple[Common, ...] = ()
    recursive: bool = False
    returning: tuple[Item, ...] = ()


@dataclass(slots=True)
class Chain(Write):
    """A statement whose WITH holds writes. The links run first, and `last` may read their rows."""

    links: tuple[tuple[Kept, Read | RowChange], ...]
    last: Read | RowChange

    @property
    def changes(self) -> list[RowChange]:
        statements = (*(statement for _, statement in self.links), self.last)
        return [each for each in statements if isinstance(each, RowChange)]

    @property
    def target(self) -> Target:
        return self.changes[0].target


Assignments: TypeAlias = tuple[tuple[Name, Expression], ...]


@dataclass(slots=True)
class OnConflict:
    """REPLACE sets the columns that the INSERT gives. Without `columns`, any key may conflict."""

    action: Literal["NOTHING", "UPDATE", "REPLACE"]
    at: int
    columns: tuple[Name, ...] = ()
    assignments: Assignments = ()
    where: Expression | None = None


@dataclass(slots=True)
class Insert(RowChange):
    """Without `rows` it is DEFAULT VALUES."""

    columns: tuple[Name, ...]
    rows: TableExpression | None
    by_name: bool
    on_conflict: OnConflict | None = None
    # Whether the rows are a copy of a table, so that they keep their identities.
    is_copy: bool = False


@dataclass(slots=True)
class CopyFrom(TableWrite):
    """`path` may be a list of paths. The options' names are in lower case."""

    columns: tuple[Name, ...]
    path: Expression
    options: tuple[tuple[str, Expression], ...]
    # IMPORT DATABASE brings back whatever a table held, such as the values of an identity column.
    is_restoring: bool = False


@dataclass(slots=True)
class Update(RowChange):
    """Changes the rows that join with `others` and pass `where`."""

    others: TableExpression | None
    where: Expression | None
    assignments: Assignments


@dataclass(slots=True)
class Delete(RowChange):
    others: TableExpression | None = None
    where: Expression | None = None


MergedRows: TypeAlias = Literal["MATCHED", "NOT MATCHED", "NOT MATCHED BY SOURCE"]


@dataclass(slots=True)
class When:
    """A clause of MERGE. Without `values`, an UPDATE or an INSERT takes the source's columns.

    DEFAULT VALUES has an empty tuple of them, and ERROR may have one for its message.
    """

    rows: MergedRows
    condition: Expression | None
    action: Literal["UPDATE", "DELETE", "INSERT", "NOTHING", "ERROR"]
    at: int
    columns: tuple[Name, ...] = ()
    values: tuple[Expression, ...] | None = None
    by_name: bool = False


@dataclass(slots=True)
class Merge(RowChange):
    source: TableExpression
    on: Expression | None
    using: tuple[Name, ...]
    clauses: tuple[When, ...]


# By each option's word: an expression, which binding makes a number, or the table after OWNED BY,
# or the boolean of CYCLE. None stands for NO MINVALUE and the like, and for a bare RESTART.
SequenceOptions: TypeAlias = Mapping[str, Any]


class Identity(NamedTuple):
    is_always: bool
    options: SequenceOptions
    sequence_name: str | None = None


@dataclass(slots=True)
class Constraint:
    """A CHECK or a plain index has expressions and no columns. Their `text` starts at `at`."""

    kind: Literal["PRIMARY KEY", "UNIQUE", "CHECK", "FOREIGN KEY", "INDEX", "UNIQUE INDEX"]
    name: str | None
    columns: tuple[Name, ...]
    at: int
    expressions: tuple[Expression, ...] = ()
    text: str = ""
    parent: Table | None = None
    parent_columns: tuple[Name, ...] = ()


@dataclass(slots=True)
class CreateIndex(TableWrite):
    index: Constraint
    if_not_exists: bool


class Generation(NamedTuple):
    """The expression of a generated column."""

    expression: Expression
    text: str
    at: int
    # The text, with places for the columns that it names. The binder fills this in.
    pieces: tuple[str | int, ...] = ()


@dataclass(slots=True)
class ColumnDefinition:
    """`default` is the text of an expression."""

    name: str
    type: SqlType
    not_null: bool = False
    default: str | None = None
    identity: Identity | None = None
    # The entries of the catalog that the type and the default use. The binder fills these in.
    type_uses: tuple[Any, ...] = ()
    default_uses: tuple[Any, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    # With it, the type is NULL unless one is given.
    generation: Generation | None = None


@dataclass(slots=True)
class CreateTable(Create):
    """Has either columns or a query."""

    columns: tuple[ColumnDefinition, ...]
    query: TableExpression | None
    # Those that stand apart from any column.
    constraints: tuple[Constraint, ...] = ()


@dataclass(slots=True)
class CreateView(Create):
    """`text` is the query as it was written, and `columns` rename its first columns."""

    query: TableExpression
    text: str
    columns: tuple[str, ...]


@dataclass(slots=True)
class MacroParameter:
    """The name is in lower case. `typed` casts a NULL to its type, if it has one."""

    name: str
    typed: Cast | None = None
    default: Expression | None = None


@dataclass(slots=True)
class Overload:
    parameters: tuple[MacroParameter, ...]
    body: Expression | TableExpression
    # A table macro's body, as it was written.
    query_text: str | None = None

    @property
    def gives_table(self) -> bool:
        return self.query_text is not None


@dataclass(slots=True)
class CreateMacro(Create):
    """`text` is what follows the name."""

    overloads: tuple[Overload, ...]
    text: str


@dataclass(slots=True)
class SetVariable(Command):
    """RESET gives no value."""

    name: str
    value: Expression | None


@dataclass(slots=True)
class Prepare(Command):
    """`text` is the whole SQL that the statement's positions refer to."""

    name: str
    statement: Statement
    parameters: frozenset[int | str]
    text: str


@dataclass(slots=True)
class Execute(Command):
    """`keys` are the parameters that the arguments are for."""

    name: str
    keys: tuple[int | str, ...]
    arguments: tuple[Expression, ...]
    at: int


@dataclass(slots=True)
class Deallocate(Command):
    name: str


@dataclass(slots=True)
class AddColumn:
    column: ColumnDefinition
    if_not_exists: bool


@dataclass(slots=True)
class DropColumn:
    column: str
    if_exists: bool
    cascade: bool = False


@dataclass(slots=True)
class ChangeColumn:
    column: str
    field: Literal["name", "not_null", "default"]
    value: str | bool | None
    # The entries that a new default uses. The binder fills this in.
    default_uses: tuple[Any, ...] = ()


@dataclass(slots=True)
class ChangeType:
    """Without a type, the column gets that of `using`."""

    column: Name
    type: SqlType | None
    using: Expression


@dataclass(slots=True)
class ChangeField:
    """Adds, renames or else drops the last field on a path into a column's values."""

    column: Name
    path: tuple[str, ...]
    # Whether it says IF EXISTS or IF NOT EXISTS.
    is_optional: bool = False
    added: ColumnDefinition | None = None
    new_name: str | None = None


@dataclass(slots=True)
class RenameTable:
    name: str


@dataclass(slots=True)
class DropConstraint:
    name: str
    if_exists: bool


# A Constraint is one to add.
Alteration: TypeAlias = (
    Constraint
    | DropConstraint
    | AddColumn
    | DropColumn
    | ChangeColumn
    | ChangeType
    | ChangeField
    | RenameTable
)


@dataclass(slots=True)
class RenameView(Write):
    view: Table
    name: str
    if_exists: bool

    @property
    def target(self) -> Target:
        return Target(self.view, "view")


@dataclass(slots=True)
class Alter(TableWrite):
    action: Alteration
    if_exists: bool


@dataclass(slots=True)
class Drop(Write):
    kind: str
    name: Table
    if_exists: bool
    cascade: bool

    @property
    def target(self) -> Target:
        return Target(self.name, self.kind)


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

"""The statements that create, alter and drop tables, views, indexes and macros."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from vecdb.primitives.types import SqlType
from vecdb.syntax.expressions import Cast, Expression, Name
from vecdb.syntax.statements import Create, TableWrite, Target, Write
from vecdb.syntax.tree import Table, TableExpression

MACRO = "macro"
TABLE_MACRO = "table macro"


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

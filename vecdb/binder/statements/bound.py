"""Bound statements: all that a connection has to execute. No plan in them is optimized yet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from vecdb import syntax
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.nodes import Node
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.names import Address
from vecdb.storage.tables.notes import Use
from vecdb.storage.write.constraining import NewConstraint
from vecdb.syntax.parser import Parsed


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
    # What a write does with the query's rows.
    heading: str | None = None


@dataclass(frozen=True, slots=True)
class BoundCopy(_Bound):
    """The query's last `key_count` columns are the partition keys as text, and sort its rows."""

    query: BoundQuery
    path: str
    options: syntax.ExportOptions
    key_count: int = 0


@dataclass(frozen=True, slots=True)
class BoundChange(_Bound):
    """Any change of a table's rows. Each row of the plan may delete a row, and may insert one.

    The plan's first `width` columns are the new row, in the table's order and types. A column that
    is still untyped (NULL) in the table keeps the type of what is inserted. The last columns are
    those of RETURNING. The other numbers are places among the plan's columns.
    """

    table: Address
    plan: Node
    # It is 0 if no row is inserted.
    width: int
    # The id of the row to delete, or NULL. Of the rows with one id, only the first has an effect.
    row_id: int | None = None
    # NULL where no row is inserted.
    inserts: int | None = None
    # The text of an error that ends the statement, or NULL.
    failure: int | None = None
    returned_names: tuple[str, ...] = ()
    # Whether a second row with the same id is an error, as it is in MERGE.
    refuses_repeats: bool = False

    @staticmethod
    def inserting(table: Address, rows: Node) -> "BoundChange":
        return BoundChange(table, rows, len(rows.columns))


@dataclass(frozen=True, slots=True)
class BoundCreateTable(_Bound):
    """`rows` is the plan of CREATE TABLE AS. The names differ, also without regard to case."""

    name: Address
    columns: tuple[syntax.ColumnDefinition, ...]
    rows: Node | None
    replace: bool
    if_not_exists: bool
    constraints: tuple[NewConstraint, ...] = ()


@dataclass(frozen=True, slots=True)
class BoundCreateIndex(_Bound):
    table: Address
    index: NewConstraint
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
class BoundCreateEnum(_Bound):
    """`labels` gives each label once, in order."""

    creation: BoundCreateEntry
    labels: Node


@dataclass(frozen=True, slots=True)
class BoundCreateSequence(_Bound):
    creation: BoundCreateEntry
    options: Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class BoundAlterSequence(_Bound):
    name: Address
    options: Mapping[str, Any]
    if_exists: bool


@dataclass(frozen=True, slots=True)
class BoundComment(_Bound):
    kind: str
    name: Address
    column: str | None
    text: str | None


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
class BoundExport(_Bound):
    """EXPORT DATABASE. `queries` and the starts of the `loads` go by the stem of a table's file."""

    path: str
    options: syntax.ExportOptions
    queries: dict[str, BoundQuery]
    definitions: str
    loads: dict[str, str]
    after_loading: str


@dataclass(frozen=True, slots=True)
class BoundCopyDatabase(_Bound):
    """The statements that make the copy, if the destination is the current database."""

    steps: tuple[Parsed, ...]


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
    # Those that the action adds.
    constraints: tuple[NewConstraint, ...] = ()


@dataclass(frozen=True, slots=True)
class BoundSetVariable(_Bound):
    name: str
    value: Constant | None


@dataclass(frozen=True, slots=True)
class BoundExecute(_Bound):
    name: str
    values: dict[int | str, Constant]


@dataclass(frozen=True, slots=True)
class BoundRetype(_Bound):
    """`values` gives a column's new value, in its new type, for each row in the table's order."""

    table: Address
    place: int
    values: Node
    default: str | None
    type_uses: tuple[Use, ...]


@dataclass(frozen=True, slots=True)
class BoundRenameView(_Bound):
    view: Address
    name: str
    if_exists: bool


# A statement that binding only checks stays as it was parsed.
BoundStatement: TypeAlias = _Bound | syntax.Statement

"""The statements that change a table's rows."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from vecdb.syntax.expressions import Expression, Name
from vecdb.syntax.statements import Read, TableWrite, Target, Write
from vecdb.syntax.tree import Common, Item, Kept, TableExpression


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

"""The queries of the untyped tree that SQL is parsed into and that the builders make.

`at` is a node's offset in the SQL text, or -1 when it has none.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from vecdb.syntax.expressions import NOWHERE, Cast, Expression, Name, Ordering, Over, Star

# The table function that SHOW TABLES reads.
SHOW_TABLES = "SHOW TABLES"


@dataclass(slots=True)
class Item:
    expression: Expression
    alias: str | None = None


EVERYTHING = (Item(Star()),)


@dataclass(slots=True)
class Grouping:
    """A part of GROUP BY. A "product" is a list of parts, and "sets" a choice among them."""

    kind: Literal["product", "sets", "rollup", "cube", "all"]
    parts: tuple[Grouping | Expression, ...] = ()
    # GROUP BY DISTINCT: a set of keys that comes up twice counts once.
    distinct: bool = False


@dataclass(slots=True)
class Table:
    """A CTE, a table, a view or a file. In a statement it may also name an entry of the catalog.

    `qualifiers` are the schema or the database before the name, or both. They rule out a CTE.
    """

    name: str
    at: int = NOWHERE
    qualifiers: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ".".join((*self.qualifiers, self.name))


@dataclass(slots=True)
class TableFunction:
    name: str
    arguments: tuple[Expression, ...]
    options: tuple[tuple[str, Expression], ...] = ()
    at: int = NOWHERE
    with_ordinality: bool = False
    qualifiers: tuple[str, ...] = ()


@dataclass(slots=True)
class Values:
    rows: tuple[tuple[Expression, ...], ...]
    at: int = NOWHERE


@dataclass(slots=True)
class Aliased:
    """Shows its input as one table, with its first columns renamed."""

    input: TableExpression
    name: str | None
    columns: tuple[str, ...] = ()
    at: int = NOWHERE


JoinKind: TypeAlias = Literal["inner", "left", "right", "full", "semi", "anti"]


@dataclass(slots=True)
class Join:
    kind: JoinKind
    left: TableExpression
    right: TableExpression
    on: Expression | None = None
    using: tuple[Name, ...] = ()
    natural: bool = False
    merge: bool = False
    at: int = NOWHERE
    # How rows find their partners, if not by the condition alone.
    pairing: Literal["asof", "positional"] | None = None


@dataclass(slots=True)
class Select:
    items: tuple[Item, ...]
    input: TableExpression | None
    where: Expression | None = None
    group: Grouping | None = None
    having: Expression | None = None
    windows: tuple[tuple[str, Over], ...] = ()
    qualify: Expression | None = None
    distinct: bool = False
    distinct_on: tuple[Expression, ...] = ()
    order: tuple[Ordering, ...] = ()
    # Whether an item takes the place of a column of `*` that has its alias for a name.
    overwrites: bool = False
    # What is added to a column's name if an earlier column has it.
    suffix: str | None = None
    # Whether its windows break ties by the order of its input.
    is_stable: bool = False


@dataclass(slots=True)
class Filter:
    """Keeps the rows that pass. Like Sort and Limit, it keeps its input's table names."""

    input: TableExpression
    predicate: Expression


@dataclass(slots=True)
class Sort:
    input: TableExpression
    order: tuple[Ordering, ...]


@dataclass(slots=True)
class Limit:
    input: TableExpression
    limit: Expression | None
    offset: Expression | None = None
    is_percent: bool = False


@dataclass(slots=True)
class SetOperation:
    kind: Literal["union", "intersect", "except"]
    inputs: tuple[TableExpression, ...]
    all: bool
    by_name: bool = False
    at: int = NOWHERE


@dataclass(slots=True, eq=False)
class Common:
    """A CTE, or a shared subtree of an operator tree. `reused` is false if it surely is not."""

    name: str
    query: TableExpression
    reused: bool = True
    # How often its own query names it.
    own_mentions: int = 0
    is_materialized: bool = False


@dataclass(slots=True, eq=False)
class Kept:
    """The rows that a link of a Chain has given."""


@dataclass(slots=True)
class With:
    commons: tuple[Common, ...]
    body: TableExpression
    recursive: bool = False


@dataclass(slots=True)
class PivotAxis:
    """Expressions whose values become columns: `values`, the rows of `query`, the labels of the
    type that `enum` casts to, or else all that the data has.
    """

    expressions: tuple[Expression, ...]
    values: tuple[Item, ...] = ()
    query: TableExpression | None = None
    enum: Cast | None = None

    @property
    def is_open(self) -> bool:
        """Whether the data decides its columns."""
        return not self.values and self.enum is None


@dataclass(slots=True)
class Pivot:
    """Without `groups` it groups by all the columns that it doesn't use otherwise."""

    input: TableExpression
    axes: tuple[PivotAxis, ...]
    aggregates: tuple[Item, ...]
    groups: tuple[Name, ...] | None = None
    at: int = NOWHERE


@dataclass(slots=True)
class Unpivot:
    """Gives a row for each entry, with its label in the column `name` and its parts in `values`."""

    input: TableExpression
    entries: tuple[Item, ...]
    name: str
    values: tuple[str, ...]
    keeps_nulls: bool = False
    at: int = NOWHERE


@dataclass(slots=True)
class Recursion:
    """The query of a recursive CTE. `step` reads the last round as `name`. `key` is USING KEY."""

    name: str
    anchor: TableExpression
    step: TableExpression
    all: bool
    columns: tuple[str, ...] = ()
    key: tuple[Item, ...] = ()
    at: int = NOWHERE


@dataclass(slots=True)
class WorkingTable:
    """In a Recursion's step: the last round or, if it `is_recurring`, the result so far."""

    recursion: str
    is_recurring: bool
    alias: str | None


SampleMethod: TypeAlias = Literal["bernoulli", "reservoir", "system"]


@dataclass(slots=True)
class Sample:
    """Keeps its input's table names."""

    input: TableExpression
    size: Expression
    is_percent: bool = False
    method: SampleMethod | None = None
    seed: Expression | None = None


@dataclass(slots=True)
class Describe:
    input: TableExpression
    # After SHOW, a name that no table has is a setting's.
    may_be_setting: bool = False


@dataclass(slots=True)
class Summarize:
    input: TableExpression


@dataclass(slots=True, eq=False)
class Data:
    """A data frame, an Arrow table or the like. Its first binding makes `value` rereadable."""

    value: object
    name: str
    # Whether it has DuckDB's types, whatever the setting source_types says.
    keeps_types: bool = False
    is_rereadable: bool = False


@dataclass(slots=True, eq=False)
class Embedded:
    """A query inside an operator tree, with its own text, parameters and variables."""

    query: TableExpression
    text: str
    parameters: Mapping[int | str, object]
    variables: Variables | None
    # The part of `text` that is this query.
    own_text: str = ""


Variables: TypeAlias = Callable[[str], "TableExpression | None"]

TableExpression: TypeAlias = (
    Table
    | Data
    | Embedded
    | TableFunction
    | Values
    | Aliased
    | Join
    | Select
    | Filter
    | Sort
    | Limit
    | SetOperation
    | Common
    | With
    | Pivot
    | Unpivot
    | Kept
    | Recursion
    | WorkingTable
    | Sample
    | Describe
    | Summarize
)

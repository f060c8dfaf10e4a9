"""The untyped tree that SQL is parsed into and that the builders make.

`at` is a node's offset in the SQL text, or -1 when it has none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from vecdb.primitives.types import SqlType

NOWHERE = -1
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
# The table function that SHOW TABLES reads.
SHOW_TABLES = "SHOW TABLES"
# The Call for `{name: value, ...}`, whose arguments are labels and values in turn.
NAMED_VALUES = "{}"
# The Call for `struct.name`, whose arguments are the struct and a label.
FIELD = "."
# The Call for `lambda x, i: body`, whose arguments are a label for each parameter, and the body.
LAMBDA = "LAMBDA"
# The Call for `[body FOR x IN list IF condition]`, whose arguments are the list and two lambdas.
COMPREHENSION = "FOR"
# The Call for the argument `name := value`, whose own arguments are a label and the value.
NAMED_ARGUMENT = ":="
# The Call for `text COLLATE name`, whose arguments are the text and a label.
COLLATE = "COLLATE"
# The Call for `#2`, whose argument is the number.
POSITION = "#"
# The Call for `*COLUMNS(...)`, which is also written as a function.
UNPACK = "unpack"
# The Call around a column's default, whose names are looked up from the table's own schema.
STORED_DEFAULT = "STORED DEFAULT"


@dataclass(slots=True)
class Name:
    name: str
    table: str | None = None
    at: int = NOWHERE
    # Those of the table.
    qualifiers: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(slots=True)
class Number:
    """Kept as text, because its digits decide its type."""

    text: str
    at: int = NOWHERE


@dataclass(slots=True)
class Value:
    """A Python object: text, a boolean or None from SQL, and any literal from the builders."""

    value: object
    at: int = NOWHERE
    # Given to `function` as a bare Python string, which its author may have meant as a column.
    is_bare_string: bool = False


@dataclass(slots=True)
class Parameter:
    """A position counted from 1, or a name in lower case."""

    key: int | str
    at: int = NOWHERE


@dataclass(slots=True)
class Call:
    """A function, named in lower case, or an operator: a symbol, or words in upper case."""

    name: str
    arguments: tuple[Expression, ...]
    at: int = NOWHERE
    distinct: bool = False
    order: tuple[Ordering, ...] = ()
    filter: Expression | None = None
    over: Over | None = None
    ignore_nulls: bool = False
    # Whether it is written `x.f(y)`. Its first argument may then turn out to be its `qualifiers`.
    has_receiver: bool = field(default=False, kw_only=True)
    qualifiers: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def is_function(self) -> bool:
        return self.name[0] == "_" or (self.name[0].isalpha() and not self.name[0].isupper())


@dataclass(slots=True)
class Cast:
    operand: Expression
    type: SqlType
    spelling: str
    lenient: bool = False
    at: int = NOWHERE


@dataclass(slots=True)
class Case:
    """With an operand, each branch starts with a value that it is compared with."""

    operand: Expression | None
    branches: tuple[tuple[Expression, Expression], ...]
    otherwise: Expression | None
    at: int = NOWHERE


@dataclass(slots=True)
class Subquery:
    """The kinds "any" and "all" compare `operand` with the query's rows."""

    kind: Literal["scalar", "exists", "any", "all", "array"]
    query: TableExpression
    text: str
    operand: Expression | None = None
    operator: str = "="
    at: int = NOWHERE


@dataclass(slots=True)
class Star:
    """With `is_spread` it is COLUMNS(...). `chosen_by` is a pattern, names or a lambda."""

    table: str | None = None
    exclude: tuple[Name, ...] = ()
    replace: tuple[tuple[Name, Expression], ...] = ()
    rename: tuple[tuple[Name, str], ...] = ()
    at: int = NOWHERE
    is_spread: bool = False
    chosen_by: Expression | None = None
    # The names before `table`.
    qualifiers: tuple[str, ...] = ()


Expression: TypeAlias = Name | Number | Value | Parameter | Call | Cast | Case | Subquery | Star


@dataclass(slots=True)
class Ordering:
    """What is None is left to the settings."""

    expression: Expression
    descending: bool | None = None
    nulls_first: bool | None = None


@dataclass(slots=True)
class Bound:
    kind: Literal["unbounded", "preceding", "current", "following"]
    offset: Expression | None = None


@dataclass(slots=True)
class Frame:
    unit: Literal["rows", "range", "groups"]
    start: Bound
    end: Bound
    exclusion: Literal["current row", "group", "ties"] | None = None


@dataclass(slots=True)
class Over:
    """`base` names a window of the WINDOW clause that this one extends."""

    partition: tuple[Expression, ...] = ()
    order: tuple[Ordering, ...] = ()
    frame: Frame | None = None
    base: str | None = None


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


def label_of(node: Expression) -> str:
    """The text of an argument that names a field."""
    assert type(node) is Value
    return str(node.value)


def row_parts(node: Expression) -> tuple[Expression, ...]:
    """The parts of a row such as `(a, b)`, or else the expression alone."""
    return node.arguments if type(node) is Call and node.name == "row" else (node,)


def is_position(node: Expression) -> bool:
    return type(node) is Call and node.name == POSITION


def is_array_word(node: Expression) -> bool:
    return type(node) is Name and node.table is None and node.name.upper() == "ARRAY"


def operands(node: Expression) -> list[Expression]:
    """The expressions right under a node, but none of a subquery's or of a window's."""
    if isinstance(node, Call):
        found = [*node.arguments, *(key.expression for key in node.order), node.filter]
    elif isinstance(node, Case):
        found = [node.operand, *(part for pair in node.branches for part in pair), node.otherwise]
    else:
        found = [node.operand] if isinstance(node, Cast | Subquery) else []
    return [part for part in found if part is not None]


def walk(node: Expression) -> Iterator[Expression]:
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(operands(current))

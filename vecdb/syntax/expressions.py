"""The syntax tree's expressions. Their `at` is an offset in the SQL text, or -1 without one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from vecdb.primitives.types import SqlType

if TYPE_CHECKING:
    from vecdb.syntax.tree import TableExpression

NOWHERE = -1
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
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

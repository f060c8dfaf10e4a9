"""Typed scalar expressions. Treat them as immutable values, which compare by content.

They are not frozen dataclasses only because those take three times as long to make.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import is_
from typing import TYPE_CHECKING, Literal, TypeAlias, TypeVar

from vecdb.primitives.types import BOOLEAN, SqlType
from vecdb.primitives.values import Value

if TYPE_CHECKING:
    from vecdb.plan.nodes import Node

Part = TypeVar("Part", bound="Expr")
Rewrite: TypeAlias = Callable[["Expr"], "Expr"]
# "same" is IS NOT DISTINCT FROM.
Comparison: TypeAlias = Literal["eq", "ne", "lt", "le", "gt", "ge", "same"]
MIRRORED: dict[Comparison, Comparison] = {
    "eq": "eq",
    "ne": "ne",
    "lt": "gt",
    "le": "ge",
    "gt": "lt",
    "ge": "le",
    "same": "same",
}
# NaN is one value and the greatest, so these hold for floats too.
NEGATED: dict[Comparison, Comparison] = {
    "eq": "ne",
    "ne": "eq",
    "lt": "ge",
    "le": "gt",
    "gt": "le",
    "ge": "lt",
}


class Expr:
    __slots__ = ()
    type: SqlType

    @property
    def children(self) -> tuple[Expr, ...]:
        return ()

    def map(self, rewrite: Rewrite) -> Expr:
        """Returns this expression with each child rewritten."""
        return self


class Predicate(Expr):
    __slots__ = ()
    type = BOOLEAN


@dataclass(slots=True, unsafe_hash=True)
class ColumnRef(Expr):
    """A column. Its id is unique in the plan, and its name is only for display."""

    id: int
    type: SqlType = field(compare=False)
    name: str = field(compare=False)


@dataclass(slots=True, eq=False)
class Constant(Expr):
    """A physical value. An integer adapts to a narrower operand, unless a CAST fixed its type."""

    value: Value
    type: SqlType
    adapts: bool = True

    def _identity(self) -> tuple[Value, SqlType]:
        # As text, NaN equals itself and 0.0 differs from -0.0.
        return self.value.hex() if isinstance(self.value, float) else self.value, self.type

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


@dataclass(slots=True, unsafe_hash=True)
class Call(Expr):
    """The primitive `map_<name>` for the arguments' physical types. NULL if any argument is."""

    name: str
    arguments: tuple[Expr, ...]
    type: SqlType

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.arguments

    def map(self, rewrite: Rewrite) -> Expr:
        return Call(self.name, tuple(map(rewrite, self.arguments)), self.type)


@dataclass(slots=True, unsafe_hash=True)
class Cast(Expr):
    """A lenient cast gives NULL where a strict one fails."""

    operand: Expr
    type: SqlType
    lenient: bool = False
    # The zone in which a TIMESTAMPTZ is read or shown. Without it, that of its type.
    zone: str | None = None

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.operand,)

    def map(self, rewrite: Rewrite) -> Expr:
        return Cast(rewrite(self.operand), self.type, self.lenient, self.zone)


@dataclass(slots=True, unsafe_hash=True)
class Compare(Predicate):
    """Compares physical values, so both sides have one physical type and one scale."""

    operator: Comparison
    left: Expr
    right: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.left, self.right)

    def map(self, rewrite: Rewrite) -> Expr:
        return Compare(self.operator, rewrite(self.left), rewrite(self.right))


@dataclass(slots=True, unsafe_hash=True)
class And(Predicate):
    """A term is evaluated only for the rows that no earlier term made false."""

    terms: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.terms

    def map(self, rewrite: Rewrite) -> Expr:
        return And(tuple(map(rewrite, self.terms)))


@dataclass(slots=True, unsafe_hash=True)
class Or(Predicate):
    """A term is evaluated only for the rows that no earlier term made true."""

    terms: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.terms

    def map(self, rewrite: Rewrite) -> Expr:
        return Or(tuple(map(rewrite, self.terms)))


@dataclass(slots=True, unsafe_hash=True)
class Not(Predicate):
    operand: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.operand,)

    def map(self, rewrite: Rewrite) -> Expr:
        return Not(rewrite(self.operand))


@dataclass(slots=True, unsafe_hash=True)
class IsNull(Predicate):
    operand: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.operand,)

    def map(self, rewrite: Rewrite) -> Expr:
        return IsNull(rewrite(self.operand))


@dataclass(slots=True, unsafe_hash=True)
class InSet(Predicate):
    """The values are physical values of the operand's type, and none is NULL."""

    operand: Expr
    values: frozenset[int | float | str | bytes]

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.operand,)

    def map(self, rewrite: Rewrite) -> Expr:
        return InSet(rewrite(self.operand), self.values)


@dataclass(slots=True, unsafe_hash=True)
class Case(Expr):
    """Each condition and result is evaluated only for the rows that reach it."""

    branches: tuple[tuple[Expr, Expr], ...]
    otherwise: Expr
    type: SqlType

    @property
    def children(self) -> tuple[Expr, ...]:
        return (*(part for branch in self.branches for part in branch), self.otherwise)

    def map(self, rewrite: Rewrite) -> Expr:
        branches = tuple((rewrite(when), rewrite(then)) for when, then in self.branches)
        return Case(branches, rewrite(self.otherwise), self.type)


@dataclass(slots=True, unsafe_hash=True)
class Coalesce(Expr):
    """A term is evaluated only for the rows where all earlier terms are NULL."""

    terms: tuple[Expr, ...]
    type: SqlType

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.terms

    def map(self, rewrite: Rewrite) -> Expr:
        return Coalesce(tuple(map(rewrite, self.terms)), self.type)


@dataclass(slots=True, unsafe_hash=True)
class Pack(Expr):
    """A list or a struct of these items, which have the types of its children. Never NULL."""

    items: tuple[Expr, ...]
    type: SqlType

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.items

    def map(self, rewrite: Rewrite) -> Expr:
        return Pack(tuple(map(rewrite, self.items)), self.type)


@dataclass(slots=True, unsafe_hash=True)
class Subquery(Expr):
    """A query inside a Filter's, Project's or Join's expression. The optimizer makes it a join.

    It is correlated where its plan uses columns that the plan does not produce. "scalar" is the
    plan's one column, and "any" is `operands <operator> ANY (plan)`, with a column for each operand
    and types as for Compare. Several operands are a row, whose operator is "eq" or "same".
    """

    kind: Literal["scalar", "exists", "any"]
    plan: Node
    type: SqlType
    operands: tuple[Expr, ...] = ()
    operator: Comparison = "eq"

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.operands

    def map(self, rewrite: Rewrite) -> Expr:
        if not self.operands:
            return self
        operands = tuple(map(rewrite, self.operands))
        return Subquery(self.kind, self.plan, self.type, operands, self.operator)


TRUE = Constant(1, BOOLEAN)
FALSE = Constant(0, BOOLEAN)


def map_operands(expression: Expr, rewrite: Rewrite) -> Expr:
    """`Expr.map`, but it returns the expression itself when no child changes."""
    before = expression.children
    after = [rewrite(child) for child in before]
    if all(map(is_, after, before)):
        return expression
    remaining = iter(after)
    return expression.map(lambda _: next(remaining))


def substitute(expression: Expr, replacements: Mapping[int, Expr]) -> Expr:
    """Replaces columns by expressions, outside subqueries' plans."""

    def visit(part: Expr) -> Expr:
        if type(part) is ColumnRef:
            return replacements.get(part.id, part)
        return map_operands(part, visit)

    return visit(expression)


def walk(expression: Expr) -> Iterator[Expr]:
    """Yields an expression and everything under it, but nothing of a subquery's plan."""
    pending = [expression]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(current.children)


def parts_of_kind(kind: type[Part], expressions: Iterable[Expr]) -> list[Part]:
    """What `walk` yields of one class, at a fraction of its cost."""
    found = []
    pending = list(expressions)[::-1]
    while pending:
        current = pending.pop()
        if type(current) is kind:
            found.append(current)
        if type(current) is not ColumnRef and type(current) is not Constant:
            pending += current.children
    return found


def column_ids(*expressions: Expr) -> set[int]:
    """The columns that the expressions use outside their subqueries' plans."""
    found = set()
    pending = list(expressions)
    while pending:
        current = pending.pop()
        if type(current) is ColumnRef:
            found.add(current.id)
        elif type(current) is not Constant:
            pending += current.children
    return found


def conjuncts(predicate: Expr) -> list[Expr]:
    if type(predicate) is And:
        return [part for term in predicate.terms for part in conjuncts(term)]
    return [] if type(predicate) is Constant and predicate == TRUE else [predicate]


def conjunction(terms: Iterable[Expr]) -> Expr:
    parts = tuple(terms)
    return And(parts) if len(parts) > 1 else parts[0] if parts else TRUE


def disjunction(terms: Sequence[Expr]) -> Expr:
    return Or(tuple(terms)) if len(terms) > 1 else terms[0] if terms else FALSE


def only_if(condition: Expr, value: Expr) -> Expr:
    return Case(((condition, value),), Constant(None, value.type), value.type)


def ids_of(columns: Iterable[ColumnRef]) -> set[int]:
    return {column.id for column in columns}


def unique(columns: Iterable[ColumnRef]) -> tuple[ColumnRef, ...]:
    return tuple({column.id: column for column in columns}.values())

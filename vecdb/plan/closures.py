"""Expressions with bodies of their own: lambdas, and values that are computed once."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vecdb.plan.expressions import ColumnRef, Expr, Rewrite
from vecdb.primitives.types import BIGINT, SqlType
from vecdb.primitives.values import Value

POSITION = ColumnRef(-1, BIGINT, "position")


def parameter_id(place: int) -> int:
    """The id by which a Closure's bodies know an argument. A real column's is positive."""
    return -2 - place


class Closure(Expr):
    """Has bodies, whose only columns are parameters: one for each argument, by `parameter_id`.

    The bodies are not children, so no rule moves a part of one out. functions/items.py makes these.
    """

    __slots__ = ()
    arguments: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.arguments

    @property
    def bodies(self) -> tuple[Expr, ...]:
        raise NotImplementedError


@dataclass(slots=True, unsafe_hash=True)
class Let(Closure):
    """The body's value. Each argument is evaluated once, however often the body uses it."""

    arguments: tuple[Expr, ...]
    body: Expr
    type: SqlType

    @property
    def bodies(self) -> tuple[Expr, ...]:
        return (self.body,)

    def map(self, rewrite: Rewrite) -> Expr:
        return Let(tuple(map(rewrite, self.arguments)), self.body, self.type)


@dataclass(slots=True, unsafe_hash=True)
class Attempt(Closure):
    """The body's value, or NULL where evaluating it raises a DataError."""

    arguments: tuple[Expr, ...]
    body: Expr
    type: SqlType

    @property
    def bodies(self) -> tuple[Expr, ...]:
        return (self.body,)

    def map(self, rewrite: Rewrite) -> Expr:
        return replace(self, arguments=tuple(map(rewrite, self.arguments)))


@dataclass(slots=True, unsafe_hash=True)
class Comprehension(Closure):
    """`[body FOR element IN arguments[0] IF condition]`, or NULL for a NULL list.

    The first parameter is the element, and POSITION its place in the list, counted from 1.
    """

    arguments: tuple[Expr, ...]
    body: Expr
    condition: Expr | None
    type: SqlType

    @property
    def bodies(self) -> tuple[Expr, ...]:
        return (self.body,) if self.condition is None else (self.body, self.condition)

    def map(self, rewrite: Rewrite) -> Expr:
        arguments = tuple(map(rewrite, self.arguments))
        return Comprehension(arguments, self.body, self.condition, self.type)


@dataclass(slots=True, unsafe_hash=True)
class ListAggregate(Closure):
    """An accumulator over the elements of `arguments[0]`, with `inputs` as its arguments.

    They have the parameters of a Comprehension. The result is NULL for a NULL list.
    """

    arguments: tuple[Expr, ...]
    inputs: tuple[Expr, ...]
    name: str
    parameters: tuple[Value, ...]
    type: SqlType

    @property
    def bodies(self) -> tuple[Expr, ...]:
        return self.inputs

    def map(self, rewrite: Rewrite) -> Expr:
        return replace(self, arguments=tuple(map(rewrite, self.arguments)))


@dataclass(slots=True, unsafe_hash=True)
class Reduction(Closure):
    """Evaluates the body for each POSITION of the list `arguments[0]`, from `first_position` on.

    The second parameter is the body's last value, and at first `arguments[1]`. The result is its
    final value, or NULL for a NULL list.
    """

    arguments: tuple[Expr, ...]
    body: Expr
    first_position: int
    type: SqlType

    @property
    def bodies(self) -> tuple[Expr, ...]:
        return (self.body,)

    def map(self, rewrite: Rewrite) -> Expr:
        return replace(self, arguments=tuple(map(rewrite, self.arguments)))

"""What the methods of an expression, and of its namespaces, are built on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from vecdb import syntax

# Expression inherits from the classes here, so its module is still loading.
from vecdb.algebra import expressions as trees
from vecdb.errors import ProgrammingError

if TYPE_CHECKING:
    from vecdb.algebra.expressions import Expression, SortKeys

Method: TypeAlias = "Callable[..., Expression]"


class Subject:
    """`_root` is the column that a method's result is named after, as in Polars.

    It is empty if only a later operand comes from such a method, and None if none does.
    """

    __slots__ = ("_alias", "_root", "_syntax")

    def __init__(self, node: object, alias: str | None = None, root: str | None = None) -> None:
        self._syntax = node if isinstance(node, syntax.Expression) else trees.column(node)
        self._alias = alias
        self._root = root

    @property
    def _value(self) -> Expression:
        return trees.Expression(self._syntax)

    @property
    def _name(self) -> str | None:
        """The name that Polars would give. With COLUMNS there is none, as there are many."""
        return self._alias or self._root or _first_column(self._syntax)

    def _derived(self, value: Expression) -> Expression:
        return trees.Expression(value._syntax, None, self._name or "")

    def _apply(self, function: str, *arguments: object) -> Expression:
        return self._derived(call(function, self._value, *arguments))

    def _unless_null(self, value: object) -> Expression:
        return self._derived(choose(self._value.is_not_null(), value, None))


def call(function: str, *arguments: object) -> Expression:
    return trees.Expression(syntax.Call(function, tuple(map(trees.argument, arguments))))


def choose(condition: Expression, value: object, otherwise: object) -> Expression:
    branch = condition._syntax, trees.operand(value)
    return trees.Expression(syntax.Case(None, (branch,), trees.operand(otherwise)))


def whole(value: object, role: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ProgrammingError(f"{role} must be an integer, not {value!r}")
    return int(value.__index__())


def one_of(value: str, role: str, meanings: dict[str, str]) -> str:
    if value not in meanings:
        raise ProgrammingError(f"{role} must be one of {', '.join(meanings)}, not {value!r}")
    return meanings[value]


def by_ddof(function: str, ddof: int) -> str:
    if ddof not in (0, 1):
        raise ProgrammingError(f"ddof must be 0 or 1, not {ddof!r}")
    return f"{function}_samp" if ddof else f"{function}_pop"


def sql_function(function: str, place: int = 0) -> Method:
    """The method that calls a function with its subject as the argument at `place`."""

    def method(self: Subject, *arguments: object) -> Expression:
        return self._derived(call(function, *arguments[:place], self._value, *arguments[place:]))

    method.__doc__ = f"SQL's `{function}`."
    return method


def sql_aggregate(function: str) -> Method:
    def method(self: Subject, *arguments: object, order_by: SortKeys = ()) -> Expression:
        node = syntax.Call(function, (self._syntax, *map(trees.operand, arguments)))
        return self._derived(trees.Expression(replace(node, order=trees.orderings(order_by))))

    method.__doc__ = f"SQL's aggregate `{function}`."
    return method


def _first_column(node: syntax.Expression) -> str | None:
    if any(type(part) is syntax.Star for part in syntax.walk(node)):
        return None
    while type(node) is not syntax.Name:
        if type(node) is syntax.Value:
            return "literal"
        if type(node) is syntax.Case:
            node = node.branches[0][1]
        elif parts := syntax.operands(node):
            node = parts[0]
        else:
            return None
    return node.name

"""The functions that create expressions: columns, literals, calls and subqueries."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.algebra.expressions import (
    Column,
    Expression,
    SortKeys,
    argument,
    checked_name,
    column,
    operand,
    orderings,
    several,
    subquery,
)
from vecdb.errors import ProgrammingError

if TYPE_CHECKING:
    from vecdb.algebra.operators import Operator


def col(name: str, *parts: str, table: str | None = None) -> Expression:
    """A column. `table` is a scanned table's name, or a name given by `Operator.alias`.

    Several names are the parts of a qualified one: `col("t", "a")` is `t.a`.
    """
    *before, last = map(checked_name, (*(() if table is None else (table,)), name, *parts))
    owner = before.pop() if before else None
    return Expression(syntax.Name(last, owner, qualifiers=tuple(before)))


def columns(
    chosen: str | Iterable[str] | Callable[[Expression], Expression] | None = None,
    *,
    exclude: str | Iterable[str] = (),
    table: str | None = None,
) -> Expression:
    """COLUMNS: the expression around it is repeated for each column that is chosen.

    `chosen` is a regular expression, a list of names, or a function that tests a name. Without it,
    all columns are chosen.
    """
    star = syntax.Star(None if table is None else checked_name(table), is_spread=True)
    star.exclude = tuple(syntax.Name(checked_name(name)) for name in several(exclude))
    if isinstance(chosen, str) or callable(chosen):
        star.chosen_by = argument(chosen)
    elif chosen is not None:
        star.chosen_by = syntax.Value([checked_name(name) for name in several(chosen)])
    return Expression(star)


def lit(value: object) -> Expression:
    """A constant: any Python object that a parameter can be, such as a number or a list."""
    return Expression(operand(value))


def function(
    name: str,
    *arguments: object,
    distinct: bool = False,
    order_by: SortKeys = (),
    ignore_nulls: bool = False,
    named: Mapping[str, object] | None = None,
) -> Expression:
    """Any function, aggregate or window function of SQL. A string argument is a literal.

    `named` has the arguments that SQL writes as `name := value`.

    A Python function is a lambda, as in `function("list_filter", col("l"), lambda x: x > 0)`. It is
    called once, with an expression for each parameter.
    """
    name = checked_name(name).lower()
    if not name.isidentifier() and name not in _OPERATORS:
        raise ProgrammingError(f"{name!r} is not the name of a function")
    operands = tuple(map(argument, arguments))
    for label, value in (named or {}).items():
        pair = syntax.Value(checked_name(label)), operand(value)
        operands += (syntax.Call(syntax.NAMED_ARGUMENT, pair),)
    call = syntax.Call(name, operands, distinct=distinct)
    call.order, call.ignore_nulls = orderings(order_by), ignore_nulls
    return Expression(call)


# The SQL operators that have no Python operator of their own.
_OPERATORS = ("||", "&", "|", "~", "<<", ">>")


def case(*branches: tuple[Expression, object], otherwise: object = None) -> Expression:
    """The value of the first pair whose condition holds."""
    if not branches or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in branches):
        raise ProgrammingError("case takes one or more pairs of a condition and a value")
    pairs = tuple((operand(when), operand(then)) for when, then in branches)
    return Expression(syntax.Case(None, pairs, operand(otherwise)))


def exists(tree: Operator) -> Expression:
    """Whether a tree gives a row. Like every subquery, it may use the columns around it."""
    return subquery("exists", tree)


def scalar(tree: Operator) -> Expression:
    """The one value that a tree gives, or NULL when it gives no row."""
    return subquery("scalar", tree)


def _aggregate(name: str, value: Column, distinct: bool = False) -> Expression:
    return Expression(syntax.Call(name, (column(value),), distinct=distinct))


def count(value: Column | None = None, *, distinct: bool = False) -> Expression:
    """The number of rows, or of values that are not NULL."""
    if value is None:
        return function("count", distinct=distinct)
    return _aggregate("count", value, distinct)


def sum_(value: Column, *, distinct: bool = False) -> Expression:
    return _aggregate("sum", value, distinct)


def avg(value: Column, *, distinct: bool = False) -> Expression:
    return _aggregate("avg", value, distinct)


def min_(value: Column) -> Expression:
    return _aggregate("min", value)


def max_(value: Column) -> Expression:
    return _aggregate("max", value)

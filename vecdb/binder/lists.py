"""Binds the syntax of lists that is more than a call of a function."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.lambdas import bind_comprehension, bind_lambda_call, refuse_lambda
from vecdb.binder.predicates import COMPARISONS
from vecdb.plan.expressions import FALSE, Coalesce, Constant, Expr, IsNull, Not, only_if
from vecdb.plan.functions import in_list, literal
from vecdb.plan.functions.coercion import list_of
from vecdb.plan.functions.lambdas import LAMBDA_FUNCTIONS
from vecdb.plan.functions.list_arguments import as_list
from vecdb.plan.functions.list_search import holds_for_any
from vecdb.primitives.types import BOOLEAN

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def list_items(clause: Expressions, node: syntax.Expression) -> list[Expr] | None:
    """The items of `[a, b]`, or of a parameter that was given a Python list or tuple."""
    if type(node) is syntax.Call and node.name == "list_value":
        return [clause.bind(item) for item in node.arguments]
    if type(node) is syntax.Parameter:
        given = clause.context.parameters.get(node.key)
        if isinstance(given, list | tuple):
            return [literal(item) for item in given]
    return None


def _any(clause: Expressions, node: syntax.Call) -> Expr:
    """Equality with the items of a literal or of a parameter is a set look-up."""
    operand, others = node.arguments
    operator = COMPARISONS[node.name.split()[0]]
    if operator == "eq" and (items := list_items(clause, others)) is not None:
        return in_list(clause.repeated(operand), items)
    if (values := as_list(clause.bind(others))) is None:
        raise invalid("ANY and ALL take a subquery or a list", others.at)
    return holds_for_any(operator, clause.bind(operand), values)


def _contains(clause: Expressions, node: syntax.Call) -> Expr | None:
    """Binds list_contains as a set look-up. Unlike `IN (...)`, it ignores the NULLs in the list."""
    if len(node.arguments) != 2 or (items := list_items(clause, node.arguments[0])) is None:
        return None
    operand = clause.repeated(node.arguments[1])
    found = in_list(operand, items)
    if all(type(item) is Constant and item.value is not None for item in items):
        return found
    return only_if(Not(IsNull(operand)), Coalesce((found, FALSE), BOOLEAN))


def _array_of_one(clause: Expressions, node: syntax.Call) -> Expr | None:
    """ARRAY[x] is a subscript if there is a column of that name."""
    whole, item = node.arguments
    if not syntax.is_array_word(whole):
        return None
    assert type(whole) is syntax.Name
    if any(each.knows(whole) for each in clause.enclosing()):
        return None
    return list_of([clause.bind(item)])


# Each gives None for a call that is left to the table of functions.
LIST_USES: dict[str, Callable[[Expressions, syntax.Call], Expr | None]] = {
    **{f"{symbol} ANY": _any for symbol in syntax.COMPARISONS},
    "[]": _array_of_one,
    **dict.fromkeys(
        ("contains", "list_contains", "list_has", "array_contains", "array_has"), _contains
    ),
    **dict.fromkeys(LAMBDA_FUNCTIONS, bind_lambda_call),
    syntax.COMPREHENSION: bind_comprehension,
    syntax.LAMBDA: refuse_lambda,
}

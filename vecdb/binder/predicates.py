"""Binds the operators that are not functions: connectives, comparisons, IN and BETWEEN."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    And,
    Coalesce,
    Compare,
    Comparison,
    Constant,
    Expr,
    IsNull,
    Not,
    Or,
    Subquery,
    column_ids,
    conjunction,
    conjuncts,
    disjunction,
)
from vecdb.plan.functions.collations import shared_collation
from vecdb.plan.nodes import Values
from vecdb.primitives.types import BOOLEAN, VARCHAR
from vecdb.primitives.values import Value

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

COMPARISONS: dict[str, Comparison] = {
    "=": "eq",
    "!=": "ne",
    "<": "lt",
    "<=": "le",
    ">": "gt",
    ">=": "ge",
    "IS NOT DISTINCT FROM": "same",
}
# A shorter list of rows is quicker to compare one by one.
_LEAST_HASHED_ROWS = 8


def fields(node: syntax.Expression) -> tuple[syntax.Expression, ...] | None:
    """The parts of a row such as `(a, b)`."""
    return node.arguments if type(node) is syntax.Call and node.name == "row" else None


def _connective(clause: Expressions, node: syntax.Call) -> Expr:
    terms = [clause.condition(term) for term in node.arguments]
    return And(tuple(terms)) if node.name == "AND" else Or(tuple(terms))


def _comparison(clause: Expressions, node: syntax.Call) -> Expr:
    left, right = node.arguments
    is_negated = node.name == "IS DISTINCT FROM"
    operator = "same" if is_negated else COMPARISONS[node.name]
    if (row := fields(left)) and fields(right):
        bound = _compare_rows(clause, operator, [clause.repeated(each) for each in row], right)
    elif operator == "lt" and type(right) is syntax.Call and right.name == "@":
        bound = _within_or_below(clause.bind(left), clause.bind(right.arguments[0]))
    else:
        bound = functions.compare(operator, clause.bind(left), clause.bind(right))
    return Not(bound) if is_negated else bound


def _within_or_below(left: Expr, right: Expr) -> Expr:
    """`a <@ b` is one operator between lists, and between numbers it is `a < @b`."""
    if left.type.has_elements or right.type.has_elements:
        return functions.call("list_has_all", [right, left])
    return functions.compare("lt", left, functions.call("@", [right]))


def _compare_rows(
    clause: Expressions, operator: Comparison, left: Sequence[Expr], other: syntax.Expression
) -> Expr:
    """As in DuckDB, a NULL in a row equals a NULL, and is greater than any value."""
    right = fields(other)
    if right is None or len(right) != len(left):
        raise invalid(f"a row of {len(left)} values is needed here", other.at)
    pairs = list(zip(left, map(clause.repeated, right), strict=True))
    if operator in ("eq", "same", "ne"):
        same = conjunction([functions.compare("same", *pair) for pair in pairs])
        return Not(same) if operator == "ne" else same
    bound: Expr = TRUE if operator in ("le", "ge") else FALSE
    for pair in reversed(pairs):
        low, high = pair if operator in ("lt", "le") else pair[::-1]
        is_before = Coalesce((functions.compare("lt", low, high), Not(IsNull(low))), BOOLEAN)
        bound = Or((is_before, And((functions.compare("same", *pair), bound))))
    return bound


def _between(clause: Expressions, node: syntax.Call) -> Expr:
    operand, low, high = node.arguments
    value, least, most = clause.repeated(operand), clause.bind(low), clause.bind(high)
    if value.type is VARCHAR:
        # The collation of one bound holds for the other too.
        value = functions.cast(value, shared_collation([least, most]) or VARCHAR)
    return And((functions.compare("ge", value, least), functions.compare("le", value, most)))


def _in(clause: Expressions, node: syntax.Call) -> Expr:
    operand, *items = node.arguments
    if (row := fields(operand)) and all(map(fields, items)):
        left = [clause.repeated(each) for each in row]
        return _any_row([_compare_rows(clause, "eq", left, item) for item in items])
    return functions.in_list(clause.repeated(operand), [clause.bind(item) for item in items])


def _any_row(tests: Sequence[Expr]) -> Expr:
    """The OR of row comparisons. Many with constants become a subquery, and so a hash join."""
    others = []
    by_keys: dict[tuple[Expr, ...], list[tuple[Expr, tuple[Value, ...]]]] = {}
    for test in tests:
        parts = [part for part in conjuncts(test) if type(part) is Compare]
        constants = [functions.fold_tree(part.right) for part in parts]
        values = tuple(each.value for each in constants if type(each) is Constant)
        if len(values) == len(conjuncts(test)) and column_ids(test):
            by_keys.setdefault(tuple(part.left for part in parts), []).append((test, values))
        else:
            others.append(test)
    terms: list[Expr] = []
    for keys, rows in by_keys.items():
        if len(rows) < _LEAST_HASHED_ROWS:
            terms += [test for test, _ in rows]
        else:
            columns = tuple(new_column(key.type, "item") for key in keys)
            listed = Values(tuple(values for _, values in rows), columns)
            terms.append(Subquery("any", listed, BOOLEAN, keys, "same"))
    return disjunction([*terms, *others])


def _not_like(clause: Expressions, node: syntax.Call) -> Expr:
    return Not(clause.bind(syntax.Call(node.name[1:], node.arguments, node.at)))


def _default(clause: Expressions, node: syntax.Call) -> Expr:
    raise invalid("DEFAULT can stand only in the VALUES of an INSERT, or in an UPDATE", node.at)


PREDICATES: dict[str, Callable[[Expressions, syntax.Call], Expr]] = {
    **dict.fromkeys((*COMPARISONS, "IS DISTINCT FROM"), _comparison),
    "AND": _connective,
    "OR": _connective,
    "NOT": lambda clause, node: Not(clause.condition(node.arguments[0])),
    "IS NULL": lambda clause, node: IsNull(clause.bind(node.arguments[0])),
    "IS NOT NULL": lambda clause, node: Not(IsNull(clause.bind(node.arguments[0]))),
    "BETWEEN": _between,
    "IN": _in,
    "!~~": _not_like,
    "!~~*": _not_like,
    "DEFAULT": _default,
}

"""Binds subqueries in expressions. The optimizer turns them into joins."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb.algebra import syntax
from vecdb.plan import functions
from vecdb.plan.binder.context import RELATION_WEIGHT
from vecdb.plan.binder.errors import invalid, unsupported
from vecdb.plan.binder.predicates import COMPARISONS, fields
from vecdb.plan.binder.scope import project
from vecdb.plan.expressions import (
    FALSE,
    MIRRORED,
    NEGATED,
    TRUE,
    Case,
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
)
from vecdb.plan.nodes import Filter, Node
from vecdb.primitives.types import BOOLEAN

if TYPE_CHECKING:
    from vecdb.plan.binder.expressions import Expressions


def bind_subquery(clause: Expressions, node: syntax.Subquery) -> Expr:
    if node.kind == "exists":
        return Subquery("exists", _plan(clause, node, None), BOOLEAN)
    if node.operand is None:
        plan = _plan(clause, node, 1)
        return Subquery("scalar", plan, plan.columns[0].type)
    operator = COMPARISONS[node.operator]
    if node.kind == "all":
        operator = NEGATED[operator]
    if row := fields(node.operand):
        if operator != "eq":
            raise unsupported("comparing a row with a subquery other than by IN", node.at)
        found = _row_in(clause, node, [clause.repeated(each) for each in row])
    else:
        found = _any(operator, clause.bind(node.operand), _plan(clause, node, 1))
    return Not(found) if node.kind == "all" else found


def _plan(clause: Expressions, node: syntax.Subquery, width: int | None) -> Node:
    plan, names = clause.binder.inside(clause).bind(node.query).result()
    if width is not None and len(names) != width:
        raise invalid(f"the subquery gives {len(names)} columns instead of {width}", node.at)
    return plan


def _any(operator: Comparison, operand: Expr, plan: Node) -> Expr:
    (column,) = plan.columns
    test = functions.compare(operator, operand, column)
    assert isinstance(test, Compare)
    if column.id in column_ids(test.left):
        test = Compare(MIRRORED[test.operator], test.right, test.left)
    return Subquery(
        "any", project(plan, [test.right], [column.name]), BOOLEAN, test.left, test.operator
    )


def _row_in(clause: Expressions, node: syntax.Subquery, row: list[Expr]) -> Expr:
    """True if a row is equal, else NULL if a row could be, were its NULLs known."""

    def exists(allow_nulls: bool) -> Expr:
        plan = _plan(clause, node, len(row))
        terms = []
        for left, right in zip(row, plan.columns, strict=True):
            equal = functions.compare("eq", left, right)
            terms.append(Or((equal, IsNull(left), IsNull(right))) if allow_nulls else equal)
        return Subquery("exists", Filter(plan, conjunction(terms)), BOOLEAN)

    clause.context.repeat(RELATION_WEIGHT, node.at)
    return Case(((exists(False), TRUE), (exists(True), Constant(None, BOOLEAN))), FALSE, BOOLEAN)

"""Binds subqueries in expressions. The optimizer turns them into joins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.predicates import COMPARISONS, fields
from vecdb.binder.scope import Scope, project
from vecdb.plan import functions
from vecdb.plan.aggregates import Use
from vecdb.plan.aggregates.collections import list_of_rows
from vecdb.plan.expressions import (
    MIRRORED,
    NEGATED,
    Compare,
    Comparison,
    Expr,
    Not,
    Or,
    Subquery,
    column_ids,
    conjuncts,
)
from vecdb.plan.functions.lists import or_empty
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.plan.nodes import Limit, Node, Project, Sort
from vecdb.plan.traversal import walk_deep
from vecdb.primitives.types import BOOLEAN

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def bind_subquery(clause: Expressions, node: syntax.Subquery) -> Expr:
    if node.kind == "exists":
        return Subquery("exists", _plan(clause, node, None), BOOLEAN)
    if node.kind == "array":
        plan = _collected(clause, _plan(clause, node, 1))
        return or_empty(Subquery("scalar", plan, plan.columns[0].type))
    if node.operand is None:
        plan = _plan(clause, node, 1)
        if not settings_in_force().scalar_subquery_error_on_multiple_rows:
            plan = Limit(plan, 1)
        return Subquery("scalar", plan, plan.columns[0].type)
    operator = COMPARISONS[node.operator]
    if node.kind == "all":
        operator = NEGATED[operator]
    row, plan = fields(node.operand), _plan(clause, node, None)
    if len(plan.columns) == 1 and plan.columns[0].type.has_fields:
        row = None
    operands = [clause.bind(each) for each in row or [node.operand]]
    found = _any_row(clause, operator, operands, _of_width(plan, len(operands), node))
    return Not(found) if node.kind == "all" else found


def _plan(clause: Expressions, node: syntax.Subquery, width: int | None) -> Node:
    plan, _ = clause.binder.inside(clause).bind(node.query).result()
    return plan if width is None else _of_width(plan, width, node)


def _of_width(plan: Node, width: int, node: syntax.Subquery) -> Node:
    if len(plan.columns) != width:
        raise invalid(f"the subquery gives {len(plan.columns)} columns instead of {width}", node.at)
    return plan


def _collected(clause: Expressions, plan: Node) -> Node:
    """One row with the list of a plan's values.

    The query's order becomes the aggregate's, so that it lasts when the subquery becomes a join.
    """
    from vecdb.binder.expressions import Expressions
    from vecdb.binder.grouping import Aggregation

    value: Expr = plan.columns[0]
    if type(plan) is Project:
        value, plan = plan.expressions[0], plan.child
    sort = plan.child if type(plan) is Limit else plan
    keys = sort.keys if type(sort) is Sort else ()
    order = [(key.column, key.descending, key.nulls_first) for key in keys]
    target = Aggregation(Expressions(clause.binder.inside(clause), Scope(plan, []), "ARRAY"))
    target.is_grouped = True
    values = list_of_rows(Use(target, "ARRAY", False, None, order), value)
    return project(target.apply(plan.child if type(plan) is Sort else plan), [values], ["list"])


def _any_row(
    clause: Expressions, operator: Comparison, operands: Sequence[Expr], plan: Node
) -> Expr:
    """As in DuckDB, a NULL leaves equality unknown, but is the greatest value for an order."""
    if operator == "eq" or len(operands) == 1:
        return _any(operator, operands, plan)
    if operator == "ne":
        size = sum(1 for _ in walk_deep(plan))
        clause.context.repeat(size * len(operands), syntax.NOWHERE)
        pairs = zip(operands, plan.columns, strict=True)
        return Or(tuple(_any("ne", [a], project(plan, [b], [b.name])) for a, b in pairs))
    rows = project(plan, [functions.call("row", plan.columns)], ["row"])
    return _any(operator, [functions.call("row", operands)], rows)


def _any(operator: Comparison, operands: Sequence[Expr], plan: Node) -> Expr:
    tests = []
    for operand, column in zip(operands, plan.columns, strict=True):
        # Any terms before the last only follow from it.
        test = conjuncts(functions.compare(operator, operand, column))[-1]
        assert isinstance(test, Compare)
        if column.id in column_ids(test.left):
            test = Compare(MIRRORED[test.operator], test.right, test.left)
        tests.append(test)
    items = project(plan, [test.right for test in tests], [c.name for c in plan.columns])
    return Subquery("any", items, BOOLEAN, tuple(test.left for test in tests), tests[0].operator)

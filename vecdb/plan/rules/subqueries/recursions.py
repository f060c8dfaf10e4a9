"""Prepares a correlated recursion, whose rounds then serve all outer rows at once.

    FROM t, (WITH RECURSIVE r(x) AS (SELECT 1 UNION SELECT x + 1 FROM r WHERE x < t.n) FROM r)

Each row of `r` carries the value of `t.n` that it belongs to, and the step reads only those rows of
the working table that belong to its own. That makes the step a correlated plan like any other.
"""

from dataclasses import replace

from vecdb.plan.building import leftward, projected
from vecdb.plan.calls import Columns
from vecdb.plan.expressions import TRUE, Compare, Expr, Subquery, conjunction, map_operands
from vecdb.plan.nodes import (
    Aggregate,
    Filter,
    Join,
    Node,
    Recursion,
    Shared,
    Unary,
    UnionAll,
    Values,
    WorkingTable,
)
from vecdb.plan.traversal import bottom_up, fresh, inline_shared, map_expressions, walk_deep


def step_per_outer_row(node: Recursion, key: int, slots: tuple[int, ...], outer: Columns) -> Node:
    """The step for a recursion with a new `key`, which holds the outer columns in `slots`."""

    def is_own(each: Node) -> bool:
        return type(each) is WorkingTable and each.key == node.key

    def in_subqueries(expression: Expr) -> Expr:
        if type(expression) is Subquery:
            expression = replace(expression, plan=bottom_up(expression.plan, visit))
        return map_operands(expression, in_subqueries)

    def visit(each: Node) -> Node:
        if type(each) is Shared and any(map(is_own, walk_deep(each.plan))):
            return bottom_up(inline_shared(each), visit)
        if type(each) is not WorkingTable or not is_own(each):
            return map_expressions(each, in_subqueries)
        added = fresh(outer)
        table = WorkingTable(key, each.rounds, each.slots + slots, each.columns + added)
        same = [Compare("same", *pair) for pair in zip(added, outer, strict=True)]
        return projected(Filter(table, conjunction(same)), each.columns)

    step = node.step
    if not _needs_rows(step, node.key):
        # The rounds go on for other outer rows after this one's have ended. The step also runs
        # after an anchor without rows.
        latest, so_far = (
            WorkingTable(node.key, "latest", (), ()),
            WorkingTable(node.key, "all", (), ()),
        )
        is_first = Join("anti", Values(((),), ()), so_far, TRUE)
        step = Join("semi", step, UnionAll((latest, is_first), ()), TRUE)
    return bottom_up(step, visit)


def _needs_rows(node: Node, key: int) -> bool:
    """Whether it is certain to give no rows after a round that had none."""
    match node:
        case WorkingTable():
            return (node.key, node.rounds) == (key, "latest")
        case Aggregate(keys=()):
            return False
        case Unary() | UnionAll():
            return all(_needs_rows(child, key) for child in node.children)
        case Join() if node.kind != "full":
            join = leftward(replace(node, merge=False))
            sides = join.children if join.kind in ("inner", "semi") else [join.left]
            return any(_needs_rows(side, key) for side in sides)
    return False

"""Aggregates a join's input by its keys first, where that leaves the join far fewer rows.

This is the eager aggregation of Yan and Larson (1995).
"""

from dataclasses import replace

from vecdb.plan.building import equal_columns, extended, unique
from vecdb.plan.estimates import Estimator
from vecdb.plan.expressions import ColumnRef, Expr, column_ids, conjuncts
from vecdb.plan.nodes import Aggregate, Join, Node, Project
from vecdb.plan.partial_aggregates import can_split, split
from vecdb.plan.properties import PADS_LEFT, PADS_RIGHT
from vecdb.plan.rules.order_joins import build_smaller
from vecdb.plan.safety import Safety
from vecdb.plan.traversal import bottom_up, ids_of

_LEAST_ROWS_PER_GROUP = 4
# A join that drops more than this does better to come first, and filter the scan as it runs.
_LEAST_SHARE_JOINED = 0.5


def aggregate_before_joins(plan: Node) -> Node:
    estimate, safety = Estimator(), Safety(plan)
    return bottom_up(plan, lambda node: _rewrite(node, estimate, safety))


def _computed(project: Project) -> dict[ColumnRef, Expr]:
    pairs = zip(project.outputs, project.expressions, strict=True)
    return {output: expression for output, expression in pairs if output != expression}


def _rewrite(node: Node, estimate: Estimator, safety: Safety) -> Node:
    if type(node) is not Aggregate or not all(map(can_split, node.calls)):
        return node
    project = node.child if type(node.child) is Project else None
    join = project.child if project else node.child
    if type(join) is not Join or join.merge or join.kind not in ("inner", "left", "right"):
        return node
    computed = _computed(project) if project else {}
    if not computed.keys().isdisjoint(node.keys):
        return node
    pairs = equal_columns(join.condition, ids_of(join.left.columns))
    if not pairs or len(pairs) < len(conjuncts(join.condition)):
        return node
    for place, side in enumerate(join.children):
        own = ids_of(side.columns)
        is_padded = join.kind in (PADS_LEFT, PADS_RIGHT)[place]
        if computed:
            # They would be computed for rows without a match, and not for padded ones.
            expressions = list(computed.values())
            if is_padded or not column_ids(*expressions) <= own:
                continue
            if not all(map(safety.is_safe, expressions)):
                continue
            own |= ids_of(list(computed))
        # A padded row counts as a row, but has no partial count.
        if any(
            not (c.arguments[0].id in own if c.arguments else not is_padded) for c in node.calls
        ):
            continue
        keys = unique([*(pair[place] for pair in pairs), *(k for k in node.keys if k.id in own)])
        rows, groups = estimate(side).rows, estimate(side).distinct(keys)
        if (
            groups * _LEAST_ROWS_PER_GROUP > rows
            or estimate(join).rows < rows * _LEAST_SHARE_JOINED
        ):
            continue
        halves = [split(call) for call in node.calls]
        source = extended(side, list(computed), list(computed.values())) if computed else side
        grouped = Aggregate(source, keys, tuple(half.lower for half in halves))
        join = replace(join, right=grouped) if place else replace(join, left=grouped)
        join = build_smaller(join, estimate(join.left).rows, estimate(join.right).rows)
        combined = Aggregate(join, node.keys, tuple(half.upper for half in halves))
        return Project(combined, node.columns, (*node.keys, *(half.result for half in halves)))
    return node

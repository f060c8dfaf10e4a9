"""Aggregates a join's input by its keys first, where that leaves the join far fewer rows.

This is the eager aggregation of Yan and Larson (1995).
"""

from dataclasses import replace

from vecdb.plan.building import equal_columns, unique
from vecdb.plan.estimates import Estimator
from vecdb.plan.expressions import conjuncts
from vecdb.plan.nodes import Aggregate, Join, Node, Project
from vecdb.plan.partial_aggregates import can_split, split
from vecdb.plan.properties import PADS_LEFT, PADS_RIGHT
from vecdb.plan.rules.order_joins import build_smaller
from vecdb.plan.traversal import bottom_up, ids_of

_LEAST_ROWS_PER_GROUP = 4
# A join that drops more than this does better to come first, and filter the scan as it runs.
_LEAST_SHARE_JOINED = 0.5


def aggregate_before_joins(plan: Node) -> Node:
    estimate = Estimator()
    return bottom_up(plan, lambda node: _rewrite(node, estimate))


def _rewrite(node: Node, estimate: Estimator) -> Node:
    if type(node) is not Aggregate or not all(map(can_split, node.calls)):
        return node
    join = node.child
    if type(join) is not Join or join.merge or join.kind not in ("inner", "left", "right"):
        return node
    pairs = equal_columns(join.condition, ids_of(join.left.columns))
    if not pairs or len(pairs) < len(conjuncts(join.condition)):
        return node
    for place, side in enumerate(join.children):
        own = ids_of(side.columns)
        is_padded = join.kind in (PADS_LEFT, PADS_RIGHT)[place]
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
        grouped = Aggregate(side, keys, tuple(half.lower for half in halves))
        join = replace(join, right=grouped) if place else replace(join, left=grouped)
        join = build_smaller(join, estimate(join.left).rows, estimate(join.right).rows)
        combined = Aggregate(join, node.keys, tuple(half.upper for half in halves))
        return Project(combined, node.columns, (*node.keys, *(half.result for half in halves)))
    return node

"""Drops unused columns and aggregates, and the joins that only supplied them.

    SELECT origin FROM (SELECT origin, avg(delay) FROM flights GROUP BY origin)

Here the average is dropped, and the scan reads only `origin`.
"""

from collections.abc import Sequence

from vecdb.plan.building import projected
from vecdb.plan.calls import Columns
from vecdb.plan.expressions import ids_of, unique
from vecdb.plan.nodes import (
    Node,
    Shared,
)
from vecdb.plan.traversal import bottom_up, shared_uses


def prune_columns(plan: Node) -> Node:
    pruner = _Pruner()
    pruned = pruner.exactly(plan, plan.columns)
    return pruner.narrow_shared(pruned) if pruner.shared_needs else pruned


class _Pruner:
    def __init__(self) -> None:
        # For each shared plan, the positions of the columns that any of its readers needs.
        self.shared_needs: dict[int, set[int]] = {}

    def at_least(self, node: Node, needed: set[int]) -> Node:
        return node.pruned(needed, self)

    def only(self, node: Node, needed: set[int]) -> Node:
        node = node.pruned(needed, self)
        return projected(node, unique([column for column in node.columns if column.id in needed]))

    def exactly(self, node: Node, columns: Columns) -> Node:
        return projected(node.pruned(ids_of(columns), self), columns)

    def need_shared(self, key: int, places: Sequence[int]) -> None:
        self.shared_needs.setdefault(key, set()).update(places)

    def narrow_shared(self, plan: Node) -> Node:
        uses = shared_uses(plan)
        narrowed: dict[int, tuple[Node, list[int]]] = {}
        for key, use in reversed(uses.items()):
            places = sorted(self.shared_needs.get(key, ()))
            columns = use.plan.columns
            narrowed[key] = self.exactly(use.plan, tuple(columns[p] for p in places)), places

        def link(node: Node) -> Node:
            if type(node) is not Shared:
                return node
            inner, places = narrowed[node.key]
            return Shared(node.key, inner, tuple(node.columns[place] for place in places))

        for key in uses:
            narrowed[key] = bottom_up(narrowed[key][0], link), narrowed[key][1]
        return bottom_up(plan, link)

"""Makes the side of a join that is the same in every round its build side, to be indexed once.

    WITH RECURSIVE r AS (SELECT 1 AS node UNION SELECT target FROM r JOIN edges ON source = node)

Here `edges` is built and `r` probes it, although `r` is the smaller. The rule also notes which
recursions are read to their end, so that all threads can read their rows.
"""

from dataclasses import replace

from vecdb.plan.building import key_sides, leftward, projected, swapped
from vecdb.plan.expressions import conjuncts, ids_of
from vecdb.plan.functions import can_fail
from vecdb.plan.nodes import (
    Aggregate,
    AsOfJoin,
    Filter,
    Join,
    Limit,
    Node,
    Project,
    Recursion,
    Shared,
    Sort,
    TopN,
    Window,
)
from vecdb.plan.nodes.joins import GIVES_UNPAIRED_RIGHT, SWAPPED
from vecdb.plan.nodes.recursion import FreeTables
from vecdb.plan.traversal import bottom_up, each_tree, map_children


def arrange_recursions(plan: Node) -> Node:
    tables = FreeTables()

    def build_fixed_side(node: Node) -> Node:
        if type(node) is not Join or node.merge or node.kind not in SWAPPED:
            return node
        left, right = ({table.key for table in tables(side)} for side in node.children)
        if left < right and SWAPPED[node.kind] not in GIVES_UNPAIRED_RIGHT:
            return projected(swapped(node), node.columns)
        return node

    def probe_with_rounds(node: Node) -> Node:
        """Turns `fixed IN (FROM r)` into a plain join, as UNION drops the duplicates of that."""
        if isinstance(node, Filter | Project) and node.is_repeatable():
            return map_children(node, probe_with_rounds)
        if type(node) is Join and not node.merge and (join := leftward(node)).kind == "semi":
            has_key = any(
                key_sides(t, ids_of(join.left.columns)) for t in conjuncts(join.condition)
            )
            is_keyed = has_key and not can_fail(join.condition) and join.is_repeatable()
            if is_keyed and tables(join.right) and not tables(join.left):
                return projected(Join("inner", join.right, join.left, join.condition), node.columns)
        return node

    def arrange(node: Node) -> Node:
        if type(node) is Recursion and node.distinct:
            return replace(node, step=probe_with_rounds(node.step))
        return build_fixed_side(node)

    plan = each_tree(plan, lambda tree: bottom_up(tree, arrange))
    return _Noter().visit(plan, is_read_whole=False)


class _Noter:
    def __init__(self) -> None:
        self._shared: dict[int, Node] = {}

    def visit(self, node: Node, is_read_whole: bool) -> Node:
        inputs = [is_read_whole] * len(node.children)
        match node:
            case Shared():
                if node.key not in self._shared:
                    self._shared[node.key] = self.visit(node.plan, True)
                return Shared(node.key, self._shared[node.key], node.columns)
            case Recursion():
                node, inputs = replace(node, is_read_whole=is_read_whole), [True, True]
            case Limit() if node.limit is not None:
                inputs = [False]
            case Aggregate() | Sort() | TopN() | Window():
                inputs = [True]
            case Join() | AsOfJoin():
                inputs[1] = True
        return node.with_children(list(map(self.visit, node.children, inputs)))

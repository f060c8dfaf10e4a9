"""Drops the columns and aggregates that nobody uses, and the joins that only supplied them."""

from dataclasses import replace

from vecdb.plan.building import equal_columns, projected, unique
from vecdb.plan.expressions import ColumnRef, column_ids
from vecdb.plan.nodes import (
    Aggregate,
    Columns,
    Filter,
    Join,
    Limit,
    Node,
    Project,
    Scan,
    Shared,
    Sort,
    TopN,
    UnionAll,
    Values,
    Window,
)
from vecdb.plan.properties import is_unique
from vecdb.plan.traversal import (
    bottom_up,
    ids_of,
    named_columns,
    walk_plan,
    with_children,
)


def prune_columns(plan: Node) -> Node:
    pruner = _Pruner()
    pruned = pruner.exactly(plan, plan.columns)
    return pruner.narrow_shared(pruned) if pruner.shared_needs else pruned


class _Pruner:
    def __init__(self) -> None:
        # The places of the columns that any use of a shared plan needs.
        self.shared_needs: dict[int, set[int]] = {}

    def exactly(self, node: Node, columns: Columns) -> Node:
        return projected(self._prune(node, ids_of(columns)), columns)

    def narrow_shared(self, plan: Node) -> Node:
        uses: dict[int, Shared] = {}
        _find_shared(plan, uses)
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

    def _prune(self, node: Node, needed: set[int]) -> Node:
        """A node that has at least the needed ones among its columns."""
        match node:
            case Project():
                return self._project(node, needed)
            case Filter():
                child = self._prune(node.child, needed | column_ids(node.predicate))
                return with_children(node, [child])
            case Aggregate():
                calls = tuple([call for call in node.calls if call.output.id in needed])
                if not calls and not node.keys:
                    return Values(((),), ())
                if len(calls) < len(node.calls):
                    node = Aggregate(node.child, node.keys, calls)
                return with_children(node, [self._prune(node.child, ids_of(named_columns(node)))])
            case Scan():
                places = _places(node.columns, needed)
                if len(places) == len(node.columns):
                    return node
                indexes = tuple([node.indexes[place] for place in places])
                return Scan(node.source, indexes, tuple([node.columns[p] for p in places]))
            case Sort() | TopN() | Limit():
                return self._holding(node, needed)
            case Window():
                kept = tuple(call for call in node.calls if call.function.output.id in needed)
                if not kept:
                    return self._prune(node.child, needed)
                return self._holding(replace(node, calls=kept), needed)
            case Join():
                return self._join(node, needed)
            case UnionAll():
                places = _places(node.columns, needed)
                inputs = [self.exactly(part, _pick(part.columns, places)) for part in node.inputs]
                return UnionAll(tuple(inputs), _pick(node.columns, places))
            case Values():
                places = _places(node.columns, needed)
                rows = tuple(tuple([row[place] for place in places]) for row in node.rows)
                return Values(rows, _pick(node.columns, places))
            case Shared():
                self.shared_needs.setdefault(node.key, set()).update(_places(node.columns, needed))
        return node

    def _project(self, node: Project, needed: set[int]) -> Node:
        places = _places(node.outputs, needed)
        outputs, expressions = node.outputs, node.expressions
        if len(places) < len(outputs):
            outputs = _pick(outputs, places)
            expressions = tuple([expressions[place] for place in places])
        child = self._prune(node.child, column_ids(*expressions))
        return child if outputs == expressions else Project(child, outputs, expressions)

    def _holding(self, node: Sort | TopN | Limit | Window, needed: set[int]) -> Node:
        """These operators store every column of their input, so it gets no spare ones."""
        needed = needed | ids_of(named_columns(node))
        child = self._prune(node.child, needed)
        columns = unique([column for column in child.columns if column.id in needed])
        return with_children(node, [projected(child, columns)])

    def _join(self, node: Join, needed: set[int]) -> Node:
        if node.mark is not None and node.mark.id not in needed:
            return self._prune(node.left, needed)
        if node.kind == "left" and needed.isdisjoint(ids_of(node.right.columns)):
            keys = equal_columns(node.condition, ids_of(node.left.columns))
            if is_unique(node.right, {right.id for _, right in keys}):
                return self._prune(node.left, needed)
        needed = needed | column_ids(node.condition)
        return with_children(node, [self._prune(child, needed) for child in node.children])


def _places(columns: Columns, needed: set[int]) -> list[int]:
    return [place for place, column in enumerate(columns) if column.id in needed]


def _pick(columns: Columns, places: list[int]) -> tuple[ColumnRef, ...]:
    return tuple([columns[place] for place in places])


def _find_shared(plan: Node, uses: dict[int, Shared]) -> None:
    """Adds one use of each shared plan, after those of the shared plans that it reads."""
    for node in walk_plan(plan):
        if type(node) is Shared and node.key not in uses:
            _find_shared(node.plan, uses)
            uses[node.key] = node

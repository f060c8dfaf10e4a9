"""Removes the Projects that only pass on or rename columns, and merges stacked ones.

    SELECT b AS c FROM (SELECT a + 1 AS b FROM t)   ->   SELECT a + 1 AS c FROM t

It also computes equal expressions and equal aggregates once. `prune_columns` puts Projects back
where they pay.
"""

from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import ColumnRef, Expr, column_ids, substitute, unique
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import Aggregate, Node, Project, UnionAll
from vecdb.plan.traversal import map_children, map_expressions, rename_node


def merge_projects(plan: Node) -> Node:
    return _Merger().exactly(plan)


class _Merger:
    def __init__(self) -> None:
        # For each column that is gone, the one that holds its values.
        self._aliases: dict[int, ColumnRef] = {}

    def exactly(self, node: Node) -> Node:
        """Merges, but keeps the node's exact columns, for a parent that reads them by position."""
        outputs = node.columns
        merged = self._visit(node)
        if merged.columns == outputs:
            return merged
        sources = tuple([self._aliases.get(output.id, output) for output in outputs])
        return _stack(Project(merged, outputs, sources))

    def _visit(self, node: Node) -> Node:
        if type(node) is UnionAll:
            return node.with_children([self.exactly(part) for part in node.inputs])
        if not node.children:
            return node
        node = map_children(node, self._visit)
        aliases = self._aliases
        if aliases:
            node = map_expressions(node, lambda expression: substitute(expression, aliases))
            if any(column.id in aliases for column in node.named_columns()):
                node = rename_node(node, aliases)
        if type(node) is Project:
            return self._project(node)
        return self._aggregate(node) if type(node) is Aggregate else node

    def _project(self, node: Project) -> Node:
        outputs: dict[Expr, ColumnRef] = {}
        volatile: list[tuple[Expr, ColumnRef]] = []
        computes = False
        for output, expression in zip(node.outputs, node.expressions, strict=True):
            if type(expression) is ColumnRef:
                kept = outputs[expression] = expression
            elif is_volatile(expression):
                volatile.append((expression, output))
                kept, computes = output, True
            else:
                kept, computes = outputs.setdefault(expression, output), True
            if kept.id != output.id:
                self._aliases[output.id] = kept
        if not computes:
            return node.child
        expressions, columns = zip(*outputs.items(), *volatile, strict=True)
        return _stack(Project(node.child, columns, expressions))

    def _aggregate(self, node: Aggregate) -> Node:
        calls: dict[object, AggregateCall] = {}
        for call in node.calls:
            identity = call.name, call.arguments, call.distinct, call.parameters, call.order
            first = calls.setdefault((identity, call.output.type), call)
            if first.output != call.output:
                self._aliases[call.output.id] = first.output
        keys = unique(node.keys)
        if len(calls) == len(node.calls) and len(keys) == len(node.keys):
            return node
        return Aggregate(node.child, keys, tuple(calls.values()))


def _stack(upper: Project) -> Project:
    """One Project for two, if the upper computes nothing from what the lower computes."""
    lower = upper.child
    if type(lower) is not Project:
        return upper
    pairs = zip(lower.outputs, lower.expressions, strict=True)
    made = {output.id: expression for output, expression in pairs if output != expression}
    passed = [e.id for e in upper.expressions if type(e) is ColumnRef and e.id in made]
    computed = [e for e in upper.expressions if type(e) is not ColumnRef]
    if len(set(passed)) < len(passed) or not column_ids(*computed).isdisjoint(made):
        return upper
    expressions = [made.get(e.id, e) if type(e) is ColumnRef else e for e in upper.expressions]
    return Project(lower.child, upper.outputs, tuple(expressions))

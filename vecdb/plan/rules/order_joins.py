"""Orders each tree of inner, semi, anti, left and mark joins by cost, and picks build sides.

    SELECT * FROM orders o, customers c, nations n
    WHERE o.customer = c.id AND c.nation = n.id AND n.name = 'PERU'

    Join                  the smaller input goes on the right, which is the build side
      orders
      Join
        customers
        nations, filtered

Conjuncts that can fail take no part in the search. They come afterwards, in their own order, and an
equality among them becomes a key where nothing else connects its two sides.
"""

from dataclasses import dataclass, field, replace

from vecdb.plan.analysis.estimates import Estimator
from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import filtered, leftward, projected, swapped
from vecdb.plan.expressions import Compare, Expr, conjunction, conjuncts
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import Filter, Join, Node, Project, Scan, UnionAll, Values
from vecdb.plan.nodes.joins import SWAPPED
from vecdb.plan.rules.joins.graph import JoinGraph, JoinInput, bits, is_key
from vecdb.plan.rules.joins.search import JoinSearch, Tree
from vecdb.plan.traversal import map_children

_MOVABLE = frozenset({"inner", "semi", "anti", "left", "mark"})
# A join that emits build rows by whether they matched has to flag them and read them again.
_RIGHT_KIND_PENALTY = 1.5


@dataclass
class _Region:
    relations: list[JoinInput] = field(default_factory=list)
    terms: list[Expr] = field(default_factory=list)
    guarded: list[Expr] = field(default_factory=list)


def order_joins(plan: Node) -> Node:
    return _Orderer(plan).exactly(plan)


class _Orderer:
    def __init__(self, plan: Node) -> None:
        self._safety = Safety(plan)
        self._estimate = Estimator()

    def exactly(self, node: Node) -> Node:
        return projected(self._visit(node), node.columns)

    def _visit(self, node: Node) -> Node:
        if type(node) is UnionAll:
            return node.with_children([self.exactly(part) for part in node.inputs])
        if type(node) is Join and not node.merge and (rows := _scan_and_one_row(node)):
            # There is nothing to search, and estimates would cost more than such a look-up.
            return build_smaller(node, *rows)
        if self._is_movable(node.child if type(node) is Filter else node):
            return self._order(node)
        node = map_children(node, self._visit)
        if type(node) is Join and not node.merge:
            return build_smaller(node, *(self._estimate(side).rows for side in node.children))
        return node

    def _is_movable(self, node: Node) -> bool:
        if type(node) is not Join or node.merge or leftward(node).kind not in _MOVABLE:
            return False
        return self._safety.is_safe(node.condition)

    def _collect(self, node: Node, region: _Region) -> None:
        if type(node) is Join and self._is_movable(node):
            join = leftward(node)
            self._collect_input(join.left, region)
            if join.kind == "inner":
                self._collect_input(join.right, region)
                region.terms += conjuncts(join.condition)
            else:
                region.relations.append(self._relation(join.right, join))
        elif type(node) is Filter and self._is_movable(node.child):
            self._collect(node.child, region)
            waiting = False
            for term in conjuncts(node.predicate):
                waiting = waiting or not self._safety.is_safe(term)
                (region.guarded if waiting else region.terms).append(term)
        else:
            region.relations.append(self._relation(node))

    def _collect_input(self, node: Node, region: _Region) -> None:
        if type(node) is Filter and is_volatile(node.predicate):
            region.relations.append(self._relation(node))
        else:
            self._collect(node, region)

    def _relation(self, node: Node, join: Join | None = None) -> JoinInput:
        node = self._visit(node)
        return JoinInput(node, self._estimate(node), join)

    def _order(self, node: Node) -> Node:
        region = _Region()
        self._collect(node, region)
        graph = JoinGraph(region.relations, region.terms)
        search = JoinSearch(graph)
        parts = search.connected_parts()
        waiting: list[Expr] = []
        for term in region.guarded:
            predicate = graph.predicate(term)
            touched = [part for part in parts if part.mask & predicate.mask]
            if predicate.sides and len(touched) > 1 and not is_volatile(term):
                for guard in waiting:
                    parts = _apply(guard, parts, graph, search)
                parts, waiting = _apply(term, parts, graph, search), []
            else:
                waiting.append(term)
        (tree,) = search.greedy(parts, cross=True)
        result = _build(replace(tree, filters=(*tree.filters, *waiting)), graph)
        self._estimate(result).rows = tree.rows
        return result


def _scan_and_one_row(join: Join) -> tuple[int, int] | None:
    """The rows of both inputs, if one is a plain scan and the other is a row of constants."""
    left, right = join.left, join.right
    if type(left) is Scan and _is_one_row(right):
        return left.source.rows, 1
    return (1, right.source.rows) if type(right) is Scan and _is_one_row(left) else None


def _is_one_row(node: Node) -> bool:
    while type(node) is Project:
        node = node.child
    return type(node) is Values and len(node.rows) == 1


def _apply(term: Expr, parts: list[Tree], graph: JoinGraph, search: JoinSearch) -> list[Tree]:
    """Joins the parts that a guarded conjunct needs, and tests it there."""
    predicate = graph.predicate(term)
    needed = predicate.mask or 1
    # A dependent relation only needs relations that were collected before it.
    for index in reversed(range(len(graph.relations))):
        if needed >> index & 1:
            needed |= graph.relations[index].needs
    touched = [part for part in parts if part.mask & needed]
    (tree,) = search.greedy(touched, cross=True)
    sides = [part.mask for part in tree.inputs or ()] if len(touched) > 1 else []
    if sides and sides[1] & ~graph.dependents and is_key(predicate, *sides):
        tree = replace(tree, key=term)
    else:
        tree = replace(tree, filters=(*tree.filters, term))
    tree.rows = max(tree.rows * predicate.selectivity, 1.0)
    return search.greedy([*(part for part in parts if not part.mask & needed), tree], cross=False)


def _build(tree: Tree, graph: JoinGraph) -> Node:
    if tree.inputs is None:
        (index,) = bits(tree.mask)
        return filtered(graph.relations[index].node, [*_own_terms(tree, graph), *tree.filters])
    left, right = tree.inputs
    terms = [predicate.expression for predicate in graph.completed_by(left.mask, right.mask)]
    if right.mask & ~graph.dependents:
        keys: list[Expr] = [
            Compare("eq", columns.first_in(left.mask)[2], columns.first_in(right.mask)[2])
            for columns in graph.classes
            if columns.mask & left.mask and columns.mask & right.mask
        ]
        keys += [tree.key] if tree.key else []
        join = Join("inner", _build(left, graph), _build(right, graph), conjunction(keys + terms))
        terms = []
    else:
        relation = graph.relations[right.mask.bit_length() - 1]
        assert relation.join is not None
        join = replace(relation.join, left=_build(left, graph), right=relation.node)
    return filtered(build_smaller(join, left.rows, right.rows), [*terms, *tree.filters])


def _own_terms(leaf: Tree, graph: JoinGraph) -> list[Expr]:
    """The conjuncts that need no other relation. The first relation takes those that need none."""
    terms = [p.expression for p in graph.predicates if (p.mask or 1) == leaf.mask]
    for columns in graph.classes:
        own = [column for _, mask, column in columns.members if mask == leaf.mask]
        terms += [Compare("eq", own[0], other) for other in own[1:]]
    return terms


def build_smaller(join: Join, left_rows: float, right_rows: float) -> Join:
    if join.kind not in SWAPPED:
        return join
    if join.kind in ("left", "semi", "anti"):
        left_rows *= _RIGHT_KIND_PENALTY
    return swapped(join) if left_rows < right_rows else join

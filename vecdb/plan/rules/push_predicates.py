"""Predicate pushdown: moves each conjunct of a filter or a join as far down as it can go.

    SELECT * FROM a LEFT JOIN b ON a.k = b.k WHERE a.x = 1 AND b.y > 0

Both conjuncts reach their scans. The join also becomes an inner join, since `b.y > 0` would drop
its NULL-padded rows.

A conjunct that can fail keeps its place behind the conjuncts written before it, and stays above any
join that drops rows. Above an inner join it waits in a Filter for `order_joins`.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import filtered, key_sides, projected, with_column
from vecdb.plan.calls import Columns
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    Coalesce,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    column_ids,
    conjunction,
    conjuncts,
    ids_of,
    only_if,
    substitute,
    walk,
)
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import (
    Aggregate,
    AsOfJoin,
    Filter,
    Join,
    JoinKind,
    Node,
    Project,
    Scan,
    Sort,
    UnionAll,
    Unnest,
    Values,
    Window,
)
from vecdb.plan.nodes.joins import (
    DROPS_UNMATCHED_LEFT,
    DROPS_UNMATCHED_RIGHT,
    PADS_LEFT,
    PADS_RIGHT,
)
from vecdb.plan.nulls import null_rejected
from vecdb.plan.rules.simplify_expressions import simplify
from vecdb.primitives.types import BOOLEAN

# A predicate that moves below a Project inlines the expressions that it uses, so a chain of
# Projects could double its size at each step.
_MAX_COPIED_NODES = 32
_NOTHING: Set[int] = frozenset()


@dataclass
class _Term:
    expression: Expr
    ids: set[int]
    is_safe: bool

    @cached_property
    def rejected(self) -> set[int]:
        """The columns whose NULLs the term rejects. Cached, since each join below asks."""
        return null_rejected(self.expression)


def push_predicates(plan: Node) -> Node:
    return _Pusher(Safety(plan)).push(plan, [], _NOTHING)


class _Pusher:
    def __init__(self, safety: Safety) -> None:
        self._safety = safety

    def push(self, node: Node, terms: list[_Term], rejected: Set[int]) -> Node:
        """Returns the node filtered by `terms`.

        `rejected` lists the columns whose NULLs a predicate further up will drop.
        """
        match node:
            case Filter():
                if not terms and type(node.child) is Scan:
                    return node
                return self.push(node.child, self._terms(node.predicate) + terms, rejected)
            case Join():
                return self._join(node, terms, rejected)
            case AsOfJoin():
                return self._as_of_join(node, terms)
            case _ if not terms and not rejected:
                children = [self.push(child, terms, rejected) for child in node.children]
                return node.with_children(children)
            case Project():
                return self._project(node, terms, rejected)
            case UnionAll():
                below, above = _split(terms, lambda _: True)
                inputs = [self._union_input(part, node.columns, below) for part in node.inputs]
                return _filter(node.with_children(inputs), above)
            case Sort():
                below, above = _split(terms, lambda _: True)
            case Unnest(keeps_empty=keeps_all):
                made = ids_of(node.defined_columns())
                below, above = _split(
                    terms, lambda term: (keeps_all or term.is_safe) and term.ids.isdisjoint(made)
                )
            case Aggregate(keys=keys) | Window(partition=keys) if keys:
                # 0.0 and -0.0 are one key, which a predicate might tell apart.
                whole = {key.id for key in keys if not key.type.is_float}
                below, above = _split(terms, lambda term: term.ids <= whole)
            case _:
                below, above = [], terms
        children = [self.push(child, below, _NOTHING) for child in node.children]
        return _filter(node.with_children(children), above)

    def _terms(self, predicate: Expr) -> list[_Term]:
        is_safe = self._safety.is_safe
        return [_Term(term, column_ids(term), is_safe(term)) for term in conjuncts(predicate)]

    def _project(self, node: Project, terms: list[_Term], rejected: Set[int]) -> Node:
        pairs = zip(node.outputs, node.expressions, strict=True)
        made = {output.id: expression for output, expression in pairs if output != expression}

        def can_pass(term: _Term) -> bool:
            used = [made[id] for id in term.ids if id in made]
            if all(type(expression) is ColumnRef for expression in used):
                return True
            return _is_small(term.expression, made) and all(map(self._safety.is_safe, used))

        below, above = _split(terms, can_pass)
        moved = [part for term in below for part in self._substituted(term, made)]
        return _filter(node.with_children([self.push(node.child, moved, rejected)]), above)

    def _union_input(self, node: Node, columns: Columns, terms: list[_Term]) -> Node:
        own: dict[int, Expr] = {a.id: b for a, b in zip(columns, node.columns, strict=True)}
        moved = [part for term in terms for part in self._substituted(term, own)]
        return self.push(node, moved, _NOTHING)

    def _substituted(self, term: _Term, replacements: dict[int, Expr]) -> list[_Term]:
        if term.ids.isdisjoint(replacements):
            return [term]
        return self._terms(simplify(substitute(term.expression, replacements)))

    def _join(self, node: Join, terms: list[_Term], rejected: Set[int]) -> Node:
        kind, left, right = node.kind, node.left, node.right
        left_ids, right_ids = ids_of(left.columns), ids_of(right.columns)
        rejected = set(rejected).union(*[term.rejected for term in terms])
        kind = _without_rejected_padding(kind, rejected & left_ids, rejected & right_ids)
        own = self._terms(node.condition)
        if kind == "inner" and not node.merge:
            terms, own = own + terms, []

        # Predicates from above go to an input whose rows come out as they went in.
        to_left: list[_Term] = []
        to_right: list[_Term] = []
        if kind not in PADS_LEFT and kind not in ("right_semi", "right_anti"):
            keeps_all = kind in ("left", "mark", "single")
            to_left, terms = _split(terms, lambda t: (keeps_all or t.is_safe) and t.ids <= left_ids)
        if kind in ("inner", "right", "right_semi", "right_anti"):
            to_right, terms = _split(terms, lambda term: term.is_safe and term.ids <= right_ids)
        if kind == "inner" and not node.merge:
            own, terms = _inner_condition(terms, left_ids)

        # The join's own conjuncts go to an input whose unmatched rows don't come out.
        matched = set().union(*[term.rejected for term in own])
        left_rejected, right_rejected = rejected & left_ids, rejected & right_ids
        if kind in DROPS_UNMATCHED_LEFT:
            moved, own = _split(own, lambda term: term.is_safe and term.ids <= left_ids)
            to_left += moved
            left_rejected |= matched & left_ids
        if kind in DROPS_UNMATCHED_RIGHT:
            moved, own = _split(own, lambda term: term.is_safe and term.ids <= right_ids)
            to_right += moved
            right_rejected |= matched & right_ids
        left = self.push(left, to_left, _NOTHING if kind in PADS_LEFT else left_rejected)
        right = self.push(right, to_right, _NOTHING if kind == "single" else right_rejected)
        condition = node.condition if node.merge else _condition(own, left_ids)
        return _filter(Join(kind, left, right, condition, node.mark, node.merge), terms)

    def _as_of_join(self, node: AsOfJoin, terms: list[_Term]) -> Node:
        """In the right input, a predicate from above would change which row is nearest."""
        left_ids, right_ids = ids_of(node.left.columns), ids_of(node.right.columns)
        above: list[_Term] = []
        if node.kind not in PADS_LEFT:
            above, terms = _split(terms, lambda term: term.is_safe and term.ids <= left_ids)
        own = self._terms(node.condition)
        of_right, own = _split(own, lambda term: term.is_safe and term.ids <= right_ids)
        of_left, own = _split(own, lambda term: term.is_safe and term.ids <= left_ids)
        left, right = node.left, node.right
        limit, edge = node.inequality.left, node.inequality.right
        if node.kind not in DROPS_UNMATCHED_LEFT:
            (left, limit), of_left = _null_unless(of_left, left, limit), []
        if node.kind in PADS_LEFT:
            (right, edge), of_right = _null_unless(of_right, right, edge), []
        join = AsOfJoin(
            node.kind,
            self.push(left, of_left + above, _NOTHING),
            self.push(right, of_right, _NOTHING),
            conjunction(term.expression for term in own),
            Compare(node.inequality.operator, limit, edge),
        )
        return _filter(projected(join, node.columns), terms)


def _null_unless(terms: list[_Term], rows: Node, time: Expr) -> tuple[Node, Expr]:
    """An ASOF join would try every candidate of a row that fails the terms, but none of a NULL."""
    if not terms:
        return rows, time
    return with_column(rows, only_if(conjunction(term.expression for term in terms), time), "time")


def _without_rejected_padding(kind: JoinKind, left: Set[int], right: Set[int]) -> JoinKind:
    if kind not in ("left", "right", "full"):
        return kind
    pads_left, pads_right = kind in PADS_LEFT and not left, kind in PADS_RIGHT and not right
    if pads_left:
        return "full" if pads_right else "right"
    return "left" if pads_right else "inner"


def _split(terms: list[_Term], passes: Callable[[_Term], bool]) -> tuple[list[_Term], list[_Term]]:
    """Splits terms into those that move down and those that stay.

    A term that can fail never moves past an earlier one that stays.
    """
    moving: list[_Term] = []
    staying: list[_Term] = []
    for term in terms:
        is_free = term.is_safe or not (staying or is_volatile(term.expression))
        (moving if is_free and passes(term) else staying).append(term)
    return moving, staying


def _inner_condition(terms: list[_Term], left_ids: set[int]) -> tuple[list[_Term], list[_Term]]:
    """Splits an inner join's terms into its condition and a Filter above it.

    An equality that can fail goes above, where `order_joins` may yet make it a key. Later terms
    that are no keys stay behind it, or they would become its guards.
    """
    own: list[_Term] = []
    above: list[_Term] = []
    key_waits = False
    for term in terms:
        is_key = key_sides(term.expression, left_ids) is not None
        (own if term.is_safe and (is_key or not key_waits) else above).append(term)
        key_waits |= is_key and not term.is_safe
    return own, above


def _is_small(predicate: Expr, made: dict[int, Expr]) -> bool:
    copies = (made[p.id] for p in walk(predicate) if type(p) is ColumnRef and p.id in made)
    nodes = (part for copy in copies if type(copy) is not ColumnRef for part in walk(copy))
    return next(islice(nodes, _MAX_COPIED_NODES, None), None) is None


def _filter(node: Node, terms: list[_Term]) -> Node:
    kept: list[Expr] = []
    seen: set[Expr] = set()
    for term in terms:
        expression = term.expression
        if type(expression) is Constant and expression != TRUE:
            return Values((), node.columns)
        if not term.is_safe or expression not in seen:
            kept.append(expression)
            seen.add(expression)
    return filtered(node, kept)


def _condition(terms: list[_Term], left_ids: set[int]) -> Expr:
    """The engine evaluates keys first, so a guarded equality that can fail must not be one."""
    return conjunction(
        Coalesce((term.expression, FALSE), BOOLEAN)
        if place and not term.is_safe and key_sides(term.expression, left_ids)
        else term.expression
        for place, term in enumerate(terms)
    )

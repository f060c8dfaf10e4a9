"""Decorrelates a plan, so that it answers for all values of its outer columns at once.

    SELECT (SELECT max(x) FROM s WHERE s.k < t.k) FROM t

    ->  SELECT d.k, max(x) FROM s, (SELECT DISTINCT k FROM t) d WHERE s.k < d.k GROUP BY d.k

Here `d` is the domain: the distinct values of the outer columns. The result has an extra column,
called a binding, for each outer column, by which the caller joins it to the outer rows. This is the
pushdown of dependent joins of Neumann and Kemper, "Unnesting Arbitrary Queries" (2015).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from vecdb.plan.building import (
    extended,
    filtered,
    leftward,
    lift_sort,
    numbered,
    with_column,
    zero_for_missing,
)
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_id
from vecdb.plan.expressions import (
    TRUE,
    Coalesce,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    IsNull,
    Not,
    conjunction,
    conjuncts,
    unique,
)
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
    UnionAll,
    WorkingTable,
)
from vecdb.plan.nodes.grouping import COUNTS
from vecdb.plan.rules.subqueries.recursions import step_per_outer_row
from vecdb.plan.traversal import (
    free_columns,
    fresh,
    inline_shared,
    referenced_columns,
    rename_in,
    rename_node,
    rename_plan,
    subqueries_in,
)
from vecdb.primitives.types import BIGINT

Bindings: TypeAlias = dict[int, ColumnRef]
Bound: TypeAlias = tuple[Node, Bindings]

_MAX_BIGINT = (1 << 63) - 1


def same_values(first: ColumnRef, left: Node, second: ColumnRef, right: Node) -> Expr:
    """IS NOT DISTINCT FROM, or `=` if a side is never NULL, since other rules prefer that."""
    is_plain = right.never_null(second) or left.never_null(first)
    return Compare("eq" if is_plain else "same", first, second)


class DependentJoin:
    """`domain` makes a plan of the distinct values of the outer columns. With `may_exceed`, the
    result may also answer for other values, which often makes the domain needless."""

    def __init__(self, outer: Bindings, domain: Callable[[], Bound], may_exceed: bool) -> None:
        self._outer = outer
        self._domain = domain
        self._may_exceed = may_exceed
        # The keys of the recursions whose working tables end with the bindings.
        self._recursions: set[int] = set()

    def push(self, node: Node) -> Bound:
        if not self._depends(node):
            domain, bindings = self._domain()
            return Join("inner", node, domain, TRUE), bindings
        match node:
            case Shared():
                return self.push(inline_shared(node))
            case Join():
                return self._join(leftward(replace(node, merge=False)))
            case AsOfJoin():
                return self._as_of_join(node)
            case Recursion():
                return self._recursion(node)
            case Filter(WorkingTable() as table) if table.key in self._recursions:
                return table, dict(
                    zip(self._outer, table.columns[-len(self._outer) :], strict=True)
                )
            case UnionAll():
                return self._union(node)
            case TopN():
                return self._limit(Limit(Sort(node.child, node.keys), node.limit, node.offset))
            case Limit():
                return self._limit(node)
            case Aggregate(keys=()):
                return self._whole_aggregate(node)
            case Filter() if found := self._bind_by_equalities(node):
                return found
        return self.push_through(node)

    def push_through(self, node: Node) -> Bound:
        """Pushes through a unary node. An Aggregate gives no row for a binding without input."""
        child, bindings = self.push(node.children[0])
        node = rename_node(node, bindings).with_children([child])
        return node.per_key(unique(bindings.values())), bindings

    def _depends(self, node: Node) -> bool:
        return not self._outer.keys().isdisjoint(free_columns(node))

    def _is_correlated(self, expression: Expr) -> bool:
        return not self._outer.keys().isdisjoint(referenced_columns(expression))

    def _bind_by_equalities(self, node: Filter) -> Bound | None:
        """Avoids the domain: under `inner = outer`, the inner side can serve as the binding."""
        if not self._may_exceed or self._depends(node.child):
            return None
        child = node.child
        bindings: Bindings = {}
        terms: list[Expr] = []
        for term in conjuncts(node.predicate):
            found = self._outer_equality(term)
            if found and found[0].id not in bindings:
                outer, inner = found
                child, bindings[outer.id] = with_column(child, inner, outer.name)
                if not node.child.never_null(inner):
                    terms.append(Not(IsNull(bindings[outer.id])))
            else:
                terms.append(term)
        if len(bindings) < len(self._outer):
            return None
        return filtered(child, [rename_in(term, bindings) for term in terms]), bindings

    def _outer_equality(self, term: Expr) -> tuple[ColumnRef, Expr] | None:
        if type(term) is Compare and term.operator == "eq" and not subqueries_in(term):
            for outer, inner in ((term.left, term.right), (term.right, term.left)):
                if (
                    type(outer) is ColumnRef
                    and outer.id in self._outer
                    and outer.type == inner.type
                    and not self._is_correlated(inner)
                ):
                    return outer, inner
        return None

    def _matching(self, left: Bound, right: Bound) -> list[Expr]:
        return [same_values(left[1][id], left[0], right[1][id], right[0]) for id in self._outer]

    def _whole_aggregate(self, node: Aggregate) -> Bound:
        """An Aggregate without keys gives a row even for a binding without input. Counts are 0."""
        outputs = fresh(node.columns)
        pairs = list(zip(node.calls, outputs, strict=True))
        calls = tuple(replace(call, output=output) for call, output in pairs)
        groups = self.push_through(Aggregate(node.child, (), calls))
        domain = self._domain()
        join = Join("left", domain[0], groups[0], conjunction(self._matching(domain, groups)))
        values = [zero_for_missing(out) if call.name in COUNTS else out for call, out in pairs]
        return extended(join, node.columns, values), domain[1]

    def _limit(self, node: Limit) -> Bound:
        window, number = numbered(*lift_sort(node.child))
        rows, bindings = self.push_through(window)
        terms = [Compare("gt", number, Constant(node.offset, BIGINT))]
        if node.limit is not None:
            last = min(node.offset + node.limit, _MAX_BIGINT)
            terms.append(Compare("le", number, Constant(last, BIGINT)))
        return filtered(rows, terms), bindings

    def _union(self, node: UnionAll) -> Bound:
        inputs = []
        for part in node.inputs:
            pushed, own = self.push(part)
            columns: Columns = tuple(own.get(column.id, column) for column in part.columns)
            columns += tuple(own[id] for id in self._outer)
            inputs.append(Project(pushed, fresh(columns), columns))
        added = fresh(list(self._outer.values()))
        bindings = dict(zip(self._outer, added, strict=True))
        return UnionAll(tuple(inputs), node.columns + added), bindings

    def _recursion(self, node: Recursion) -> Bound:
        key, outer = new_id(), tuple(self._outer.values())
        slots = tuple([max(node.slots) + 1 + place for place in range(len(outer))])
        self._recursions.add(key)
        anchor, first = self.push(node.anchor)
        step, later = self.push(step_per_outer_row(node, key, slots, outer))
        added = fresh(outer)
        recursion = Recursion(
            key,
            anchor,
            step,
            (*node.anchor_columns, *(first[id] for id in self._outer)),
            (*node.step_columns, *(later[id] for id in self._outer)),
            node.columns + added,
            node.slots + slots,
            node.distinct and node.distinct + slots,
        )
        return recursion, dict(zip(self._outer, added, strict=True))

    def _as_of_join(self, node: AsOfJoin) -> Bound:
        left, right = self.push(node.left), self.push(node.right)
        terms = self._matching(left, right) + conjuncts(rename_in(node.condition, left[1]))
        join = replace(node, left=left[0], right=right[0], condition=conjunction(terms))
        if node.kind == "full":
            return self._from_either_side(join, left[1], right[1])
        return join, right[1] if node.kind == "right" else left[1]

    def _join(self, node: Join) -> Bound:
        if node.lateral:
            left, bindings = self.push(node.left)
            right, condition = (
                rename_plan(node.right, bindings),
                rename_in(node.condition, bindings),
            )
            return replace(node, left=left, right=right, condition=condition), bindings
        if node.kind == "inner" and self._is_correlated(node.condition):
            return self.push(Filter(replace(node, condition=TRUE), node.condition))
        if node.kind == "inner" and not self._depends(node.left):
            right, bindings = self.push(node.right)
            return replace(node, right=right), bindings
        left, bindings = self.push(node.left)
        terms = conjuncts(rename_in(node.condition, bindings))
        if node.kind != "full" and not self._depends(node.right):
            return replace(node, left=left, condition=conjunction(terms)), bindings
        right, others = self.push(node.right)
        terms = self._matching((left, bindings), (right, others)) + terms
        join = replace(node, left=left, right=right, condition=conjunction(terms))
        if node.kind != "full":
            return join, bindings
        return self._from_either_side(join, bindings, others)

    def _from_either_side(self, join: Node, bindings: Bindings, others: Bindings) -> Bound:
        added = fresh(list(self._outer.values()))
        either = [Coalesce((bindings[id], others[id]), c.type) for id, c in self._outer.items()]
        return extended(join, added, either), dict(zip(self._outer, added, strict=True))

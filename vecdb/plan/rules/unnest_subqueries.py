"""Turns every subquery into joins, from the outermost inwards.

    SELECT * FROM orders o WHERE EXISTS (SELECT 1 FROM items i WHERE i.order_id = o.id)
    ->  SELECT * FROM orders o SEMI JOIN items i ON i.order_id = o.id

The package `subqueries` has the rewrite for each kind of subquery.
"""

from dataclasses import replace

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import another_use, filtered, leftward, lift_sort, projected, share
from vecdb.plan.expressions import (
    TRUE,
    Constant,
    Expr,
    Subquery,
    column_ids,
    conjunction,
    conjuncts,
    ids_of,
    map_operands,
)
from vecdb.plan.nodes import Filter, Join, Node, Project, Shared, Sort, UnionAll
from vecdb.plan.rules.subqueries.joins import SubqueryJoins
from vecdb.plan.traversal import (
    copy_plan,
    free_columns,
    fresh,
    map_children,
    map_expressions,
    referenced_columns,
    rename_in,
    subqueries_in,
    walk_plan,
)


def unnest_subqueries(plan: Node, *, cautious: bool = False) -> Node:
    """With `cautious`, a subquery that can fail never runs before a row has reached it."""
    return _Unnester(Safety(plan), cautious).visit(plan)


class _Unnester:
    def __init__(self, safety: Safety, cautious: bool) -> None:
        self._safety = safety
        self._cautious = cautious
        self._shared: dict[int, Node] = {}
        self._joined_ids: set[int] = set()

    def visit(self, node: Node) -> Node:
        if type(node) is Shared:
            if node.key not in self._shared:
                self._shared[node.key] = self.visit(node.plan)
            plan = self._shared[node.key]
            return node if plan is node.plan else Shared(node.key, plan, node.columns)
        if type(node) is Join and node.lateral:
            return self._lateral(node)
        if type(node) is Filter and (narrowed := self._filter_before_lateral(node)):
            return self.visit(narrowed)
        if not subqueries_in(*node.own_expressions()):
            return map_children(node, self.visit)
        if type(node) is Join and node.kind == "inner":
            return self.visit(Filter(replace(node, condition=TRUE, merge=False), node.condition))
        if type(node) is Filter and type(node.child) is Filter:
            terms = [node.child.predicate, node.predicate]
            return self.visit(filtered(node.child.child, terms))
        columns = node.columns
        node = map_expressions(node, self._with_own_ids)
        if type(node) is Join:
            return projected(self._join(leftward(replace(node, merge=False))), columns)
        assert isinstance(node, Filter | Project)
        # A join may change the order of its rows.
        child, order = lift_sort(node.child)
        child = self.visit(child)
        if isinstance(node, Filter):
            rows = self._filter(child, conjuncts(node.predicate))
            return projected(Sort(rows, order) if order else rows, columns)
        joins = self._joins_to(child)
        values = tuple(map(joins.rewrite, node.expressions))
        return Project(Sort(joins.rows, order) if order else joins.rows, columns, values)

    def _lateral(self, node: Join) -> Node:
        left = self._joins_to(self.visit(node.left))
        right = filtered(node.right, conjuncts(node.condition))
        matching, terms = left.dependent(right) if free_columns(right) else (self.visit(right), [])
        return projected(Join(node.kind, left.rows, matching, conjunction(terms)), node.columns)

    def _filter_before_lateral(self, node: Filter) -> Node | None:
        """Filters a lateral join's left input now: once it is shared, no rule can push into it."""
        join = node.child
        if type(join) is not Join or not join.lateral:
            return None
        left_ids = ids_of(join.left.columns)
        early: list[Expr] = []
        late: list[Expr] = []
        for term in conjuncts(node.predicate):
            is_plain = not subqueries_in(term) and self._safety.is_safe(term)
            (early if is_plain and column_ids(term) <= left_ids else late).append(term)
        return filtered(replace(join, left=filtered(join.left, early)), late) if early else None

    def _joins_to(self, rows: Node) -> SubqueryJoins:
        return SubqueryJoins(rows, self._safety, self.visit, cautious=self._cautious)

    def _with_own_ids(self, expression: Expr) -> Expr:
        """Copies a subquery that occurs twice, as under BETWEEN, so that column ids stay unique."""
        if type(expression) is Subquery:
            ids = {c.id for node in walk_plan(expression.plan) for c in node.defined_columns()}
            if not ids.isdisjoint(self._joined_ids):
                expression = replace(expression, plan=copy_plan(expression.plan))
            self._joined_ids |= ids
        return map_operands(expression, self._with_own_ids)

    def _filter(self, child: Node, terms: list[Expr]) -> Node:
        """Plain conjuncts go first, so that the subqueries are asked about fewer rows."""
        plain: list[Expr] = []
        rest: list[Expr] = []
        for term in terms:
            is_plain = not subqueries_in(term) and (not rest or self._safety.is_safe(term))
            (plain if is_plain else rest).append(term)
        joins = self._joins_to(filtered(child, plain))
        for term in rest:
            joins.keep_where(term)
        return joins.rows

    def _join(self, node: Join) -> Node:
        """Unnests an outer join's condition.

        A subquery that refers to one input is joined to that input. Any other makes the right input
        depend on the left.
        """
        subqueries = subqueries_in(node.condition)
        sides = [ids_of(side.columns) for side in node.children]
        used = [referenced_columns(subquery).keys() for subquery in subqueries]
        is_one_sided = all(ids <= sides[0] or ids <= sides[1] for ids in used)
        if node.kind == "full" and not is_one_sided:
            return self.visit(_as_union(node))
        left = self._joins_to(self.visit(node.left))
        is_safe = all(map(self._safety.is_safe_with_subqueries, subqueries))
        is_correlated = not sides[0].isdisjoint(referenced_columns(node.condition))
        if node.kind != "full" and is_correlated and not (is_one_sided and is_safe):
            matching, terms = left.dependent(Filter(node.right, node.condition))
            return replace(node, left=left.rows, right=matching, condition=conjunction(terms))
        right = self._joins_to(self.visit(node.right))

        def rewrite(part: Expr) -> Expr:
            if type(part) is not Subquery:
                return map_operands(part, rewrite)
            return (right if referenced_columns(part).keys() <= sides[1] else left).rewrite(part)

        condition = rewrite(node.condition)
        return replace(node, left=left.rows, right=right.rows, condition=condition)


def _as_union(full: Join) -> Node:
    """A full join is the left join, and then the right rows that have no match."""
    sides = share(full.left), share(full.right)
    parts: list[Node] = []
    for is_left_join in (True, False):
        (left, renames), (right, right_renames) = map(another_use, sides)
        renames |= right_renames
        condition = rename_in(full.condition, renames)
        values: list[Expr] = [renames[column.id] for column in full.columns]
        if is_left_join:
            join = Join("left", left, right, condition)
        else:
            join = Join("anti", right, left, condition)
            values[: len(full.left.columns)] = [Constant(None, c.type) for c in full.left.columns]
        parts.append(Project(join, fresh(full.columns), tuple(values)))
    return UnionAll(tuple(parts), full.columns)

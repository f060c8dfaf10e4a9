"""Plans the joins that pair rows by an order: ASOF and POSITIONAL."""

from collections.abc import Container

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.scope import Scope
from vecdb.binder.windows import Windows
from vecdb.plan.building import with_column
from vecdb.plan.calls import SortKey
from vecdb.plan.expressions import MIRRORED, Coalesce, Compare, Expr, conjunction, conjuncts, ids_of
from vecdb.plan.nodes import AsOfJoin, Join, Node, Sort
from vecdb.plan.traversal import referenced_columns, subqueries_in
from vecdb.primitives.types import BIGINT


def as_of_join(
    node: syntax.Join, left: Scope, right: Scope, condition: Expr, foreign: Container[int]
) -> Node:
    sides = ids_of(left.plan.columns), ids_of(right.plan.columns)
    terms = [(term, _across(term, *sides)) for term in conjuncts(condition)]
    inequalities = [
        found for _, found in terms if found and found.operator in ("lt", "le", "gt", "ge")
    ]
    if len(inequalities) != 1:
        message = "an ASOF JOIN needs exactly one <, <=, > or >= between its two sides"
        raise invalid(f"{message}, and this has {len(inequalities)}", node.at)
    computed = Precomputed(foreign), Precomputed(foreign)

    def of_columns(term: Compare) -> Compare:
        return Compare(term.operator, computed[0].column(term.left), computed[1].column(term.right))

    others = [
        of_columns(found) if found and subqueries_in(term) else term
        for term, found in terms
        if found is not inequalities[0]
    ]
    if subqueries_in(*others):
        raise unsupported(
            "a subquery in an ASOF JOIN's condition, outside a comparison of its sides", node.at
        )
    inequality = of_columns(inequalities[0])
    plans = []
    for scope, precomputed in zip((left, right), computed, strict=True):
        if precomputed:
            scope.use_all()
        plans.append(precomputed.apply(scope.plan))
    return AsOfJoin(node.kind, plans[0], plans[1], conjunction(others), inequality)


def _across(term: Expr, left_ids: set[int], right_ids: set[int]) -> Compare | None:
    """The term as `left side <op> right side`. Either may also use an outer query's columns."""
    if type(term) is not Compare:
        return None
    uses = [
        [not ids.isdisjoint(referenced_columns(operand)) for ids in (left_ids, right_ids)]
        for operand in (term.left, term.right)
    ]
    if uses == [[False, True], [True, False]]:
        return Compare(MIRRORED[term.operator], term.right, term.left)
    return term if uses == [[True, False], [False, True]] else None


def positional_join(left: Scope, right: Scope) -> Node:
    """A full join on the rows' numbers, in their order."""
    plans, numbers = [], []
    for scope in (left, right):
        scope.use_all()
        windows = Windows()
        numbers.append(windows.row_number((), ()))
        plans.append(windows.apply(scope.plan))
    join = Join("full", plans[0], plans[1], Compare("eq", *numbers))
    plan, position = with_column(join, Coalesce(tuple(numbers), BIGINT), "position")
    return Sort(plan, (SortKey(position),))

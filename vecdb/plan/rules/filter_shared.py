"""Filters a shared plan by the OR of its readers' predicates, which can then reach the scans.

    WITH t AS (SELECT year, sum(x) AS s FROM sales GROUP BY year)
    SELECT * FROM t a, t b WHERE a.year = 2020 AND b.year = 2021

Here `t` gets `year IN (2020, 2021)`, for `push_predicates` to move down. A column is filtered only
if every reader tests it. The readers keep their own predicates.
"""

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import filtered
from vecdb.plan.expressions import Expr, column_ids, conjunction, conjuncts, disjunction, substitute
from vecdb.plan.nodes import Filter, Node, Shared
from vecdb.plan.rules.simplify_expressions import simplify
from vecdb.plan.traversal import bottom_up, each_tree, walk_deep

# One reader's conjuncts for each column of the shared plan, by the column's position.
_Tests = dict[int, list[Expr]]


def filter_shared(plan: Node) -> Node:
    safety = Safety(plan)
    uses: dict[int, list[_Tests]] = {}
    for node in walk_deep(plan):
        for child in node.children:
            if type(child) is Shared:
                tests = _tests(node.predicate, child, safety) if type(node) is Filter else {}
                uses.setdefault(child.key, []).append(tests)
        # The root of a shared plan is nobody's child.
        if type(node) is Shared and type(node.plan) is Shared:
            uses.setdefault(node.plan.key, []).append({})
    wanted = {key: terms for key, tests in uses.items() if (terms := _common(tests))}
    if not wanted:
        return plan
    narrowed: dict[int, Node] = {}

    def narrow(node: Node) -> Node:
        if type(node) is not Shared or node.key not in wanted:
            return node
        if node.key not in narrowed:
            narrowed[node.key] = filtered(node.plan, wanted[node.key])
        return Shared(node.key, narrowed[node.key], node.columns)

    return each_tree(plan, lambda tree: bottom_up(tree, narrow))


def _tests(predicate: Expr, use: Shared, safety: Safety) -> _Tests:
    places = {column.id: place for place, column in enumerate(use.columns)}
    tests: _Tests = {}
    for term in conjuncts(predicate):
        ids = column_ids(term)
        if len(ids) == 1 and safety.is_safe(term):
            (id,) = ids
            inner = substitute(term, {id: use.plan.columns[places[id]]})
            tests.setdefault(places[id], []).append(inner)
    return tests


def _common(uses: list[_Tests]) -> list[Expr]:
    return [
        simplify(disjunction(list(dict.fromkeys(conjunction(use[place]) for use in uses))))
        for place in uses[0]
        if all(place in use for use in uses)
    ]

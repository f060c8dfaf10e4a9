"""Adds implied predicates, for `push_predicates` to take to the scans.

A comparison with a constant crosses a join's keys:

    a.k = b.k AND a.k < 10                              implies  b.k < 10

An OR over several tables implies, for each table, the OR of its branches' terms on that table:

    (a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4)      implies  a.x IN (1, 3) and b.y IN (2, 4)
"""

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import filtered
from vecdb.plan.expressions import (
    ColumnRef,
    Compare,
    Constant,
    Expr,
    InSet,
    Or,
    column_ids,
    conjunction,
    conjuncts,
    disjunction,
    ids_of,
    substitute,
)
from vecdb.plan.nodes import Filter, Join, Node
from vecdb.plan.nodes.joins import DROPS_UNMATCHED_LEFT, DROPS_UNMATCHED_RIGHT, equal_columns
from vecdb.plan.rules.simplify_expressions import simplify
from vecdb.plan.traversal import bottom_up, map_expressions

# A fact is a predicate on one column. This id replaces the column's, so facts can be compared.
_SUBJECT = 0


def infer_predicates(plan: Node) -> Node:
    return bottom_up(plan, _Inference(Safety(plan)).visit)


class _Inference:
    """Visits children first, and collects facts about columns.

    A fact from a filter or an inner join below holds in every row above in which the column isn't
    NULL. That is enough, since a NULL key matches nothing.
    """

    def __init__(self, safety: Safety) -> None:
        self._safety = safety
        self._facts: dict[int, dict[Expr, None]] = {}
        self._equals: dict[int, list[ColumnRef]] = {}
        self._tables: dict[int, int] = {}

    def visit(self, node: Node) -> Node:
        made = node.defined_columns()
        for column in made:
            self._tables[column.id] = made[0].id
        if type(node) is Filter:
            for term in conjuncts(node.predicate):
                self._note(term)
        if type(node) is Join:
            node = self._cross_keys(node)
        if type(node) is Join or (type(node) is Filter and type(node.child) is Join):
            return map_expressions(node, self._with_implied)
        return node

    def _note(self, term: Expr) -> None:
        match term:
            case Compare("same"):
                pass
            case (
                Compare(_, ColumnRef() as column, Constant())
                | Compare(_, Constant(), ColumnRef() as column)
                | InSet(ColumnRef() as column)
            ):
                fact = substitute(term, {column.id: ColumnRef(_SUBJECT, column.type, "")})
                self._facts.setdefault(column.id, {})[fact] = None

    def _class_of(self, column: ColumnRef) -> list[ColumnRef]:
        return self._equals.setdefault(column.id, [column])

    def _cross_keys(self, join: Join) -> Node:
        left_ids, right_ids = ids_of(join.left.columns), ids_of(join.right.columns)
        to_left: list[Expr] = []
        to_right: list[Expr] = []
        for left, right in equal_columns(join.condition, left_ids):
            if join.kind in DROPS_UNMATCHED_RIGHT:
                to_right += self._transfer(left, right, right_ids)
            if join.kind in DROPS_UNMATCHED_LEFT:
                to_left += self._transfer(right, left, left_ids)
            kept, absorbed = self._class_of(left), self._class_of(right)
            if join.kind == "inner" and kept is not absorbed:
                kept += absorbed
                self._equals.update((column.id, kept) for column in absorbed)
        return join.with_children([filtered(join.left, to_left), filtered(join.right, to_right)])

    def _transfer(self, source: ColumnRef, target: ColumnRef, visible: set[int]) -> list[Expr]:
        terms = []
        for fact in list(self._facts.get(source.id, ())):
            for column in self._class_of(target):
                known = self._facts.setdefault(column.id, {})
                if column.id in visible and fact not in known:
                    known[fact] = None
                    terms.append(substitute(fact, {_SUBJECT: column}))
        return terms

    def _with_implied(self, predicate: Expr) -> Expr:
        terms = conjuncts(predicate)
        implied = [part for term in terms if type(term) is Or for part in self._per_table(term)]
        return conjunction(terms + implied) if implied else predicate

    def _per_table(self, either: Or) -> list[Expr]:
        if len(self._tables_of(either)) < 2:
            return []
        branches: list[dict[int, list[Expr]]] = []
        for branch in either.terms:
            branches.append({})
            for term in conjuncts(branch):
                tables = self._tables_of(term)
                if len(tables) == 1 and self._safety.is_safe(term):
                    branches[-1].setdefault(tables.pop(), []).append(term)
        return [
            simplify(disjunction([conjunction(branch[table]) for branch in branches]))
            for table in branches[0]
            if all(table in branch for branch in branches)
        ]

    def _tables_of(self, expression: Expr) -> set[int]:
        return {self._tables[id] for id in column_ids(expression)}

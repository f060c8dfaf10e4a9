"""Binds MERGE, as a join of the target with the source.

Project   each cell by the clause: CASE clause WHEN 0 THEN ... END
Filter    clause IS NOT NULL
Project   clause = the number of the first WHEN that takes the row, or NULL to do nothing
Join      outer on the sides whose unmatched rows have a WHEN
"""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.joins import merge_columns
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.binder.statements.effects import Effects, bound_change
from vecdb.plan import functions
from vecdb.plan.building import with_column
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    Case,
    Coalesce,
    Compare,
    Constant,
    Expr,
    IsNull,
    Not,
    conjunction,
    disjunction,
)
from vecdb.plan.nodes import Filter, Join, JoinKind, Node
from vecdb.primitives.types import BIGINT, BOOLEAN, INTEGER, VARCHAR

# By whether the unmatched rows of the target count, and whether those of the source do.
_JOIN_KINDS: dict[tuple[bool, bool], JoinKind] = {
    (False, False): "inner",
    (True, False): "left",
    (False, True): "right",
    (True, True): "full",
}


def bind_merge(binder: Binder, node: syntax.Merge) -> BoundChange:
    return _Merge(binder, node).bind()


class _Merge:
    def __init__(self, binder: Binder, node: syntax.Merge) -> None:
        self._binder, self._node = binder, node
        self._table = targets.stored_table(binder, node.table)
        self._target = targets.scope_of(binder, self._table, node)
        self._source = binder.bind(node.source)
        self._row_id = self._target.tables[0].row_id()
        self._old_row = targets.row_of(self._target)
        self._source.use_all()
        tables = self._source.tables + self._target.tables
        self._both = Scope(self._target.plan, tables, dict(self._source.merged))
        self._scopes = {
            "MATCHED": self._both,
            "NOT MATCHED": self._source,
            "NOT MATCHED BY SOURCE": self._target,
        }
        self._clauses: list[Expressions] = []

    def bind(self) -> BoundChange:
        node = self._node
        plan, is_of = self._joined()
        choices = []
        for number, when in enumerate(node.clauses):
            terms = list(is_of[when.rows])
            if when.condition is not None:
                terms.append(self._clause(when).condition(when.condition))
            choice = Constant(None if when.action == "NOTHING" else number, INTEGER)
            choices.append((conjunction(terms), choice))
        choose = Case(tuple(choices), Constant(None, INTEGER), INTEGER)
        plan, chosen = with_column(self._prepared(plan), choose, "clause")
        acting = {n: when for n, when in enumerate(node.clauses) if when.action != "NOTHING"}
        rows = [self._row(when) for when in acting.values()]
        failures = [self._failure(when) for when in acting.values()]
        actions = [when.action for when in acting.values()]
        plan = self._prepared(Filter(plan, Not(IsNull(chosen))))
        if not acting:
            effects = Effects(plan, self._old_row, action=Constant(None, VARCHAR))
            return bound_change(self._binder, self._table, node.alias, effects, node.returning)

        def by_clause(values: Sequence[Expr]) -> Expr:
            return _chosen(chosen, dict(zip(acting, values, strict=True)))

        def only_for(wanted: tuple[str, ...], value: Expr) -> Expr:
            return by_clause(
                [value if a in wanted else Constant(None, value.type) for a in actions]
            )

        effects = Effects(
            plan,
            [by_clause(targets.of_one_type(cells)) for cells in zip(*rows, strict=True)],
            only_for(("UPDATE", "DELETE"), self._row_id),
            only_for(("UPDATE", "INSERT"), TRUE),
            by_clause(failures) if "ERROR" in actions else None,
            by_clause([Constant(action, VARCHAR) for action in actions]),
        )
        if effects.row_id == Constant(None, BIGINT):
            effects.row_id = None
        if effects.inserts == Constant(None, BOOLEAN):
            effects.inserts, effects.row = FALSE, effects.row if node.returning else ()
        return bound_change(self._binder, self._table, node.alias, effects, node.returning)

    def _joined(self) -> tuple[Node, dict[str, list[Expr]]]:
        """Also returns the terms that tell each kind of row in the join."""
        node, source, target = self._node, self._source, self._target
        if node.on is None:
            terms = [merge_columns(source, target, self._both, n, "inner") for n in node.using]
            condition = conjunction(terms)
        else:
            clause = Expressions(self._binder, self._both, "a join's condition")
            condition = clause.condition(node.on)
            if clause.needs_preparation:
                raise unsupported("a random value in a join's BETWEEN, IN or CASE", node.on.at)
        kinds = {when.rows for when in node.clauses}
        is_of: dict[str, list[Expr]] = {"MATCHED": []}
        rows = source.plan
        if "NOT MATCHED" in kinds:
            is_of["NOT MATCHED"] = [IsNull(self._row_id)]
            is_of["MATCHED"].append(Not(IsNull(self._row_id)))
        if "NOT MATCHED BY SOURCE" in kinds:
            rows, present = with_column(rows, TRUE, "in source")
            is_of["NOT MATCHED BY SOURCE"] = [IsNull(present)]
            is_of["MATCHED"].append(Not(IsNull(present)))
        kind = _JOIN_KINDS["NOT MATCHED BY SOURCE" in kinds, "NOT MATCHED" in kinds]
        return Join(kind, target.plan, rows, condition), is_of

    def _clause(self, when: syntax.When) -> Expressions:
        self._clauses.append(Expressions(self._binder, self._scopes[when.rows], "MERGE"))
        return self._clauses[-1]

    def _prepared(self, plan: Node) -> Node:
        while self._clauses:
            plan = self._clauses.pop().prepare(plan)
        return plan

    def _row(self, when: syntax.When) -> list[Expr]:
        """The row that a clause inserts, or else the one that RETURNING shows."""
        table = self._table
        if when.action in ("DELETE", "ERROR"):
            return self._old_row
        columns, values = when.columns, when.values
        if values is None:
            if when.rows == "NOT MATCHED BY SOURCE":
                raise invalid(f"this {when.action} has no source row to take values from", when.at)
            source = self._source
            names = [
                Expanded(t.names[p], None, when.at, source.value(t, p)) for t, p in source.places()
            ]
            columns, values = tuple(names) if when.by_name else (), tuple(names)
        places = (
            targets.filled_places(table, columns, len(values), when.action, when.at)
            if values
            else []
        )
        given = targets.assigned(self._clause(when), table, places, values)
        if when.action == "UPDATE":
            return [given.get(place, old) for place, old in enumerate(self._old_row)]
        return targets.with_defaults(self._binder, table, given)

    def _failure(self, when: syntax.When) -> Expr:
        if when.action != "ERROR":
            return Constant(None, VARCHAR)
        text = f"a row of MERGE reached WHEN {when.rows} THEN ERROR"
        if not when.values:
            return Constant(text, VARCHAR)
        message = self._clause(when).typed(when.values[0], VARCHAR)
        whole = functions.call("||", [Constant(f"{text}: ", VARCHAR), message])
        return Coalesce((whole, Constant(text, VARCHAR)), VARCHAR)


def _chosen(clause: Expr, values: dict[int, Expr]) -> Expr:
    """The value for the clause whose number a row has. Each row has one of these numbers."""
    tests: dict[Expr, list[Expr]] = {}
    for number, value in values.items():
        tests.setdefault(value, []).append(Compare("eq", clause, Constant(number, INTEGER)))
    last, _ = tests.popitem()
    branches = tuple((disjunction(terms), value) for value, terms in tests.items())
    return Case(branches, last, last.type) if branches else last

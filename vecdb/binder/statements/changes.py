"""Binds UPDATE and DELETE."""

from vecdb import syntax
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope
from vecdb.binder.spreading import spread_condition
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.binder.statements.effects import Effects, bound_change
from vecdb.plan.expressions import FALSE, TRUE, ColumnRef
from vecdb.plan.nodes import Filter, Join
from vecdb.storage.tables.table import Table


def bind_delete(binder: Binder, node: syntax.Delete) -> BoundChange:
    source, scope, row_id = _chosen_rows(binder, node, whole=bool(node.returning))
    effects = Effects(scope.plan, targets.row_of(scope) if node.returning else (), row_id, FALSE)
    return bound_change(binder, source, node.alias, effects, node.returning)


def bind_update(binder: Binder, node: syntax.Update) -> BoundChange:
    source, scope, row_id = _chosen_rows(binder, node, whole=True)
    clause = Expressions(binder, scope, "SET")
    row = targets.updated_row(clause, source, node.assignments)
    effects = Effects(clause.prepare(scope.plan), row, row_id)
    return bound_change(binder, source, node.alias, effects, node.returning)


def _chosen_rows(
    binder: Binder, node: syntax.Update | syntax.Delete, *, whole: bool
) -> tuple[Table, Scope, ColumnRef]:
    """Binds the rows to change. The scope's first table is the target, with its row ids."""
    source = targets.stored_table(binder, node.table)
    scope = targets.scope_of(binder, source, node)
    row_id = scope.tables[0].row_id()
    if whole:
        scope.use_all()
    if node.others is not None:
        others = binder.bind(node.others)
        others.use_all()
        scope.use_all()
        plan = Join("inner", scope.plan, others.plan, TRUE)
        scope = Scope(plan, scope.tables + others.tables, others.merged)
    if node.where is not None:
        clause = Expressions(binder, scope, "WHERE")
        predicate = clause.condition(spread_condition(clause, node.where))
        scope.plan = Filter(clause.prepare(scope.plan), predicate)
    return source, scope, row_id

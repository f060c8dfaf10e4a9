"""Binds UPDATE and DELETE."""

from vecdb import syntax
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope, project
from vecdb.binder.statements.bound import BoundDelete, BoundUpdate
from vecdb.binder.statements.targets import bind_default, is_default, places_of, stored_table
from vecdb.plan.expressions import TRUE, ColumnRef, Expr
from vecdb.plan.nodes import Filter, Join
from vecdb.storage.tables.table import Table


def bind_delete(binder: Binder, node: syntax.Delete) -> BoundDelete:
    source, scope, row_id = _chosen_rows(binder, node.rows, whole=False)
    return BoundDelete(source.address, project(scope.plan, [row_id], [row_id.name]))


def bind_update(binder: Binder, node: syntax.Update) -> BoundUpdate:
    source, scope, row_id = _chosen_rows(binder, node.rows, whole=True)
    cells: list[Expr] = [*map(scope.tables[0].column, range(len(source.column_names)))]
    clause = Expressions(binder, scope, "SET")
    names, values = zip(*node.assignments, strict=True)
    for place, value in zip(places_of(source, names), values, strict=True):
        type = source.column_types[place]
        if is_default(value):
            cells[place] = bind_default(binder, source.columns[place].default, type)
        else:
            cells[place] = clause.assigned(value, type)
    plan = clause.prepare(scope.plan)
    return BoundUpdate(
        source.address, project(plan, [row_id, *cells], [row_id.name, *source.column_names])
    )


def _chosen_rows(
    binder: Binder, rows: syntax.ChosenRows, *, whole: bool
) -> tuple[Table, Scope, ColumnRef]:
    """Binds the rows to change. The scope's first table is the target, with its row ids."""
    source = stored_table(binder, rows.table)
    full_name = None if rows.alias else binder.context.catalog.written(syntax.Target(rows.table))
    scope = Scope.scanning(source, rows.alias or rows.table.name, full_name)
    row_id = scope.tables[0].row_id()
    if whole:
        scope.use_all()
    if rows.others is not None:
        others = binder.bind(rows.others)
        others.use_all()
        scope.use_all()
        plan = Join("inner", scope.plan, others.plan, TRUE)
        scope = Scope(plan, scope.tables + others.tables, others.merged)
    if rows.where is not None:
        clause = Expressions(binder, scope, "WHERE")
        predicate = clause.condition(rows.where)
        scope.plan = Filter(clause.prepare(scope.plan), predicate)
    return source, scope, row_id

"""Makes the one bound form of INSERT, UPDATE, DELETE and MERGE, and binds their RETURNING."""

from collections.abc import Sequence
from dataclasses import dataclass

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope, Table, project
from vecdb.binder.select import column_name
from vecdb.binder.spreading import spread_items
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.plan.expressions import FALSE, TRUE, Constant, Expr
from vecdb.plan.functions.collations import without_collation
from vecdb.plan.nodes import Node
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.tables.table import Table as StoredTable


@dataclass(slots=True)
class Effects:
    """What each row of a plan does to a table, as expressions over the plan's columns."""

    plan: Node
    # The new row, or for RETURNING the deleted one. It may be empty if neither is needed.
    row: Sequence[Expr]
    # The row to delete, or NULL.
    row_id: Expr | None = None
    # TRUE, FALSE, or an expression that is NULL where nothing is inserted.
    inserts: Expr = TRUE
    # The text of an error, or NULL.
    failure: Expr | None = None
    # For MERGE: the value of `merge_action`.
    action: Expr | None = None


def bound_change(
    binder: Binder,
    source: StoredTable,
    alias: str | None,
    effects: Effects,
    returning: Sequence[syntax.Item] = (),
) -> BoundChange:
    cells, names = list(effects.row), list(source.column_names[: len(effects.row)])
    generated = source.definition.generated if cells else ()
    for at in generated:
        cells[at] = Constant(None, source.column_types[at])

    def place(expression: Expr | None, name: str) -> int | None:
        if expression is None:
            return None
        cells.append(expression)
        names.append(name)
        return len(cells) - 1

    row_id, failure = place(effects.row_id, "row id"), place(effects.failure, "failure")
    inserts = None if effects.inserts in (TRUE, FALSE) else place(effects.inserts, "inserts")
    action = place(effects.action if returning else None, "merge_action")
    plan, returned = project(effects.plan, cells, names), tuple[str, ...]()
    columns = dict(enumerate(plan.columns[: len(effects.row)]))
    if generated:
        # They are not stored, but a row for which one fails must not get into the table.
        plan = targets.with_generated_columns(binder, source, plan, columns)
    if returning:
        row = Table(alias or source.name, source.column_names, columns)
        row.full_name = None if alias else binder.context.target_name()
        # A new row has no id yet.
        if row_id is not None and effects.inserts == FALSE:
            row.stored, columns[ROW_ID] = source, plan.columns[row_id]
        clause = Expressions(binder, Scope(plan, [row]), "RETURNING")
        if action is not None:
            clause.aliases["merge_action"] = Expanded("merge_action", column=plan.columns[action])
        values, returned = _returned(clause, returning)
        plan = project(
            clause.prepare(plan),
            [*plan.columns, *values],
            [*(each.name for each in plan.columns), *returned],
        )
    width = 0 if effects.inserts == FALSE else len(effects.row)
    is_merge = effects.action is not None
    return BoundChange(source.address, plan, width, row_id, inserts, failure, returned, is_merge)


def _returned(
    clause: Expressions, returning: Sequence[syntax.Item]
) -> tuple[list[Expr], tuple[str, ...]]:
    items = spread_items(clause, returning)
    if not items:
        raise invalid("RETURNING has no column left", returning[0].expression.at)
    values = [without_collation(clause.bind(item.expression)) for item in items]
    return values, tuple([item.alias or column_name(clause, item.expression) for item in items])

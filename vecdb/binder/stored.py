"""Shows a stored table with its generated columns, which a Project computes from the others."""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.catalog_view import FullName
from vecdb.binder.errors import PlacedError
from vecdb.binder.expressions import Expressions
from vecdb.binder.scope import Scope, Table
from vecdb.plan.building import extended
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Node
from vecdb.plan.source import Source
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.tables.table import Table as StoredTable

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def stored_scope(binder: Binder, source: Source, name: str, home: FullName | None) -> Scope:
    """`home` is the table's full name, which a registered frame lacks."""
    scope = Scope.scanning(source, name, home)
    if home is None or not isinstance(source, StoredTable) or not source.definition.generated:
        return scope
    (scanned,) = scope.tables
    scanned.use(source.definition.given)
    row = {place: scanned.column(place) for place in source.definition.given}
    row[ROW_ID] = scanned.row_id()
    plan = with_generated(binder, source, home, scope.plan, row)
    table = Table(name, source.column_names, row)
    table.stored, table.full_name = source, home
    return Scope(plan, [table])


def with_generated(
    binder: Binder, table: StoredTable, home: FullName, plan: Node, row: dict[int, ColumnRef]
) -> Node:
    """Adds the generated columns to a plan, and puts them into `row`, which has the others."""
    definition, context = table.definition, binder.context
    scope = Scope(plan, [Table(None, table.column_names, row)])
    # The expressions see no outer query, and no WITH.
    clause = Expressions(type(binder)(context), scope, "a generated column")
    inputs = {place: definition.inputs_of(place) for place in definition.generated}
    order = TopologicalSorter(inputs)
    order.prepare()
    while ready := order.get_ready():
        order.done(*ready)
        if not (places := [place for place in ready if place in inputs]):
            continue
        # Each Project passes on the whole row, so a long chain of them grows with its square.
        context.repeat(len(row), syntax.NOWHERE)
        values = []
        for place in places:
            column, text = table.columns[place], f"SELECT {definition.generation_of(place)}"
            query = context.parse_view(text)
            assert type(query) is syntax.Select
            try:
                with context.inside_view(home):
                    values.append(clause.typed(query.items[0].expression, column.type))
            except PlacedError as error:
                raise error.within(text, f"in the generated column {column.name!r}: ") from None
            row[place] = new_column(column.type, column.name)
        plan = extended(plan, [row[place] for place in places], values)
    return plan

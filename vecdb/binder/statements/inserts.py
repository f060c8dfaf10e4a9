"""Binds INSERT."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.relations import Binder
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.binder.statements.effects import Effects, bound_change
from vecdb.binder.statements.upserts import upsert_effects
from vecdb.binder.values import bind_rows
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Node
from vecdb.plan.source import Source


def bind_insert(binder: Binder, node: syntax.Insert) -> BoundChange:
    source, at = targets.stored_table(binder, node.table), node.table.at
    types = source.column_types
    places: list[int] = []
    row: Sequence[Expr] = ()
    if node.rows is None:
        plan = binder.one_row().plan
    elif isinstance(node.rows, syntax.Values) and not node.by_name:
        places = targets.filled_places(source, node.columns, len(node.rows.rows[0]), "INSERT", at)
        cells = (pair for row in node.rows.rows for pair in zip(places, row, strict=False))
        given = {place for place, cell in cells if not targets.is_default(cell)}
        targets.refuse_given_identity(source, given, at)
        rows = node.rows
        # OR REPLACE sets each column that is listed, even to its default.
        if node.on_conflict is None:
            rows, places = _without_default_columns(rows, places, given)
        rows = _with_defaults(binder, rows, source, places)
        plan = bind_rows(binder, rows, [types[place] for place in places])
        if places == list(range(len(types))):
            row = plan.columns
    else:
        plan, names = binder.bind(node.rows).result()
        columns = [syntax.Name(name, None, at) for name in names] if node.by_name else node.columns
        places = targets.filled_places(source, columns, len(names), "INSERT", at)
        if not node.is_copy:
            targets.refuse_given_identity(source, places, at)
    if row and not (node.returning or node.on_conflict):
        return BoundChange.inserting(source.address, plan)
    effects = Effects(plan, row or whole_row(binder, plan, source, places, at))
    if node.on_conflict is not None:
        effects = upsert_effects(binder, source, node, effects, places)
    return bound_change(binder, source, node.alias, effects, node.returning)


def whole_row(binder: Binder, plan: Node, source: Source, places: list[int], at: int) -> list[Expr]:
    """A new row that has the plan's columns at these places, and defaults at the others."""
    given = {}
    for place, column in zip(places, plan.columns, strict=True):
        try:
            given[place] = functions.to_store(column, source.column_types[place])
        except ProgrammingError as error:
            raise invalid(f"for the column {source.column_names[place]!r}: {error}", at) from None
    return targets.with_defaults(binder, source, given)


def _without_default_columns(
    node: syntax.Values, places: list[int], given: set[int]
) -> tuple[syntax.Values, list[int]]:
    """A column of only DEFAULT is left out, so that its default is computed for whole vectors."""
    if not 0 < len(given) < len(places) or any(len(row) != len(places) for row in node.rows):
        return node, places
    kept = [position for position, place in enumerate(places) if place in given]
    rows = tuple([tuple([row[position] for position in kept]) for row in node.rows])
    return syntax.Values(rows, node.at), [places[position] for position in kept]


def _with_defaults(
    binder: Binder, node: syntax.Values, source: Source, places: list[int]
) -> syntax.Values:
    def filled(position: int, cell: syntax.Expression) -> syntax.Expression:
        if position < len(places) and targets.is_default(cell):
            return targets.parse_default(binder, source.columns[places[position]].default)
        return cell

    rows = [tuple([filled(*item) for item in enumerate(row)]) for row in node.rows]
    return syntax.Values(tuple(rows), node.at)

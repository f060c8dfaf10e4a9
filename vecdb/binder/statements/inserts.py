"""Binds INSERT."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.relations import Binder
from vecdb.binder.scope import project
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundInsert
from vecdb.binder.values import bind_rows
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Node
from vecdb.plan.source import Source


def bind_insert(binder: Binder, node: syntax.Insert) -> BoundInsert:
    source, at = targets.stored_table(binder, node.table), node.table.at
    types = source.column_types
    places: list[int] = []
    if node.rows is None:
        plan = binder.one_row().plan
    elif isinstance(node.rows, syntax.Values) and not node.by_name:
        places = _places(source, node.columns, len(node.rows.rows[0]), at)
        rows = _with_defaults(binder, node.rows, source, places)
        plan = bind_rows(binder, rows, [types[place] for place in places])
        if not node.columns:
            return BoundInsert(source.address, plan)
    else:
        plan, names = binder.bind(node.rows).result()
        columns = [syntax.Name(name, None, at) for name in names] if node.by_name else None
        places = _places(source, columns or node.columns, len(names), at)
    return BoundInsert(source.address, with_all_columns(binder, plan, source, places, at))


def _places(source: Source, columns: Sequence[syntax.Name], width: int, at: int) -> list[int]:
    places = targets.places_of(source, columns) or list(range(len(source.column_names)))
    if width != len(places):
        raise invalid(f"INSERT needs {len(places)} values a row, but has {width}", at)
    return places


def with_all_columns(
    binder: Binder, plan: Node, source: Source, places: list[int], at: int
) -> Node:
    given = dict(zip(places, plan.columns, strict=True))
    cells: list[Expr] = []
    for place, type in enumerate(source.column_types):
        if place not in given:
            cells.append(targets.bind_default(binder, source.columns[place].default, type))
            continue
        try:
            cells.append(functions.to_store(given[place], type))
        except ProgrammingError as error:
            raise invalid(f"for the column {source.column_names[place]!r}: {error}", at) from None
    return project(plan, cells, source.column_names)


def _with_defaults(
    binder: Binder, node: syntax.Values, source: Source, places: list[int]
) -> syntax.Values:
    def filled(position: int, cell: syntax.Expression) -> syntax.Expression:
        if position < len(places) and targets.is_default(cell):
            return targets.parse_default(binder, source.columns[places[position]].default)
        return cell

    rows = [tuple([filled(*item) for item in enumerate(row)]) for row in node.rows]
    return syntax.Values(tuple(rows), node.at)

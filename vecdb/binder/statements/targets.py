"""Looks up the table that a statement changes, its columns, and their defaults."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.functions import convert
from vecdb.plan.source import Source
from vecdb.primitives.types import SqlType
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.table import Table


def stored_table(binder: Binder, name: syntax.Table) -> Table:
    catalog = binder.context.catalog
    catalog.written(syntax.Target(name))
    if (found := catalog.relation(name)) is None:
        raise unknown("table", str(name), catalog.names(), name.at)
    if isinstance(found[1], View):
        raise invalid(f"{name.name!r} is a view, and only a table can be changed", name.at)
    if not isinstance(found[1], Table):
        raise invalid(f"{name.name!r} is a registered frame, and can't be changed", name.at)
    return found[1]


def places_of(source: Source, columns: Sequence[syntax.Name]) -> list[int]:
    if not columns:
        return []
    known = {name.lower(): place for place, name in enumerate(source.column_names)}
    places: dict[int, None] = {}
    for column in columns:
        place = known.get(column.name.lower())
        if place is None:
            raise unknown("column", column.name, source.column_names, column.at)
        if place in places:
            raise invalid(f"the column {column.name!r} is named twice", column.at)
        places[place] = None
    return list(places)


def is_default(cell: syntax.Expression) -> bool:
    return type(cell) is syntax.Call and cell.name == "DEFAULT"


def parse_default(binder: Binder, text: str | None) -> syntax.Expression:
    if text is None:
        return syntax.Value(None)
    match binder.context.parse_view(f"SELECT {text}"):
        case syntax.Select(items=[item], input=None):
            return item.expression
    raise invalid(f"the default {text!r} is not an expression", syntax.NOWHERE)


def bind_default(binder: Binder, text: str | None, type: SqlType) -> Expr:
    if text is None:
        return Constant(None, type)
    clause = Expressions(binder, binder.one_row(), "a DEFAULT")
    try:
        bound = clause.assigned(parse_default(binder, text), type)
    except PlacedError as error:
        raise error.within(f"SELECT {text}", "in a DEFAULT: ") from None
    if clause.needs_preparation:
        raise invalid("a DEFAULT cannot repeat a random operand", syntax.NOWHERE)
    # A default gives no type to a column that lacks one.
    return convert(bound, type)

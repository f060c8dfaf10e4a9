"""Looks up the table that a statement changes, its columns, and their defaults."""

from collections.abc import Iterable, Mapping, Sequence

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope
from vecdb.binder.stored import stored_scope, with_generated
from vecdb.plan.expressions import ColumnRef, Constant, Expr
from vecdb.plan.functions import convert, unify
from vecdb.plan.nodes import Node
from vecdb.plan.source import Source
from vecdb.primitives.types import SqlType
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.notes import ALWAYS
from vecdb.storage.tables.table import Table


def stored_table(binder: Binder, name: syntax.Table) -> Table:
    catalog = binder.context.catalog
    catalog.written(syntax.Target(name))
    if catalog.registered(name) is not None:
        raise invalid(f"{name.name!r} is a registered relation, and can't be changed", name.at)
    if (found := catalog.relation(name)) is None:
        raise unknown("table", str(name), catalog.names(), name.at)
    if isinstance(found[1], View):
        raise invalid(f"{name.name!r} is a view, and only a table can be changed", name.at)
    if not isinstance(found[1], Table):
        raise invalid(f"{name.name!r} is a registered frame, and can't be changed", name.at)
    return found[1]


def scope_of(binder: Binder, source: Table, node: syntax.RowChange) -> Scope:
    scope = stored_scope(binder, source, node.alias or source.name, binder.context.target_name())
    if node.alias:
        scope.tables[0].full_name = None
    return scope


def with_generated_columns(
    binder: Binder, table: Table, plan: Node, row: dict[int, ColumnRef]
) -> Node:
    """Computes them for a new row of the statement's target, and puts them into `row`."""
    if not table.definition.generated:
        return plan
    return with_generated(binder, table, binder.context.target_name(), plan, row)


def row_of(scope: Scope) -> list[Expr]:
    """The columns of a scope's first table."""
    table = scope.tables[0]
    table.use(range(len(table.names)))
    return [*map(table.column, range(len(table.names)))]


def places_of(source: Source, columns: Sequence[syntax.Name]) -> list[int]:
    return places_in(source.column_names, columns)


def places_in(names: Sequence[str], columns: Sequence[syntax.Name]) -> list[int]:
    if not columns:
        return []
    known = {name.lower(): place for place, name in enumerate(names)}
    places: dict[int, None] = {}
    for column in columns:
        place = known.get(column.name.lower())
        if place is None:
            raise unknown("column", column.name, names, column.at)
        if place in places:
            raise invalid(f"the column {column.name!r} is named twice", column.at)
        places[place] = None
    return list(places)


def given_places(source: Table, columns: Sequence[syntax.Name]) -> list[int]:
    """The places of the columns that a statement gives values."""
    places = places_of(source, columns)
    for place, column in zip(places, columns, strict=True):
        if source.columns[place].generation:
            raise invalid(f"the column {column.name!r} is generated, and takes no value", column.at)
    return places


def filled_places(
    source: Table, columns: Sequence[syntax.Name], width: int, verb: str, at: int
) -> list[int]:
    """Where rows of `width` values go: to the named columns, or else to all."""
    places = given_places(source, columns) or list(source.definition.given)
    if width != len(places):
        raise invalid(f"{verb} needs {len(places)} values a row, but has {width}", at)
    return places


def assigned(
    clause: Expressions, source: Source, places: Sequence[int], values: Sequence[syntax.Expression]
) -> dict[int, Expr]:
    cells = {}
    for place, value in zip(places, values, strict=True):
        type = source.column_types[place]
        if is_default(value):
            cells[place] = bind_default(clause.binder, source.columns[place].default, type)
        else:
            refuse_given_identity(source, [place], value.at)
            cells[place] = clause.assigned(value, type)
    return cells


def updated_row(clause: Expressions, source: Table, assignments: syntax.Assignments) -> list[Expr]:
    """The row of the clause's first table after a SET."""
    names, values = zip(*assignments, strict=True)
    given = assigned(clause, source, given_places(source, names), values)
    return [given.get(place, old) for place, old in enumerate(row_of(clause.scope))]


def with_defaults(binder: Binder, source: Source, given: Mapping[int, Expr]) -> list[Expr]:
    return [
        given.get(place) or bind_default(binder, source.columns[place].default, type)
        for place, type in enumerate(source.column_types)
    ]


def of_one_type(cells: Sequence[Expr]) -> Sequence[Expr]:
    """The values for one column, whose types differ only if the column still lacks a type."""
    return cells if all(cell.type == cells[0].type for cell in cells) else unify(cells)


def refuse_given_identity(table: Source, places: Iterable[int], at: int) -> None:
    """`places` are those of the columns that a statement gives values other than DEFAULT."""
    for place in places:
        if isinstance(table, Table) and table.columns[place].notes.identity == ALWAYS:
            name = table.column_names[place]
            raise invalid(f"the column {name!r} is GENERATED ALWAYS, and takes only DEFAULT", at)


def is_default(cell: syntax.Expression) -> bool:
    return type(cell) is syntax.Call and cell.name == "DEFAULT"


def parse_default(binder: Binder, text: str | None) -> syntax.Expression:
    if text is None:
        return syntax.Value(None)
    match binder.context.parse_view(f"SELECT {text}"):
        case syntax.Select(items=[item], input=None):
            if type(item.expression) in (syntax.Value, syntax.Number):
                return item.expression
            return syntax.Call(syntax.STORED_DEFAULT, (item.expression,), item.expression.at)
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

"""Binds the statements that change a table's rows or columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from vecdb.algebra import syntax
from vecdb.plan.binder.errors import PlacedError, invalid, unknown
from vecdb.plan.binder.expressions import Expressions
from vecdb.plan.binder.relations import Binder
from vecdb.plan.binder.scope import Relation, project
from vecdb.plan.expressions import TRUE, ColumnRef, Constant, Expr
from vecdb.plan.nodes import Filter, Join, Node, Source
from vecdb.primitives.types import NULL, SqlType
from vecdb.sql import statements
from vecdb.sql.statements import AddColumn, ChangeColumn, Statement


def stored_table(binder: Binder, table: syntax.Table) -> Source:
    catalog = binder.context.catalog
    source = catalog.table(table.name)
    if source is None:
        if catalog.view(table.name) is not None:
            raise invalid(f"{table.name!r} is a view, and only a table can be changed", table.at)
        raise unknown("table", table.name, catalog.names(), table.at)
    return source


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
        bound = clause.typed(parse_default(binder, text), type)
    except PlacedError as error:
        raise error.within(f"SELECT {text}", "in a DEFAULT: ") from None
    if clause.needs_preparation:
        raise invalid("a DEFAULT cannot repeat a random operand", syntax.NOWHERE)
    return bound


@dataclass(slots=True)
class ChosenRows:
    """The rows of `table` that join with `others` and pass `where`."""

    table: syntax.Table
    alias: str | None = None
    others: syntax.Relation | None = None
    where: syntax.Expression | None = None

    def bind(self, binder: Binder, *, whole: bool) -> tuple[Source, Relation, ColumnRef]:
        """The relation starts with the stored table, and its plan has the row ids."""
        source = stored_table(binder, self.table)
        relation = Relation.scanning(source, self.alias or self.table.name)
        row_id = relation.tables[0].row_id()
        if whole:
            relation.use_all()
        if self.others is not None:
            others = binder.bind(self.others)
            others.use_all()
            relation.use_all()
            plan = Join("inner", relation.plan, others.plan, TRUE)
            relation = Relation(plan, relation.tables + others.tables, others.merged)
        if self.where is not None:
            clause = Expressions(binder, relation, "WHERE")
            predicate = clause.condition(self.where)
            relation.plan = Filter(clause.prepare(relation.plan), predicate)
        return source, relation, row_id


@dataclass(slots=True)
class Delete:
    rows: ChosenRows

    def bind(self, binder: Binder) -> Statement:
        source, relation, row_id = self.rows.bind(binder, whole=False)
        return statements.Delete(source.name, project(relation.plan, [row_id], [row_id.name]))


@dataclass(slots=True)
class Update:
    rows: ChosenRows
    assignments: tuple[tuple[syntax.Name, syntax.Expression], ...]

    def bind(self, binder: Binder) -> Statement:
        source, relation, row_id = self.rows.bind(binder, whole=True)
        cells: list[Expr] = [*map(relation.tables[0].column, range(len(source.column_names)))]
        clause = Expressions(binder, relation, "SET")
        names, values = zip(*self.assignments, strict=True)
        for place, value in zip(places_of(source, names), values, strict=True):
            type = source.column_types[place]
            if is_default(value):
                cells[place] = bind_default(binder, source.columns[place].default, type)
            else:
                cells[place] = clause.bind(value) if type == NULL else clause.typed(value, type)
        plan: Node = clause.prepare(relation.plan)
        return statements.Update(
            source.name, project(plan, [row_id, *cells], [row_id.name, *source.column_names])
        )


@dataclass(slots=True)
class Alter:
    statement: statements.Alter

    def bind(self, binder: Binder) -> Statement:
        source = binder.context.catalog.table(self.statement.table)
        match self.statement.action:
            case AddColumn(column) as action if column.default is not None:
                fill = bind_default(binder, column.default, column.type)
                return replace(self.statement, action=replace(action, fill=fill))
            case ChangeColumn(name, "default", str(text)) if source is not None:
                (place,) = places_of(source, [syntax.Name(name)])
                bind_default(binder, text, source.column_types[place])
        return self.statement


@dataclass(slots=True)
class CreateTable:
    statement: statements.CreateTable

    def bind(self, binder: Binder) -> Statement:
        for column in self.statement.columns:
            bind_default(binder, column.default, column.type)
        return self.statement


Change: TypeAlias = Delete | Update | Alter | CreateTable

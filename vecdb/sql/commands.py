"""Statements as they are parsed, and their binding to a catalog."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

from vecdb.algebra import syntax
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.binder.errors import invalid, unknown
from vecdb.plan.binder.relations import Binder
from vecdb.plan.binder.scope import distinct_names, project
from vecdb.plan.binder.values import bind_rows
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.nodes import Node, Source
from vecdb.primitives.types import NULL
from vecdb.sql import statements
from vecdb.sql.statements import Query, Statement

Parameters: TypeAlias = Sequence[object] | Mapping[str, object] | None


@dataclass(slots=True)
class Ready:
    """A statement that needs no binding."""

    statement: Statement

    def bind(self, binder: Binder) -> Statement:
        return self.statement


@dataclass(slots=True)
class Read:
    query: syntax.Relation

    def bind(self, binder: Binder) -> Query:
        return Query(*binder.bind(self.query).result())


@dataclass(slots=True)
class Explain:
    read: Read
    analyze: bool

    def bind(self, binder: Binder) -> Statement:
        return statements.Explain(self.read.bind(binder), self.analyze)


@dataclass(slots=True)
class Copy:
    read: Read
    statement: partial[statements.CopyTo]

    def bind(self, binder: Binder) -> Statement:
        return self.statement(self.read.bind(binder))


@dataclass(slots=True)
class CreateTableAs:
    read: Read
    statement: statements.CreateTable

    def bind(self, binder: Binder) -> Statement:
        query = self.read.bind(binder)
        names, types = distinct_names(query.names), tuple(c.type for c in query.plan.columns)
        return replace(self.statement, column_names=names, column_types=types, rows=query.plan)


@dataclass(slots=True)
class CreateView:
    read: Read
    statement: statements.CreateView

    def bind(self, binder: Binder) -> Statement:
        binder.context.open_views.append(self.statement.name.lower())
        self.read.bind(binder)
        return self.statement


@dataclass(slots=True)
class Insert:
    table: syntax.Table
    columns: tuple[syntax.Name, ...]
    rows: syntax.Relation
    by_name: bool

    def bind(self, binder: Binder) -> Statement:
        catalog, name, at = binder.context.catalog, self.table.name, self.table.at
        source = catalog.table(name)
        if source is None:
            if catalog.view(name) is not None:
                raise invalid(f"{name!r} is a view, and rows go only into a table", at)
            raise unknown("table", name, catalog.names(), at)
        types = source.column_types
        if isinstance(self.rows, syntax.Values) and not self.by_name:
            places = self._places(source, self.columns, len(self.rows.rows[0]))
            plan = bind_rows(binder, self.rows, [types[place] for place in places])
        else:
            plan, names = binder.bind(self.rows).result()
            columns = [syntax.Name(name, None, at) for name in names] if self.by_name else None
            places = self._places(source, columns or self.columns, len(names))
        return statements.Insert(name, self._complete(binder, plan, source, places))

    def _places(self, source: Source, columns: Sequence[syntax.Name], width: int) -> list[int]:
        known = {name.lower(): place for place, name in enumerate(source.column_names)}
        places: dict[int, None] = {}
        for column in columns:
            place = known.get(column.name.lower())
            if place is None:
                raise unknown("column", column.name, source.column_names, column.at)
            if place in places:
                raise invalid(f"the column {column.name!r} is named twice", column.at)
            places[place] = None
        needed = len(columns or source.column_names)
        if width != needed:
            raise invalid(f"INSERT needs {needed} values a row, but has {width}", self.table.at)
        return list(places or range(needed))

    def _complete(self, binder: Binder, plan: Node, source: Source, places: list[int]) -> Node:
        cells: list[Expr] = [Constant(None, type) for type in source.column_types]
        for place, column in zip(places, plan.columns, strict=True):
            type = source.column_types[place]
            try:
                cells[place] = column if type == NULL else functions.cast(column, type)
            except ProgrammingError as error:
                name = source.column_names[place]
                raise invalid(f"for the column {name!r}: {error}", self.table.at) from None
        return project(plan, cells, source.column_names)


Command: TypeAlias = Ready | Read | Explain | Copy | CreateTableAs | CreateView | Insert


@dataclass(slots=True)
class Parsed:
    """One statement of `text`. It can be bound any number of times."""

    text: str
    command: Command
    parameters: frozenset[int | str] = frozenset()

    @property
    def writes(self) -> bool:
        """Whether the statement changes the database."""
        if isinstance(self.command, Ready):
            return not isinstance(self.command.statement, statements.Set)
        return isinstance(self.command, CreateTableAs | CreateView | Insert)

    def parameter_values(self, given: Parameters) -> dict[int | str, object]:
        values: dict[int | str, object]
        if given is None:
            values = {}
        elif isinstance(given, Mapping):
            values = {int(k) if str(k).isdecimal() else str(k).lower(): v for k, v in given.items()}
        elif isinstance(given, str | bytes | set | frozenset) or not hasattr(given, "__len__"):
            kind = type(given).__name__
            raise ProgrammingError(f"parameters must be a sequence or a mapping, not a {kind}")
        else:
            values = dict(enumerate(given, 1))
            if len(values) > len(self.parameters) and self.parameters <= values.keys():
                counts = f"{len(self.parameters)} in the statement, but {len(values)} given"
                raise ProgrammingError(f"too many parameters: {counts}")
        return values

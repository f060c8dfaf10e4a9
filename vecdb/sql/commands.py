"""Statements as they are parsed, and their binding to a catalog."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

from vecdb.algebra import syntax
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.binder.errors import invalid
from vecdb.plan.binder.relations import Binder
from vecdb.plan.binder.scope import distinct_names, project
from vecdb.plan.binder.values import bind_rows
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Node, Source
from vecdb.primitives.types import NULL
from vecdb.sql import changes, statements
from vecdb.sql.statements import ColumnDefinition, Query, Statement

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
        columns = tuple(map(ColumnDefinition, names, types))
        return replace(self.statement, columns=columns, rows=query.plan)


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
    """Without `rows` it is DEFAULT VALUES."""

    table: syntax.Table
    columns: tuple[syntax.Name, ...]
    rows: syntax.Relation | None
    by_name: bool

    def bind(self, binder: Binder) -> Statement:
        source, at = changes.stored_table(binder, self.table), self.table.at
        types = source.column_types
        places: list[int] = []
        if self.rows is None:
            plan = binder.one_row().plan
        elif isinstance(self.rows, syntax.Values) and not self.by_name:
            places = self._places(source, self.columns, len(self.rows.rows[0]))
            rows = _with_defaults(binder, self.rows, source, places)
            plan = bind_rows(binder, rows, [types[place] for place in places])
            if not self.columns:
                return statements.Insert(source.name, plan)
        else:
            plan, names = binder.bind(self.rows).result()
            columns = [syntax.Name(name, None, at) for name in names] if self.by_name else None
            places = self._places(source, columns or self.columns, len(names))
        return statements.Insert(source.name, self._complete(binder, plan, source, places))

    def _places(self, source: Source, columns: Sequence[syntax.Name], width: int) -> list[int]:
        places = changes.places_of(source, columns) or list(range(len(source.column_names)))
        if width != len(places):
            message = f"INSERT needs {len(places)} values a row, but has {width}"
            raise invalid(message, self.table.at)
        return places

    def _complete(self, binder: Binder, plan: Node, source: Source, places: list[int]) -> Node:
        given = dict(zip(places, plan.columns, strict=True))
        cells: list[Expr] = []
        for place, type in enumerate(source.column_types):
            if place not in given:
                cells.append(changes.bind_default(binder, source.columns[place].default, type))
                continue
            try:
                cells.append(given[place] if type == NULL else functions.cast(given[place], type))
            except ProgrammingError as error:
                name = source.column_names[place]
                raise invalid(f"for the column {name!r}: {error}", self.table.at) from None
        return project(plan, cells, source.column_names)


def _with_defaults(
    binder: Binder, node: syntax.Values, source: Source, places: list[int]
) -> syntax.Values:
    def filled(position: int, cell: syntax.Expression) -> syntax.Expression:
        if position < len(places) and changes.is_default(cell):
            return changes.parse_default(binder, source.columns[places[position]].default)
        return cell

    rows = [tuple([filled(*item) for item in enumerate(row)]) for row in node.rows]
    return syntax.Values(tuple(rows), node.at)


Command: TypeAlias = (
    Ready | Read | Explain | Copy | CreateTableAs | CreateView | Insert | changes.Change
)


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
            return not isinstance(self.command.statement, (statements.Set, statements.Control))
        return not isinstance(self.command, (Read, Explain, Copy))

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

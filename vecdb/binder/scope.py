"""Scopes: the plan of a bound table expression, and the names of its tables and columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from vecdb import syntax
from vecdb.binder.catalog_view import FullName
from vecdb.binder.errors import invalid
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.plan.functions.structs import has_named_parts
from vecdb.plan.nodes import Node, Project, Scan
from vecdb.plan.source import Source
from vecdb.primitives.types import BIGINT
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.tables.names import MAIN
from vecdb.storage.tables.table import Table as StoredTable


@lru_cache(maxsize=256)
def _places_of(names: tuple[str, ...]) -> dict[str, int]:
    """Maps each lower-case name to its position. Where a name repeats, the first one counts."""
    return {names[place].lower(): place for place in reversed(range(len(names)))}


@dataclass(slots=True)
class Pinned(syntax.Name):
    """A macro's argument, or a part of one. It is bound in `home`, wherever the body puts it."""

    argument: syntax.Expression | None = None
    home: "Scope | None" = field(default=None, compare=False)

    def __deepcopy__(self, memo: object) -> "Pinned":
        return self


class Table:
    """A table of a FROM clause."""

    __slots__ = ("_columns", "_scan", "full_name", "name", "names", "places", "stored")

    def __init__(
        self,
        name: str | None,
        names: tuple[str, ...],
        columns: dict[int, ColumnRef],
        scan: Scan | None = None,
    ) -> None:
        self.name = name and name.lower()
        self.names = names
        self.places = _places_of(names)
        self._columns = columns
        self._scan = scan
        # Only a stored table or view has one, and not under an alias.
        self.full_name: FullName | None = None
        # The stored table that it scans, which gives it row ids.
        self.stored = scan.source if scan and isinstance(scan.source, StoredTable) else None

    def is_qualified_by(self, qualifiers: Sequence[str]) -> bool:
        given = [each.lower() for each in qualifiers]
        if self.full_name is None:
            return given == [MAIN]
        database, schema, _ = map(str.lower, self.full_name)
        return given in ([database], [schema], [database, schema])

    def column(self, place: int) -> ColumnRef:
        if place not in self._columns:
            self.use([place])
        return self._columns[place]

    def use(self, places: Sequence[int]) -> None:
        """Adds columns to the Scan. It starts with none, because tables are wide."""
        scan = self._scan
        if scan is None:
            return
        names, types = scan.source.column_names, scan.source.column_types
        added = {p: new_column(types[p], names[p]) for p in places if p not in self._columns}
        self._columns.update(added)
        scan.indexes += tuple(added)
        scan.columns += tuple(added.values())

    def row_id(self) -> ColumnRef:
        """The column that identifies a stored row. It is added to the Scan on first use."""
        if ROW_ID not in self._columns:
            assert self._scan is not None
            self._columns[ROW_ID] = new_column(BIGINT, "row id")
            self._scan.indexes += (ROW_ID,)
            self._scan.columns += (self._columns[ROW_ID],)
        return self._columns[ROW_ID]

    def renamed(self, name: str | None, names: tuple[str, ...]) -> "Table":
        table = Table(name, names, self._columns, self._scan)
        table.stored = self.stored
        return table


@dataclass(slots=True)
class Scope:
    """A plan, and the tables whose names an expression over it can use.

    `merged` holds the columns of USING: the value of the left one, and None for the right.
    `synonyms` are the other names that ORDER BY may use for the columns of a set operation.
    `written` has the select items that made the columns, each with its input and its position.
    """

    plan: Node
    tables: list[Table]
    merged: dict[tuple[Table, int], Expr | None] = field(default_factory=dict)
    synonyms: dict[str, int] | None = None
    written: Sequence[tuple[syntax.Expression, "Scope", int]] = ()

    @staticmethod
    def of(plan: Node, names: Sequence[str], name: str | None = None) -> "Scope":
        return Scope(plan, [Table(name, tuple(names), dict(enumerate(plan.columns)))])

    @staticmethod
    def scanning(source: Source, name: str, full_name: FullName | None = None) -> "Scope":
        scan = Scan(source, (), ())
        table = Table(name, source.column_names, {}, scan)
        table.full_name = full_name
        return Scope(scan, [table])

    def locate(self, node: syntax.Name) -> tuple[Table, int] | None:
        if type(node) is Pinned and node.home is not self:
            return None
        name, qualifier = node.name.lower(), node.table and node.table.lower()
        found = None
        for table in self.tables:
            place = table.places.get(name)
            if place is None or (qualifier and qualifier != table.name):
                continue
            if node.qualifiers and not table.is_qualified_by(node.qualifiers):
                continue
            if not qualifier and self.merged and self.merged.get((table, place), table) is None:
                continue
            if found is not None:
                names = {found[0].name, table.name}
                advice = "give the tables different aliases"
                if len(names) == 2 and None not in names:
                    advice = f"write {found[0].name}.{node.name} or {table.name}.{node.name}"
                raise invalid(f"the column {node.name!r} is ambiguous; {advice}", node.at)
            found = table, place
        return found

    def value(self, table: Table, place: int) -> Expr:
        """The value of an unqualified column name, which for USING is the merged column."""
        return (self.merged and self.merged.get((table, place))) or table.column(place)

    def find(self, node: syntax.Name) -> Expr | None:
        found = self.locate(node)
        if found is None:
            return None
        return found[0].column(found[1]) if node.table else self.value(*found)

    def struct_of(self, node: syntax.Name) -> syntax.Name | None:
        """The column `a`, if `a.b` names a part of its values and not the column of a table."""
        if node.table is None or type(node) is Pinned or self.locate(node) is not None:
            return None
        struct = syntax.Name(node.table, None, node.at)
        # A table of that name in an outer query must not make a namesake column ambiguous.
        columns = [
            t.column(t.places[key]) for t in self.tables if (key := node.table.lower()) in t.places
        ]
        return struct if any(has_named_parts(column.type) for column in columns) else None

    def places(self) -> Iterator[tuple[Table, int]]:
        """The columns of `*`."""
        for table in self.tables:
            for place in range(len(table.names)):
                if not self.merged or self.merged.get((table, place), table) is not None:
                    yield table, place

    def table(self, name: str, qualifiers: Sequence[str], at: int) -> Table | None:
        found = [
            table
            for table in self.tables
            if table.name == name.lower() and (not qualifiers or table.is_qualified_by(qualifiers))
        ]
        if len(found) > 1:
            raise invalid(f"the table {name!r} is ambiguous; give the tables different aliases", at)
        return found[0] if found else None

    def use_all(self) -> None:
        """Completes the Scans with all that a name can mean, for a node that lists its columns."""
        for table in self.tables:
            table.use(range(len(table.names)))
            if table.stored is not None:
                table.row_id()

    def result(self) -> tuple[Node, tuple[str, ...]]:
        """A plan with exactly the columns of `*`, and their names."""
        for table in self.tables:
            table.use(range(len(table.names)))
        places = list(self.places())
        names = tuple([table.names[place] for table, place in places])
        return project(self.plan, [self.value(*place) for place in places], names), names


def project(plan: Node, expressions: Sequence[Expr], names: Sequence[str]) -> Node:
    """Builds a Project. An input column keeps its id the first time that it is passed on."""
    columns = plan.columns
    if len(columns) == len(expressions) and columns == tuple(expressions):
        return plan
    unused = {column.id for column in columns}
    outputs = []
    for expression, name in zip(expressions, names, strict=True):
        if type(expression) is ColumnRef and expression.id in unused:
            unused.remove(expression.id)
            outputs.append(expression)
        else:
            outputs.append(new_column(expression.type, name))
    return Project(plan, tuple(outputs), tuple(expressions))


def distinct_names(names: tuple[str, ...]) -> tuple[str, ...]:
    """Turns a, a, a into a, a_1, a_2."""
    if len(_places_of(names)) == len(names):
        return names
    repeats: dict[str, int] = {}
    result = []
    for name in names:
        key, candidate = name.lower(), name
        while candidate.lower() in repeats:
            repeats[key] += 1
            candidate = f"{name}_{repeats[key]}"
        repeats[candidate.lower()] = 0
        result.append(candidate)
    return tuple(result)

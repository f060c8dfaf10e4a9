"""What the binder needs to know about a connection's databases."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from vecdb import syntax
from vecdb.plan.expressions import Constant
from vecdb.plan.nodes import Node, Values
from vecdb.plan.python_calls import PythonFunction
from vecdb.plan.source import Source
from vecdb.primitives.values import Value
from vecdb.storage.disk.counters import Counters
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.names import Address
from vecdb.storage.tables.snapshot import CatalogReader

# The database of a connection's temporary tables.
TEMP = "temp"


class FullName(NamedTuple):
    database: str
    schema: str
    name: str

    @property
    def address(self) -> Address:
        return Address(self.schema, self.name)

    @property
    def key(self) -> str:
        return "\0".join(self).lower()


class Variable(NamedTuple):
    name: str
    value: Constant


class ShownDatabase(NamedTuple):
    name: str
    # None for one that goes with the connection.
    path: str | None
    is_read_only: bool
    reader: CatalogReader
    counters: Counters


class CatalogView(Protocol):
    """One snapshot of each database. Names are found along the search path, whatever their case."""

    # By their names in lower case.
    variables: Mapping[str, Variable]

    def relation(self, name: syntax.Table) -> tuple[FullName | None, Source | View] | None:
        """A table, a view or a registered frame. A frame has no full name."""

    def registered(self, name: syntax.Table) -> syntax.TableExpression | None:
        """A relation or a tree that the connection has registered. It hides a table too."""

    def frame(self, data: syntax.Data) -> Source: ...

    def entry(self, kind: str, name: syntax.Table) -> tuple[FullName, Entry] | None: ...

    def sequence(self, name: FullName, entry: Entry) -> int:
        """The handle by which this statement's calls reach a sequence."""

    def python_function(self, name: str) -> PythonFunction | None: ...

    def python_function_names(self) -> Iterable[str]: ...

    def written(self, target: syntax.Target) -> FullName:
        """Where the target of a write is, or would be if it existed."""

    def seen_from(self, stored: FullName) -> CatalogView:
        """The catalog for the names in the text of something stored, such as a view."""

    def file(self, paths: Sequence[str], options: Mapping[str, object]) -> Source:
        """Reads `FROM 'path'`. The options are the loader's, from `read_csv(path, ...)`."""

    def rows(self, plan: Node) -> list[tuple[Value, ...]]:
        """Runs a plan now, as a part of the statement. The plan must limit its own rows."""

    def glob(self, pattern: str) -> list[str]:
        """The files that match, in order."""

    def whole_files(self, function: str, patterns: Sequence[str]) -> Source:
        """The rows of `read_text` or `read_blob`."""

    def csv_description(self, paths: Sequence[str], options: Mapping[str, object]) -> Values:
        """The row of `sniff_csv`."""

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        """The rows of a table function such as `parquet_schema`."""

    def names(self, home: Sequence[str] = ()) -> Iterable[str]:
        """The tables and views that need no qualifier, or those of a database or a schema."""

    def frame_names(self) -> Iterable[str]: ...

    def databases(self) -> Sequence[ShownDatabase]:
        """All of the connection's, by name."""

    def current_schema(self) -> tuple[str, str]:
        """With its database before it."""

    def search_path(self) -> Sequence[tuple[str, str]]:
        """The schemas that USE or SET has chosen, if any."""

    def settings(self) -> Mapping[str, object]: ...

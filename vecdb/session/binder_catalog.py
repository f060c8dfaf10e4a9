"""Shows the binder a connection's databases, its registered frames, and a query's files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from copy import copy
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP, FullName, ShownDatabase
from vecdb.errors import Conflict
from vecdb.plan.nodes import Node, Values
from vecdb.plan.python_calls import PythonFunction
from vecdb.plan.source import Source
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.values import Value
from vecdb.session.databases import Database
from vecdb.session.files import QueryFiles
from vecdb.session.search_path import SearchPath
from vecdb.session.task import Task
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.manifest import Catalog
from vecdb.storage.tables.names import MAIN, name_key
from vecdb.storage.tables.snapshot import RELATION_KINDS, CatalogReader

if TYPE_CHECKING:
    from vecdb.session.session import Session


class BinderCatalog:
    """For one statement. `locked` is the database that it writes to."""

    def __init__(
        self, session: Session, task: Task, path: SearchPath, locked: Database | None
    ) -> None:
        self.path = path
        self.files = QueryFiles(task, session.on_notice, session.csv_surveys)
        self.variables = session.variables
        self._session = session
        self._task = task
        self._locked = locked
        self._frames = session.frames
        self._frame_sources: dict[syntax.Data, Source] = {}

    def registered(self, name: syntax.Table) -> syntax.TableExpression | None:
        found = self._registered(name)
        return None if isinstance(found, syntax.Data) else found

    def frame(self, data: syntax.Data) -> Source:
        from vecdb.io.frames.source import rereadable, source_of

        if not data.is_rereadable:
            data.value, data.is_rereadable = rereadable(data.name, data.value, lazy=False), True
        if data not in self._frame_sources:
            task = self._task
            self._frame_sources[data] = source_of(
                data.name,
                data.value,
                task.account,
                task.at_end,
                source_types=data.keeps_types or task.settings.source_types,
                notify=self._session.on_notice,
            )
        return self._frame_sources[data]

    def relation(self, name: syntax.Table) -> tuple[FullName | None, Source | View] | None:
        if isinstance(data := self._registered(name), syntax.Data):
            return None, self.frame(data)
        if (found := self.path.find("table", name)) is None:
            return None
        full_name, reader = found
        return full_name, reader.find_view(full_name.address) or reader.table(full_name.address)

    def entry(self, kind: str, name: syntax.Table) -> tuple[FullName, Entry] | None:
        if (found := self.path.find(kind, name)) is None:
            return None
        entry = found[1].find_entry(kind, found[0].address)
        return entry and (found[0], entry)

    def sequence(self, name: FullName, entry: Entry) -> int:
        return self._session.sequence(self._task, name, entry)

    def python_function(self, name: str) -> PythonFunction | None:
        return self._session.python_functions.for_task(name.lower(), self._task)

    def python_function_names(self) -> Iterable[str]:
        return self._session.python_functions.names()

    def written(self, target: syntax.Target) -> FullName:
        name = self.path.written(target)
        # EXPLAIN binds a write without a lock.
        if self._locked is not None and name_key(name.database) != name_key(self._locked.name):
            raise Conflict(f"conflict: another writer has changed what {target.name} names")
        return name

    def seen_from(self, stored: FullName) -> BinderCatalog:
        other = copy(self)
        other.path = self.path.seen_from(stored)
        return other

    def names(self, home: Sequence[str] = ()) -> Iterable[str]:
        path = self.path
        if home:
            database_name, schema = path.existing_schema(home)
            database = path.databases[name_key(database_name)]
            is_whole = len(home) == 1 and name_key(home[0]) != name_key(schema)
            every = path.reader_of(database).schema_names if is_whole else [schema]
            schemas = [(database, each) for each in every]
        else:
            schemas = list(path.searched())
        names = [
            address.name
            for database, schema in schemas
            for kind in RELATION_KINDS
            for address in path.reader_of(database).addresses(kind)
            if name_key(address.schema) == name_key(schema)
        ]
        if home:
            return names
        return list({name_key(name): name for name in (*names, *self.frame_names())}.values())

    def frame_names(self) -> Iterable[str]:
        return self._frames.names()

    def databases(self) -> Sequence[ShownDatabase]:
        def shown(database: Database) -> ShownDatabase:
            name, store = database
            folder = None if store.is_temporary else store.path
            reader = self.path.reader_of(database)
            return ShownDatabase(name, folder, store.read_only, reader, store.counters)

        found = {key: shown(database) for key, database in self.path.databases.items()}
        # It is made only when it is first written to.
        counters = self._session.databases.first.store.counters
        found.setdefault(TEMP, ShownDatabase(TEMP, None, False, CatalogReader(Catalog()), counters))
        return [database for _, database in sorted(found.items())]

    def current_schema(self) -> tuple[str, str]:
        return self._session.schemas[0]

    def search_path(self) -> Sequence[tuple[str, str]]:
        return self._session.schemas if self._session.has_search_path else ()

    def settings(self) -> Mapping[str, object]:
        first = self._session.databases.first.name
        listed = (each[each[0] == first :] for each in self.search_path())
        return {
            **self._task.settings.shown(),
            "schema": self.current_schema()[1],
            "search_path": ",".join(".".join(map(spell_name, names)) for names in listed),
        }

    def file(self, paths: Sequence[str], options: Mapping[str, object]) -> Source:
        return self.files.source(paths, options)

    def rows(self, plan: Node) -> list[tuple[Value, ...]]:
        self.files.settle_early()
        with closing(self._task.batches(plan)) as batches:
            columns = ([column.values() for column in batch] for batch in batches)
            return [row for values in columns for row in zip(*values, strict=True)]

    def glob(self, pattern: str) -> list[str]:
        return self.files.matching(pattern)

    def whole_files(self, function: str, patterns: Sequence[str]) -> Source:
        return self.files.whole(function, patterns)

    def csv_description(self, paths: Sequence[str], options: Mapping[str, object]) -> Values:
        from vecdb.io.csv.description import description_of

        return description_of(paths[0], self.files.source(paths, options))

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        return self.files.parquet_metadata(function, paths)

    def _registered(self, name: syntax.Table) -> syntax.TableExpression | None:
        is_in_main = ".".join(name.qualifiers).lower() in ("", MAIN)
        return self._frames.find(name.name) if is_in_main else None

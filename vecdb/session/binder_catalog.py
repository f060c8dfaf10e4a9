"""Shows the binder a connection's databases, its registered frames, and a query's files."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from copy import copy

from vecdb import syntax
from vecdb.binder.catalog_view import FullName, Variable
from vecdb.errors import Conflict
from vecdb.plan.nodes import Node, Values
from vecdb.plan.source import Source
from vecdb.primitives.values import Value
from vecdb.session.databases import Database
from vecdb.session.files import QueryFiles
from vecdb.session.frames import Frames
from vecdb.session.search_path import SearchPath
from vecdb.session.task import Task
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.names import MAIN, name_key
from vecdb.storage.tables.snapshot import RELATION_KINDS


class BinderCatalog:
    """For one statement. `locked` is the database that it writes to."""

    def __init__(
        self,
        path: SearchPath,
        locked: Database | None,
        frames: Frames,
        files: QueryFiles,
        task: Task,
        on_notice: Callable[[str], None] | None,
        sequence: Callable[[FullName, Entry], int],
        variables: Mapping[str, Variable],
    ) -> None:
        self._sequence = sequence
        self.path = path
        self.files = files
        self.variables = variables
        self._locked = locked
        self._frames = frames
        self._task = task
        self._on_notice = on_notice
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
                notify=self._on_notice,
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
        return self._sequence(name, entry)

    def written(self, target: syntax.Target) -> FullName:
        name = self.path.written(target)
        if self._locked is None or name_key(name.database) != name_key(self._locked.name):
            raise Conflict(f"conflict: another writer has changed what {target.name} names")
        return name

    def seen_from(self, stored: FullName) -> "BinderCatalog":
        other = copy(self)
        other.path = self.path.seen_from(stored)
        return other

    def names(self) -> Iterable[str]:
        names = [
            address.name
            for database, schema in self.path.searched()
            for kind in RELATION_KINDS
            for address in self.path.reader_of(database).addresses(kind)
            if name_key(address.schema) == name_key(schema)
        ]
        return list({name_key(name): name for name in (*names, *self._frames.names())}.values())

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

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        return self.files.parquet_metadata(function, paths)

    def _registered(self, name: syntax.Table) -> syntax.TableExpression | None:
        is_in_main = ".".join(name.qualifiers).lower() in ("", MAIN)
        return self._frames.find(name.name) if is_in_main else None

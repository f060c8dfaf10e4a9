"""Changes to a database, which others see all at once or never."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn, Protocol

from vecdb.errors import InternalError, ProgrammingError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.batch_writer import BatchWriter
from vecdb.storage.catalog import (
    LAYOUTS,
    Catalog,
    ColumnDefinition,
    Segment,
    TableDefinition,
    View,
    name_key,
)
from vecdb.storage.data_file import Extent, Part
from vecdb.storage.encoder import CODEC_NAMES
from vecdb.storage.folder import Folder
from vecdb.storage.format import MAX_COLUMNS
from vecdb.storage.locks import FileLock
from vecdb.storage.snapshot import CatalogReader
from vecdb.storage.table import Table
from vecdb.storage.writer import TableWriter

# In place of a codec's name, leaves the choice to the encoder again.
AUTOMATIC = "auto"
# This many small segments of one order of size, at a table's end, are merged.
MERGE_WIDTH = 8
SMALL_SEGMENT = MERGE_WIDTH**5


class Database(Protocol):
    """What a transaction needs of its store."""

    folder: Folder

    def open_part(self, extent: Extent) -> Part: ...
    def publish(self, generation: int, catalog: Catalog) -> None: ...
    def collect(self, *, is_synced: bool = False) -> None: ...


class Transaction(CatalogReader):
    """The writer's turn, from `Store.begin`. It reads its own changes.

    A `with` block commits at its end, or rolls back on an exception. Its methods are for one thread
    at a time, while its TableWriters are for many.
    """

    def __init__(
        self,
        store: Database,
        catalog: Catalog,
        generation: int,
        lock: FileLock,
        account: Account,
        check: Callable[[], None] | None,
    ) -> None:
        super().__init__(catalog)
        self.account = account
        self.check = check or (lambda: None)
        # For the columns that have no codec of their own.
        self.forced_codec: str | None = None
        self._store = store
        self._original = catalog.copy()
        self._generation = generation
        self._lock = lock
        self._writers: list[TableWriter] = []
        self._appends: dict[str, TableWriter] = {}

    def create_table(
        self,
        name: str,
        column_names: Sequence[str],
        column_types: Sequence[SqlType],
        *,
        replace: bool = False,
        layout: str = "dsm",
        codecs: Mapping[str, str] | None = None,
    ) -> None:
        """`codecs` forces a codec on columns, by name."""
        self.check_name(name, "table", replace=replace)
        _check_column_names(name, column_names)
        columns = tuple(
            ColumnDefinition(self._catalog.take_ids(), column_name, type)
            for column_name, type in zip(column_names, column_types, strict=True)
        )
        table = TableDefinition(self._catalog.take_ids(), name, "dsm", columns)
        table = _configured(table, layout, codecs)
        if self.find_table(name):
            self.drop_table(name)
        self._put(table)

    def configure(
        self, name: str, *, layout: str | None = None, codecs: Mapping[str, str] | None = None
    ) -> None:
        """Sets how the table's rows are written from now on."""
        self._put(_configured(self.table(name).definition, layout, codecs))

    def drop_table(self, name: str) -> None:
        self.table(name)
        if writer := self._appends.pop(name_key(name), None):
            writer.abandon()
        del self._catalog.tables[name_key(name)]

    def create_view(
        self, name: str, sql: str, column_names: Sequence[str] = (), *, replace: bool = False
    ) -> None:
        self.check_name(name, "view", replace=replace)
        self._catalog.views[name_key(name)] = View(name, sql, tuple(column_names))

    def drop_view(self, name: str) -> None:
        if self._catalog.views.pop(name_key(name), None) is None:
            raise self._missing("view", name)

    def add_column(self, name: str, column_name: str, type: SqlType) -> int:
        """Adds a last column, which is NULL in the rows so far. Returns its position."""
        table = self.table(name).definition
        _check_column_names(name, (*table.column_names, column_name))
        column = ColumnDefinition(self._catalog.take_ids(), column_name, type)
        self._put(replace(table, columns=(*table.columns, column)))
        return len(table.columns)

    def change_type(
        self,
        name: str,
        column: int,
        type: SqlType,
        convert: Callable[[Column], Column] | None = None,
    ) -> None:
        """Gives a column a new type, and replaces each stored block by `convert(block)`.

        Without `convert` the physical values stay as they are. Blocks of NULLs need no converting.
        Blocks in an unfinished append are left to its writer.
        """
        old = self.table(name)
        columns = list(old.definition.columns)
        columns[column] = columns[column]._replace(type=type)
        table = replace(old.definition, columns=tuple(columns))
        if old.statistics(column).null_count < old.rows:
            if convert is not None:
                table = self._rewritten(old, table, column, convert)
            elif old.column_types[column].physical != type.physical:
                raise InternalError(f"{table.place(column)} can't be read as {type}")
        self._put(table)

    def append(self, name: str) -> TableWriter:
        """Returns a writer whose rows join the table at the next append to it, or at the commit."""
        if earlier := self._appends.pop(name_key(name), None):
            self.attach(name, earlier)
        writer = self._appends[name_key(name)] = self._writer_for(self.table(name).definition)
        return writer

    def writer(self, layout: str = "dsm", codecs: Sequence[str | None] = ()) -> TableWriter:
        """Returns a writer of rows that belong to no table until `attach` gives them to one."""

        def codec_of(column: int) -> str | None:
            return (codecs[column] if column < len(codecs) else None) or self.forced_codec

        writer = TableWriter(self._store.folder, layout, codec_of, self.account, self.check)
        self._writers.append(writer)
        return writer

    def attach(self, name: str, writer: TableWriter) -> None:
        """Appends a writer's rows to a table, and ends the writer."""
        table = self.table(name).definition
        if writer.rows:
            table = replace(table, segments=(*table.segments, self._segment_of(writer, table)))
            while count := _segments_to_merge(table.segments):
                table = self._merged(table, count)
            self._put(table)
        writer.abandon()

    def commit(self) -> None:
        """Makes the changes durable and visible, or rolls back and raises."""
        if not self._lock.is_open:
            raise InternalError("the transaction has ended")
        try:
            while self._appends:
                self.attach(*self._appends.popitem())
            self._abandon_writers()
            self.check()
            if self._catalog != self._original:
                self._store.publish(self._generation, self._catalog.copy())
                self._store.collect(is_synced=True)
                self._lock.release()
        finally:
            self.rollback()

    def rollback(self) -> None:
        """Does nothing once the transaction has ended."""
        if self._lock.is_open:
            with self._lock:
                self._abandon_writers()
                self._store.collect()

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and self._lock.is_open:
            self.commit()
        self.rollback()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a table can't be pickled before it is committed")

    def _put(self, table: TableDefinition) -> None:
        self._catalog.tables[name_key(table.name)] = table

    def check_name(self, name: str, kind: str, *, replace: bool) -> None:
        """Raises unless a "table" or a "view" can be created under this name."""
        if not isinstance(name, str) or not name:
            raise ProgrammingError(f"a {kind} needs a name, and {name!r} is not one")
        taken_by = "table" if self.find_table(name) else "view" if self.find_view(name) else None
        if taken_by and not (replace and taken_by == kind):
            raise ProgrammingError(f'the {taken_by} "{name}" already exists')

    def _abandon_writers(self) -> None:
        while self._writers:
            self._writers.pop().abandon()

    def _writer_for(self, table: TableDefinition) -> TableWriter:
        return self.writer(table.layout, [column.codec for column in table.columns])

    def _segment_of(self, writer: TableWriter, table: TableDefinition) -> Segment:
        sizes = writer.row_group_sizes
        (extent,) = writer.finish(table, [len(sizes)], range(len(table.columns)))
        parts = (self._store.open_part(extent),)
        return Segment(self._catalog.take_ids(len(sizes)), sum(sizes), parts)

    def _merged(self, table: TableDefinition, count: int) -> TableDefinition:
        tail = Table(replace(table, segments=table.segments[-count:]), self)
        writer = self._writer_for(table)
        with BatchWriter(writer) as batches:
            for group in tail.row_groups(self.account):
                batches.add(group)
        merged = self._segment_of(writer, table)
        return replace(table, segments=(*table.segments[:-count], merged))

    def _rewritten(
        self, old: Table, table: TableDefinition, column: int, convert: Callable[[Column], Column]
    ) -> TableDefinition:
        blocks = old.blocks(column)
        writer = self._writer_for(table)
        for group, rows in enumerate(old.row_group_sizes):
            writer.write_columns(group, rows, {column: convert(blocks.read(group, self.account))})
        runs = [len(segment.row_group_sizes(table.place())) for segment in table.segments]
        extents = writer.finish(table, runs, [column])
        segments = []
        for segment, extent in zip(table.segments, extents, strict=True):
            only_this_column = {table.columns[column].id}
            kept = [
                part
                for part in segment.parts
                if part.directory(table.place()).indexes.keys() != only_this_column
            ]
            segments.append(segment._replace(parts=(*kept, self._store.open_part(extent))))
        return replace(table, segments=tuple(segments))


def _segments_to_merge(segments: Sequence[Segment]) -> int:
    """Counts the last segments that should become one.

    Merging by order of size rewrites a row at most five times, and keeps the number of files and
    the size of the manifest in step with the rows and not with the appends.
    """
    ceiling = MERGE_WIDTH
    while ceiling <= SMALL_SEGMENT:
        count = peers = 0
        while count < len(segments) and segments[-1 - count].rows < ceiling:
            peers += segments[-1 - count].rows >= ceiling // MERGE_WIDTH
            count += 1
        if peers >= MERGE_WIDTH:
            return count
        ceiling *= MERGE_WIDTH
    return 0


def _check_column_names(table: str, names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_COLUMNS:
        raise ProgrammingError(
            f'table "{table}" would have {len(names):,} columns; a table has from 1 to '
            f"{MAX_COLUMNS:,}"
        )
    seen = set()
    for name in names:
        if name_key(name) in seen:
            raise ProgrammingError(f'table "{table}" would have two columns named "{name}"')
        seen.add(name_key(name))


def check_storage_options(
    place: str, column_names: Sequence[str], layout: str | None, codecs: Mapping[str, str]
) -> None:
    if layout is not None and layout not in LAYOUTS:
        raise ProgrammingError(f"unknown layout {layout!r}; the layouts are {', '.join(LAYOUTS)}")
    keys = set(map(name_key, column_names))
    for name, codec in codecs.items():
        if name_key(str(name)) not in keys:
            raise ProgrammingError(f'codecs names the column "{name}", which {place} does not have')
        if codec != AUTOMATIC and codec not in CODEC_NAMES:
            raise ProgrammingError(
                f'unknown codec {codec!r} for column "{name}"; the codecs are '
                f"{', '.join(CODEC_NAMES)}"
            )


def _configured(
    table: TableDefinition, layout: str | None, codecs: Mapping[str, str] | None
) -> TableDefinition:
    check_storage_options(table.place(), table.column_names, layout, codecs or {})
    columns = {name_key(column.name): column for column in table.columns}
    for name, codec in (codecs or {}).items():
        forced = None if codec == AUTOMATIC else codec
        columns[name_key(name)] = columns[name_key(name)]._replace(codec=forced)
    return replace(table, layout=layout or table.layout, columns=tuple(columns.values()))

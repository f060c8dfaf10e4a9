"""Changes to a database, which others see all at once or never."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, NoReturn

from vecdb.errors import Error, InternalError, OperationalError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.storage.disk import changes, files
from vecdb.storage.disk.counters import Position, create_counter, read_counter
from vecdb.storage.disk.data_file import DataFile, Extent, Part
from vecdb.storage.disk.folder import Folder
from vecdb.storage.disk.format import ROW_GROUP_SIZE
from vecdb.storage.disk.locks import FileLock
from vecdb.storage.disk.versions import Version, Versions
from vecdb.storage.keys.building import indexed
from vecdb.storage.keys.duplicates import refuse_repeated_keys
from vecdb.storage.tables import schema
from vecdb.storage.tables.catalog import Segment, TableDefinition
from vecdb.storage.tables.deletions import Deletions, encode_deletions
from vecdb.storage.tables.features import INFINITE_DATES, has_infinite_dates
from vecdb.storage.tables.hot import HOT_GROUP_SIZE, HotPart, pack_hot_rows
from vecdb.storage.tables.manifest import Catalog
from vecdb.storage.tables.names import Address, AddressKey, Named, address_key
from vecdb.storage.tables.rows import RowMask, null_count
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.storage.tables.table import Table
from vecdb.storage.write import compaction, constraining
from vecdb.storage.write.batch_writer import Submit
from vecdb.storage.write.changed_rows import added_rows, deleted_rows
from vecdb.storage.write.defining import DefinitionChanges
from vecdb.storage.write.writer import TableWriter

LARGEST_HOT_INSERT = 1 << 20
LARGEST_HOT_CHUNK = 8 << 20


class Mark(NamedTuple):
    """A moment between two statements, which a transaction can go back to."""

    catalog: Catalog
    record: bytearray | None
    record_size: int


class Transaction(DefinitionChanges):
    """A write transaction, from `Store.begin`. It holds the writer lock and reads its own changes.

    Hot inserts and deletes commit by one record in the log. Any other change takes a new manifest,
    for which the hot rows of every table freeze.

    A `with` block commits at its end, or rolls back on an exception. Its methods are for one thread
    at a time, while its TableWriters are for many.
    """

    def __init__(
        self,
        versions: Versions,
        base: Version,
        lock: FileLock,
        account: Account,
        check: Callable[[], None] | None,
    ) -> None:
        super().__init__(base.catalog.copy())
        self.account = account
        self.check = check or (lambda: None)
        # For the columns that have no codec of their own.
        self.forced_codec: str | None = None
        # Runs a function on another thread, for up to so many at once.
        self.submit: Submit | None = None
        self.threads = 1
        self.unchecked = []
        self.base_position = base.generation, base.log_end
        self.has_made_files = False
        self._versions = versions
        self._base = base
        self._lock = lock
        self._writers: list[TableWriter] = []
        self._appends: dict[AddressKey, TableWriter] = {}
        self._record = bytearray()
        self._hot_bytes = 0

    @property
    def is_open(self) -> bool:
        """False once it has ended, and in a forked child."""
        return self._lock.is_open

    def new_counter(self, start: int) -> str:
        """Makes the file for a sequence, and returns its name."""
        self.has_made_files = True
        return create_counter(self._versions.folder, start)

    def counter(self, file: str) -> Position:
        return read_counter(self._versions.folder, file)

    def empty_log(self) -> None:
        """Has the commit compress the hot rows of every table, if there is a log."""
        if self._catalog.log is not None or self._record:
            self._record = None

    @property
    def needs_manifest(self) -> bool:
        return self._record is None

    def insert_hot(self, name: Named, columns: list[Column]) -> bool:
        """Adds a few rows uncompressed. Returns False if they need a TableWriter."""
        rows = columns[0].rows
        if not 0 < rows <= HOT_GROUP_SIZE or self.forced_codec:
            return False
        if (packed := pack_hot_rows(columns, LARGEST_HOT_INSERT)) is None:
            return False
        if INFINITE_DATES not in self._catalog.features and any(
            each.type.infinity and has_infinite_dates(each.type, each.values()) for each in columns
        ):
            # Only a manifest can name the feature.
            return False
        table = self.table(name).definition
        if tuple([column.type for column in columns]) != table.column_types:
            raise InternalError(f"{table.place()} was given rows of other types")
        for position in table.required:
            if null_count(columns[position]):
                raise schema.null_refused(table, position)
        if self._hot_bytes > LARGEST_HOT_CHUNK or table.hot_rows + rows > ROW_GROUP_SIZE:
            table, self._hot_bytes = self._frozen(name), 0
        if table.constraints:
            refuse_repeated_keys(Table(table, self), columns, self.account)
            part = HotPart(
                (packed,), rows, table.column_ids, table.column_types, "", self._versions.pool
            )
            self.unchecked += added_rows(table, (Segment(0, rows, (part,)),), table.constraints)
        self._hot_bytes += len(packed)
        self._change(changes.insertion(table, packed))
        return True

    def delete(self, name: Named, marks: Mapping[int, RowMask]) -> None:
        """Deletes the rows that are dead in `marks`, which is keyed by row group."""
        if marks:
            table = self.table(name).definition
            if self.references_to(table):
                self.unchecked.append(deleted_rows(table, marks, self.account))
            self._change(changes.deletion(table, marks))

    def vacuum(self, name: Named, *, submit: Submit | None = None, threads: int = 1) -> None:
        table = self._frozen(name)
        if (tidy := compaction.vacuumed(self, table, submit, threads)) is not table:
            self._put(tidy, has_new_keys=False)

    def append(self, name: Named) -> TableWriter:
        """Returns a writer whose rows join the table at the next append to it, or at the commit."""
        if earlier := self._appends.pop(address_key(name), None):
            self.attach(name, earlier)
        writer = self._appends[address_key(name)] = self.writer_for(self.table(name).definition)
        return writer

    def writer(self, layout: str = "dsm", codecs: Sequence[str | None] = ()) -> TableWriter:
        """Returns a writer of rows that belong to no table until `attach` gives them to one."""

        def codec_of(column: int) -> str | None:
            return (codecs[column] if column < len(codecs) else None) or self.forced_codec

        self.has_made_files = True
        writer = TableWriter(self._versions.folder, layout, codec_of, self.account, self.check)
        self._writers.append(writer)
        return writer

    def writer_for(self, table: TableDefinition) -> TableWriter:
        return self.writer(table.layout, [column.codec for column in table.columns])

    def attach(self, name: Named, writer: TableWriter) -> None:
        """Appends a writer's rows to a table, and ends the writer."""
        if writer.rows:
            table = self._frozen(name)
            for position in filter(writer.has_nulls, table.required):
                raise schema.null_refused(table, position)
            added = self.segments_of(writer, table)
            self._put(compaction.merged(self, table.with_segments(table.segments + added)))
            self.unchecked += added_rows(table, added, table.constraints)
        writer.abandon()

    @property
    def folder(self) -> Folder:
        return self._versions.folder

    @property
    def data_folder(self) -> str:
        return self._versions.folder.data_folder

    def segments_of(self, writer: TableWriter, table: TableDefinition) -> tuple[Segment, ...]:
        """Finishes a writer. Its rows are one segment, if it has any."""
        if not (sizes := writer.row_group_sizes):
            return ()
        (extent,) = writer.finish(table, [len(sizes)], range(len(table.columns)))
        return (Segment(self._catalog.take_ids(len(sizes)), sum(sizes), (self.open_part(extent),)),)

    @contextmanager
    def scratch_table(self, name: Named, writer: TableWriter) -> Iterator[Table]:
        """Finishes a writer, and shows its rows with a table's columns. Removes its file after."""
        table, sizes = self.table(name), writer.row_group_sizes
        if not sizes:
            yield table.of_segments(())
            return
        columns = range(len(table.columns))
        (extent,) = writer.finish(table.definition, [len(sizes)], columns, durable=False)
        try:
            yield table.of_segments((Segment(0, sum(sizes), (self.open_part(extent),)),))
        finally:
            with suppress(OSError, Error):
                files.remove(self._versions.folder.data_path(extent.file))

    def open_part(self, extent: Extent) -> Part:
        return self._versions.open_part(extent)

    def view(self) -> CatalogReader:
        """A frozen copy of the catalog, which later changes don't affect."""
        return CatalogReader(self._catalog.copy())

    def mark(self) -> Mark:
        return Mark(self._catalog.copy(), self._record, len(self._record or b""))

    def go_back(self, mark: Mark) -> None:
        """Undoes the changes since the mark. Later marks are then of no use."""
        self._catalog, self._record = mark.catalog.copy(), mark.record
        if mark.record is not None:
            del mark.record[mark.record_size :]

    @contextmanager
    def statement(self) -> Iterator[None]:
        """Undoes the changes of a block that raises, and keeps those before it."""
        mark = self.mark()
        try:
            yield
        except BaseException:
            self.go_back(mark)
            self.unchecked.clear()
            raise
        finally:
            self._abandon_writers()

    def commit(self) -> None:
        """Makes the changes durable and visible, or rolls back and raises."""
        if not self.is_open:
            raise InternalError("the transaction has ended")
        try:
            while self._appends:
                key, writer = self._appends.popitem()
                self.attach(Address(*key), writer)
            if self.unchecked:
                raise InternalError("rows were not checked against their constraints")
            if self._record is None:
                self._checkpoint()
            self._abandon_writers()
            self.check()
            if self._record is None:
                self._versions.publish(self._base, self._catalog.copy())
            elif self._record:
                self.has_made_files |= self._catalog.log is None
                self._versions.append(self._base, bytes(self._record), self._catalog.copy())
            if self._record is None or self.has_made_files:
                self._versions.collect(is_synced=self._record is None)
            self._lock.release()
        finally:
            self.rollback()

    def rollback(self) -> None:
        """Does nothing once the transaction has ended."""
        if self.is_open:
            with self._lock:
                self._abandon_writers()
                self._versions.collect()

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and self.is_open:
            self.commit()
        self.rollback()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a table can't be pickled before it is committed")

    def _put(self, table: TableDefinition, *, has_new_keys: bool = True) -> None:
        """Raises for a duplicate key in the segments that have no index yet."""
        constraining.check_keys(table)
        schema.check_generated(table)
        table = indexed(self, table, has_new_keys=has_new_keys)
        self._catalog.features = self._catalog.features.union(*(w.features for w in self._writers))
        self._catalog.put(table)
        self._record = None

    def _remove_table(self, name: Named) -> None:
        if writer := self._appends.pop(address_key(name), None):
            writer.abandon()
        self._catalog.remove(name)
        self._record = None

    def _frozen(self, name: Named) -> TableDefinition:
        table = self.table(name).definition
        if table.hot_rows:
            self._put(compaction.frozen(self, table), has_new_keys=False)
            return self.table(name).definition
        return table

    def _change(self, change: bytes) -> None:
        versions, record = self._versions, self._record
        changes.apply(self._catalog, change, versions.log_path(self._catalog), versions.pool)
        if record is not None and self._base.has_room_for(len(record) + len(change)):
            record += change
        else:
            self._record = None

    def _checkpoint(self) -> None:
        """Moves all that only the log or the memory holds into data files."""
        for fault in self._catalog.faults():
            # The log holds changes that the table lacks, and so it must stay.
            raise OperationalError(
                f"can't commit until a table's files are restored or it is dropped: {fault}"
            )
        self._catalog.log = None
        for name in sorted(table.address for table in self._catalog.changed_tables()):
            table = self._frozen(name)
            if not all(segment.deletions.is_stored for segment in table.segments):
                alive = [each for each in table.segments if each.deletions.count < each.rows]
                self._put(table.with_segments(tuple(self._stored(each, table) for each in alive)))

    def _stored(self, segment: Segment, table: TableDefinition) -> Segment:
        if segment.deletions.is_stored:
            return segment
        masks, folder = dict(segment.live_rows(table.place())), self._versions.folder
        file = DataFile(folder.new_data_path())
        try:
            part = self.open_part(file.append_extent(encode_deletions(masks)))
            file.finish(durable=folder.durable)
        except BaseException:
            file.remove()
            raise
        deletions = Deletions(segment.deletions.count, part, masks, is_stored=True)
        return segment._replace(deletions=deletions)

    def _abandon_writers(self) -> None:
        while self._writers:
            self._writers.pop().abandon()

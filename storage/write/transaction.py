"""Changes to a database, which others see all at once or never."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

from vecdb.errors import CatalogException, Error, InternalError, OperationalError, ProgrammingError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.printable import require_characters
from vecdb.primitives.types import SqlType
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
from vecdb.storage.tables.catalog import Catalog, ColumnDefinition, Segment, TableDefinition, View
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.deletions import Deletions, encode_deletions
from vecdb.storage.tables.entries import SCHEMA, Entry
from vecdb.storage.tables.features import INFINITE_DATES, has_infinite_dates
from vecdb.storage.tables.hot import HOT_GROUP_SIZE, HotPart, pack_hot_rows
from vecdb.storage.tables.names import Address, AddressKey, Named, address_key, address_of
from vecdb.storage.tables.rows import RowMask, null_count
from vecdb.storage.tables.snapshot import RELATION_KINDS, CatalogReader
from vecdb.storage.tables.table import Table
from vecdb.storage.write import compaction, constraining
from vecdb.storage.write.batch_writer import Submit
from vecdb.storage.write.changed_rows import ChangedRows, added_rows, deleted_rows
from vecdb.storage.write.constraining import NewConstraint
from vecdb.storage.write.rewriting import with_column_replaced
from vecdb.storage.write.writer import TableWriter

LARGEST_HOT_INSERT = 1 << 20
LARGEST_HOT_CHUNK = 8 << 20


class Mark(NamedTuple):
    """A moment between two statements, which a transaction can go back to."""

    catalog: Catalog
    record: bytearray | None
    record_size: int


class Transaction(CatalogReader):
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
        # What the session has yet to check against CHECK and FOREIGN KEY constraints.
        self.unchecked: list[ChangedRows] = []
        self.base_position = base.generation, base.log_end
        self.has_made_files = False
        self._versions = versions
        self._base = base
        self._lock = lock
        self._writers: list[TableWriter] = []
        self._appends: dict[AddressKey, TableWriter] = {}
        # The log record so far, or None once the commit needs a manifest.
        self._record: bytearray | None = bytearray()
        self._hot_bytes = 0

    @property
    def is_open(self) -> bool:
        """False once it has ended, and in a forked child."""
        return self._lock.is_open

    def create_table(
        self,
        name: Named,
        column_names: Sequence[str],
        column_types: Sequence[SqlType],
        *,
        replace: bool = False,
        layout: str = "dsm",
        codecs: Mapping[str, str] | None = None,
    ) -> None:
        """`codecs` forces a codec on columns, by name."""
        address = self.check_name(name, "table", replace=replace)
        schema.check_column_names(str(name), column_names)
        columns = tuple(
            ColumnDefinition(self._catalog.take_ids(), column_name, type)
            for column_name, type in zip(column_names, column_types, strict=True)
        )
        table = TableDefinition(
            self._catalog.take_ids(), address.name, "dsm", columns, schema=address.schema
        )
        table = schema.configured(table, layout, codecs)
        if self.find_table(name):
            self.drop_table(name)
        self._put(table)

    def configure(
        self, name: Named, *, layout: str | None = None, codecs: Mapping[str, str] | None = None
    ) -> None:
        """Sets how the table's rows are written from now on."""
        self._put(schema.configured(self._frozen(name), layout, codecs))

    def drop_table(self, name: Named) -> None:
        table = self.table(name).definition
        constraining.refuse_drop(table, self.references_to(table))
        self._remove_table(name)

    def _remove_table(self, name: Named) -> None:
        if writer := self._appends.pop(address_key(name), None):
            writer.abandon()
        self._catalog.remove(name)
        self._record = None

    def rename_table(self, name: Named, new_name: str) -> None:
        table = self._frozen(name)
        self._remove_table(name)
        self.check_name(Address(table.schema, new_name), "table", replace=False)
        self._put(replace(table, name=new_name))

    def create_view(
        self, name: Named, sql: str, column_names: Sequence[str] = (), *, replace: bool = False
    ) -> None:
        address = self.check_name(name, "view", replace=replace)
        self.put_view(View(address.name, sql, tuple(column_names), address.schema))

    def put_view(self, view: View) -> None:
        self._catalog.put(view)
        self._record = None

    def comment_on_table(self, name: Named, comment: str | None) -> None:
        self._put(replace(self._frozen(name), comment=comment))

    def drop_view(self, name: Named) -> None:
        if self.find_view(name) is None:
            raise self.missing("view", name)
        self._catalog.remove(name)
        self._record = None

    def put_entry(self, entry: Entry, *, replace: bool = False) -> None:
        address = self.check_name(entry.address, entry.kind, replace=replace)
        self._catalog.put_entry(entry._replace(schema=address.schema))
        self._record = None

    def drop_entry(self, kind: str, name: Named) -> None:
        if self.find_entry(kind, name) is None:
            raise self.missing(kind, name)
        self._catalog.remove_entry(kind, name)
        self._record = None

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

    def add_column(
        self, name: Named, column: str, type: SqlType, fill: Callable[[int], Column] | None = None
    ) -> int:
        """Adds a last column, and returns its position. Old rows get NULL or `fill(rows)`."""
        table = self._frozen(name)
        schema.check_column_names(str(name), (*table.column_names, column))
        position = len(table.columns)
        added = ColumnDefinition(self._catalog.take_ids(), column, type)
        table = replace(table, columns=(*table.columns, added))
        if fill is not None and table.segments:
            table = compaction.with_column_written(self, table, position, lambda _, n: fill(n))
        self._put(table)
        return position

    def drop_column(self, name: Named, column: int) -> None:
        table = self._frozen(name)
        schema.refuse_if_generated_from(table, column, "drop")
        columns = table.columns[:column] + table.columns[column + 1 :]
        schema.check_column_names(str(name), [each.name for each in columns])
        constraints = constraining.constraints_after_drop(table, column)
        self._put(replace(table, columns=columns, constraints=constraints))

    def add_constraint(self, name: Named, new: NewConstraint) -> None:
        table = self._frozen(name)
        parent = table if new.parent_id is None else self.table_with_id(new.parent_id).definition
        constrained = constraining.with_constraint(table, new, parent)
        for column in new.columns if new.kind == "PRIMARY KEY" else ():
            if self.table(name).has_nulls(column):
                raise schema.null_refused(table, column)
        self._put(constrained)
        self.unchecked += added_rows(table, table.segments, constrained.constraints[-1:])

    def comment_on_index(self, name: Named, comment: str | None) -> None:
        if (found := self.find_index(name)) is None:
            raise self.missing("index", name)
        table, index = self._frozen(found[0].address), found[1]
        changed = (c._replace(comment=comment) if c == index else c for c in table.constraints)
        self._put(replace(table, constraints=tuple(changed)))

    def drop_constraint(self, name: Named, dropped: Constraint) -> None:
        table = self._frozen(name)
        self._put(constraining.without_constraint(table, dropped, self.references_to(table)))

    def change_column(self, table_name: Named, column: int, **fields: object) -> None:
        """Sets a column's `name`, `not_null`, `default`, `notes` or `generation`."""
        table = self._frozen(table_name)
        if fields.get("not_null") and self.table(table_name).has_nulls(column):
            raise schema.null_refused(table, column)
        self._put(schema.with_column_changed(table, column, **fields))

    def change_type(
        self,
        name: Named,
        column: int,
        type: SqlType,
        convert: Callable[[Column], Column] | None = None,
    ) -> None:
        """Gives a column a new type, and replaces each stored block by `convert(block)`.

        Without `convert` the physical values stay as they are. Blocks of NULLs need no converting.
        Blocks in an unfinished append are left to its writer.
        """
        old = self._frozen(name)
        constraining.refuse_type_change(old, column, self.references_to(old))
        if not (type.is_integer and old.column_types[column].is_integer):
            # What is generated from it keeps its own type, and might be rounded to that.
            schema.refuse_if_generated_from(old, column, "change the type of")
        table = schema.with_column_changed(old, column, type=type)
        blocks = self.table(name).blocks(column)
        if blocks.summarize()[2] < old.stored_rows:
            if convert is not None:
                table = compaction.with_column_written(
                    self, table, column, lambda group, _: convert(blocks.read(group, self.account))
                )
            elif old.column_types[column].physical != type.physical:
                raise InternalError(f"{table.place(column)} can't be read as {type}")
        self._put_rewritten(table, column)

    def replace_column(
        self, name: Named, column: int, type: SqlType, values: Iterator[Column]
    ) -> None:
        """Gives a column a new type, and new values: one for each live row, in order."""
        old = self._frozen(name)
        constraining.refuse_type_change(old, column, self.references_to(old))
        self._put_rewritten(with_column_replaced(self, old, column, type, values), column)

    def _put_rewritten(self, table: TableDefinition, column: int) -> None:
        self._put(table)
        checks = [each for each in table.constraints if table.column_ids[column] in each.column_ids]
        self.unchecked += added_rows(table, table.segments, checks)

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

    def check_name(self, named: Named, kind: str, *, replace: bool) -> Address:
        """Raises unless something of this kind can be created here. Spells the schema as stored."""
        address = address_of(named)
        if not isinstance(address.name, str) or not address.name:
            raise ProgrammingError(f"a {kind} needs a name, and {address.name!r} is not one")
        require_characters(address.name)
        home = self.find_schema(address.schema)
        if home is None:
            raise self.missing(SCHEMA, address.schema)
        if self.has(kind, address):
            taken_by = kind
            if kind in RELATION_KINDS:
                taken_by = "table" if self.find_table(address) else "view"
            if not (replace and taken_by == kind):
                raise CatalogException(f'the {taken_by} "{address}" already exists')
        return Address(home, address.name)

    def _put(self, table: TableDefinition, *, has_new_keys: bool = True) -> None:
        """Raises for a duplicate key in the segments that have no index yet."""
        constraining.check_keys(table)
        schema.check_generated(table)
        table = indexed(self, table, has_new_keys=has_new_keys)
        self._catalog.features = self._catalog.features.union(*(w.features for w in self._writers))
        self._catalog.put(table)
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

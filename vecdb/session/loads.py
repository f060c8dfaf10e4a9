"""Connects the loader to a table: the schema, forced codecs, the layout and sorting."""

import dataclasses
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from vecdb import io
from vecdb.binder.catalog_view import CatalogView
from vecdb.binder.created_types import type_named
from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.io import LoadOptions, LoadProgress, LoadReport
from vecdb.io.load.destination import Schema
from vecdb.io.load.options import OPTION_NAMES
from vecdb.io.load.report import Notice
from vecdb.primitives.column import Column
from vecdb.primitives.types.collations import uncollated
from vecdb.session.load_conflicts import Conflicts, conflict_keys, settle_conflicts
from vecdb.session.load_identities import Identities
from vecdb.session.load_order import LoadKey, load_key, write_sorted, write_sorted_groups
from vecdb.session.task import Task
from vecdb.storage.buffer.column_blocks import ColumnBlocks
from vecdb.storage.tables.names import Named, name_key
from vecdb.storage.tables.schema import AUTOMATIC, check_storage_options
from vecdb.storage.write.transaction import Transaction
from vecdb.storage.write.writer import TableWriter

if TYPE_CHECKING:
    from vecdb.cluster import Workers

_FIRST_ROWS = 64


def load_table(
    transaction: Transaction,
    table: Named,
    source: object,
    options: Mapping[str, object] | LoadOptions,
    task: Task,
    *,
    progress: Callable[[LoadProgress], None] | None = None,
    workers: "Workers | None" = None,
    identities: Identities | None = None,
) -> LoadReport:
    def report_progress(state: LoadProgress) -> None:
        transaction.check()
        if progress is not None:
            progress(state)

    checked = options if isinstance(options, LoadOptions) else _checked(options)
    checked = dataclasses.replace(
        checked, source_types=task.settings.source_types, zone=task.settings.sql.zone
    )
    destination = TableDestination(transaction, table, checked, task, identities)
    existed = transaction.find_table(table) is not None
    elsewhere = None
    if workers is not None:
        from vecdb.cluster import ClusterLoad

        elsewhere = ClusterLoad(workers, lambda: destination.writer)
    report = io.start_load(
        destination,
        source,
        checked,
        account=transaction.account,
        threads=task.settings.threads,
        progress=report_progress,
        elsewhere=elsewhere,
    )
    notices = tuple(str(each) for each in report.warnings if isinstance(each, Notice))
    replaced, ignored = destination.conflicts
    return dataclasses.replace(
        report,
        rows=report.rows - replaced - ignored,
        warnings=tuple(map(str, report.warnings)),
        notices=notices,
        replaced_rows=replaced,
        ignored_rows=ignored,
        action="created" if not existed else "replaced" if checked.replace else "appended",
        table_rows=transaction.table(table).rows,
    )


def with_created_types(options: Mapping[str, object], catalog: CatalogView) -> Mapping[str, object]:
    """Looks up the names in the option `types`, which may be those of CREATE TYPE."""

    def found(type: object) -> object:
        if isinstance(type, Mapping):
            return {name: found(each) for name, each in type.items()}
        return type_named(catalog, type) if isinstance(type, str) else type

    return {**options, "types": found(options["types"])} if "types" in options else options


def _checked(options: Mapping[str, object]) -> LoadOptions:
    if unknown := options.keys() - OPTION_NAMES:
        raise ProgrammingError(
            f"unknown option {min(unknown)!r}; the options are {', '.join(OPTION_NAMES)}"
        )
    checked = LoadOptions(**options)  # type: ignore[arg-type]
    if checked.sort_by and checked.sort_within_row_groups:
        raise ProgrammingError("give the option sort_by or sort_within_row_groups, not both")
    if not isinstance(checked.codecs, Mapping | str | None):
        raise ProgrammingError("the option codecs must be a codec's name, or one for each column")
    return checked


class TableDestination:
    """The loader's Destination.

    Rows that are to be sorted go to a scratch file first, as a key's type, and with it the order,
    is settled only by the last row. So do rows that may conflict with stored ones.
    """

    def __init__(
        self,
        transaction: Transaction,
        name: Named,
        options: LoadOptions,
        task: Task,
        identities: Identities | None = None,
    ) -> None:
        transaction.check_name(name, "table", replace=True)
        self._transaction = transaction
        self._name = name
        self._options = options
        self._task = task
        self._identities = identities
        self._stored = None if options.replace else transaction.find_table(name)
        if options.on_conflict:
            conflict_keys(self._stored, options.on_conflict)
        self.conflicts = Conflicts()
        self.writer = transaction.writer()

    @property
    def stored_columns(self) -> Schema:
        if self._stored is None:
            return []
        types = map(uncollated, self._stored.column_types)
        return list(zip(self._stored.column_names, types, strict=True))

    @property
    def generated_columns(self) -> Sequence[int]:
        return () if self._stored is None else self._stored.definition.generated

    @property
    def identity_columns(self) -> Sequence[int]:
        columns = self._stored.columns if self._stored else ()
        return [position for position, column in enumerate(columns) if column.notes.identity]

    @property
    def fixed_columns(self) -> Collection[int]:
        if self._stored is None:
            return ()
        table = self._stored.definition
        ends = [each.column_ids for each in table.constraints if each.kind == "FOREIGN KEY"]
        ends += [each.parent_column_ids for _, each in self._transaction.references_to(table)]
        inputs = (at for each in table.generated for at in table.inputs_of(each))
        return {
            *self.identity_columns,
            *(at for ids in ends for at in table.positions_of(ids)),
            *(at for at in inputs if not table.column_types[at].is_integer),
        }

    def stored_range(self, position: int) -> tuple[int, int] | None:
        assert self._stored is not None
        minimum, maximum, _ = self._stored.blocks(position).summarize()
        return (minimum, maximum) if isinstance(minimum, int) and isinstance(maximum, int) else None

    def holds_only(self, position: int, markers: set[str]) -> bool:
        assert self._stored is not None
        if position in self._stored.definition.required:
            return False
        blocks, allowed = self._stored.blocks(position), {None, "", *markers}
        if not isinstance(blocks, ColumnBlocks):
            return False
        found: set[object] = set()
        checked = None
        for group in range(blocks.count):
            # Blocks of one marker have equal pages, and real text shows in the first rows.
            if (page := blocks.stored(group)[1]) != checked:
                column, checked = blocks.read(group, self._transaction.account), page
                for rows in (min(column.rows, _FIRST_ROWS), column.rows):
                    found.update(column.values(0, rows))
                    if not found <= allowed:
                        return False
        return not found.isdisjoint(markers)

    def start(self, columns: Schema) -> None:
        self.writer.abandon()
        self.writer = self._table_writer(columns)
        if self._sort_keys(columns) or self._options.on_conflict:
            self.writer = self._transaction.writer()

    def write(self, row_group: int, rows: int, columns: Mapping[int, Column]) -> None:
        self.writer.write_columns(row_group, rows, columns)

    def finish(self, columns: Schema, widen: Callable[[int, Column], Column]) -> None:
        transaction, name = self._transaction, self._name
        if self._stored is None:
            names, types = [name for name, _ in columns], [type for _, type in columns]
            transaction.create_table(name, names, types, replace=True)
        else:
            for position, (column, type) in enumerate(columns):
                if position >= len(self._stored.column_types):
                    transaction.add_column(name, column, type)
                elif type != uncollated(self._stored.column_types[position]):
                    transaction.change_type(name, position, type, partial(widen, position))
        transaction.configure(name, layout=self._options.layout, codecs=self._codecs(columns))
        table, keys = transaction.table(name).definition, self._sort_keys(columns)
        drawn = self._identities.fill(table, self.writer) if self._identities else []
        if on_conflict := self._options.on_conflict:
            loaded = self.writer
            self.writer = transaction.writer() if keys else self._table_writer(columns)
            self.conflicts = settle_conflicts(
                name, loaded, self.writer, on_conflict, drawn, transaction, self._task
            )
        transaction.attach(name, self._sorted(columns, keys) if keys else self.writer)

    def _codecs(self, columns: Schema) -> Mapping[str, str]:
        codecs = self._options.codecs
        return {name: codecs for name, _ in columns} if isinstance(codecs, str) else codecs or {}

    def _table_writer(self, columns: Schema) -> TableWriter:
        names = [name for name, _ in columns]
        layout, asked = self._options.layout, self._codecs(columns)
        check_storage_options(f'table "{self._name}"', names, layout, asked)
        codecs: dict[str, str | None] = {}
        if self._stored is not None:
            layout = layout or self._stored.layout
            codecs = {name_key(c.name): c.codec for c in self._stored.definition.columns}
        for name, codec in asked.items():
            codecs[name_key(name)] = None if codec == AUTOMATIC else codec
        return self._transaction.writer(layout or "dsm", [codecs.get(name_key(n)) for n in names])

    def _sort_keys(self, columns: Schema) -> list[LoadKey]:
        texts = self._options.sort_by or self._options.sort_within_row_groups or ()
        keys = [load_key(text, columns) for text in texts]
        for name in (columns[at][0] for at, _ in keys if at in self.generated_columns):
            raise NotSupportedError(f"can't sort a load by {name!r}, which is a generated column")
        return keys

    def _sorted(self, columns: Schema, keys: Sequence[LoadKey]) -> TableWriter:
        if pyarrow := sys.modules.get("pyarrow"):
            # Its allocator keeps what reading freed, and the sort needs that room.
            pyarrow.default_memory_pool().release_unused()
        writer = self._table_writer(columns)
        with self._transaction.scratch_table(self._name, self.writer) as unsorted:
            if self._options.sort_by:
                write_sorted(unsorted, keys, writer, self._task, self._transaction.data_folder)
            else:
                write_sorted_groups(unsorted, keys, writer, self._task)
        return writer

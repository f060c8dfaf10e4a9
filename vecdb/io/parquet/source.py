"""Lets one query scan Parquet files where they lie. Binding reads only their footers."""

import os
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from operator import indexOf

from vecdb.errors import NotSupportedError
from vecdb.io.load.common_type import type_of_inputs
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.option_names import in_sql, respelling_errors
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.path_columns import path_columns
from vecdb.io.load.remote_files import RemoteParquet
from vecdb.io.load.table_columns import TableColumn, match_columns, usable_names
from vecdb.io.parquet.columns import FileColumn, each_once
from vecdb.io.parquet.cutting import Cuts
from vecdb.io.parquet.file import Origin, ParquetFile, Partition, Schemas
from vecdb.io.parquet.ranges import LocalFile, RangeReader
from vecdb.io.parquet.remote import remote_openers
from vecdb.io.parquet.schema import Field
from vecdb.plan.source import LazyTypes
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, Pieces
from vecdb.storage.tables.catalog import ColumnDefinition, ColumnStatistics, plain_columns

_ADVICE = "select the other columns by name, or with * EXCLUDE, to leave it out"
# So many files stay open, which lets a query go on if they are deleted or replaced meanwhile.
_OPEN_FILES = 32
_NO_OPTIONS = ReadOptions()


def openers_of(files: Sequence[InputFile]) -> list[Callable[[], RangeReader]]:
    remote = iter(remote_openers([f.remote for f in files if isinstance(f, RemoteParquet)]))
    paths = (file.path for file in files if not isinstance(file, RemoteParquet))
    folder = "" if all(map(os.path.isabs, paths)) else os.getcwd()
    return [
        next(remote)
        if isinstance(file, RemoteParquet)
        else partial(LocalFile, os.path.join(folder, file.path), file.label)
        for file in files
    ]


class ParquetSource:
    """The files' columns are matched by name, and widened, as in a load.

    It adds to `warnings`, and calls `check` for each file.
    """

    def __init__(
        self,
        name: str,
        openers: Sequence[Callable[[], RangeReader]],
        account: Account,
        warnings: list[str],
        check: Callable[[], None],
        options: ReadOptions = _NO_OPTIONS,
    ) -> None:
        self.name = name
        self._account = account
        self._files: list[ParquetFile] = []
        schemas: Schemas = {}
        for number, opener in enumerate(openers):
            check()
            self._files.append(
                ParquetFile(
                    opener,
                    account,
                    schemas,
                    stays_open=number < _OPEN_FILES,
                    source_types=options.source_types,
                )
            )
        self.rows = sum(file.footer.rows for file in self._files)
        if options.hive_partitioning is not None:
            for file in self._files:
                file.drop_partitions()
        are_alike = all(file.names == self._files[0].names for file in self._files)
        different = self._files[:1] if are_alike else self._files
        usable = cache(usable_names)
        inputs = [(file.label, usable(tuple(file.names))) for file in different]
        columns, maps = match_columns(None, inputs, options, warnings)
        self._table_columns = columns
        # For each file, the places that the source's columns have in it.
        self._places = maps * len(self._files) if are_alike else maps
        self._of_paths: dict[str, list[Origin | None]] = {}
        names = [column.name.lower() for column in columns]
        for added in path_columns([file.label for file in self._files], names, options, account):
            self._of_paths[added.name.lower()] = [Partition(added.type, v) for v in added.values]
            if added.name.lower() not in names:
                columns.append(TableColumn(added.name))
        self.column_names = tuple(column.name for column in columns)
        self._opened: dict[int, FileColumn] = {}
        self._estimates: dict[int, ColumnStatistics] = {}

    @property
    def column_types(self) -> Sequence[SqlType]:
        return LazyTypes(len(self.column_names), lambda column: self._column(column).type)

    @cached_property
    def columns(self) -> tuple[ColumnDefinition, ...]:
        return plain_columns(self.column_names, self.column_types)

    def statistics(self, column: int) -> ColumnStatistics:
        """Only the schema is certain. What a writer says of the values may be wrong."""
        nulls = self.rows if self._column(column).may_be_null else 0
        return ColumnStatistics(None, None, nulls, self.rows)

    def estimates(self, column: int) -> ColumnStatistics:
        if column not in self._estimates:
            self._estimates[column] = self._column(column).estimates()
        return self._estimates[column]

    def pieces(self, demand: Demand) -> Pieces:
        origins = [self._column(place).origins for place in demand.columns]
        cuts = Cuts(self._files, origins, demand.memory, self._account, demand.rows)
        for number, file in enumerate(self._files):
            file.expect(column[number] for column in origins)
        return Pieces(cuts.sizes, lambda place: self._column(place).pieces(cuts), (), cuts.families)

    def close(self) -> None:
        self._files, self._opened = [], {}

    def _column(self, place: int) -> FileColumn:
        if place in self._opened:
            return self._opened[place]
        pairs = zip(self._files, self._places, strict=True)
        origins = [file.origins[its[place]] if place in its else None for file, its in pairs]
        origins = self._of_paths.get(self.column_names[place].lower(), origins)

        def label_of(origin: object) -> str:
            return self._files[indexOf(map(id, origins), id(origin))].label

        # Each type, with the first file that has it.
        labels: dict[SqlType, str] = {}
        for origin in each_once(origins):
            if isinstance(origin, Field) and not origin.is_supported:
                raise NotSupportedError(f"{label_of(origin)}: {origin.lack}; {_ADVICE}")
            if origin is not None and origin.type not in labels:
                labels[origin.type] = label_of(origin)
        column = self._table_columns[place]
        with respelling_errors(in_sql):
            type = type_of_inputs(column, [(label, type) for type, label in labels.items()])
        self._opened[place] = FileColumn(column.name, type, self._files, origins, self._account)
        return self._opened[place]

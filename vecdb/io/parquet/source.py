"""Lets one query scan Parquet files where they lie. Binding reads only their footers."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.io.load.common_type import type_of_inputs
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.option_names import in_sql, respelling_errors
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.path_columns import path_columns
from vecdb.io.load.remote_files import RemoteParquet
from vecdb.io.load.table_columns import TableColumn, match_columns, usable_names
from vecdb.io.parquet.columns import FileColumn
from vecdb.io.parquet.cutting import Cuts
from vecdb.io.parquet.file import Opener, Origin, ParquetFile, Partition, RangeIndex, Schemas
from vecdb.io.parquet.ranges import LocalFile
from vecdb.io.parquet.remote import remote_openers
from vecdb.io.parquet.schema import Field
from vecdb.plan.source import LazyTypes
from vecdb.primitives.memory import Account
from vecdb.primitives.types import TIMESTAMP_NS, SqlType
from vecdb.storage.buffer.pieces import Demand, Pieces
from vecdb.storage.buffer.subcolumns import split_subcolumn, type_after
from vecdb.storage.tables.catalog import ColumnDefinition, ColumnStatistics, plain_columns

_ADVICE = "select the other columns by name, or with * EXCLUDE, to leave it out"
_ROW_NUMBER = "file_row_number"
# So many files stay open, which lets a query go on if they are deleted or replaced meanwhile.
_OPEN_FILES = 32
_NO_OPTIONS = ReadOptions()


def openers_of(files: Sequence[InputFile]) -> list[Opener]:
    remote = iter(remote_openers([f.remote for f in files if isinstance(f, RemoteParquet)]))
    # The working directory may change before a file is opened again.
    folder = cache(os.getcwd)

    def opener_of(file: InputFile) -> Opener:
        if isinstance(file, RemoteParquet):
            return Opener(next(remote))
        path = file.path if file.path.startswith("/") else os.path.join(folder(), file.path)
        return Opener(partial(LocalFile, path, file.label), file.identity)

    return list(map(opener_of, files))


class ParquetSource:
    """The files' columns are matched by name, and widened, as in a load.

    It adds to `warnings`, and calls `check` often.
    """

    def __init__(
        self,
        name: str,
        openers: Sequence[Opener],
        account: Account,
        warnings: list[str],
        check: Callable[[], None],
        options: ReadOptions = _NO_OPTIONS,
    ) -> None:
        self.name = name
        self._account, self._check = account, check
        self._int96_as_nanos = options.int96_as_nanos
        self._files: list[ParquetFile] = []
        open_file = partial(
            ParquetFile,
            binary_as_string=options.binary_as_string,
            source_types=options.source_types,
        )
        schemas: Schemas = {}
        for number, opener in enumerate(openers):
            check()
            self._files.append(open_file(opener, account, schemas, stays_open=number < _OPEN_FILES))
        self.rows = sum(file.footer.rows for file in self._files)
        if options.hive_partitioning is not None:
            for file in self._files:
                file.drop_partitions()
        usable = cache(usable_names)
        inputs = [(file.label, usable(file.names)) for file in self._files]
        columns, maps = match_columns(None, inputs, options, warnings)
        self._table_columns = columns
        # Files with the same origins are of one kind. Each kind has its first file, and the places
        # that the source's columns have in it.
        self._kind_of = [id(file.origins) for file in self._files]
        self._kinds: dict[int, tuple[ParquetFile, dict[int, int]]] = {}
        for kind, file, places in zip(self._kind_of, self._files, maps, strict=True):
            self._kinds.setdefault(kind, (file, places))
        self._added = self._added_columns([column.name.lower() for column in columns], options)
        own = {column.name.lower() for column in columns}
        columns += [TableColumn(name) for key, (name, _) in self._added.items() if key not in own]
        self.column_names = tuple(column.name for column in columns)
        self._types: dict[int, SqlType] = {}
        self._opened: dict[int, FileColumn] = {}
        self._estimates: dict[int, ColumnStatistics] = {}

    @property
    def column_types(self) -> Sequence[SqlType]:
        return LazyTypes(len(self.column_names), self._type)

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

    def offers(self, subcolumn: int) -> bool:
        """Not if the column is converted from another shape, such as text."""
        place, _ = split_subcolumn(subcolumn)
        return self._table_columns[place].asked is None

    def pieces(self, demand: Demand) -> Pieces:
        origins = [self._column(place).origins for place in demand.columns]
        cuts = Cuts(self._files, origins, demand.memory, self._account, demand.rows, self._check)
        for number, file in enumerate(self._files):
            file.expect(column[number] for column in origins)
        return Pieces(cuts.sizes, lambda place: self._column(place).pieces(cuts), (), cuts.families)

    def close(self) -> None:
        self._files, self._kinds, self._opened = [], {}, {}

    def _added_columns(
        self, own_names: list[str], options: ReadOptions
    ) -> dict[str, tuple[str, Sequence[Origin]]]:
        """The columns that options ask for, each with its name and its origin in each file."""
        added: dict[str, tuple[str, Sequence[Origin]]] = {}
        if options.file_row_number:
            if _ROW_NUMBER in own_names:
                raise ProgrammingError(
                    f"the option {_ROW_NUMBER} adds the column {_ROW_NUMBER!r}, which the input "
                    "has already"
                )
            numbers = [RangeIndex(range(file.footer.rows)) for file in self._files]
            added[_ROW_NUMBER] = _ROW_NUMBER, numbers
        labels = [file.label for file in self._files]
        for name, type, values in path_columns(
            labels, [*own_names, *added], options, self._account
        ):
            added[name.lower()] = name, [Partition(type, value) for value in values]
        return added

    def _origins(self, place: int) -> Iterator[tuple[ParquetFile, Origin | None]]:
        """A column's origin in the first file of each kind, or in every file if it was added."""
        if added := self._added.get(self.column_names[place].lower()):
            return zip(self._files, added[1], strict=True)
        return (
            (file, file.origins[places[place]] if place in places else None)
            for file, places in self._kinds.values()
        )

    def _type(self, place: int) -> SqlType:
        if place not in self._types:
            # Each type, with the first file that has it.
            labels: dict[SqlType, str] = {}
            last = None
            for file, origin in self._origins(place):
                if origin is None or origin is last:
                    continue
                if isinstance(last := origin, Field) and not last.is_supported:
                    raise NotSupportedError(f"{file.label}: {last.lack}; {_ADVICE}")
                is_nanos = self._int96_as_nanos and isinstance(last, Field) and last.is_int96
                labels.setdefault(TIMESTAMP_NS if is_nanos else origin.type, file.label)
            inputs = [(label, type) for type, label in labels.items()]
            with respelling_errors(in_sql):
                self._types[place] = type_of_inputs(self._table_columns[place], inputs)
        return self._types[place]

    def _column(self, place: int) -> FileColumn:
        if place not in self._opened:
            top, steps = split_subcolumn(place)
            type = self._type(top)
            origins = [origin for _, origin in self._origins(top)]
            if steps:
                origins = [o.after(steps, type) if isinstance(o, Field) else None for o in origins]
            if len(origins) < len(self._files):
                by_kind = dict(zip(self._kinds, origins, strict=True))
                origins = list(map(by_kind.__getitem__, self._kind_of))
            column, type = self._table_columns[top], type_after(type, steps)
            self._opened[place] = FileColumn(column, type, self._files, origins, self._account)
        return self._opened[place]

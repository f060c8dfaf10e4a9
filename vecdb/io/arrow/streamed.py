"""Lets a scan read Arrow's record batches as they come, without knowing how many there are."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import cache, cached_property
from typing import NamedTuple

import pyarrow as pa

from vecdb.io.arrow.arrays import ColumnBuilder
from vecdb.io.arrow.input import reading
from vecdb.io.arrow.reader import ArrowReader, converted, piece_rows
from vecdb.io.arrow.types import LEAVE_OUT_OF_QUERY, is_zoned, sql_type
from vecdb.io.load.common_type import widened
from vecdb.io.load.table_columns import TableColumn
from vecdb.plan.source import LazyTypes
from vecdb.primitives.charges import Charge
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.buffer.pieces import Demand, Parts, Pieces, Restriction
from vecdb.storage.tables.catalog import ColumnDefinition, ColumnStatistics, plain_columns


class Batch(NamedTuple):
    """For each place an array, or a scalar or physical value for all rows. Others are NULL."""

    rows: int
    columns: Mapping[int, pa.Array | pa.Scalar | Value]


class Part(NamedTuple):
    # These two place a bad value for a message.
    label: str
    first_row: int
    read: Callable[[], Generator[Batch, None, None]]


class StreamedSource:
    """A subclass sets the attributes, and defines `type_of` and `parts`."""

    name: str
    column_names: tuple[str, ...]
    source_types: bool
    # Only an estimate.
    rows: int

    def type_of(self, place: int) -> SqlType:
        raise NotImplementedError

    def parts(self, demand: Demand, restrictions: Sequence[Restriction]) -> Sequence[Part]:
        raise NotImplementedError

    def table_column(self, place: int) -> TableColumn:
        return TableColumn(self.column_names[place])

    def sql_type(self, place: int, type: pa.DataType) -> SqlType:
        name = self.column_names[place]
        return sql_type(name, type, LEAVE_OUT_OF_QUERY, source_types=self.source_types)

    @cached_property
    def column_types(self) -> Sequence[SqlType]:
        return LazyTypes(len(self.column_names), cache(self.type_of))

    @property
    def columns(self) -> tuple[ColumnDefinition, ...]:
        return plain_columns(self.column_names, self.column_types)

    def statistics(self, column: int) -> ColumnStatistics:
        return ColumnStatistics(None, None, 1 << 62, self.rows)

    def estimates(self, column: int) -> ColumnStatistics:
        return ColumnStatistics(None, None, 0, self.rows)

    def pieces(self, demand: Demand) -> Pieces:
        size = self.piece_rows(demand)

        @cache
        def parts(restrictions: tuple[Restriction, ...]) -> Parts:
            found = self.parts(demand, restrictions)
            return Parts(len(found), lambda account: _Feed(self, found, size, account))

        return Pieces((), lambda place: ColumnPieces(self.column_types[place], ()), parts=parts)

    def piece_rows(self, demand: Demand, text_per_row: int = 0) -> int:
        return piece_rows(demand, [self.column_types[at] for at in demand.columns], text_per_row)


class _Position:
    """The piece that a thread's readers show."""

    def __init__(self) -> None:
        self.label = ""
        self.columns: Mapping[int, pa.Array | pa.Scalar | Value] = {}
        # The piece's start in the batch and in the input, and its rows.
        self.start = self.first_row = self.rows = 0


class _Feed:
    def __init__(
        self, source: StreamedSource, parts: Sequence[Part], size: int, account: Account
    ) -> None:
        self._source, self._parts, self._size, self._account = source, parts, size, account
        self._position = _Position()
        self._readers: list[_Reader] = []

    def column(self, place: int) -> ColumnPieces:
        return _OnePiece(self._source, place, self._position, self._readers)

    def read(self, part: int) -> Generator[int, None, None]:
        return _pieces_of(
            self._parts[part], self._size, self._position, self._readers, self._account
        )


def _pieces_of(
    part: Part, size: int, position: _Position, readers: "list[_Reader]", account: Account
) -> Generator[int, None, None]:
    position.label, position.first_row = part.label, part.first_row
    with reading(part.label), closing(part.read()) as batches:
        for rows, position.columns in batches:
            arrays = (each for each in position.columns.values() if isinstance(each, pa.Array))
            with closing(Charge(account, sum(each.nbytes for each in arrays))):
                for position.start in range(0, max(rows, 1), size):
                    position.rows = min(size, rows - position.start)
                    yield position.rows
                    position.first_row += position.rows
            # Or the batch would stay while the next one is read.
            position.columns = {}
            for reader in readers:
                reader.give_back()


class _OnePiece(ColumnPieces):
    def __init__(
        self, source: StreamedSource, place: int, position: _Position, readers: "list[_Reader]"
    ) -> None:
        super().__init__(source.column_types[place], [1])
        self._column, self._readers = (source, place, position), readers

    def reader(self, account: Account) -> ArrowReader:
        self._readers.append(_Reader(*self._column, account))
        return self._readers[-1]


class _Reader(ArrowReader):
    def __init__(
        self, source: StreamedSource, place: int, position: _Position, account: Account
    ) -> None:
        self._name = source.column_names[place]
        super().__init__(self._name, source.column_types[place], account)
        self._source, self._place, self._position, self._account = source, place, position, account

    def feed(self, piece: int) -> None:
        at = self._position
        values = at.columns.get(self._place)
        if isinstance(values, pa.Scalar):
            self.show_constant(self._widened(pa.repeat(values, 1)), at.rows)
        elif not isinstance(values, pa.Array):
            self.show_constant(Column.from_values(self.type, [values], self._account), at.rows)
        elif self._source.sql_type(self._place, values.type) == self.type:
            with reading(at.label):
                self.show_arrays([values.slice(at.start, at.rows)], at.first_row, at.rows)
        else:
            self.show_column(self._widened(values.slice(at.start, at.rows)))

    def _widened(self, array: pa.Array) -> Column:
        """Gives an array the column's type, as a load would."""
        at, own_type = self._position, self._source.sql_type(self._place, array.type)
        with reading(at.label):
            builder = ColumnBuilder(self._name, own_type, self._account)
            own = converted(builder, [array], at.first_row, len(array))
        column, place = self._source.table_column(self._place), (at.label, at.first_row)
        return widened(column, self.type, own, place, is_zoned=is_zoned(array.type))

"""Shows Arrow arrays to a scan, with as little work as their layout allows."""

from array import array as Array
from collections.abc import Sequence

import pyarrow as pa

from vecdb.io.arrow.arrays import ColumnBuilder, physical_unit
from vecdb.io.arrow.borrowing import BorrowingReader
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand
from vecdb.storage.disk.format import ROW_GROUP_SIZE

_BORROWABLE = {
    each.id for each in (pa.float32(), pa.float64(), pa.date32(), pa.string(), pa.large_string())
}
_LARGEST_PIECE = 32 << 20
# The bytes for a value's NULL flag and for converting it.
_SPARE_BYTES = 16
_SHORTEST_PIECE = 256


class ArrowReader(BorrowingReader):
    """Borrows numbers and text, keeps a dictionary's codes, and converts the rest."""

    def __init__(
        self, name: str, type: SqlType, account: Account, starts: "Array[int] | None" = None
    ) -> None:
        super().__init__(type, account, starts)
        self._builder = ColumnBuilder(name, type, account)

    def show_arrays(self, arrays: Sequence[pa.Array], start: int, count: int) -> None:
        """Shows the first rows of the arrays, which begin at the input's row `start`."""
        first = next(filter(len, arrays))
        if is_borrowable(first.type, self.type):
            self.borrow(first, start)
            if self.show_borrowed(start, count):
                return
        if not (len(first) == count and self._show_categories(first)):
            self.show_column(converted(self._builder, arrays, start, count))

    def _show_categories(self, array: pa.Array) -> bool:
        # With more entries, working on each of them costs more than working on each row.
        if not (pa.types.is_dictionary(array.type) and len(array.dictionary) <= len(array) // 2):
            return False
        entries = self._builder.entries_of(array)
        return entries is not None and self.show_codes(array.indices, entries)


def is_borrowable(type: pa.DataType, ours: SqlType) -> bool:
    if ours.kind == "JSON" or (ours.arrow and ours.arrow.decode):
        return False
    if pa.types.is_timestamp(type):
        return bool(type.unit == physical_unit(ours))
    return bool(pa.types.is_signed_integer(type) or type.id in _BORROWABLE)


def converted(builder: ColumnBuilder, arrays: Sequence[pa.Array], start: int, count: int) -> Column:
    """The first `count` rows of the arrays, which begin at the input's row `start`."""
    builder.next_row = start
    values = builder.start(count)
    for array in arrays:
        builder.append(values, array[: count - values.rows])
    return values


def piece_rows(demand: Demand, types: Sequence[SqlType], text_per_row: int = 0) -> int:
    """How many rows a thread should convert at a time."""
    row_size = sum(type.physical.width + _SPARE_BYTES for type in types) or 1
    room = min(demand.memory, _LARGEST_PIECE)
    size = max(min(room // row_size, demand.rows or ROW_GROUP_SIZE), _SHORTEST_PIECE)
    return min(size, room // text_per_row + 1 if text_per_row else size, ROW_GROUP_SIZE)

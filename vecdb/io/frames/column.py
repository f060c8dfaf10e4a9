"""One column of a registered frame, which is converted a range of rows at a time."""

from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

import pyarrow as pa

from vecdb.errors import DataError
from vecdb.io.arrow.arrays import ColumnBuilder
from vecdb.io.arrow.input import reading
from vecdb.io.arrow.reader import ArrowReader, converted, is_borrowable
from vecdb.io.arrow.text_sizes import rows_to_fill
from vecdb.io.arrow.types import LEAVE_OUT_OF_QUERY as _ADVICE
from vecdb.io.arrow.types import sql_type
from vecdb.io.frames.categories import with_categories
from vecdb.io.frames.python_arrays import array_of, copied_text_size, slice_of, type_of_slices
from vecdb.io.frames.views import arrow_view, floats_with_gaps
from vecdb.primitives.charges import Charge
from vecdb.primitives.memory import Account
from vecdb.primitives.types import NULL, Physical, SqlType
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.tables.catalog import ColumnStatistics

_SAMPLES = 8
_SAMPLE_ROWS = 256
_SAMPLE_TEXT = 128 << 10


class FrameColumn:
    def __init__(
        self,
        label: str,
        name: str,
        values: object,
        account: Account,
        *,
        source_types: bool = False,
        notify: Callable[[str], None] | None = None,
    ) -> None:
        self.label, self.name, self._source_types = label, name, source_types
        self._account = account
        with reading(label):
            self._values = values = arrow_view(values)
            self.copied_size = copied_text_size(values)
            arrow_type = pa.string() if self.copied_size else type_of_slices(name, values, _ADVICE)
            if arrow_type is None:
                self._values = whole = array_of(name, values, _ADVICE)
                arrow_type = whole.type
                self._charge = Charge(account, 0 if whole is values else whole.nbytes)
            self._type_of_arrays = sql_type(name, arrow_type, _ADVICE, source_types=source_types)
            self.type = with_categories(name, self._type_of_arrays, values, source_types, notify)
        floats = floats_with_gaps(values)
        self.nan_is_null = floats is not None
        # The arrays that readers may borrow whole, with the row at which each starts.
        self._chunks = _borrowable_chunks(self._values if floats is None else floats, self.type)
        self._chunk_starts = list(accumulate(map(len, self._chunks), initial=0))

    @property
    def may_be_null(self) -> bool:
        """Only Arrow's arrays are sure not to change while a query runs."""
        values = self._values
        if not isinstance(values, pa.Array | pa.ChunkedArray):
            return True
        # The count leaves out the NULLs among a dictionary's or a run's values.
        is_plain = pa.types.is_primitive(values.type) or is_borrowable(values.type, self.type)
        return not is_plain or values.null_count > 0

    def chunk_ends(self) -> Iterable[int]:
        values = self._values
        if isinstance(values, pa.ChunkedArray):
            return accumulate(map(len, values.chunks))
        # Polars has this method.
        lengths = getattr(type(values), "chunk_lengths", None)
        return accumulate(lengths(values)) if lengths else ()

    def chunk_at(self, row: int) -> tuple[pa.Array, int] | None:
        """The array that has the row, and its first row, if it can be borrowed."""
        number = bisect_right(self._chunk_starts, row) - 1
        return (self._chunks[number], self._chunk_starts[number]) if self._chunks else None

    def text_per_row(self, rows: int) -> int:
        """The bytes of text to expect of a row, whether or not converting copies them."""
        if self.copied_size or self.type.physical is not Physical.STR:
            return self.copied_size
        # Polars has the method, and pandas and Arrow have the attribute.
        measure = getattr(self._values, "estimated_size", None)
        size = measure() if callable(measure) else getattr(self._values, "nbytes", 0)
        return int(size) // max(rows, 1)

    def arrays(self, start: int, count: int) -> list[pa.Array]:
        part = array_of(self.name, slice_of(self._values, start, count), _ADVICE, first_row=start)
        type = sql_type(self.name, part.type, _ADVICE, source_types=self._source_types)
        if type not in (self._type_of_arrays, NULL):
            raise DataError(f"column {self.name!r} changed its type while a query was reading it")
        return [part] if isinstance(part, pa.Array) else part.chunks

    def estimate(self, rows: int) -> ColumnStatistics:
        """Counts NULLs and distinct values in a sample."""
        builder = ColumnBuilder(self.name, self.type, self._account)
        starts = range(0, rows, max(rows // _SAMPLES, _SAMPLE_ROWS))
        count = min(_SAMPLE_TEXT // max(self.copied_size, 1) + 1, _SAMPLE_ROWS)
        with reading(self.label):
            parts = (converted(builder, self.arrays(at, count), at, count) for at in starts)
            samples = [
                part.values(0, rows_to_fill([part], 0, part.rows, _SAMPLE_TEXT)[0])
                for part in parts
            ]
        share = sum(map(len, samples)) / rows if rows else 1
        nulls = sum(sample.count(None) for sample in samples) / share
        # The estimator of Haas and Stokes (1998). Neighbours are often equal, so a value counts
        # once in a sample.
        seen = Counter(value for sample in samples for value in set(sample) - {None})
        seen_once = list(seen.values()).count(1) / max(seen.total(), 1)
        distinct = len(seen) / (1 - (1 - share) * seen_once)
        return ColumnStatistics(None, None, round(nulls), round(distinct))


class FramePieces(ColumnPieces):
    """A frame has no statistics."""

    def __init__(self, column: FrameColumn, sizes: Sequence[int]) -> None:
        super().__init__(column.type, sizes)
        self._column, self._starts = column, array("q", accumulate(sizes, initial=0))

    def reader(self, account: Account) -> ArrowReader:
        return _FrameReader(self._column, self._starts, account)


class _FrameReader(ArrowReader):
    def __init__(self, column: FrameColumn, starts: "array[int]", account: Account) -> None:
        super().__init__(column.name, column.type, account, starts)
        self._column, self._starts = column, starts

    def feed(self, piece: int) -> None:
        column, start = self._column, self._starts[piece]
        count = self._starts[piece + 1] - start
        self.give_back()
        if chunk := column.chunk_at(start):
            self.borrow(*chunk, column.nan_is_null)
            if self.show_borrowed(start, count):
                return
        with reading(column.label):
            arrays = column.arrays(start, count)
            if sum(map(len, arrays)) < count:
                raise DataError("it changed its length while a query was reading it")
            self.show_arrays(arrays, start, count)


def _borrowable_chunks(values: object, type: SqlType) -> list[pa.Array]:
    if not (isinstance(values, pa.Array | pa.ChunkedArray) and is_borrowable(values.type, type)):
        return []
    return [values] if isinstance(values, pa.Array) else values.chunks

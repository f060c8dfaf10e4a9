"""One column of a registered frame, which is converted a range of rows at a time."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np
import pyarrow as pa

from vecdb.errors import DataError
from vecdb.io.arrow import buffers as arrow_buffers
from vecdb.io.arrow.arrays import ColumnBuilder
from vecdb.io.arrow.fed_reader import SPARE_ROWS, FedReader
from vecdb.io.arrow.input import reading
from vecdb.io.arrow.text_sizes import rows_to_fill
from vecdb.io.arrow.types import sql_type
from vecdb.io.frames.python_arrays import array_of, copied_text_size, slice_of, type_of_slices
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import NULL, TINYINT, Physical
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.tables.catalog import ColumnStatistics

_ADVICE = "select the other columns by name, or with * EXCLUDE, to leave it out"
_SAME_LAYOUT = (pa.float32().id, pa.float64().id, pa.date32().id)
_SAMPLES = 8
_SAMPLE_ROWS = 256
_SAMPLE_TEXT = 128 << 10


class FrameColumn:
    def __init__(
        self, label: str, name: str, values: object, account: Account, *, source_types: bool = False
    ) -> None:
        self.label, self.name, self._source_types = label, name, source_types
        self._values = values = _as_arrow_view(values)
        self._account = account
        with reading(label):
            self.copied_size = copied_text_size(values)
            arrow_type = pa.string() if self.copied_size else type_of_slices(name, values, _ADVICE)
            if arrow_type is None:
                self._values = whole = array_of(name, values, _ADVICE)
                arrow_type = whole.type
                # Arrow holds the copy. Untouched room of its size counts it toward the limit.
                self._charge = Column(TINYINT, account)
                arrow_buffers.reserve(self._charge, 0 if whole is values else whole.nbytes)
            self.type = sql_type(name, arrow_type, _ADVICE, source_types=source_types)
        self.is_borrowable = _has_our_layout(arrow_type)

    @property
    def may_be_null(self) -> bool:
        """Only Arrow's arrays are sure not to change while a query runs."""
        values = self._values
        if not isinstance(values, pa.Array | pa.ChunkedArray):
            return True
        # The count leaves out the NULLs among a dictionary's or a run's values.
        is_plain = pa.types.is_primitive(values.type) or pa.types.is_string(values.type)
        return not is_plain or values.null_count > 0

    def chunk_ends(self) -> Iterable[int]:
        values = self._values
        if isinstance(values, pa.ChunkedArray):
            return accumulate(map(len, values.chunks))
        # Polars has this method.
        lengths = getattr(type(values), "chunk_lengths", None)
        return accumulate(lengths(values)) if lengths else ()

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
        if type not in (self.type, NULL):
            raise DataError(f"column {self.name!r} changed its type while a query was reading it")
        return [part] if isinstance(part, pa.Array) else part.chunks

    def estimate(self, rows: int) -> ColumnStatistics:
        """Counts NULLs and distinct values in a sample."""
        builder = ColumnBuilder(self.name, self.type, self._account)
        starts = range(0, rows, max(rows // _SAMPLES, _SAMPLE_ROWS))
        count = min(_SAMPLE_TEXT // max(self.copied_size, 1) + 1, _SAMPLE_ROWS)
        with reading(self.label):
            parts = (_converted(builder, self.arrays(at, count), at, count) for at in starts)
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

    def __init__(self, column: FrameColumn, starts: Sequence[int], sizes: Sequence[int]) -> None:
        super().__init__(column.type, sizes)
        self._column, self._starts, self._sizes = column, starts, sizes

    def reader(self, account: Account) -> FedReader:
        return _FrameReader(self._column, self._starts, self._sizes, account)


class _FrameReader(FedReader):
    """Borrows numbers where they lie, keeps a categorical's codes, and converts the rest."""

    def __init__(
        self, column: FrameColumn, starts: Sequence[int], sizes: Sequence[int], account: Account
    ) -> None:
        super().__init__(column.type, account)
        self._column, self._starts, self._sizes = column, starts, sizes
        self._builder = ColumnBuilder(column.name, column.type, account)

    def feed(self, piece: int) -> None:
        column, start, count = self._column, self._starts[piece], self._sizes[piece]
        with reading(column.label):
            arrays = column.arrays(start, count + (SPARE_ROWS if column.is_borrowable else 0))
            if sum(map(len, arrays)) < count:
                raise DataError("it changed its length while a query was reading it")
            first = next(filter(len, arrays))
            if _has_our_layout(first.type) and self.show_borrowed(first, count):
                return
            if not (len(first) == count and self._show_categories(first)):
                self.show_column(_converted(self._builder, arrays, start, count))

    def _show_categories(self, array: pa.Array) -> bool:
        # With more entries, working on each of them costs more than working on each row.
        if not (pa.types.is_dictionary(array.type) and len(array.dictionary) <= len(array) // 2):
            return False
        entries = self._builder.entries_of(array)
        return entries is not None and self.show_codes(array.indices, entries)


def _as_arrow_view(values: object) -> object:
    """NumPy's integers need no conversion, and Arrow takes a slice much sooner than pandas."""
    dtype = getattr(values, "dtype", None)
    if not (isinstance(dtype, np.dtype) and dtype.kind in "iu" and dtype.isnative):
        return values
    array = np.asanyarray(values)
    is_plain = type(array) is np.ndarray and array.ndim == 1 and array.flags.c_contiguous
    return pa.array(array) if is_plain else values


def _has_our_layout(type: pa.DataType) -> bool:
    if pa.types.is_timestamp(type):
        return bool(type.unit == "us")
    return bool(pa.types.is_signed_integer(type) or type.id in _SAME_LAYOUT)


def _converted(builder: ColumnBuilder, arrays: list[pa.Array], start: int, count: int) -> Column:
    """The first `count` rows of the arrays, which begin at the frame's row `start`."""
    builder.next_row = start
    values = builder.start(count)
    for array in arrays:
        builder.append(values, array[: count - values.rows])
    return values

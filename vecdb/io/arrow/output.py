"""Turns batches of Columns into Arrow, NumPy, pandas and Polars, a column at a time."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vecdb.engine.expression.on_columns import computed
from vecdb.errors import DataError, ProgrammingError
from vecdb.io.arrow import buffers
from vecdb.io.arrow.nested import nested_arrow_type, to_nested_array
from vecdb.io.arrow.types import arrow_type
from vecdb.io.export.text import as_text
from vecdb.plan.expressions import Coalesce, Constant
from vecdb.primitives.column import Column
from vecdb.primitives.column_map import map_column
from vecdb.primitives.types import DATE, HUGEINT, JSON, TIMESTAMP_MS, TIMESTAMP_S, UUID, SqlType
from vecdb.primitives.values import DAYS_PER_MONTH, MICROS_PER_DAY, to_python

Batches = Iterable[Sequence[Column]]
# Takes a function that other threads may call with batches that are yet to come.
Observe = Callable[[Callable[[Sequence[Column]], None]], None] | None


class Layout(NamedTuple):
    """An Arrow type, and the function that copies a Column into its buffers."""

    type: pa.DataType
    make_buffers: Callable[[Column], list[pa.Buffer]] | None
    # In place of that function, for a nested type.
    children: Sequence["Layout"] = ()
    # The labels of an ENUM, for a dictionary type.
    dictionary: pa.Array | None = None


# By the id of the Arrow type. Any other has the physical values as they are.
_BUFFERS = {
    pa.bool_().id: buffers.boolean_buffers,
    pa.decimal128(1).id: buffers.decimal_buffers,
    pa.month_day_nano_interval().id: buffers.interval_buffers,
    pa.time64("us").id: buffers.time_buffers,
    pa.string().id: buffers.string_buffers,
    pa.binary().id: buffers.string_buffers,
}
# On the way to NumPy, this carries any 128-bit integer, even one of 39 digits.
_WIDE_INTEGER = arrow_type(HUGEINT)


def exact_layout(type: SqlType) -> Layout:
    arrow = arrow_type(type)
    if type.labels:
        return Layout(arrow, _code_buffers, dictionary=pa.array(type.labels, arrow.value_type))
    if type.is_unsigned:
        return Layout(arrow, _unsigned_buffers)
    make_buffers = _BUFFERS.get(getattr(arrow, "storage_type", arrow).id, buffers.same_buffers)
    if type.arrow and (encode := type.arrow.encode):
        return Layout(arrow, lambda column: make_buffers(map_column(encode, [column], type)))
    return Layout(arrow, make_buffers)


def _code_buffers(column: Column) -> list[pa.Buffer]:
    """Some readers look up even the code of a NULL."""
    first = Constant(0, column.type)
    return buffers.same_buffers(computed(column, lambda code: Coalesce((code, first), code.type)))


def _unsigned_buffers(column: Column) -> list[pa.Buffer]:
    [whole] = buffers.same_buffers(column)
    halves = np.frombuffer(whole, f"u{column.type.physical.width // 2}")
    return [pa.py_buffer(halves[::2].copy())]


def layout_without_months(type: SqlType, days_per_month: int = DAYS_PER_MONTH) -> Layout:
    """Gives an interval as a duration. With no `days_per_month`, one that has months is refused."""
    layout = exact_layout(type)
    if not pa.types.is_interval(layout.type):
        return layout
    return Layout(pa.duration("us"), lambda each: buffers.duration_buffers(each, days_per_month))


def _polars_layout(type: SqlType) -> Layout:
    if type is UUID or type.labels:
        return Layout(pa.string_view(), lambda each: buffers.string_view_buffers(as_text(each)))
    # Polars has no seconds.
    layout = layout_without_months(TIMESTAMP_MS if type is TIMESTAMP_S else type)
    if pa.types.is_string(layout.type) or type is JSON:
        return Layout(pa.string_view(), buffers.string_view_buffers)
    return layout


def _numpy_layout(type: SqlType) -> Layout:
    if type.is_nested:
        # Its bytes become Python's objects later.
        return Layout(pa.binary(), buffers.string_buffers)
    if type.labels or type is JSON:
        return exact_layout(type.plain)
    if type.is_decimal:
        return Layout(pa.float64(), buffers.double_buffers)
    layout = layout_without_months(type)
    return Layout(_WIDE_INTEGER, buffers.same_buffers) if layout.type == _WIDE_INTEGER else layout


def _whole_layout(type: SqlType, flat_layout: Callable[[SqlType], Layout]) -> Layout:
    if not type.is_nested or flat_layout is _numpy_layout:
        return flat_layout(type)
    children = [_whole_layout(child, flat_layout) for child in type.children]
    return Layout(nested_arrow_type(type, [child.type for child in children]), None, children)


def _array(name: str, layout: Layout, column: Column) -> pa.Array:
    try:
        return _array_in(layout, column)
    except DataError as error:
        raise DataError(f"column {name!r}: {error}") from error


def _array_in(layout: Layout, column: Column) -> pa.Array:
    if pa.types.is_null(layout.type):
        return pa.nulls(column.rows)
    if layout.make_buffers is None:
        children = layout.children
        return to_nested_array(column, layout.type, lambda at, part: _array_in(children[at], part))
    validity, null_count = buffers.validity(column)
    parts = layout.type, column.rows, [validity, *layout.make_buffers(column)]
    if layout.dictionary is not None:
        return pa.DictionaryArray.from_buffers(*parts, layout.dictionary, null_count)
    return pa.Array.from_buffers(*parts, null_count)


def array_maker(type: SqlType) -> Callable[[Column], pa.Array]:
    return partial(_array_in, _whole_layout(type, exact_layout))


class Converter:
    """Makes a record batch of each batch of Columns. Threads may share it."""

    def __init__(
        self, names: Sequence[str], types: Sequence[SqlType], layout_of: Callable[[SqlType], Layout]
    ) -> None:
        self._names = names
        self._layouts = [_whole_layout(type, layout_of) for type in types]
        self.schema = pa.schema(zip(names, (each.type for each in self._layouts), strict=True))

    def __call__(self, batch: Sequence[Column]) -> pa.RecordBatch:
        arrays = list(map(_array, self._names, self._layouts, batch))
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)


def to_arrow_stream(
    names: Sequence[str], types: Sequence[SqlType], batches: Batches
) -> pa.RecordBatchReader:
    """Converts each batch when the reader asks for it."""
    convert = Converter(names, types, exact_layout)
    return pa.RecordBatchReader.from_batches(convert.schema, map(convert, batches))


def to_arrow(
    names: Sequence[str],
    types: Sequence[SqlType],
    batches: Batches,
    observe: Observe = None,
    layout_of: Callable[[SqlType], Layout] = exact_layout,
) -> pa.Table:
    convert = Converter(names, types, layout_of)
    # By the id of a batch's first column, which the entry keeps alive.
    early: dict[int, tuple[Column, pa.RecordBatch]] = {}

    def convert_early(batch: Sequence[Column]) -> None:
        # A batch of other types is replaced on its way, and an error must wait for its turn.
        if all(column.type == type for column, type in zip(batch, types, strict=True)):
            with suppress(DataError):
                early[id(batch[0])] = batch[0], convert(batch)

    def convert_in_turn(batch: Sequence[Column]) -> pa.RecordBatch:
        return early.pop(id(batch[0]))[1] if id(batch[0]) in early else convert(batch)

    if observe is not None:
        observe(convert_early)
    try:
        return pa.Table.from_batches(list(map(convert_in_turn, batches)), convert.schema)
    finally:
        early.clear()


def to_numpy(
    names: Sequence[str], types: Sequence[SqlType], batches: Batches, observe: Observe = None
) -> dict[str, np.ndarray[Any, Any]]:
    """Returns an array per column, masked if it holds NULLs."""
    table = to_arrow(names, types, batches, observe, _numpy_layout)

    def array(type: SqlType, chunks: pa.ChunkedArray) -> np.ndarray[Any, Any]:
        if not (type.is_nested or type is UUID or type.labels):
            return _numpy_array(chunks)
        values = _objects(type, chunks)
        return np.ma.MaskedArray(values, chunks.is_null()) if chunks.null_count else values

    return dict(zip(distinct_names(names), map(array, types, table.columns), strict=True))


def to_pandas(
    names: Sequence[str], types: Sequence[SqlType], batches: Batches, observe: Observe = None
) -> Any:
    """Integers and booleans with NULLs get pandas' nullable types, so that they stay exact."""
    pandas = _import_optional("pandas")

    def series(type: SqlType, chunks: pa.ChunkedArray) -> Any:
        if type.is_nested or type is UUID:
            return _objects(type, chunks)
        if type.labels:
            codes = chunks.fill_null(pa.scalar(-1, chunks.type)).to_numpy().copy()
            return pandas.Categorical.from_codes(codes, type.labels, ordered=True)
        if chunks.type == pa.date32():
            return _midnights(chunks)
        if chunks.type in (pa.string(), pa.time64("us"), pa.null()):
            return chunks.to_pandas()
        if type.zone:
            return chunks.to_pandas().copy()
        if pa.types.is_floating(chunks.type) or pa.types.is_temporal(chunks.type):
            # NULLs become NaN or NaT. A single chunk without any comes as a read-only view.
            return np.require(chunks.to_numpy(), requirements="W")
        values = _numpy_array(chunks)
        if not isinstance(values, np.ma.MaskedArray):
            return values
        if values.dtype == object:
            return pandas.Series(values.tolist(), dtype=object)
        kind = pandas.arrays.BooleanArray if values.dtype == bool else pandas.arrays.IntegerArray
        return kind(values.data, values.mask)

    table = to_arrow(names, types, batches, observe, _numpy_layout)
    columns = dict(zip(distinct_names(names), map(series, types, table.columns), strict=True))
    return pandas.DataFrame(columns, copy=False)


def to_polars(
    names: Sequence[str], types: Sequence[SqlType], batches: Batches, observe: Observe = None
) -> Any:
    polars = _import_optional("polars")
    table = to_arrow(distinct_names(names), types, batches, observe, _polars_layout)
    frame = polars.from_arrow(table, rechunk=False)
    enums = [
        frame.to_series(place).cast(polars.Enum(type.labels))
        for place, type in enumerate(types)
        if type.labels
    ]
    return frame.with_columns(enums) if enums else frame


def distinct_names(names: Sequence[str]) -> list[str]:
    """Numbers repeated names: a, a_1, a_2."""
    taken = set(names)
    repeats: dict[str, int] = {}
    distinct = []
    for name in names:
        candidate = name
        while name in repeats and candidate in taken:
            repeats[name] += 1
            candidate = f"{name}_{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(candidate)
        distinct.append(candidate)
    return distinct


def _import_optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ProgrammingError(f"to_{package} needs {package}: pip install {package}") from error


def _midnights(dates: pa.ChunkedArray) -> np.ndarray[Any, Any]:
    """pandas has no dates. An infinite one becomes an infinite timestamp."""
    converted = dates.cast(pa.timestamp("ms")).to_numpy()
    midnights: np.ndarray[Any, Any] = np.require(converted, requirements="W")
    millis = midnights.view(np.int64)
    for sign in (1, -1):
        millis[millis == sign * DATE.infinity * MICROS_PER_DAY // 1000] = (
            sign * TIMESTAMP_MS.infinity
        )
    return midnights


def _objects(type: SqlType, chunks: pa.ChunkedArray) -> np.ndarray[Any, Any]:
    if type.labels:
        codes = chunks.fill_null(pa.scalar(0, chunks.type)).to_numpy()
        return np.asarray(np.array(type.labels, object)[codes])
    values = chunks.to_pylist()
    return np.fromiter(to_python(type, values) if type.is_nested else values, object, len(chunks))


def _numpy_array(chunks: pa.ChunkedArray) -> np.ndarray[Any, Any]:
    nulls = chunks.is_null().to_numpy() if chunks.null_count else None
    if chunks.type == _WIDE_INTEGER:
        values = _hugeints(
            chunks if nulls is None else chunks.fill_null(pa.scalar(0, _WIDE_INTEGER))
        )
    elif nulls is not None and (pa.types.is_integer(chunks.type) or chunks.type == pa.bool_()):
        # pyarrow would turn these into floats or objects.
        values = chunks.fill_null(pa.scalar(0).cast(chunks.type)).to_numpy()
    else:
        values = chunks.to_numpy()
    values = np.require(values, requirements="W")
    return values if nulls is None else np.ma.MaskedArray(values, nulls)


def _hugeints(chunks: pa.ChunkedArray) -> np.ndarray[Any, Any]:
    """Returns int64 if every value fits, as sums usually do, and otherwise Python's integers."""
    words = [np.frombuffer(each.buffers()[1], np.int64, 2 * len(each)) for each in chunks.chunks]
    low, high = np.concatenate([np.empty(0, np.int64), *words]).reshape(-1, 2).T
    if np.array_equal(high, low >> 63):
        return np.ascontiguousarray(low)
    return np.asarray(high.astype(object) << 64 | low.astype(np.uint64).astype(object))

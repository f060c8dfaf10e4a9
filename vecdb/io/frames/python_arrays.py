"""Turns lists, NumPy arrays and the columns of data frames into Arrow arrays, unchanged.

pyarrow converts some values with a loss and without a word. Those are mended or refused here.
"""

import datetime
import numbers
import sys
import uuid
from collections.abc import Collection, Iterator, Mapping, Set, Sized
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from vecdb.errors import DataError, ProgrammingError
from vecdb.io.arrow.text_sizes import densest_text
from vecdb.io.arrow.types import LEAVE_OUT
from vecdb.primitives.types import MAX_DECIMAL_DIGITS

_NumPyArray: TypeAlias = np.ndarray[Any, Any]

_WIDE_INTEGER = pa.decimal128(MAX_DECIMAL_DIGITS, 0)
# Each slice of a categorical converts all its categories.
_FEW_CATEGORIES = 4096
# A class counts as the first kind that it belongs to.
_KINDS: dict[str, Any] = {
    "booleans": (bool, np.bool_),
    "timestamps": (datetime.datetime, np.datetime64),
    "dates": datetime.date,
    "times": datetime.time,
    "durations": (datetime.timedelta, np.timedelta64),
    "numbers": numbers.Number,
}
_UNITS_OF_ARROW = {
    "M": {"Y": "D", "M": "D", "W": "D", "h": "s", "m": "s", "ps": "ns", "fs": "ns", "as": "ns"},
    "m": {"W": "s", "D": "s", "h": "s", "m": "s", "ps": "ns", "fs": "ns", "as": "ns"},
}


def collected(data: Any) -> Any:
    """Runs the query of a Polars LazyFrame. Anything else is left as it is."""
    if not is_instance(data, "polars", "LazyFrame"):
        return data
    try:
        return data.collect()
    except sys.modules["polars"].exceptions.PolarsError as error:
        raise DataError(f"Polars can't collect it: {error}") from error


def named_series(data: Any) -> list[tuple[str, Any]] | None:
    """Takes a frame apart, so that a column that is left out is never converted."""
    if is_instance(data, "polars", "DataFrame"):
        return [(series.name, series) for series in data.get_columns()]
    if is_instance(data, "pandas", "DataFrame"):
        return [*_index_levels(data), *((str(name), series) for name, series in data.items())]
    if is_instance(data, "pandas", "Series") or is_instance(data, "polars", "Series"):
        raise ProgrammingError("a Series is one column; its method to_frame makes a table of it")
    if isinstance(data, Mapping):
        return [(str(name), values) for name, values in data.items()]
    return None


def _index_levels(frame: Any) -> Iterator[tuple[str, Any]]:
    """An index holds data, unless it only numbers the rows or repeats a column."""
    places = {str(name).lower(): place for place, name in enumerate(frame.columns)}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None:
            is_blank = len(values) == 0 and values.dtype == object
            if is_blank or values.dtype.kind in "iu":
                continue
            name = "index" if frame.index.nlevels == 1 else f"level_{level}"
        if (place := places.get(str(name).lower())) is None:
            yield str(name), values
        elif not values.equals(sys.modules["pandas"].Index(frame.iloc[:, place])):
            yield f"{name}_index", values


def is_instance(data: object, package: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(package), name, ()))


def array_of(
    name: str, values: Any, advice: str = LEAVE_OUT, *, first_row: int = 0
) -> pa.Array | pa.ChunkedArray:
    try:
        return _array_of(values, first_row)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise DataError(
            f"column {name!r} has no type that vecdb can hold ({error}); {advice}"
        ) from error


def slice_of(values: Any, start: int, count: int) -> Any:
    return getattr(values, "iloc", values)[start : start + count]


def copied_text_size(values: Any) -> int:
    """For text that converting would copy, the bytes to expect of a row. For anything else, 0."""
    dtype = getattr(values, "dtype", None)
    if isinstance(values, np.ndarray) and (values.ndim != 1 or not len(values)):
        return 0
    if isinstance(dtype, np.dtype) and dtype.kind == "U":
        return dtype.itemsize
    if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and dtype == "O"):
        if not isinstance(next((each for each in values if each is not None), None), str):
            return 0
        if not set(map(type, values)) <= {str, np.str_, type(None)}:
            return 0
        if not isinstance(values, np.ndarray):
            return densest_text(np.array(values, object))
    elif isinstance(dtype, np.dtype) and dtype.kind == "O":
        pandas = sys.modules.get("pandas")
        if pandas is None or pandas.api.types.infer_dtype(values) != "string":
            return 0
    elif getattr(dtype, "storage", None) != "python":
        return 0
    return densest_text(np.asarray(values))


def type_of_slices(name: str, values: Any, advice: str) -> pa.DataType | None:
    """The type of a column whose slices can be converted one by one, and cheaply. Else None."""
    dtype = getattr(values, "dtype", None)
    categories = getattr(dtype, "categories", ())
    if dtype is None or (isinstance(categories, Sized) and len(categories) > _FEW_CATEGORIES):
        return None
    if str(dtype) == "object":
        return None
    type = array_of(name, slice_of(values, 0, 1), advice).type
    return None if pa.types.is_null(type) else type


def _array_of(values: Any, first_row: int) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if is_instance(values, "polars", "Series"):
        if str(values.dtype) in ("Int128", "UInt128"):
            # Arrow has no such integers.
            return pa.array(values.to_list(), _WIDE_INTEGER)
        return pa.chunked_array(values)
    if isinstance(values, str | bytes):
        raise TypeError("it is one value, not an array")
    if isinstance(values, Mapping | Set):
        raise TypeError(f"it is a {type(values).__name__}, not an array")
    if isinstance(values, np.ndarray):
        values = _in_dtype_that_arrow_reads(values, first_row)
    elif isinstance(values, Iterator):
        values = list(values)
    elif hasattr(values, "sparse"):
        values = values.sparse.to_dense()
    dtype: Any = getattr(values, "dtype", np.dtype(object))
    if dtype == np.dtype(object):
        return _array_of_objects(values)
    if is_instance(dtype, "pandas", "CategoricalDtype") and dtype.categories.dtype == object:
        # Refuses the categories that would change.
        _array_of_objects(dtype.categories)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and not np.isnan(np.asarray(values)).any():
        # This is several times quicker than pyarrow's search for the NaNs of pandas.
        return pa.array(values, from_pandas=False)
    return pa.array(values)


def _array_of_objects(values: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(next((each for each in values if each is not None), None), uuid.UUID):
        return _array_of_uuids(values)
    try:
        array = pa.array(values)
    except OverflowError:
        array = pa.array(values, _WIDE_INTEGER)
    if pa.types.is_nested(array.type):
        _check_items(array.type, [each for each in values if isinstance(each, Collection)])
    if pa.types.is_binary(array.type) and any(isinstance(v, str | uuid.UUID) for v in values):
        raise TypeError("it mixes bytes and other values")
    if not (pa.types.is_primitive(array.type) and len(array)):
        return array
    if array.null_count:
        is_valid = array.is_valid().to_numpy(zero_copy_only=False)
        values = np.fromiter(values, object, len(array))[is_valid]
    classes = set(map(type, values))
    if len(kinds := set(map(_kind, classes))) > 1:
        raise TypeError(f"it mixes {' and '.join(sorted(kinds))}")
    if np.float16 in classes and len(classes) > 1:
        raise TypeError("it mixes half floats and other numbers")
    if pa.types.is_interval(array.type) and classes != {pa.MonthDayNano}:
        raise TypeError("it holds offsets that depend on a calendar")
    if kinds == {"times"} and any(value.tzinfo for value in values):
        raise TypeError("it holds times of day with a zone")
    if kinds == {"timestamps"} and len({not getattr(each, "tzinfo", None) for each in values}) > 1:
        raise TypeError("it mixes timestamps with and without a zone")
    if kinds <= {"timestamps", "durations"} and any(map(_nanoseconds, values)):
        raise TypeError("it holds fractions of a microsecond")
    return array


def _array_of_uuids(values: Any) -> pa.Array:
    """Not every release of pyarrow knows these objects."""
    if any(isinstance(each, str | bytes) for each in values):
        raise TypeError("it mixes UUIDs and other values")
    raw = [each.bytes if isinstance(each, uuid.UUID) else each for each in values]
    return pa.uuid().wrap_array(pa.array(raw, pa.binary(16), from_pandas=True))


def _check_items(type: pa.DataType, containers: list[Any]) -> None:
    """What pyarrow would change in a column, it would also change in a list or a dict."""
    if pa.types.is_struct(type):
        parts = [[each.get(name) for each in containers] for name in type.names]
    elif all(isinstance(each, np.ndarray) and each.dtype != object for each in containers):
        if len({each.dtype for each in containers}) > 1:
            raise TypeError("it mixes arrays of different types")
        parts = []
    else:
        parts = [[element for each in containers for element in each]]
    for part in parts:
        _array_of_objects(part)


def _kind(class_: type) -> str:
    return next((kind for kind, bases in _KINDS.items() if issubclass(class_, bases)), "objects")


def _nanoseconds(value: object) -> int:
    """Of a pandas Timestamp or Timedelta."""
    return getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0)


def _in_dtype_that_arrow_reads(values: _NumPyArray, first_row: int) -> _NumPyArray:
    if values.dtype.kind in "STU":
        # pyarrow cuts fixed-width text or bytes at its first NUL.
        return values.astype(object)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    return _in_unit_that_arrow_reads(values, first_row) if values.dtype.kind in "mM" else values


def _in_unit_that_arrow_reads(values: _NumPyArray, first_row: int) -> _NumPyArray:
    """pyarrow takes a unit of 10 seconds for one of a second, and cuts days to 32 bits."""
    kind, unit = values.dtype.kind, np.datetime_data(values.dtype)[0]
    unit = _UNITS_OF_ARROW[kind].get(unit, unit)
    converted = values.astype(f"{kind}8[{unit}]", copy=False)
    counts = converted.view(np.int64)
    is_changed = unit == "D" and counts != counts.astype(np.int32)
    if converted.dtype != values.dtype:
        is_changed |= converted.astype(values.dtype) != values
    if (changed := is_changed & ~np.isnat(values)).any():
        raise ValueError(f"row {first_row + changed.argmax() + 1:,} is out of range or too precise")
    return converted

"""Turns lists, NumPy arrays and the columns of data frames into Arrow arrays, unchanged.

pyarrow converts some values with a loss and without a word. Those are mended or refused here.
"""

import datetime
import numbers
import sys
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from vecdb.errors import DataError
from vecdb.io.arrow_types import LEAVE_OUT
from vecdb.primitives.types import MAX_DECIMAL_DIGITS

_WIDE_INTEGER = pa.decimal128(MAX_DECIMAL_DIGITS, 0)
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


def named_series(data: Any) -> list[tuple[str, Any]] | None:
    """Takes a frame apart, so that a column that is left out is never converted."""
    if _is_instance(data, "polars", "DataFrame"):
        return [(series.name, series) for series in data.get_columns()]
    if _is_instance(data, "pandas", "DataFrame"):
        return [*_index_levels(data), *((str(name), series) for name, series in data.items())]
    if isinstance(data, Mapping):
        return [(str(name), values) for name, values in data.items()]
    return None


def _index_levels(frame: Any) -> Iterator[tuple[str, Any]]:
    """An index holds data, unless it has no name and only numbers the rows."""
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and len(values) and values.dtype.kind not in "iu":
            yield "index" if frame.index.nlevels == 1 else f"level_{level}", values
        elif name is not None and name not in frame.columns:
            yield str(name), values


def _is_instance(data: object, package: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(package), name, ()))


def array_of(name: str, values: Any, advice: str = LEAVE_OUT) -> pa.Array | pa.ChunkedArray:
    try:
        return _array_of(values)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise DataError(
            f"column {name!r} has no type that vecdb can hold ({error}); {advice}"
        ) from error


def _array_of(values: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if _is_instance(values, "polars", "Series"):
        if str(values.dtype) in ("Int128", "UInt128"):
            # Arrow has no such integers.
            return pa.array(values.to_list(), _WIDE_INTEGER)
        return pa.chunked_array(values)
    if isinstance(values, str | bytes):
        raise TypeError("it is one value, not an array")
    if isinstance(values, Mapping | Set):
        raise TypeError(f"it is a {type(values).__name__}, not an array")
    if isinstance(values, np.ndarray):
        values = _in_dtype_that_arrow_reads(values)
    elif isinstance(values, Iterator):
        values = list(values)
    if getattr(values, "dtype", object) == np.dtype(object):
        return _array_of_objects(values)
    return pa.array(values)


def _array_of_objects(values: Any) -> pa.Array | pa.ChunkedArray:
    try:
        array = pa.array(values)
    except OverflowError:
        array = pa.array(values, _WIDE_INTEGER)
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
    if kinds <= {"timestamps", "durations"} and any(map(_nanoseconds, values)):
        raise TypeError("it holds fractions of a microsecond")
    return array


def _kind(class_: type) -> str:
    return next((kind for kind, bases in _KINDS.items() if issubclass(class_, bases)), "objects")


def _nanoseconds(value: object) -> int:
    """Of a pandas Timestamp or Timedelta."""
    return getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0)


def _in_dtype_that_arrow_reads(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    if values.dtype.kind in "TU":
        # pyarrow cuts fixed-width text at its first NUL.
        return values.astype(object)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    return _in_unit_that_arrow_reads(values) if values.dtype.kind in "mM" else values


def _in_unit_that_arrow_reads(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """pyarrow takes a unit of 10 seconds for one of a second, and cuts days to 32 bits."""
    kind, unit = values.dtype.kind, np.datetime_data(values.dtype)[0]
    unit = _UNITS_OF_ARROW[kind].get(unit, unit)
    converted = values.astype(f"{kind}8[{unit}]", copy=False)
    counts = converted.view(np.int64)
    is_changed = unit == "D" and counts != counts.astype(np.int32)
    if converted.dtype != values.dtype:
        is_changed |= converted.astype(values.dtype) != values
    if (changed := is_changed & ~np.isnat(values)).any():
        raise ValueError(f"row {changed.argmax() + 1:,} is out of range or too precise")
    return converted

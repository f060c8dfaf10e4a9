"""Turns a column of Python objects into an Arrow array, and refuses what pyarrow would change.

Lists and dicts are taken apart here, so that their items follow the rules of a column.
"""

import datetime
import numbers
import uuid
from collections.abc import Set
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from vecdb.io.frames.numpy_dtypes import in_dtype_that_arrow_reads
from vecdb.primitives.types import MAX_DECIMAL_DIGITS
from vecdb.primitives.types.nested import MAX_FIELDS

WIDE_INTEGER = pa.decimal128(MAX_DECIMAL_DIGITS, 0)
# Dicts with more keys than this, which on average are in less than this share of them, are maps.
_MOST_SPARSE_FIELDS, _LEAST_APPEARANCE = 200, 0.1
_LISTS = (list, tuple, Set, np.ndarray)
# A class counts as the first kind that it belongs to.
_KINDS: dict[str, Any] = {
    "booleans": (bool, np.bool_),
    "timestamps": (datetime.datetime, np.datetime64),
    "dates": datetime.date,
    "times": datetime.time,
    "durations": (datetime.timedelta, np.timedelta64),
    "numbers": numbers.Number,
}


def array_of_objects(values: Any, nan_is_null: bool | None = None) -> pa.Array | pa.ChunkedArray:
    """Without `nan_is_null`, that depends on whether the values come from pandas."""
    first = next((each for each in values if not _may_be_missing(each)), None)
    if isinstance(first, uuid.UUID):
        return _array_of_uuids(values)
    if isinstance(first, dict):
        return _array_of_dicts(*_containers(values, dict, nan_is_null), nan_is_null)
    if isinstance(first, _LISTS) and not isinstance(first, pa.MonthDayNano):
        return _array_of_lists(*_containers(values, _LISTS, nan_is_null), nan_is_null)
    try:
        array = pa.array(values, from_pandas=nan_is_null)
    except OverflowError:
        array = pa.array(values, WIDE_INTEGER, from_pandas=nan_is_null)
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


def _may_be_missing(value: object) -> bool:
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def _containers(values: Any, classes: Any, nan_is_null: bool | None) -> tuple[list[Any], pa.Array]:
    """An empty dict stands in for a missing value. Also returns which are missing."""
    others = [each for each in values if not isinstance(each, classes)]
    if not all(_may_be_missing(each) if nan_is_null else each is None for each in others):
        raise TypeError(f"it mixes {'dicts' if classes is dict else 'lists'} and other values")
    is_missing = pa.array([not isinstance(each, classes) for each in values])
    return [each if isinstance(each, classes) else {} for each in values], is_missing


def _array_of_dicts(dicts: list[Any], is_missing: pa.Array, nan_is_null: bool | None) -> pa.Array:
    names = list(dict.fromkeys(chain.from_iterable(dicts)))
    is_sparse = sum(map(len, dicts)) < _LEAST_APPEARANCE * len(names) * sum(map(bool, dicts))
    are_data = len(names) > (_MOST_SPARSE_FIELDS if is_sparse else MAX_FIELDS)
    if not are_data and all(isinstance(name, str) for name in names):
        fields = [_items([each.get(name) for each in dicts], nan_is_null) for name in names]
        if not fields:
            return pa.array([{}] * len(dicts), mask=is_missing.to_numpy(zero_copy_only=False))
        return pa.StructArray.from_arrays(fields, names, mask=is_missing)
    keys = _items(list(chain.from_iterable(dicts)), False)
    if keys.null_count:
        raise ValueError("a map's key can't be NULL")
    items = _items([item for each in dicts for item in each.values()], nan_is_null)
    return pa.MapArray.from_arrays(_offsets(dicts), keys, items, mask=is_missing)


def _array_of_lists(lists: list[Any], is_missing: pa.Array, nan_is_null: bool | None) -> pa.Array:
    filled = [each for each in lists if len(each)]
    if filled and all(type(each) is np.ndarray and each.dtype.kind in "biufmM" for each in filled):
        if len({(each.dtype, each.ndim) for each in filled}) > 1:
            raise TypeError("it mixes arrays of different types")
        joined = np.concatenate(filled)
        is_flat = joined.ndim == 1
        items = pa.array(in_dtype_that_arrow_reads(joined, 0)) if is_flat else _items([*joined])
    else:
        items = _items(list(chain.from_iterable(filled)), nan_is_null)
    return pa.ListArray.from_arrays(_offsets(lists), items, mask=is_missing)


def _items(values: list[Any], nan_is_null: bool | None = None) -> pa.Array:
    items = array_of_objects(values, nan_is_null)
    return items if isinstance(items, pa.Array) else items.combine_chunks()


def _offsets(containers: list[Any]) -> pa.Array:
    return pa.array(np.cumsum([0, *map(len, containers)]), pa.int32())


def _kind(class_: type) -> str:
    return next((kind for kind, bases in _KINDS.items() if issubclass(class_, bases)), "objects")


def _nanoseconds(value: object) -> int:
    """Of a pandas Timestamp or Timedelta."""
    return getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0)

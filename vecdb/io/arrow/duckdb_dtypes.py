"""Gives NumPy arrays and pandas frames the dtypes of DuckDB's, unless a value would change."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from vecdb.primitives.types import DATE, HUGEINT, VARCHAR, SqlType

Array: TypeAlias = np.ndarray[Any, Any]

_LARGEST_EXACT_DOUBLE = 2**53
_LARGEST_MILLIS = (2**63 - 1) // 1000
_ITEM_DTYPES = {"BOOLEAN": "?", "FLOAT": "f4", "DOUBLE": "f8", "DECIMAL": "f8"} | {
    prefix + name: f"{letter}{2**power}"
    for prefix, letter in (("", "i"), ("U", "u"))
    for power, name in enumerate(("TINYINT", "SMALLINT", "INTEGER", "BIGINT"))
}


def adapt_arrays(arrays: dict[str, Array], types: Sequence[SqlType]) -> dict[str, Array]:
    pairs = zip(arrays.items(), types, strict=True)
    return {name: _adapted(values, type) for (name, values), type in pairs}


def adapt_frame(frame: Any, types: Sequence[SqlType], date_as_object: bool = False) -> Any:
    for name, type in zip(frame.columns, types, strict=True):
        if type == DATE and date_as_object:
            frame[name] = frame[name].dt.date.astype(object).where(frame[name].notna(), None)
        elif type == HUGEINT:
            if frame[name].dtype != object and _fit_doubles(frame[name].fillna(0).to_numpy()):
                frame[name] = frame[name].to_numpy(float, na_value=np.nan)
        elif type == VARCHAR and _has_only_nulls(frame[name]):
            frame[name] = np.full(len(frame), None)
        elif type == DATE or _is_list(type):
            frame[name] = _adapted(frame[name].to_numpy(), type)
    return frame


def _adapted(values: Array, type: SqlType) -> Array:
    if type == HUGEINT and values.dtype != object and _fit_doubles(values):
        return values.astype(float)
    if type == DATE:
        millis = np.ma.getdata(values).astype("M8[ms]")
        if (np.abs(millis[~np.isnat(millis)].view(np.int64)) <= _LARGEST_MILLIS).all():
            return values.astype("M8[us]")
    if _is_list(type):
        lists = _lists(np.ma.getdata(values).tolist(), type)
        return np.ma.MaskedArray(lists, values.mask) if np.ma.isMaskedArray(values) else lists
    return values


def _has_only_nulls(series: Any) -> bool:
    return not series.iloc[:1].count() and not series.count()


def _fit_doubles(integers: Array) -> bool:
    known = np.ma.filled(integers, 0)
    return bool(((known >= -_LARGEST_EXACT_DOUBLE) & (known <= _LARGEST_EXACT_DOUBLE)).all())


def _is_list(type: SqlType) -> bool:
    return type.kind in ("LIST", "ARRAY")


def _lists(lists: list[Any], type: SqlType) -> Array:
    arrays = (None if items is None else _array(items, type.children[0]) for items in lists)
    return np.fromiter(arrays, object, len(lists))


def _array(items: list[Any], type: SqlType) -> Array:
    nulls = [item is None for item in items]
    if _is_list(type):
        array = _lists(items, type)
    elif dtype := _ITEM_DTYPES.get(type.kind):
        array = np.array([0 if item is None else item for item in items], dtype)
    else:
        array = np.fromiter(items, object, len(items))
    return np.ma.MaskedArray(array, nulls) if any(nulls) else array

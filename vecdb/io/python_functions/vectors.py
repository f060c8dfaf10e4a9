"""Gives a vector function its Arrow or NumPy arrays, and takes the array that it returns."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from vecdb.errors import ConversionException
from vecdb.io.arrow import buffers
from vecdb.io.arrow.arrays import ColumnBuilder
from vecdb.io.arrow.output import array_maker, to_numpy
from vecdb.io.arrow.types import arrow_type
from vecdb.io.python_functions.exact import exact_column
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import (
    BIGINT,
    DOUBLE,
    FLOAT,
    INTEGER,
    SMALLINT,
    TINYINT,
    VARCHAR,
    SqlType,
)

_DTYPES = {TINYINT: "i1", SMALLINT: "i2", INTEGER: "i4", BIGINT: "i8", FLOAT: "f4", DOUBLE: "f8"}
_ARRAYS = pa.Array, pa.ChunkedArray
_TEXTS = pa.string(), pa.large_string(), pa.string_view()
_arrow_type = lru_cache(maxsize=64)(arrow_type)
_array_maker = lru_cache(maxsize=64)(array_maker)


def as_arrow(column: Column) -> pa.ChunkedArray:
    return pa.chunked_array([_array_maker(column.type)(column)])


def as_numpy(column: Column) -> np.ndarray[Any, Any]:
    if column.type in _DTYPES and not buffers.validity(column)[1]:
        return np.frombuffer(buffers.same_buffers(column)[0], _DTYPES[column.type])
    return to_numpy(["argument"], [column.type], [[column]])["argument"]


def vector_column(type: SqlType, returned: Any, account: Account) -> Column:
    """An array of another type goes through Python's objects, where each value is checked."""
    values = returned if isinstance(returned, _ARRAYS) else _values_of(returned, type)
    if not isinstance(values, _ARRAYS):
        return exact_column(type, values, account)
    if (fitting := _fitting(values, type)) is None:
        if "time64[ns]" in str(values.type):
            _check_whole_microseconds(values, type)
        return exact_column(type, values.to_pylist(), account)
    builder = ColumnBuilder("result", type, account)
    column = builder.start(len(fitting))
    for chunk in fitting.chunks if isinstance(fitting, pa.ChunkedArray) else [fitting]:
        if type in _DTYPES and len(chunk):
            buffers.append_same(column, chunk)
        else:
            builder.append(column, chunk)
    return column


def _check_whole_microseconds(values: Any, type: SqlType) -> None:
    """`to_pylist` would drop the nanoseconds of a time."""
    try:
        values.cast(_arrow_type(type))
    except pa.ArrowException:
        raise ConversionException(f"{type} can't hold this {values.type} exactly") from None


def _values_of(returned: Any, type: SqlType) -> pa.Array | pa.ChunkedArray | Sequence[Any]:
    if isinstance(returned, list | tuple):
        return returned
    if isinstance(returned, pa.Table | pa.RecordBatch) and returned.num_columns == 1:
        return returned.column(0)
    if isinstance(getattr(returned, "dtype", None), np.dtype) and returned.ndim:
        array = np.asanyarray(returned)
        # pandas marks a missing value with NaN, which only a float can hold as a number.
        if hasattr(returned, "isna") and not type.is_float and (gaps := returned.isna()).any():
            array = np.ma.masked_array(array, gaps)
        if array.ndim == 1 and array.dtype.kind in "biufmM":
            with suppress(pa.ArrowException):
                return pa.array(array)
            return list(array)
        return list(array.tolist())
    if hasattr(returned, "__arrow_c_stream__") and len(getattr(returned, "shape", "1")) == 1:
        return pa.chunked_array(returned)
    if hasattr(returned, "__arrow_array__") or hasattr(returned, "__arrow_c_array__"):
        return pa.array(returned)
    raise ConversionException(f"a {returned.__class__.__name__} is not an array or a list")


def _fitting(values: Any, type: SqlType) -> Any:
    """The array in a type that is read as `type` without a change, if it has one."""
    given, wanted = values.type, _arrow_type(type)
    if given == wanted:
        return values
    if type is VARCHAR and (given.value_type if pa.types.is_dictionary(given) else given) in _TEXTS:
        return values
    if pa.types.is_timestamp(given) and pa.types.is_timestamp(wanted) and wanted.unit == "us":
        return values if bool(given.tz) == bool(wanted.tz) else None
    # Arrow checks a cast between integers. From floats it misses some overflows.
    is_widened = type is DOUBLE and pa.types.is_floating(given)
    if is_widened or (pa.types.is_integer(given) and (type in _DTYPES or type.is_unsigned)):
        with suppress(pa.ArrowInvalid):
            return values.cast(wanted)
    return None

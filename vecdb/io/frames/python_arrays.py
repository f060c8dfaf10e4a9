"""Turns lists, NumPy arrays and the columns of data frames into Arrow arrays, unchanged.

pyarrow converts some values with a loss and without a word. Those are mended or refused here.
"""

import sys
from collections.abc import Iterator, Mapping, Set, Sized
from typing import Any

import numpy as np
import pyarrow as pa

from vecdb.errors import DataError, ProgrammingError
from vecdb.io.arrow.text_sizes import densest_text
from vecdb.io.arrow.types import LEAVE_OUT
from vecdb.io.frames.numpy_dtypes import in_dtype_that_arrow_reads
from vecdb.io.frames.python_objects import WIDE_INTEGER, array_of_objects

# Each slice of a categorical converts all its categories.
_FEW_CATEGORIES = 4096


def collected(data: Any) -> Any:
    """Runs a Polars LazyFrame or an Arrow scanner, and names NumPy's columns as DuckDB does."""
    if is_instance(data, "pyarrow.dataset", "Scanner"):
        return data.to_reader()
    if isinstance(data, np.ndarray):
        if data.dtype.names:
            return {name: data[name] for name in data.dtype.names}
        if data.ndim not in (1, 2):
            raise ProgrammingError(f"an array needs 1 or 2 dimensions, not {data.ndim}")
        data = list(np.atleast_2d(data))
    if isinstance(data, list) and data and all(isinstance(each, np.ndarray) for each in data):
        return {f"column{place}": values for place, values in enumerate(data)}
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
    except (pa.ArrowException, TypeError, ValueError, OverflowError, RecursionError) as error:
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
            return pa.array(values.to_list(), WIDE_INTEGER)
        return pa.chunked_array(values)
    if isinstance(values, str | bytes):
        raise TypeError("it is one value, not an array")
    if isinstance(values, Mapping | Set):
        raise TypeError(f"it is a {type(values).__name__}, not an array")
    if isinstance(values, np.ndarray):
        values = in_dtype_that_arrow_reads(values, first_row)
    elif isinstance(values, Iterator):
        values = list(values)
    elif hasattr(values, "sparse"):
        values = values.sparse.to_dense()
    dtype: Any = getattr(values, "dtype", np.dtype(object))
    if dtype == np.dtype(object):
        is_of_pandas = any(is_instance(values, "pandas", name) for name in ("Series", "Index"))
        return array_of_objects(values, is_of_pandas or None)
    if is_instance(dtype, "pandas", "CategoricalDtype") and dtype.categories.dtype == object:
        # Refuses the categories that would change.
        array_of_objects(dtype.categories)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and not np.isnan(np.asarray(values)).any():
        # This is several times quicker than pyarrow's search for the NaNs of pandas.
        return pa.array(values, from_pandas=False)
    return pa.array(values)

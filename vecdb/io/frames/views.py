"""Sees the columns of frames as Arrow arrays, where that takes no copy."""

from typing import Any

import numpy as np
import pyarrow as pa

from vecdb.io.frames.python_arrays import is_instance

_SHARED_BY_POLARS = {"Int8", "Int16", "Int32", "Int64", "Float32", "Float64", "Date", "String"}


def arrow_view(values: Any) -> Any:
    """Returns the values as they are if Arrow would have to convert them."""
    dtype: Any = getattr(values, "dtype", None)
    if is_instance(values, "polars", "Series"):
        return pa.chunked_array(values) if str(dtype) in _SHARED_BY_POLARS else values
    if getattr(dtype, "storage", None) == "pyarrow":
        return pa.array(values)
    plain = _plain(values, "iu" if _is_of_pandas(values) else "iuf")
    return values if plain is None else plain


def floats_with_gaps(values: object) -> pa.Array | None:
    """A pandas column of floats, with its missing values still as NaN."""
    return _plain(values, "f") if _is_of_pandas(values) else None


def _is_of_pandas(values: object) -> bool:
    return is_instance(values, "pandas", "Series") or is_instance(values, "pandas", "Index")


def _plain(values: object, kinds: str) -> pa.Array | None:
    dtype = getattr(values, "dtype", None)
    if not (isinstance(dtype, np.dtype) and dtype.kind in kinds and dtype.isnative):
        return None
    array = np.asanyarray(values)
    is_plain = type(array) is np.ndarray and array.ndim == 1 and array.flags.c_contiguous
    return pa.array(array, from_pandas=False) if is_plain and dtype.itemsize <= 8 else None

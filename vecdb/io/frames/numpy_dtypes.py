"""Changes the NumPy dtypes that pyarrow would misread to ones that it reads well."""

from typing import Any, TypeAlias

import numpy as np

_NumPyArray: TypeAlias = np.ndarray[Any, Any]

_UNITS_OF_ARROW = {
    "M": {"Y": "D", "M": "D", "W": "D", "h": "s", "m": "s", "ps": "ns", "fs": "ns", "as": "ns"},
    "m": {"W": "s", "D": "s", "h": "s", "m": "s", "ps": "ns", "fs": "ns", "as": "ns"},
}


def in_dtype_that_arrow_reads(values: _NumPyArray, first_row: int) -> _NumPyArray:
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

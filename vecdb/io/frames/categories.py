"""Finds the ENUM of a categorical column, whose Arrow type doesn't tell its labels."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyarrow as pa

from vecdb.errors import ProgrammingError
from vecdb.io.load.report import Notice
from vecdb.primitives.types import VARCHAR, SqlType, enum_type

_ORDER_IS_LOST = (
    "read the ordered categories as text, which sorts alphabetically; the setting source_types "
    "makes them an ENUM, which keeps their order"
)


def with_categories(
    name: str, type: SqlType, values: Any, source_types: bool, notify: Callable[[str], None] | None
) -> SqlType:
    """Takes the type that a column has without regard to its categories."""
    if type is not VARCHAR or not (source_types or _is_ordered(values)):
        return type
    if source_types:
        return _enum_of(values) or type
    if notify and _enum_of(values):
        notify(Notice(f"column {name!r}: {_ORDER_IS_LOST}"))
    return type


def _is_ordered(values: Any) -> bool:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return pa.types.is_dictionary(values.type) and bool(values.type.ordered)
    dtype = getattr(values, "dtype", None)
    # Polars calls its ordered categorical Enum.
    return getattr(dtype, "ordered", None) is True or type(dtype).__name__ == "Enum"


def _enum_of(values: Any) -> SqlType | None:
    labels = _labels(values)
    if labels and all(isinstance(label, str) for label in labels):
        # An ENUM has a limit on its labels, and Arrow lets them repeat.
        with suppress(ProgrammingError):
            return enum_type(map(str, labels))
    return None


def _labels(values: Any) -> list[object]:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        dtype: Any = getattr(values, "dtype", None)
        is_categorical = type(dtype).__name__ in ("CategoricalDtype", "Enum")
        return list(dtype.categories.to_list()) if is_categorical else []
    chunks = [values] if isinstance(values, pa.Array) else values.chunks
    if not (chunks and _is_ordered(values)):
        return []
    first = chunks[0].dictionary
    return first.to_pylist() if all(first.equals(each.dictionary) for each in chunks) else []

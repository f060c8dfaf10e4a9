"""Converts between the Python objects that users see and physical values.

A physical value is None, an int, a float, a str or bytes. Its type says what it stands for.
"""

from typing import Any, TypeAlias

from vecdb.errors import DataError
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.temporal import (
    DAYS_PER_MONTH,
    MICROS_PER_DAY,
    pack_interval,
    unpack_interval,
)

__all__ = [
    "DAYS_PER_MONTH",
    "MICROS_PER_DAY",
    "Value",
    "from_python",
    "pack_interval",
    "to_python",
    "unpack_interval",
]

Value: TypeAlias = int | float | str | bytes | None


def to_python(type: SqlType, values: list[Value]) -> list[Any]:
    """Turns physical values into bool, Decimal, date and so on."""
    if type.is_nested:
        # Columns do this work, and their module imports this one.
        from vecdb.primitives.column import Column

        return Column.from_values(type, values).to_python()
    decode = type.python.decode if type.python else None
    if decode is None:
        return values
    try:
        return [None if value is None else decode(value) for value in values]
    except (OverflowError, ValueError) as error:
        raise DataError(
            f"a {type} is outside the range that Python can hold; cast it to VARCHAR"
        ) from error


def from_python(type: SqlType, value: Any) -> Value:
    """Turns a Python object that `type` holds exactly into its physical value."""
    if value is None:
        return None
    if type.is_nested:
        from vecdb.primitives.nested_objects import column_of

        return column_of(type, [value]).values()[0]
    return type.python.encode(value) if type.python else from_python(type.plain, value)

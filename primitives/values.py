"""Converts between the Python objects that users see and physical values.

A physical value is None, an int, a float or a str, laid out as `SqlType` describes.
"""

import datetime
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeAlias

from vecdb.errors import DataError
from vecdb.primitives.types import SqlType

Value: TypeAlias = int | float | str | None

DAYS_PER_MONTH = 30
MICROS_PER_DAY = 86_400_000_000
_EPOCH = datetime.datetime(1970, 1, 1)
_EPOCH_ORDINAL = _EPOCH.toordinal()
_MICROSECOND = datetime.timedelta(microseconds=1)


def pack_interval(months: int, days: int, micros: int) -> int:
    if not (-(2**31) <= months < 2**31 and -(2**31) <= days < 2**31 and -(2**63) <= micros < 2**63):
        raise DataError("the interval is out of range")
    return (months << 96) | (days % 2**32) << 64 | micros % 2**64


def unpack_interval(value: int) -> tuple[int, int, int]:
    """Returns the months, days and microseconds."""
    return value >> 96, ((value >> 64) + 2**31) % 2**32 - 2**31, (value + 2**63) % 2**64 - 2**63


def _interval_to_timedelta(value: int) -> datetime.timedelta:
    months, days, micros = unpack_interval(value)
    return datetime.timedelta(days=months * DAYS_PER_MONTH + days, microseconds=micros)


def _micros_to_time(micros: int) -> datetime.time:
    if micros >= MICROS_PER_DAY:
        raise OverflowError("24:00:00")
    return (_EPOCH + micros * _MICROSECOND).time()


_TO_PYTHON: dict[str, Callable[[Any], object]] = {
    "BOOLEAN": bool,
    "DATE": lambda days: datetime.date.fromordinal(days + _EPOCH_ORDINAL),
    "TIME": _micros_to_time,
    "TIMESTAMP": lambda micros: _EPOCH + micros * _MICROSECOND,
    "INTERVAL": _interval_to_timedelta,
}


def to_python(type: SqlType, values: list[Value]) -> list[Any]:
    """Turns physical values into bool, Decimal, date and so on."""
    if type.is_decimal:
        # Decimal's constructor is exact, while its arithmetic rounds to the context.
        exponent = f"e-{type.scale}"
        return [None if value is None else Decimal(f"{value}{exponent}") for value in values]
    convert = _TO_PYTHON.get(type.kind)
    if convert is None:
        return values
    try:
        return [None if value is None else convert(value) for value in values]
    except (OverflowError, ValueError) as error:
        raise DataError(
            f"a {type} is outside the range that Python can hold; cast it to VARCHAR"
        ) from error


def from_python(type: SqlType, value: Any) -> Value:
    """Turns a Python object that `type` holds exactly into its physical value."""
    if value is None:
        return None
    match type.kind:
        case "VARCHAR":
            return str(value)
        case "FLOAT" | "DOUBLE":
            return float(value)
        case "DECIMAL":
            numerator, denominator = Decimal(value).as_integer_ratio()
            return int(numerator * 10**type.scale // denominator)
        case "DATE":
            return int(value.toordinal() - _EPOCH_ORDINAL)
        case "TIME":
            return (datetime.datetime.combine(_EPOCH, value) - _EPOCH) // _MICROSECOND
        case "TIMESTAMP":
            in_utc = value.replace(tzinfo=None) - _EPOCH - (value.utcoffset() or 0 * _MICROSECOND)
            return int(in_utc // _MICROSECOND)
        case "INTERVAL":
            return pack_interval(0, value.days, value.seconds * 1_000_000 + value.microseconds)
    return int(value)

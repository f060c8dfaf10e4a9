"""Turns Python objects into a column of a given type, exactly or not at all."""

import datetime
import math
import numbers
import re
import reprlib
import struct
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from vecdb.errors import ConversionException, Error
from vecdb.plan.expressions import Constant
from vecdb.plan.functions import cast, literal
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.types import (
    BLOB,
    BOOLEAN,
    DATE,
    DOUBLE,
    FLOAT,
    INTEGER,
    INTERVAL,
    JSON,
    TIME,
    TIMESTAMP,
    UUID,
    VARCHAR,
    SqlType,
)
from vecdb.primitives.values import Value, from_python, pack_interval, to_python

_NONE = type(None)
# No exact type has so many digits, and expanding a Decimal's exponent takes time.
_MOST_DIGITS = 1100
_MIDNIGHT = datetime.time()
_ODD_FRACTION = re.compile(r"[.,]\d{7}|(?<!:\d\d:\d\d)[.,]")
# Below, `type` is a SQL type.
_class_of: Callable[[object], type] = type
# The classes whose every object is a physical value of the type.
_PHYSICAL_CLASSES: dict[SqlType, type] = {BOOLEAN: bool, DOUBLE: float, VARCHAR: str, BLOB: bytes}


def exact_column(type: SqlType, objects: Sequence[Any], account: Account) -> Column:
    classes = set(map(_class_of, objects)) - {_NONE}
    if classes <= {_PHYSICAL_CLASSES.get(type)}:
        if not type.is_nested:
            return Column.from_values(type, objects, account)
    elif classes == {int} and type.is_integer:
        present = list(filter(None, objects)) or [0]
        if type.holds(min(present)) and type.holds(max(present)):
            return Column.from_values(type, objects, account)
    if any(each.__module__.startswith(("numpy", "pandas", "pyarrow")) for each in classes):
        objects = list(map(_plain, objects))
    if type.is_nested:
        return _nested_column(type, objects, account)
    convert = _converter(type)
    values = [None if each is None else _checked(convert, type, each) for each in objects]
    return Column.from_values(type, values, account)


def _plain(value: Any) -> Any:
    """Python's own object for one of NumPy, pandas or Arrow."""
    kind = type(value)
    if kind.__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if kind.__module__.startswith("pyarrow") and hasattr(value, "as_py"):
        return value.as_py()
    if kind.__name__ in ("datetime64", "timedelta64"):
        constant = literal(value)
        return to_python(constant.type, [constant.value])[0]
    return value.tolist() if hasattr(value, "tolist") else value


def _checked(convert: Callable[[SqlType, Any], Any], type: SqlType, value: object) -> Any:
    """A converter returns None, or raises, for what the type can't hold."""
    try:
        if (converted := convert(type, value)) is not None:
            return converted
    except OutOfMemory:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError, Error):
        pass
    is_huge = isinstance(value, int) and value.bit_length() > _MOST_DIGITS
    shown = "a huge int" if is_huge else f"the {_class_of(value).__name__} {reprlib.repr(value)}"
    raise ConversionException(f"{type} can't hold {shown} exactly")


def _converter(type: SqlType) -> Callable[[SqlType, Any], Value]:
    if type.is_exact_number:
        return _exact_number
    if type.is_float:
        return _float
    if type.kind.startswith("TIMESTAMP"):
        return _timestamp
    if type.labels:
        return from_python
    return _CONVERTERS.get(type.kind, _through_cast)


def _exact_number(type: SqlType, value: Any) -> Value:
    """For a DECIMAL, a float stands for the digits that Python prints."""
    if isinstance(value, str) or (isinstance(value, float) and type.is_decimal):
        value = Decimal(str(value))
    if not isinstance(value, numbers.Real | Decimal):
        return None
    if isinstance(value, Decimal) and value and abs(value.adjusted()) > _MOST_DIGITS:
        return None
    numerator, denominator = value.as_integer_ratio()  # type: ignore[union-attr]
    digits, rest = divmod(numerator * 10**type.scale, denominator)
    return int(digits) if rest == 0 and type.holds(digits) else None


def _float(type: SqlType, value: Any) -> Value:
    value = Decimal(value) if isinstance(value, str) else value
    if not isinstance(value, numbers.Real | Decimal):
        return None
    near = float(value)
    if type is FLOAT:
        (near,) = struct.unpack("f", struct.pack("f", near))
    is_printed_alike = isinstance(value, Decimal) and Decimal(repr(near)) == value
    return near if is_printed_alike or near == value or math.isnan(near) else None


def _boolean(type: SqlType, value: Any) -> Value:
    if isinstance(value, numbers.Real):
        return int(value == 1) if value in (0, 1) else None
    return _through_cast(type, value)


def _from_iso(kind: type[datetime.datetime | datetime.time], value: Any) -> Any:
    """Reads any of ISO's spellings, unless Python would drop digits or misread a fraction."""
    if isinstance(value, str) and not _ODD_FRACTION.search(value):
        with suppress(ValueError):
            return kind.fromisoformat(value)
    return value


def _time(type: SqlType, value: Any) -> Value:
    return _through_cast(type, _from_iso(datetime.time, value))


def _timestamp(type: SqlType, value: Any) -> Value:
    value = _from_iso(datetime.datetime, value)
    if not isinstance(value, datetime.date):
        return _through_cast(type, value)
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, _MIDNIGHT)
    if (value.utcoffset() is not None) != type.holds_instants:
        return None
    unit = type.kind.rpartition("_")[2]
    if unit != "NS" and getattr(value, "nanosecond", None):
        return None
    is_whole = value.microsecond % {"S": 1_000_000, "MS": 1000}.get(unit, 1) == 0
    return from_python(type, value) if is_whole else None


def _date(type: SqlType, value: Any) -> Value:
    if isinstance(value, datetime.datetime):
        is_whole = _timestamp(TIMESTAMP, value) is not None and value.time() == _MIDNIGHT
        return from_python(type, value) if is_whole else None
    is_date = isinstance(value, datetime.date)
    return from_python(type, value) if is_date else _through_cast(type, value)


def _interval(type: SqlType, value: Any) -> Value:
    if _class_of(value).__name__ == "MonthDayNano":
        micros, rest = divmod(value.nanoseconds, 1000)
        return None if rest else pack_interval(value.months, value.days, micros)
    return _through_cast(type, value)


def _json(type: SqlType, value: Any) -> Value:
    """Text is JSON already, and anything else is written as JSON."""
    import json

    if not isinstance(value, str):
        value = json.dumps(value, separators=(",", ":"), default=_plain)
    converted = cast(literal(value), type)
    return converted.value if isinstance(converted, Constant) else None


def _text(type: SqlType, value: Any) -> Value:
    if isinstance(value, str):
        return value
    if isinstance(value, bytes | bytearray):
        return value.decode()
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return str(value)
    return _through_cast(type, value)


def _blob(type: SqlType, value: Any) -> Value:
    if isinstance(value, str):
        return value.encode()
    return bytes(value) if isinstance(value, bytes | bytearray | memoryview) else None


def _uuid(type: SqlType, value: Any) -> Value:
    if isinstance(value, getattr(sys.modules.get("uuid"), "UUID", ())):
        return from_python(type, value)
    return _through_cast(type, value.lower() if isinstance(value, str) else value)


def _through_cast(type: SqlType, value: Any) -> Value:
    """Takes the type's own class, and casts from or to text if casting back gives the same."""
    given = literal(value)
    if given.type is type:
        return given.value
    if VARCHAR not in (given.type, type) or given.type.is_nested or getattr(value, "tzinfo", None):
        return None
    there = cast(given, type)
    return there.value if isinstance(there, Constant) and cast(there, given.type) == given else None


_CONVERTERS: dict[str, Callable[[SqlType, Any], Value]] = {
    BOOLEAN.kind: _boolean,
    BLOB.kind: _blob,
    DATE.kind: _date,
    INTERVAL.kind: _interval,
    JSON.kind: _json,
    TIME.kind: _time,
    UUID.kind: _uuid,
    VARCHAR.kind: _text,
}


def _nested_column(type: SqlType, objects: Sequence[Any], account: Account) -> Column:
    split = _fields if type.has_fields else _entries if type.kind == "MAP" else _elements
    parts = [None if each is None else _checked(split, type, each) for each in objects]
    sizes = Column.from_values(INTEGER, [None if p is None else len(p) for p in parts], account)
    if type.has_fields:
        fields = [
            exact_column(child, [None if each is None else each[place] for each in parts], account)
            for place, child in enumerate(type.children)
        ]
        return shredding.assembled_structs(type, sizes, fields)
    elements = exact_column(type.element, [item for each in parts for item in each or ()], account)
    if type.kind == "MAP":
        _check_keys(shredding.struct_field(elements, 0).values(), parts)
    return shredding.assembled_lists(type, sizes, elements)


def _elements(type: SqlType, value: Any) -> Sequence[Any] | None:
    is_list = isinstance(value, list | tuple | range)
    return value if is_list and type.length in (0, len(value)) else None


def _fields(type: SqlType, value: Any) -> Sequence[Any] | None:
    if isinstance(value, Mapping):
        by_name = {str(name).lower(): item for name, item in value.items()}
        fields = [by_name[name.lower()] for name in type.field_names]
        return fields if len(value) == len(fields) == len(type.children) else None
    return value if isinstance(value, list | tuple) and len(value) == len(type.children) else None


def _entries(type: SqlType, value: Any) -> Sequence[Any] | None:
    if not isinstance(value, Mapping):
        return _elements(type, value)
    if type.element.children[0].is_nested and value.keys() == {"key", "value"}:
        return list(zip(value["key"], value["value"], strict=True))
    return list(value.items())


def _check_keys(keys: list[Value], maps: Sequence[Sequence[Any] | None]) -> None:
    end = 0
    for entries in filter(None, maps):
        start, end = end, end + len(entries)
        own = {"nan" if key != key else key for key in keys[start:end]}
        if None in own or len(own) < len(entries):
            raise ConversionException("a map's keys must differ, and none can be NULL")

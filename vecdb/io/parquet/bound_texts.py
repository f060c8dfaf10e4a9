"""Spells the minimums and maximums of a footer's statistics, for `parquet_metadata`."""

import struct
import uuid
from collections.abc import Sequence

from vecdb.io.load.widening import convert
from vecdb.io.parquet.schema import Conversion, Field, Stored
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BOOLEAN, NULL, TIMESTAMP, VARCHAR
from vecdb.primitives.values import Value

_FLOATS = {2: "<e", 4: "<f", 8: "<d"}
_ESCAPES = [
    chr(byte) if 32 <= byte < 127 and byte not in b"\\'\"" else f"\\x{byte:02X}"
    for byte in range(256)
]


def escaped(data: bytes) -> str:
    """As DuckDB shows a BLOB."""
    return "".join(map(_ESCAPES.__getitem__, data))


def text_of(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return escaped(data)


def bound_texts(field: Field, bounds: Sequence[bytes], account: Account) -> dict[bytes, str]:
    """A bound that is no value of the column's type is shown as bytes."""
    if field.conversion == Conversion.TEXT:
        spell = escaped if field.type.holds_bytes else text_of
        return {bound: spell(bound) for bound in bounds}
    values = {bound: value for bound in bounds if (value := _value(field, bound)) is not None}
    texts = {bound: _as_bytes(field, bound) for bound in bounds if bound not in values}
    if values:
        # The offset is added after the nanoseconds.
        type = TIMESTAMP if field.is_zoned else field.type
        column = Column.from_values(type, list(values.values()), account)
        for bound, text in zip(values, convert(column, VARCHAR, account).values(), strict=True):
            nanoseconds = int.from_bytes(bound, "little", signed=True) % field.divisor
            texts[bound] = _with_nanoseconds(str(text), nanoseconds) + "+00" * field.is_zoned
    return texts


def _as_bytes(field: Field, bound: bytes) -> str:
    is_uuid = field.spelling == "uuid" and len(bound) == 16
    return str(uuid.UUID(bytes=bound)) if is_uuid else escaped(bound)


def _value(field: Field, bound: bytes) -> Value:
    """The physical value, without the nanoseconds of a time."""
    if field.type == NULL or not bound or field.stored_width not in (0, len(bound)):
        return None
    if field.type == BOOLEAN:
        return bool(bound[0])
    if field.type.is_float:
        return float(struct.unpack(_FLOATS[len(bound)], bound)[0])
    is_big_endian = field.conversion == Conversion.BIG_ENDIAN
    is_integer = field.stored_type in (Stored.INT32, Stored.INT64)
    if not field.type.physical.holds_integers or not (is_integer or is_big_endian):
        return None
    number = int.from_bytes(
        bound, "big" if is_big_endian else "little", signed=not field.is_unsigned
    )
    number = number * field.multiplier // field.divisor
    return number if field.lowest <= number <= field.highest else None


def _with_nanoseconds(text: str, nanoseconds: int) -> str:
    whole, _, fraction = text.partition(".")
    return f"{whole}.{fraction:0<6}{nanoseconds:03}".rstrip("0") if nanoseconds else text

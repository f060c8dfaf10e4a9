"""Reads the Arrow schema that pyarrow, pandas, Polars and arrow-rs add to a footer.

Polars also writes integers of 128 bits there, for which pyarrow refuses the whole schema. Their
widths are then found in the flatbuffer and overwritten. The slots are those of Arrow's Schema.fbs.
"""

import base64
import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vecdb.errors import DataError

if TYPE_CHECKING:
    import pyarrow as pa

_MESSAGE_HEADER = 2
_SCHEMA_FIELDS = 1
_FIELD_KIND, _FIELD_TYPE, _FIELD_CHILDREN = 2, 3, 5
_INTEGER_BITS = 0
_INTEGER_KIND = 2
_CONTINUATION = b"\xff\xff\xff\xff"
_OFFSET = struct.Struct("<i")


def arrow_types(encoded: bytes) -> "list[pa.DataType]":
    """The columns' types. An integer of 128 bits is given as one of 64."""
    import pyarrow as pa

    try:
        message = bytearray(base64.b64decode(encoded))
        try:
            schema = pa.ipc.read_schema(pa.py_buffer(message))
        except pa.ArrowNotImplementedError:
            _narrow_integers(message)
            schema = pa.ipc.read_schema(pa.py_buffer(message))
    except (OSError, ValueError, IndexError, struct.error, pa.ArrowException) as error:
        raise DataError(f"its Arrow schema can't be read ({error})") from error
    return list(schema.types)


def _narrow_integers(message: bytearray) -> None:
    """pyarrow has verified the flatbuffer by the time that it refuses a type."""
    root = _follow(message, 8 if message.startswith(_CONTINUATION) else 4)
    schema = _follow(message, _slot(message, root, _MESSAGE_HEADER))
    pending, seen = set(_tables(message, schema, _SCHEMA_FIELDS)), set()
    while pending:
        seen.add(field := pending.pop())
        pending.update(set(_tables(message, field, _FIELD_CHILDREN)) - seen)
        if (kind := _slot(message, field, _FIELD_KIND)) and message[kind] == _INTEGER_KIND:
            integer = _follow(message, _slot(message, field, _FIELD_TYPE))
            bits = _slot(message, integer, _INTEGER_BITS)
            if bits and _number(message, bits) == 128:
                _OFFSET.pack_into(message, bits, 64)


def _number(message: bytearray, place: int) -> int:
    return int(_OFFSET.unpack_from(message, place)[0])


def _follow(message: bytearray, place: int) -> int:
    return place + _number(message, place)


def _slot(message: bytearray, table: int, number: int) -> int:
    """The place of a table's member, or 0 if it is absent."""
    directory = table - _number(message, table)
    (size,) = struct.unpack_from("<H", message, directory)
    at = 4 + 2 * number
    offset: int = struct.unpack_from("<H", message, directory + at)[0] if at < size else 0
    return offset and table + offset


def _tables(message: bytearray, table: int, number: int) -> Iterator[int]:
    """The tables in a member that is a vector."""
    if slot := _slot(message, table, number):
        vector = _follow(message, slot)
        for item in range(_number(message, vector)):
            yield _follow(message, vector + 4 + 4 * item)

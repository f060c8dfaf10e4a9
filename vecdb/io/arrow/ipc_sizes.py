"""Finds the sizes of an Arrow IPC file's batches without reading them, which pyarrow can't do.

A message is a length, a FlatBuffers table and a body. The tables are those of Message.fbs in the
Arrow format.
"""

import os
import struct
from contextlib import suppress
from typing import BinaryIO, NamedTuple

_CONTINUATION = -1
_DICTIONARY_BATCH, _RECORD_BATCH = 2, 3
# The fields that are needed, by their places in Message, DictionaryBatch and RecordBatch.
_HEADER_TYPE, _HEADER, _BODY_LENGTH = 1, 2, 3
_DATA = 1
_LENGTH, _BUFFERS, _COMPRESSION = 0, 2, 3


class Sizes(NamedTuple):
    # The bytes of the largest batch, uncompressed, and the rows of each.
    largest: int
    rows: list[int]


def sizes_in(path: str) -> Sizes:
    """Stops at damage, which is left for the reader to report."""
    largest, rows = 0, []
    with open(path, "rb") as file, suppress(struct.error, ValueError):
        end = os.fstat(file.fileno()).st_size
        at = 8 if file.read(6) == b"ARROW1" else 0
        while True:
            file.seek(at)
            marker, length = struct.unpack("<ii", file.read(8))
            if marker != _CONTINUATION or not 0 < length < end:
                break
            table, body = file.read(length), at + 8 + length
            message = _target(table, 0)
            place = _field(table, message, _BODY_LENGTH)
            stored = _number("<q", table, place) if place else 0
            if not 0 <= stored <= end - body:
                break
            largest = max(largest, stored, _uncompressed_size(file, body, stored, table, message))
            if _number("B", table, _field(table, message, _HEADER_TYPE)) == _RECORD_BATCH:
                place = _field(table, _target(table, _field(table, message, _HEADER)), _LENGTH)
                rows.append(max(_number("<q", table, place), 0) if place else 0)
            at = body + stored
    return Sizes(largest, rows)


def _uncompressed_size(file: BinaryIO, body: int, stored: int, table: bytes, message: int) -> int:
    """Each compressed buffer begins with its length. Returns 0 if the message has none."""
    kind = _number("B", table, _field(table, message, _HEADER_TYPE))
    if kind not in (_DICTIONARY_BATCH, _RECORD_BATCH):
        return 0
    batch = _target(table, _field(table, message, _HEADER))
    if kind == _DICTIONARY_BATCH:
        batch = _target(table, _field(table, batch, _DATA))
    if not _field(table, batch, _COMPRESSION):
        return 0
    first = _target(table, _field(table, batch, _BUFFERS)) + 4
    buffers = table[first : first + 16 * _number("<I", table, first - 4)]
    size = 0
    for offset, length in struct.iter_unpack("<qq", buffers):
        if length and 0 <= offset < stored:
            file.seek(body + offset)
            size += max(_number("<q", file.read(8), 0), 0)
    return size


def _number(format: str, table: bytes, at: int) -> int:
    return int(struct.unpack_from(format, table, at)[0])


def _target(table: bytes, at: int) -> int:
    return at + _number("<I", table, at)


def _field(table: bytes, start: int, index: int) -> int:
    """Where a table's field lies, or 0 if it is absent."""
    offsets = start - _number("<i", table, start)
    entry = 4 + 2 * index
    offset = _number("<H", table, offsets + entry) if entry < _number("<H", table, offsets) else 0
    return offset and start + offset

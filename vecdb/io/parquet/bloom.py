"""Asks a column chunk's split-block Bloom filter whether it may hold some values."""

import struct
from collections.abc import Collection

from xxhash import xxh64_intdigest

from vecdb.io.parquet.file import ParquetFile
from vecdb.io.parquet.footer import parse_thrift
from vecdb.io.parquet.schema import Conversion, Field
from vecdb.primitives.values import Value, to_python

# The specification's factors, one for each word of a block.
_SALTS = (
    *(0x47B6137B, 0x44974D91, 0x8824AD5B, 0xA2B7289D),
    *(0x705495C7, 0x2DF1424B, 0x9EFC4947, 0x5C6BFB31),
)
_BLOCK = struct.Struct("<8I")
_LONGEST_HEADER = 64
# The header's algorithm, hash and compression: split blocks, XXH64 and none.
_KNOWN_FORM: dict[int, object] = {2: {1: {}}, 3: {1: {}}, 4: {1: {}}}
# Each value costs a read.
_MOST_VALUES = 64
# A read of its own costs as much as so many bytes more in another.
_BYTES_PER_READ = 16 << 10


def hashes_of(field: Field, values: Collection[Value]) -> list[int] | None:
    """Hashes physical values as a writer does. None if a value could be stored in several ways."""
    if len(values) > _MOST_VALUES:
        return None
    if field.conversion == Conversion.TEXT:
        return [xxh64_intdigest(v if isinstance(v, bytes) else str(v).encode()) for v in values]
    if field.conversion == Conversion.UUIDS:
        return [xxh64_intdigest(each.bytes) for each in to_python(field.type, list(values))]
    width, is_big_endian = field.stored_width, field.conversion == Conversion.BIG_ENDIAN
    is_exact = field.type.physical.holds_integers and field.type.is_physically_ordered
    is_unchanged = field.multiplier == field.divisor and field.conversion <= Conversion.BIG_ENDIAN
    # Writers differ in how they extend a small unsigned integer.
    is_ambiguous = field.is_unsigned and field.highest < 2**16
    if not (is_exact and is_unchanged and 4 <= width <= 32) or is_ambiguous:
        return None
    stored = (value % 256**width for value in values if isinstance(value, int))
    return [
        xxh64_intdigest(n.to_bytes(width, "big" if is_big_endian else "little")) for n in stored
    ]


def may_hold(file: ParquetFile, group: int, leaf: int, hashes: Collection[int]) -> bool:
    """A filter that is absent, or makes no sense, rules nothing out."""
    if (start := file.footer.bloom_filter_of(group, leaf)) is None:
        return True
    reader = file.open()
    try:
        header, header_size = parse_thrift(reader.read_bytes(start, _LONGEST_HEADER))
    except ValueError:
        return True
    size, start = header.pop(1, None), start + header_size
    if header != _KNOWN_FORM or type(size) is not int:
        return True
    if size % _BLOCK.size or not 0 < size <= reader.size - start:
        return True
    is_small = size <= (len(hashes) - 1) * _BYTES_PER_READ
    whole = reader.read_bytes(start, size) if is_small else None
    for hash in hashes:
        at = ((hash >> 32) * (size // _BLOCK.size) >> 32) * _BLOCK.size
        block = (
            whole[at : at + _BLOCK.size] if whole else reader.read_bytes(start + at, _BLOCK.size)
        )
        words = _BLOCK.unpack(block)
        if all(
            word >> (hash * salt >> 27 & 31) & 1 for word, salt in zip(words, _SALTS, strict=True)
        ):
            return True
    return False

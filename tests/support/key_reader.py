"""Computes a key index's entries with nothing but docs/format.md."""

import math
import struct

WORD = 2**64


def words_of(physical, value):
    if physical == "STR":
        content = value.encode() if isinstance(value, str) else value
        pieces = (content[at : at + 8] for at in range(0, len(content), 8))
        return [len(content), *(int.from_bytes(piece, "little") for piece in pieces)]
    if physical[0] == "F":
        is_nan = math.isnan(value)
        return [0x7FF8 << 48] if is_nan else struct.unpack("<Q", struct.pack("<d", value + 0.0))
    return [value, value >> 64] if physical == "I128" else [value]


def key_hash(physicals, values):
    h = 0
    for physical, value in zip(physicals, values, strict=True):
        for word in words_of(physical, value):
            h = (h + word + 0x9E3779B97F4A7C15) % WORD
            h = (h ^ h >> 30) * 0xBF58476D1CE4E5B9 % WORD
            h = (h ^ h >> 27) * 0x94D049BB133111EB % WORD
            h ^= h >> 31
    return h


def index_pages(physicals, groups, page_count):
    """`groups` has a list of keys for each row group."""
    p, b = page_count.bit_length() - 1, 16 + (len(groups) - 1).bit_length()
    pages = [[] for _ in range(page_count)]
    for group, keys in enumerate(groups):
        for row, key in enumerate(keys):
            if None not in key:
                h = key_hash(physicals, key)
                pages[h >> 64 - p].append((h << max(p - 5, 0)) % WORD >> b << b | group << 16 | row)
    return [sorted(page) for page in pages]

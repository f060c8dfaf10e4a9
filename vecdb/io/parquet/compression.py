"""Decompresses pages through cramjam, which writes into our buffers and releases the GIL.

Zstandard is left to zstandard.pxi.
"""

from collections.abc import Callable
from functools import cache

import cramjam

_HADOOP_HEADER = 8


def _lz4_block(stored: memoryview, out: memoryview) -> int:
    return cramjam.lz4.decompress_block_into(stored, out, output_len=len(out))


def _hadoop_lz4(stored: memoryview, out: memoryview) -> int:
    """Hadoop puts two big-endian sizes before each block. Some writers left them out."""
    blocks, start, filled = [], 0, 0
    while start + _HADOOP_HEADER <= len(stored) and filled < len(out):
        size = int.from_bytes(stored[start : start + 4], "big")
        stored_size = int.from_bytes(stored[start + 4 : start + 8], "big")
        start += _HADOOP_HEADER + stored_size
        blocks.append((slice(start - stored_size, start), slice(filled, filled + size)))
        filled += size
    if (start, filled) != (len(stored), len(out)):
        return _lz4_block(stored, out)
    return sum(_lz4_block(stored[source], out[target]) for source, target in blocks)


# By the codec's number in the footer. Each returns the bytes that it wrote.
_CODECS: dict[int, tuple[str, Callable[[memoryview, memoryview], int]]] = {
    1: ("Snappy", cramjam.snappy.decompress_raw_into),
    2: ("gzip", cramjam.gzip.decompress_into),
    4: ("Brotli", cramjam.brotli.decompress_into),
    5: ("LZ4", _hadoop_lz4),
    7: ("LZ4", _lz4_block),
}
_LZO = 3


def decompress(codec: int, stored: memoryview, out: memoryview) -> str | None:
    """Fills all of `out`, or returns what is wrong."""
    if codec not in _CODECS:
        name = "LZO" if codec == _LZO else f"codec number {codec}"
        return f"it is compressed with {name}, which vecdb lacks"
    name, decompress_into = _CODECS[codec]
    try:
        if decompress_into(stored, out) == len(out):
            return None
    except cramjam.DecompressionError as error:
        return f"a page's {name} data is damaged ({error})"
    return f"a page's {name} data is shorter than its header says"


@cache
def zstandard_functions() -> tuple[int, ...]:
    """The addresses of libzstd's functions, in the order of the struct in zstandard.pxi."""
    from zstandard.backend_cffi import ffi, lib  # type: ignore[attr-defined]

    names = ("createDCtx", "freeDCtx", "decompressDCtx", "isError", "getErrorName")
    return tuple(int(ffi.cast("size_t", ffi.addressof(lib, f"ZSTD_{name}"))) for name in names)

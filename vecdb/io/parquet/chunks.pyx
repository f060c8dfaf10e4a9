"""Turns the column chunks of Parquet files into the pieces of a scan, without decoding their codes.

    SELECT carrier, count(*) FROM 'flights.parquet' WHERE delay > 10 GROUP BY carrier

    row group   |                              1,048,576 rows                             |
    pages       | dictionary | codes | codes | codes | codes | codes | ... | plain | plain |
    pieces                   |    65,536 rows     |    65,536 rows     | ...               |

A piece of `delay` comes out as narrow codes and the chunk's dictionary, so `delay > 10` is tested
once for each entry. Of `carrier`, only the pages with a surviving row are read. Long runs of one
code stay runs. A piece that meets a page without codes becomes plain values.
"""

cimport cython
from cpython.buffer cimport PyBUF_READ, PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.math cimport INFINITY, NAN, ldexpf
from libc.stdint cimport (
    INT32_MAX, INT64_MAX, int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t,
)
from libc.string cimport memcmp, memcpy, memset

from vecdb.io.parquet.footer cimport Chunk, Claims, Footer
from vecdb.io.parquet.page_loops_interface cimport Hybrid, PageLoops, Runs, start_hybrid
from vecdb.io.parquet.ranges cimport RangeReader
from vecdb.io.parquet.thrift cimport (
    FALSE, LIST, STRUCT, Bytes, Thrift, next_field, read_binary, read_byte, read_integer, read_raw,
    read_varint, read_zigzag, skip, start_list,
)
from vecdb.primitives.column cimport Column, read_value
from vecdb.primitives.json_reading cimport json_check
from vecdb.primitives.memory cimport Account, Arena, Heap, heap_adopt
from vecdb.primitives.native cimport (
    F32, I128, STR, Physical, StringView, holds_floats, holds_integers, int128_t, leading_zeros,
    load_u32, load_u64, multiply_overflows, string_data, string_view, swap_bytes, uint128_t,
    width_of,
)
from vecdb.primitives.positions cimport low_bits
from vecdb.primitives.utf8 cimport is_utf8
from vecdb.primitives.vector cimport code_at, integer_at, store_integer
from vecdb.storage.buffer.array_reader cimport ArrayReader
from vecdb.storage.buffer.column_pieces cimport ColumnPieces, set_unknown
from vecdb.storage.codecs.block cimport ENTRIES
from vecdb.storage.codecs.interface cimport Buffer
from vecdb.storage.codecs.statistics cimport (
    ROW_GROUP_SIZE, TEXT_BOUND_LENGTH, BlockStatistics, Bound,
)

from bisect import bisect_right
from zlib import crc32

from vecdb.errors import DataError
from vecdb.io.parquet.compression import decompress, zstandard_functions
from vecdb.primitives.listening import listen
from vecdb.primitives.memory import OutOfMemory
from vecdb.primitives.registry import import_for_cpu
from vecdb.primitives.types import INTEGER

cdef const PageLoops* page_loops = <const PageLoops*><size_t>(
    import_for_cpu("vecdb.io.parquet.page_loops").LOOPS_ADDRESS
)

include "conversion.pxi"
include "encodings.pxi"
include "zstandard.pxi"
include "chunk_pages.pxi"
include "data_page.pxi"
include "statistics.pxi"
include "chunk_pieces.pxi"
include "chunk_reader.pxi"
include "levels.pxi"

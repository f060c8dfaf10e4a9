"""Turns a range of a column into a page and its statistics."""

from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account, Arena
from vecdb.primitives.native cimport (
    F32, F64, I8, I16, I32, I64, STR, StringView, hash_step, hash_word, int128_t, leading_zeros,
    string_data, string_hash,
)
from vecdb.storage.statistics cimport ROW_GROUP_SIZE, Bound

from vecdb.errors import ProgrammingError

CODEC_NAMES = (
    "plain", "single", "rle", "string_rle", "pfor", "pfor_delta", "pdict", "truncation",
    "ordered_dictionary", "null_suppression", "bit_vector", "lz4", "zstd", "alp", "fsst",
)
STATISTICS_SIZE = sizeof(BlockStatistics)


cdef class EncodedBlock:
    @property
    def statistics(self):
        return (<char*>&self.summary)[:sizeof(BlockStatistics)]

    @property
    def rows(self):
        return self.summary.rows

    @property
    def null_count(self):
        return self.summary.null_count

    @property
    def codec(self):
        return CODEC_NAMES[self.codec_id]


def encode_block(
    Column column not None, int64_t start=0, stop=None, *, codec=None, Account account=None
):
    """Encodes from 1 to ROW_GROUP_SIZE rows."""
    cdef int64_t row, rows = (column.rows if stop is None else min(stop, column.rows)) - start
    if start < 0 or not 0 < rows <= ROW_GROUP_SIZE:
        raise ValueError(f"a block can't hold {rows} rows from row {start}")
    if codec is not None and codec not in CODEC_NAMES:
        raise ProgrammingError(f"unknown codec {codec!r}; the codecs are {', '.join(CODEC_NAMES)}")
    cdef EncodedBlock block = EncodedBlock()
    cdef Arena arena = Arena(account or Account())
    cdef int width = 8 if column.physical == STR else column.width
    cdef size_t size = 8192 + rows * width
    cdef StringView* views = <StringView*>column.data + start
    if column.physical == STR:
        for row in range(rows):
            if not (column.nulls and column.nulls[start + row]):
                size += views[row].length
    cdef uint8_t* page = <uint8_t*>arena.allocate_zeroed(size)
    cdef uint8_t[256] sketch
    cdef Bound value
    cdef BlockStatistics* summary = &block.summary
    cdef char* slot
    cdef uint64_t hashed
    cdef bint first = True, lower, higher
    memset(sketch, 0, 256)
    summary.rows = rows
    size = 8192 + rows * width
    with nogil:
        for row in range(rows):
            if column.nulls and column.nulls[start + row]:
                summary.null_count += 1
                continue
            page[row >> 3] |= 1 << (row & 7)
            slot = column.data + (start + row) * column.width
            value.integer = 0
            if column.physical == STR:
                (<uint32_t*>(page + 8192))[2 * row] = size
                (<uint32_t*>(page + 8192))[2 * row + 1] = views[row].length
                memcpy(page + size, string_data(views + row), views[row].length)
                memcpy(value.text, page + size, min(views[row].length, 16))
                size += views[row].length
                lower = memcmp(value.text, summary.minimum.text, 16) < 0
                higher = memcmp(value.text, summary.maximum.text, 16) > 0
                hashed = string_hash(views + row)
            else:
                memcpy(page + 8192 + row * width, slot, width)
                if column.physical >= F32:
                    value.real = (<double*>slot)[0] if column.physical == F64 else (<float*>slot)[0]
                    lower = value.real < summary.minimum.real or (
                        summary.minimum.real != summary.minimum.real
                    )
                    higher = value.real > summary.maximum.real or value.real != value.real
                else:
                    value.integer = (
                        <int128_t>(<int8_t*>slot)[0] if column.physical == I8
                        else <int128_t>(<int16_t*>slot)[0] if column.physical == I16
                        else <int128_t>(<int32_t*>slot)[0] if column.physical == I32
                        else <int128_t>(<int64_t*>slot)[0] if column.physical == I64
                        else (<int128_t*>slot)[0]
                    )
                    lower = value.integer < summary.minimum.integer
                    higher = value.integer > summary.maximum.integer
                hashed = hash_word(hash_step(1, <uint64_t>value.integer))
            if first or lower:
                summary.minimum = value
            if first or higher:
                summary.maximum = value
            first = False
            sketch[hashed & 255] = max(sketch[hashed & 255], leading_zeros(hashed | 255) + 1)
    block.page = (<char*>page)[:size]
    block.plain_size = size - 8192
    block.sketch = (<char*>sketch)[:256]
    return block

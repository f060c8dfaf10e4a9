"""Reads pages."""

from libc.stdint cimport int8_t, int16_t, int32_t
from libc.string cimport memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account
from vecdb.primitives.native cimport I8, I16, I32, I64, STR, StringView, string_view, width_of
from vecdb.storage.statistics cimport ROW_GROUP_SIZE


cdef class BlockReader:
    def __init__(self, type, Account account not None):
        self.physical = <Physical><int>type.physical
        self.arena = Arena(account)

    cdef int open(
        self, const uint8_t* page, size_t size, const BlockStatistics* statistics
    ) except -1 nogil:
        cdef int row, width = width_of(self.physical)
        cdef const uint32_t* spans = <const uint32_t*>(page + 8192)
        self.rows = statistics.rows
        self.null_count = statistics.null_count if size else self.rows
        self.run_count = self.null_count == self.rows
        self.arena.release_all()
        self.state = self.arena.allocate_zeroed(2 * width * self.rows + 8192)
        self.validity = <const uint64_t*>page if self.null_count else NULL
        if size == 0:
            self.validity = <const uint64_t*>(<char*>self.state + 2 * width * self.rows)
        elif self.physical == STR:
            for row in range(self.rows):
                (<StringView*>self.state)[row] = string_view(
                    <const char*>page + spans[2 * row], spans[2 * row + 1]
                )
        else:
            memcpy(self.state, spans, width * self.rows)
        return 0

    cdef const void* decode(self, int start, int count) except NULL nogil:
        return <char*>self.state + start * width_of(self.physical)

    cdef const void* fetch(self, const uint16_t* rows, int count) except NULL nogil:
        cdef int index, width = width_of(self.physical)
        cdef char* out = <char*>self.state + width * self.rows
        for index in range(count):
            memcpy(out + index * width, <char*>self.state + rows[index] * width, width)
        return out

    cdef const void* read_runs(self, const uint32_t** ends) except NULL nogil:
        ends[0] = <const uint32_t*>&self.rows
        return self.state

    cdef int keep_range(self, int128_t low, int128_t high, uint64_t* mask) except -1 nogil:
        cdef int row
        cdef int128_t value
        for row in range(self.rows):
            value = (
                <int128_t>(<int8_t*>self.state)[row] if self.physical == I8
                else <int128_t>(<int16_t*>self.state)[row] if self.physical == I16
                else <int128_t>(<int32_t*>self.state)[row] if self.physical == I32
                else <int128_t>(<int64_t*>self.state)[row] if self.physical == I64
                else (<int128_t*>self.state)[row]
            )
            if not low <= value <= high:
                mask[row >> 6] &= ~(<uint64_t>1 << (row & 63))
        if self.validity:
            for row in range(ROW_GROUP_SIZE // 64):
                mask[row] &= self.validity[row]
        return 0

    cdef int keep_codes(self, const uint8_t* accepted, uint64_t* mask) except -1 nogil:
        with gil:
            raise ValueError("a block of plain values has no codes")

    cdef int tally(self, const uint64_t* mask, uint32_t* counts) except -1 nogil:
        with gil:
            raise ValueError("a block of plain values has no codes")


def decode_block(type, const uint8_t[::1] page, bytes statistics not None, Account account=None):
    """Returns a block's values in a column that owns its text."""
    cdef BlockStatistics summary
    cdef Column column = Column(type, account)
    cdef BlockReader reader = BlockReader(type, column.arena.account)
    cdef int row
    memset(&summary, 0, sizeof(summary))
    memcpy(&summary, <char*>statistics, min(<size_t>len(statistics), sizeof(summary)))
    reader.open(&page[0], page.shape[0], &summary)
    column.reserve(reader.rows)
    memcpy(column.data, reader.decode(0, reader.rows), reader.rows * column.width)
    if reader.validity:
        for row in range(reader.rows):
            column.ensure_nulls()[row] = not reader.validity[row >> 6] >> (row & 63) & 1
    column.rows = reader.rows
    column.adopt_text(0)
    return column

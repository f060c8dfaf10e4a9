# isa: baseline avx2
"""Primitives on masks, which have one bit a row and a spare word at the end.

The first argument is the mask. Where there is a second, it is the row to start at.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from vecdb.primitives.call cimport OK, Call
from vecdb.primitives.native cimport popcount
from vecdb.primitives.positions cimport append_rows, bits_to_flags, low_bits
from vecdb.primitives.registry cimport register


cdef inline uint64_t bits_from(const uint64_t* mask, int row) noexcept nogil:
    cdef int shift = row & 63
    return mask[row >> 6] >> shift | mask[(row >> 6) + 1] << 1 << (63 - shift)


cdef int count_mask(Call* call) except -1 nogil:
    cdef const uint64_t* mask = <const uint64_t*>call.arguments[0]
    cdef int word, total = 0
    for word in range((call.count + 63) >> 6):
        total += popcount(mask[word])
    call.matches = total
    return OK


cdef int select_mask(Call* call) except -1 nogil:
    cdef const uint64_t* mask = <const uint64_t*>call.arguments[0]
    cdef int start = (<const int*>call.arguments[1])[0]
    cdef uint16_t* out = <uint16_t*>call.result
    cdef int row, count = call.count
    for row in range(0, count, 64):
        out = append_rows(out, bits_from(mask, start + row) & low_bits(count - row), row)
    call.matches = out - <uint16_t*>call.result
    return OK


cdef int map_unset_mask(Call* call) except -1 nogil:
    """Gives a byte for each row, 1 where its bit is clear."""
    cdef const uint64_t* mask = <const uint64_t*>call.arguments[0]
    cdef int start = (<const int*>call.arguments[1])[0]
    cdef uint8_t* flags = <uint8_t*>call.result
    cdef uint64_t bits
    cdef int row
    for row in range(0, call.count, 64):
        bits = ~bits_from(mask, start + row)
        bits_to_flags(<uint32_t>bits, flags + row)
        bits_to_flags(<uint32_t>(bits >> 32), flags + row + 32)
    return OK


cdef int map_rank_mask(Call* call) except -1 nogil:
    """Gives, for each of the ascending selected rows, how many bits before it are set."""
    cdef const uint64_t* mask = <const uint64_t*>call.arguments[0]
    cdef const uint16_t* rows = call.selection
    cdef uint32_t* ranks = <uint32_t*>call.result
    cdef uint32_t before[1024]
    cdef uint32_t total = 0
    cdef int i, word, row
    for word in range((rows[call.count - 1] >> 6) + 1):
        before[word] = total
        total += popcount(mask[word])
    for i in range(call.count):
        row = rows[i]
        ranks[i] = before[row >> 6] + popcount(mask[row >> 6] & low_bits(row & 63))
    return OK


register("count_mask", count_mask, 0)
register("select_mask", select_mask, 0)
register("map_unset_mask", map_unset_mask, 0)
register("map_rank_mask", map_rank_mask, 0)

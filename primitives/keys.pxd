# The arguments of the primitives that turn key columns into hash keys and array slots.

from libc.stdint cimport int64_t, uint32_t, uint64_t


# Where a column lies in a key's words. An integer is stored as its distance from `base`.
cdef struct KeyField:
    int word
    int shift
    uint64_t mask
    int64_t base


# A row's part of its slot is `offset + stride * code`, modulo 2**32, and 0 for NULL.
cdef struct SlotTerm:
    uint32_t offset
    uint32_t stride
    # When present, codes go through it first.
    const uint32_t* translation


# A set of integers that numbers its members in order.
cdef struct RankedSet:
    int64_t base
    uint64_t span
    # Bit `value - base` is set for a member. A clear bit follows the last.
    uint64_t* bits
    # The number of members before each word of `bits`.
    uint32_t* ranks


# A Bloom filter of `span` + 1 bits sets two bits of one word for a value's hash.
cdef inline uint64_t bloom_word(uint64_t hash, uint64_t span) noexcept nogil:
    return (hash >> 32) * ((span >> 6) + 1) >> 32


cdef inline uint64_t bloom_bits(uint64_t hash) noexcept nogil:
    return <uint64_t>1 << (hash & 63) | <uint64_t>1 << (hash >> 6 & 63)

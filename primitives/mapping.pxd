# What the scalar operations of the map primitives share. Everything here is inline.

from libc.stdint cimport (
    int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t,
)

from vecdb.primitives.call cimport FAILED, Call
from vecdb.primitives.native cimport StringView, int128_t, string_data, uint128_t

ctypedef int8_t i8
ctypedef int16_t i16
ctypedef int32_t i32
ctypedef int64_t i64
ctypedef int128_t i128
ctypedef uint8_t u8
ctypedef uint16_t u16
ctypedef uint32_t u32
ctypedef uint64_t u64
ctypedef uint128_t u128
ctypedef float f32
ctypedef double f64


cdef enum:
    # What an operation returns, in place of a Status, to give NULL.
    IS_NULL = 2


# Valid UTF-8, without a terminator.
cdef struct Text:
    const char* data
    i64 size


cdef inline Text text_of(const StringView* view) noexcept nogil:
    cdef Text text
    text.data = string_data(view)
    text.size = view.length
    return text


cdef inline int fail(Call* call, const char* message) noexcept nogil:
    """Fails with another message than the operation's usual one."""
    call.message = message
    return FAILED


cdef inline int dense_span(const Call* call) noexcept nogil:
    """How many leading rows to compute in a loop that vectorizes, or 0 to follow the selection.

    When half the rows are selected, computing the others too is quicker than skipping them.
    """
    if call.selection == NULL or call.count == 0:
        return call.count
    cdef int span = call.selection[call.count - 1] + 1
    return span if 2 * call.count >= span else 0


cdef inline i128 decimal_limit() noexcept nogil:
    """The least number of 39 digits."""
    return <i128>10000000000000000000ULL * <i128>10000000000000000000ULL


cdef inline bint fits_64_bits(i128 value) noexcept nogil:
    return <i128><i64>value == value

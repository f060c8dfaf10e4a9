"""Moves values between Columns and the buffers of Arrow arrays, without the GIL."""

from libc.stdint cimport (
    INT32_MAX, INT64_MAX, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t,
    uint64_t, uintptr_t,
)
from libc.stdlib cimport strtod
from libc.string cimport memcmp, memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.native cimport (
    I32, I64, INLINE_LENGTH, StringView, int128_t, load_u64, multiply_overflows,
    string_data, string_view, uint128_t,
)

import pyarrow

from vecdb.errors import DataError


cdef extern from *:
    """
    typedef struct { int32_t months, days; int64_t nanos; } ArrowInterval;
    typedef struct { int64_t micros; int32_t days, months; } OurInterval;
    """
    ctypedef struct ArrowInterval:
        int32_t months, days
        int64_t nanos

    ctypedef struct OurInterval:
        int64_t micros
        int32_t days, months


# A one in each byte of a word.
cdef uint64_t LOW_BITS = 0x0101010101010101


cdef char* address_of(buffer) except? NULL:
    return NULL if buffer is None else <char*><uintptr_t>buffer.address


cdef inline bint is_null(Column column, int64_t row) noexcept nogil:
    return column.nulls != NULL and column.nulls[row]


include "to_columns.pxi"
include "from_columns.pxi"

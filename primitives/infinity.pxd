# Infinite dates and timestamps are the greatest value of their integer, and its negative.
# Everything here is inline.

from libc.stdint cimport INT32_MAX, INT64_MAX

from vecdb.primitives.mapping cimport i32, i64, u32, u64


cdef inline bint is_infinite_date(i32 date) noexcept nogil:
    """One comparison: as unsigned numbers, the two lie on either side of the least integer."""
    return <u32>date - <u32>INT32_MAX <= 2U


cdef inline bint is_infinite(i64 timestamp) noexcept nogil:
    return <u64>timestamp - <u64>INT64_MAX <= 2ULL


cdef inline i32 infinite_date(i64 sign) noexcept nogil:
    return INT32_MAX if sign > 0 else -INT32_MAX


cdef inline i64 infinite_timestamp(i64 sign) noexcept nogil:
    return INT64_MAX if sign > 0 else -INT64_MAX


# If the value is infinite, these store it as the result and return true.

cdef inline bint keeps_infinite_date(i32 date, i32* out) noexcept nogil:
    if is_infinite_date(date):
        out[0] = date
        return True
    return False


cdef inline bint keeps_infinite(i64 timestamp, i64* out) noexcept nogil:
    if is_infinite(timestamp):
        out[0] = timestamp
        return True
    return False

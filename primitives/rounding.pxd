# Rounds timestamps to a coarser unit. Everything here is inline.

from vecdb.primitives.calendar cimport store_timestamp
from vecdb.primitives.infinity cimport keeps_infinite
from vecdb.primitives.mapping cimport i64, i128


cdef inline i64 nearest_count(i64 time, i64 unit) noexcept nogil:
    """Halves go away from 1970, as in DuckDB."""
    return time // unit + 2 * (time % unit) // unit


cdef inline bint round_to(i64 timestamp, i64 unit, i64* out) noexcept nogil:
    """Returns true when the result is out of range."""
    if keeps_infinite(timestamp, out):
        return False
    return store_timestamp(0, <i128>nearest_count(timestamp, unit) * <i128>unit, out)

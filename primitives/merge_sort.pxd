from libc.stdint cimport int64_t, uint64_t

from vecdb.primitives.call cimport Call


cdef struct Keyed:
    uint64_t key
    uint64_t payload


# Stable. `spare` has room for half the entries. The call's heap leads to the query's interrupt.
cdef int sort_keyed(Call* call, Keyed* entries, Keyed* spare, int64_t count) except -1 nogil

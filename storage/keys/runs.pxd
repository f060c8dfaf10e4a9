cimport cython
from libc.stdint cimport int64_t, uint64_t

from vecdb.primitives.memory cimport Arena


@cython.final
cdef class Run:
    cdef Arena arena
    cdef uint64_t* entries
    cdef readonly int64_t count
    cdef int64_t capacity
    cdef int shift, position_bits
    # The first `shift` bits of every hash, in their place.
    cdef uint64_t prefix

    cdef int reserve(self, int64_t count) except -1 nogil


cdef inline uint64_t last_bits(int count) noexcept nogil:
    """For a count under 64."""
    return (<uint64_t>1 << count) - 1

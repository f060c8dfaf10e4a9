from libc.stdint cimport int64_t


cdef class SequenceValues:
    cdef readonly int64_t increment, minimum, maximum
    # The block in hand: its next value, and how many it has left.
    cdef public int64_t upcoming, left
    # What currval gives, once the statement knows it.
    cdef public int64_t current
    cdef public bint has_current

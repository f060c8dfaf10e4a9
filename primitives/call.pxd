# The one C signature that every primitive has.

from libc.stdint cimport uint8_t, uint16_t, uint32_t


cdef enum:
    MAX_ARGUMENTS = 6


cdef enum Status:
    OK = 0
    # `failed_row` and `message` say where and why.
    FAILED = 1


cdef enum Trait:
    CAN_FAIL = 1
    GIVES_NULL = 2
    # Two calls with the same arguments may differ, so no result is reused.
    VOLATILE = 4


cdef struct Call:
    # The rows are selection[0:count], or 0 to count when there is no selection.
    int count
    const uint16_t* selection
    # A `col` argument is indexed by row; a `val` argument is one value. A primitive that can
    # fail, gives NULL or reads text never sees a NULL row. Any other computes on garbage there.
    const void* arguments[MAX_ARGUMENTS]
    # map: indexed by row. select: the matching rows. aggr: the state of group 0.
    void* result

    # map, with GIVES_NULL: zero on entry, and set to 1 for a NULL result.
    uint8_t* result_nulls
    # A Heap for text that the primitive makes. A result may also point into an argument's text.
    void* heap
    int failed_row
    const char* message

    # select: how many rows matched.
    int matches

    # aggr: the group of each row, the bytes between two groups' states, and optionally how
    # many times each row counts.
    const uint32_t* groups
    size_t stride
    const uint32_t* weights


# Returns a Status. The heap or a library call may raise.
ctypedef int (*Kernel)(Call* call) except -1 nogil

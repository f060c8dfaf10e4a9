from libc.stdint cimport uint16_t

from vecdb.engine.runtime.operator cimport Items, Operator
from vecdb.primitives.shredding cimport ElementCursor


cdef class Repeat(Operator):
    cdef Items sources, copies
    # The input row of each output row.
    cdef uint16_t* owners
    # How far the child's batch has been read.
    cdef ElementCursor cursor

    cdef int start_batch(self) except -1 nogil
    # Moves the cursor on by up to a vector of output rows, and returns their count.
    cdef int fill(self) except -1 nogil

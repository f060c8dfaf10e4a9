from libc.stdint cimport int64_t, uint8_t

from vecdb.primitives.memory cimport Arena, Heap
from vecdb.primitives.native cimport Physical


cdef class Column:
    cdef readonly object type
    cdef Physical physical
    cdef int width
    cdef readonly int64_t rows
    cdef int64_t capacity
    # The slot of a NULL holds anything, so never follow a NULL string's pointer.
    cdef char* data
    # One byte a row, 1 for NULL. Absent until the first NULL; zero from `rows` to `capacity`.
    cdef uint8_t* nulls
    cdef Arena arena
    cdef Heap heap
    # Whatever holds the text of strings that are not in `heap`.
    cdef public object text_owner

    # Makes room for `rows` in all. `data` and `nulls` may move.
    cdef int reserve(self, int64_t rows) except -1 nogil
    cdef uint8_t* ensure_nulls(self) except NULL nogil
    # Copies the text of the strings from row `start` on into `heap`.
    cdef int adopt_text(self, int64_t start) except -1 nogil
    cdef int append_rows(self, Column source, int64_t start, int64_t count) except -1 nogil


# A physical value, as a Python int, float or str.
cdef object read_value(Physical physical, const void* slot)
cdef int write_value(Physical physical, void* slot, object value, Heap heap) except -1

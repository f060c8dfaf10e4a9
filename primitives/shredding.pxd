# Turns arrays of items into lists and structs, and back. nested.pxd describes their bytes.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from vecdb.primitives.memory cimport Heap
from vecdb.primitives.native cimport Physical, StringView


# Flat values that are, or are to become, items.
cdef struct ItemArray:
    Physical physical
    # Whether strings are nested values, and not text.
    bint is_nested
    void* data
    # Absent if no value is NULL.
    uint8_t* nulls


# A place among the elements of some lists. The rows are selection[0:rows], or 0 to `rows`.
cdef struct ElementCursor:
    const StringView* lists
    const uint8_t* nulls
    const uint16_t* selection
    int64_t rows
    # Both start at 0.
    int64_t rows_done, elements_done


# out[i] becomes a list of the next lengths[i] elements.
cdef int assemble_lists(
    Heap heap, ItemArray elements, const int32_t* lengths, int64_t count, StringView* out
) except -1 nogil
# out[row] becomes a value with that row of each array as its items.
cdef int assemble_rows(
    Heap heap, const ItemArray* arrays, int array_count, const uint16_t* selection, int64_t count,
    StringView* out,
) except -1 nogil
# Writes up to `room` next elements to `out`, and returns their count. `out.nulls` must be there,
# and is made absent if none was NULL. `owners`, if given, gets the row of each. Text may point into
# the lists.
cdef int64_t take_elements(
    Heap heap, ElementCursor* cursor, ItemArray* out, uint16_t* owners, int64_t room
) except -1 nogil

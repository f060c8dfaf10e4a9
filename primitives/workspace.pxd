from libc.stdint cimport int64_t, uint8_t, uint16_t

from vecdb.primitives.call cimport Call, Kernel
from vecdb.primitives.memory cimport Account, Arena


cdef enum:
    # The most rows that any array here is asked to cover: a whole row group.
    MAX_ROWS = 65536
    MAX_COUNTED_KERNELS = 256


# The live rows of a batch of vectors.
cdef struct Rows:
    int count
    # Ascending. When it is absent, the rows are 0 to `count`.
    const uint16_t* selection
    # The length of the vectors.
    int size


cdef class Workspace:
    cdef readonly Account account
    cdef Arena arena
    cdef readonly int vector_size
    cdef bint profiling
    cdef int kernel_count
    cdef Kernel* kernels
    cdef int64_t* call_counts

    cdef void count_call(self, Kernel kernel) noexcept nogil
    # An array of `width` bytes for each row of a vector.
    cdef void* array(self, int width) except NULL nogil

    # result[row] = source[row]; result[row] = value; result[row] = table[codes[row]].
    cdef int copy(self, void* result, const void* source, int width, Rows rows) except -1 nogil
    cdef int fill(self, void* result, const void* value, int width, Rows rows) except -1 nogil
    cdef int gather(
        self, void* result, const void* table, int width, const void* codes, int code_width,
        Rows rows,
    ) except -1 nogil
    # Puts the rows' values side by side.
    cdef int compact(self, void* result, const void* source, int width, Rows rows) except -1 nogil
    # Narrows the rows to those whose flag is as wanted. `out` may be their own selection.
    cdef int keep(self, Rows* rows, const void* flags, bint wanted, uint16_t* out) except -1 nogil
    # Makes `flags` its union with `more`. Either may be absent. The union may be put in `out`.
    cdef int unite(
        self, const uint8_t** flags, const uint8_t* more, uint8_t* out, int size
    ) except -1 nogil


# MAX_ROWS flags that are all 1, and the numbers from 0 to MAX_ROWS.
cdef const uint8_t* all_set() noexcept nogil
cdef const uint16_t* counting() noexcept nogil


cdef inline Rows dense(int count) noexcept nogil:
    return Rows(count, NULL, count)


cdef inline int row_of(Rows rows, Py_ssize_t i) noexcept nogil:
    return rows.selection[i] if rows.selection else i


cdef inline void narrow(Rows* rows, int count, const uint16_t* selection) noexcept nogil:
    """Takes a subset of the rows, but keeps dense rows dense while none is lost."""
    if count < rows.count:
        rows.count = count
        rows.selection = selection


cdef inline int width_index(int width) noexcept nogil:
    return width >> 1 if width < 8 else 2 + (width >> 3)


cdef inline int run(Workspace workspace, Kernel kernel, Call* call, Rows rows) except -1 nogil:
    call.count = rows.count
    call.selection = rows.selection
    if workspace.profiling:
        workspace.count_call(kernel)
    return kernel(call)

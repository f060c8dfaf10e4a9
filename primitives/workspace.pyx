"""What one operator needs on one thread to run primitives: memory, and a count of its calls."""

from libc.string cimport memcpy, memset

from vecdb.primitives.registry cimport find_kernel

from vecdb.primitives.registry import signature_at

cdef uint8_t ALL_SET[MAX_ROWS + 64]
cdef uint16_t COUNTING[MAX_ROWS + 64]
cdef Kernel COPY[5]
cdef Kernel FILL[5]
cdef Kernel GATHER[5][3]
cdef Kernel KEEP[2]
cdef Kernel EITHER = find_kernel("map_either_i8_col_i8_col")


cdef prepare_tables():
    cdef int row, width, code_width
    memset(ALL_SET, 1, sizeof(ALL_SET))
    for row in range(MAX_ROWS):
        COUNTING[row] = row
    for width in range(5):
        COPY[width] = find_kernel(f"map_copy_i{8 << width}_col")
        FILL[width] = find_kernel(f"map_copy_i{8 << width}_val")
        for code_width in range(3):
            GATHER[width][code_width] = find_kernel(
                f"map_gather_i{8 << width}_u{8 << code_width}_col"
            )
    KEEP[False] = find_kernel("select_false_i8_col")
    KEEP[True] = find_kernel("select_true_i8_col")


prepare_tables()


cdef const uint8_t* all_set() noexcept nogil:
    return ALL_SET


cdef const uint16_t* counting() noexcept nogil:
    return COUNTING


cdef class Workspace:
    def __init__(self, Account account not None, int vector_size, bint profiling=False):
        self.account = account
        self.arena = Arena(account)
        self.vector_size = vector_size
        self.profiling = profiling
        if profiling:
            self.kernels = <Kernel*>self.arena.allocate(MAX_COUNTED_KERNELS * sizeof(Kernel))
            self.call_counts = <int64_t*>self.arena.allocate_zeroed(MAX_COUNTED_KERNELS * 8)

    def calls(self):
        """How often each primitive ran, by signature."""
        return {
            signature_at(<size_t>self.kernels[index]): self.call_counts[index]
            for index in range(self.kernel_count)
        }

    cdef void count_call(self, Kernel kernel) noexcept nogil:
        cdef int index = 0
        while index < self.kernel_count and self.kernels[index] != kernel:
            index += 1
        if index < MAX_COUNTED_KERNELS:
            self.kernels[index] = kernel
            self.call_counts[index] += 1
            self.kernel_count = max(self.kernel_count, index + 1)

    cdef void* array(self, int width) except NULL nogil:
        return self.arena.allocate(<size_t>width * self.vector_size)

    cdef int copy(self, void* result, const void* source, int width, Rows rows) except -1 nogil:
        cdef Call call
        call.result = result
        call.arguments[0] = source
        return run(self, COPY[width_index(width)], &call, rows)

    cdef int fill(self, void* result, const void* value, int width, Rows rows) except -1 nogil:
        cdef Call call
        call.result = result
        call.arguments[0] = value
        return run(self, FILL[width_index(width)], &call, rows)

    cdef int gather(
        self, void* result, const void* table, int width, const void* codes, int code_width,
        Rows rows,
    ) except -1 nogil:
        cdef Call call
        call.result = result
        call.arguments[0] = table
        call.arguments[1] = codes
        return run(self, GATHER[width_index(width)][width_index(code_width)], &call, rows)

    cdef int compact(self, void* result, const void* source, int width, Rows rows) except -1 nogil:
        if rows.selection:
            return self.gather(result, source, width, rows.selection, 2, dense(rows.count))
        memcpy(result, source, <size_t>rows.count * width)
        return 0

    cdef int keep(self, Rows* rows, const void* flags, bint wanted, uint16_t* out) except -1 nogil:
        cdef Call call
        call.result = out
        call.arguments[0] = flags
        run(self, KEEP[wanted], &call, rows[0])
        narrow(rows, call.matches, out)
        return rows.count

    cdef int unite(
        self, const uint8_t** flags, const uint8_t* more, uint8_t* out, int size
    ) except -1 nogil:
        cdef Call call
        if flags[0] == NULL:
            flags[0] = more
        elif more and more != flags[0]:
            call.result = out
            call.arguments[0] = flags[0]
            call.arguments[1] = more
            run(self, EITHER, &call, dense(size))
            flags[0] = out
        return 0

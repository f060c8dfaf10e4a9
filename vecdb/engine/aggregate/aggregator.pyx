"""Runs the aggr primitives of a list of aggregates, and filters NULL inputs out for them."""

from libc.stdint cimport INT64_MIN, int64_t, uint8_t

from vecdb.primitives.call cimport MAX_ARGUMENTS
from vecdb.primitives.column cimport write_value
from vecdb.primitives.native cimport Physical, prefetch
from vecdb.primitives.registry cimport find_kernel
from vecdb.primitives.states cimport Parameters
from vecdb.primitives.vector cimport Content, Vector
from vecdb.primitives.workspace cimport dense, run, width_index

from vecdb.errors import DataError


cdef enum:
    # With more groups, counting the rows first brings their states into the cache.
    CACHED_GROUPS = 1 << 13
    CACHE_LINE = 64
    # Larger states of a whole batch would push each other out of the cache.
    PREFETCHED_BYTES = 4 * CACHE_LINE

cdef Kernel COUNT = find_kernel("aggr_count")
cdef Kernel MERGE_COUNT = find_kernel("aggr_merge_count")


cdef Kernel optional_kernel(signature) except? NULL:
    return NULL if signature is None else find_kernel(signature)


cdef class Function:
    """One aggregate on one thread. With no kernels it is a COUNT of the rows that it accepts."""

    cdef Kernel update, update_constant, merge, finish
    cdef Kernel update_codes[3]
    cdef Parameters parameters
    cdef Items arguments
    cdef Vector result
    cdef size_t size, offset
    # The offset of its count of rows skipped for a NULL, or 0 if its input has no NULLs.
    cdef size_t skipped_offset
    cdef bint meets_nulls
    cdef Heap parameter_heap

    def __init__(self, kernels, arguments, Vector result, *, bint meets_nulls):
        self.update = optional_kernel(kernels.update)
        self.update_constant = optional_kernel(kernels.update_constant)
        self.merge = optional_kernel(kernels.merge)
        self.finish = optional_kernel(kernels.finish)
        for index, signature in enumerate(kernels.update_codes):
            self.update_codes[index] = find_kernel(signature)
        self.size = kernels.state_size
        self.meets_nulls = meets_nulls
        self.arguments = Items(arguments)
        self.result = result
        self.parameters.physical = <Physical><int>kernels.physical
        if kernels.parameter is not None:
            physical, value = kernels.parameter
            self.parameter_heap = Heap(result.workspace.account)
            write_value(
                <Physical><int>physical, &self.parameters.constant, value, self.parameter_heap
            )


cdef inline const Content* argument_of(Function function, int index) noexcept nogil:
    return &(<Vector>function.arguments.at[index]).content


cdef int check_interrupt(void* interrupt) except -1 nogil:
    return (<Interrupt>interrupt).check()


cdef int raise_failure(const Call* call) except -1 with gil:
    raise DataError(call.message.decode("utf-8"))


cdef int pick_rows(
    Aggregator aggregator, Call* call, Rows* rows, const uint32_t* groups, const uint8_t* nulls,
    uint8_t wanted,
) except -1 nogil:
    """Narrows the rows to those whose NULL flag is as wanted, and gives the call their groups."""
    cdef uint16_t* kept_rows = aggregator.kept_rows
    cdef uint32_t* kept_groups = aggregator.kept_groups
    cdef Rows given = rows[0]
    cdef Py_ssize_t i, row, count = 0
    call.groups = kept_groups if groups else NULL
    if groups == NULL or given.selection == NULL:
        aggregator.workspace.keep(rows, nulls, wanted, kept_rows)
        return aggregator.workspace.compact(kept_groups, groups, 4, rows[0]) if groups else 0
    for i in range(given.count):
        row = given.selection[i]
        kept_rows[count] = row
        kept_groups[count] = groups[i]
        count += nulls[row] == wanted
    rows[0] = Rows(count, kept_rows, given.size)
    return 0


cdef int invoke_on_codes(
    Aggregator aggregator, Function function, Call* call, Rows rows, int sign
) except -1 nogil:
    cdef const Content* frame = argument_of(function, 0)
    cdef int64_t base = sign * frame.base, factor = sign * frame.factor
    call.arguments[0] = frame.codes
    call.arguments[1] = &base
    call.arguments[2] = &factor
    return aggregator.invoke(function.update_codes[width_index(frame.code_width)], call, rows)


cdef int count_rows(
    Aggregator aggregator, Call* call, char* states, const uint32_t* groups, Rows rows
) except -1 nogil:
    cdef Parameters parameters
    cdef size_t i, line, stride = aggregator.stride
    if groups and aggregator.group_count > CACHED_GROUPS and stride <= PREFETCHED_BYTES:
        # Counting touches only a state's first cache line.
        for line in range((stride + CACHE_LINE - 1) // CACHE_LINE if stride > 16 else 0):
            for i in range(<size_t>rows.count):
                prefetch(states + (<size_t>groups[i] + 1) * stride - 1 - line * CACHE_LINE)
    parameters.group_count = aggregator.group_count
    call.arguments[MAX_ARGUMENTS - 1] = &parameters
    call.result = states
    call.groups = groups
    return aggregator.invoke(COUNT, call, rows)


cdef int update_function(
    Aggregator aggregator, Function function, Call* call, char* states, const uint32_t* groups,
    Rows all_rows, bint is_counted,
) except -1 nogil:
    """Updates one aggregate. Returns whether its primitive also counted the groups' rows."""
    cdef const uint8_t* nulls = NULL
    cdef Rows rows = all_rows
    cdef int index
    call.groups = groups
    call.arguments[MAX_ARGUMENTS - 1] = &function.parameters
    function.parameters.group_count = aggregator.group_count
    for index in range(function.arguments.count if function.meets_nulls else 0):
        aggregator.workspace.unite(
            &nulls, argument_of(function, index).nulls, function.result.null_buffer(), rows.size
        )
    cdef bint may_count = not is_counted and nulls == NULL
    function.parameters.row_counts = states if may_count else NULL
    if nulls:
        if aggregator.kept_rows == NULL:
            aggregator.kept_rows = <uint16_t*>aggregator.workspace.array(2)
            aggregator.kept_groups = <uint32_t*>aggregator.workspace.array(4)
        pick_rows(aggregator, call, &rows, groups, nulls, True)
        call.result = states + function.skipped_offset
        aggregator.invoke(COUNT, call, rows)
    if function.update == NULL or (nulls and rows.count == all_rows.count):
        return False

    cdef const Content* first = argument_of(function, 0)
    cdef bint has_codes = first.codes and function.update_codes[0]
    call.result = states + function.offset
    if nulls and has_codes and first.base > INT64_MIN:
        # NULL rows hold codes too. Subtract those first, so the sum needs no selection vector.
        invoke_on_codes(aggregator, function, call, rows, -1)
        call.groups = groups
        rows = all_rows
    elif nulls:
        rows = all_rows
        pick_rows(aggregator, call, &rows, groups, nulls, False)
    if has_codes:
        invoke_on_codes(aggregator, function, call, rows, 1)
    elif first.is_constant and function.update_constant:
        call.arguments[0] = &first.value
        aggregator.invoke(function.update_constant, call, rows)
    else:
        for index in range(function.arguments.count):
            call.arguments[index] = (<Vector>function.arguments.at[index]).flat(rows)
        aggregator.invoke(function.update, call, rows)
    return may_count and function.parameters.row_counts == NULL


cdef int merge_function(
    Aggregator aggregator, Function function, Call* call, char* states, const char* source,
    int count,
) except -1 nogil:
    if function.meets_nulls:
        call.result = states + function.skipped_offset
        call.arguments[0] = source + function.skipped_offset
        aggregator.invoke(MERGE_COUNT, call, dense(count))
    if function.merge:
        call.result = states + function.offset
        call.arguments[0] = source + function.offset
        call.arguments[MAX_ARGUMENTS - 1] = &function.parameters
        aggregator.invoke(function.merge, call, dense(count))
    return 0


cdef int finish_function(
    Aggregator aggregator, Function function, const char* states, int count
) except -1 nogil:
    cdef Call call
    cdef const char* state
    cdef int64_t accepted
    cdef uint8_t any_null = 0
    cdef int i
    call.result = function.result.data_buffer()
    call.result_nulls = function.result.null_buffer()
    for i in range(count):
        state = states + i * aggregator.stride
        accepted = (<const int64_t*>state)[0]
        if function.meets_nulls:
            accepted -= (<const int64_t*>(state + function.skipped_offset))[0]
        if function.finish:
            call.result_nulls[i] = accepted == 0
        else:
            (<int64_t*>call.result)[i] = accepted
    if function.finish:
        call.arguments[0] = states + function.offset
        call.arguments[MAX_ARGUMENTS - 1] = &function.parameters
        aggregator.invoke(function.finish, &call, dense(count))
        for i in range(count):
            any_null |= call.result_nulls[i]
    function.result.set_flat(call.result, call.result_nulls if any_null else NULL)
    return 0


cdef class Aggregator:
    def __init__(self, Workspace workspace not None, functions, Interrupt interrupt not None):
        cdef Function function
        self.workspace = workspace
        self.heap = Heap(workspace.account)
        self.functions = Items(functions)
        self.stride = 8
        self.interrupt = interrupt
        for function in functions:
            function.parameters.check = check_interrupt
            function.parameters.query = <void*>interrupt
            if function.meets_nulls:
                function.skipped_offset = self.stride
                self.stride += 8
            function.offset = self.stride
            self.stride += function.size

    cdef int invoke(self, Kernel kernel, Call* call, Rows rows) except -1 nogil:
        call.stride = self.stride
        call.heap = <void*>self.heap
        if run(self.workspace, kernel, call, rows):
            raise_failure(call)
        return 0

    cdef int update(
        self, char* states, const uint32_t* groups, Rows rows, const uint32_t* weights
    ) except -1 nogil:
        cdef Call call
        cdef int index
        cdef bint is_counted = not 0 < self.group_count <= CACHED_GROUPS
        call.weights = weights
        if is_counted:
            count_rows(self, &call, states, groups, rows)
        for index in range(self.functions.count):
            is_counted |= update_function(
                self, <Function>self.functions.at[index], &call, states, groups, rows, is_counted
            )
        if not is_counted:
            count_rows(self, &call, states, groups, rows)
        self.group_count = 0
        return 0

    cdef int merge(
        self, char* states, const uint32_t* groups, const char* source, size_t source_stride,
        int count,
    ) except -1 nogil:
        cdef Call call
        cdef int index
        call.result = states
        call.groups = groups
        call.arguments[0] = source
        call.arguments[1] = &source_stride
        self.invoke(MERGE_COUNT, &call, dense(count))
        for index in range(self.functions.count):
            merge_function(self, <Function>self.functions.at[index], &call, states, source, count)
        return 0

    cdef int finish(self, const char* states, int count) except -1 nogil:
        cdef int index
        for index in range(self.functions.count):
            finish_function(self, <Function>self.functions.at[index], states, count)
        return 0

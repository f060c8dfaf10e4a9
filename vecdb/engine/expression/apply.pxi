# The expression node that calls a map primitive. For each batch it picks the col/val variant that
# matches which operands are constant ("primitive swapping").
#
# Needs from its includer: Expression, operand, Primitive and its traits, Call, Kernel, Heap,
# read_slot, StringView, dense and run. It depends on no other include.

from vecdb.primitives.listening cimport FEW_STEPS, spend
from vecdb.primitives.workspace cimport counting


cdef enum:
    # How many bytes of a constant string a primitive may read between two interrupt checks.
    BYTES_PER_SLICE = 1 << 24


cdef class Apply(Expression):
    """Calls a primitive. `failure` builds the exception from its message and argument values."""

    cdef Primitive primitive
    cdef Heap heap
    cdef object failure
    cdef bint skips_nulls

    def __init__(self, Workspace workspace, type, Primitive primitive not None, operands, failure):
        super().__init__(workspace, Vector(type, workspace), operands)
        self.primitive = primitive
        self.failure = failure
        self.heap = Heap(workspace.account)
        self.skips_nulls = primitive.traits & (CAN_FAIL | GIVES_NULL) or any(
            [(<Expression>each).result.physical == STR for each in (self, *operands)]
        )

    cdef int evaluate(self, Rows rows) except -1 nogil:
        cdef int index, arity = self.operands.count
        cdef int constants = self.evaluate_operands(rows)
        cdef bint once = constants == (1 << arity) - 1 and not self.primitive.traits & VOLATILE
        cdef int vals = self.primitive.val_arguments[constants]
        cdef int64_t constant_text = 0
        cdef Call call
        for index in range(arity):
            if constants >> index & 1 and (<Vector>operand(self, index)).content.nulls:
                self.result.set_null()
                return 0
        if once:
            rows = dense(1)
            vals = constants
        cdef const uint8_t* nulls = NULL
        self.find_operand_nulls(&nulls, rows.size)
        cdef bint has_null_operand = nulls != NULL
        if nulls and self.skips_nulls:
            if not self.workspace.keep(&rows, nulls, False, self.spare_selection()):
                self.result.set_null()
                return 0
        if self.primitive.traits & GIVES_NULL:
            call.result_nulls = self.result.null_buffer()
            if nulls == NULL:
                memset(call.result_nulls, 0, rows.size)
            elif nulls != call.result_nulls:
                memcpy(call.result_nulls, nulls, rows.size)
            nulls = call.result_nulls
        for index in range(arity):
            if vals >> index & 1:
                call.arguments[index] = &(<Vector>operand(self, index)).content.value
            else:
                call.arguments[index] = (<Vector>operand(self, index)).flat(rows)
            if constants >> index & 1 and (<Vector>operand(self, index)).physical == STR:
                constant_text += (<StringView*>&(<Vector>operand(self, index)).content.value).length
        call.result = self.result.data_buffer()
        call.heap = <void*>self.heap
        if self.heap.cursor:
            self.heap.reset()
        cdef Kernel kernel = self.primitive.kernels[constants]
        if (
            run(self.workspace, kernel, &call, rows) if constant_text < FEW_STEPS or once
            else self.run_sliced(kernel, &call, rows, constant_text)
        ):
            self.fail(&call, vals)
        if nulls and not has_null_operand and not memchr(nulls, 1, rows.size):
            # A vector without NULL flags takes the quicker paths of whatever reads it.
            nulls = NULL
        if not once:
            self.result.set_flat(call.result, nulls)
        elif nulls and nulls[0]:
            self.result.set_null()
        else:
            self.result.set_constant(call.result)
        return 0

    cdef int run_sliced(self, Kernel kernel, Call* call, Rows rows, int64_t size) except -1 nogil:
        """Runs in slices, to hear interrupts: each row may read all of a very long constant."""
        cdef const uint16_t* selection = rows.selection if rows.selection else counting()
        cdef int start = 0, count
        while start < rows.count:
            count = min(BYTES_PER_SLICE // size + 1, rows.count - start)
            spend(call, count * size)
            if run(self.workspace, kernel, call, Rows(count, selection + start, rows.size)):
                return 1
            start += count
        return 0

    cdef int fail(self, const Call* call, int vals) except -1 with gil:
        cdef Vector vector
        cdef int index, row
        values = []
        for index in range(self.operands.count):
            vector = <Vector>operand(self, index)
            row = 0 if vals >> index & 1 else call.failed_row
            slot = <const char*>call.arguments[index] + row * vector.width
            values.append(read_slot(vector.physical, vector.type.holds_bytes, slot))
        raise self.failure(call.message.decode("utf-8"), values)

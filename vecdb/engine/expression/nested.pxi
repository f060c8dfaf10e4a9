# The expression nodes that make a list or a struct, and that give a body its arguments.
#
# Needs from its includer: Expression, operand, Heap, Vector, Rows, Workspace, StringView and dense.
# It depends on no other include.

from vecdb.primitives.shredding cimport ItemArray, assemble_rows


cdef class Pack(Expression):
    """Makes a list or a struct whose items are the operands."""

    cdef Heap heap
    cdef ItemArray* arrays

    def __init__(self, Workspace workspace, type, operands):
        cdef Expression each
        super().__init__(workspace, Vector(type, workspace), operands)
        self.heap = Heap(workspace.account)
        self.arrays = <ItemArray*>workspace.arena.allocate(len(operands) * sizeof(ItemArray))
        for index, each in enumerate(operands):
            self.arrays[index].physical = each.result.physical
            self.arrays[index].is_nested = each.result.type.is_nested

    cdef int evaluate(self, Rows rows) except -1 nogil:
        cdef int index
        self.evaluate_operands(rows)
        cdef bint once = has_constant_operands(self)
        if once:
            rows = dense(1)
        for index in range(self.operands.count):
            self.arrays[index].data = <void*>(<Vector>operand(self, index)).flat(rows)
            self.arrays[index].nulls = <uint8_t*>(<Vector>operand(self, index)).content.nulls
        cdef StringView* out = <StringView*>self.result.data_buffer()
        self.heap.reset()
        assemble_rows(self.heap, self.arrays, self.operands.count, rows.selection, rows.count, out)
        if once:
            self.result.set_constant(out)
        else:
            self.result.set_flat(out, NULL)
        return 0


cdef bint has_constant_operands(Expression expression) noexcept nogil:
    cdef int index
    for index in range(expression.operands.count):
        if not (<Vector>operand(expression, index)).content.is_constant:
            return False
    return True


cdef class Let(Expression):
    """Evaluates the operands, and then a body that reads their results."""

    cdef Expression body

    def __init__(self, Workspace workspace, operands, Expression body not None):
        super().__init__(workspace, body.result, operands)
        self.body = body

    cdef int evaluate(self, Rows rows) except -1 nogil:
        self.evaluate_operands(rows)
        return self.body.evaluate(rows)

# The expression nodes that make lists and structs, and those that have a body of their own.
#
# Needs from its includer: Expression, operand, Call, Column, Heap, Vector, Rows, Workspace,
# StringView, dense, row_of and memset. It depends on no other include.

from libc.stdint cimport int32_t

from vecdb.primitives.listening cimport FEW_STEPS, spend
from vecdb.primitives.shredding cimport (
    ElementCursor, ItemArray, assemble_lists, assemble_rows, take_elements,
)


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


cdef class Comprehension(Expression):
    """Makes a list of the body's results for the elements of the first operand.

    The elements of a batch's lists form batches of their own. For each, `parameters[0]` holds the
    elements, and the later parameters what the later operands are in each element's row.
    """

    cdef Items parameters
    cdef Vector positions
    cdef Expression body, condition
    cdef bint is_volatile, makes_nested
    cdef Column results
    cdef Heap heap, element_heap
    # The row of each element, and the length of each row's new list.
    cdef uint16_t* owners
    cdef int32_t* lengths

    def __init__(
        self, Workspace workspace, type, operands, parameters, Vector positions,
        Expression body not None, Expression condition, bint is_volatile,
    ):
        super().__init__(workspace, Vector(type, workspace), operands)
        self.parameters = Items(parameters)
        self.positions = positions
        self.body, self.condition, self.is_volatile = body, condition, is_volatile
        self.makes_nested = body.result.type.is_nested
        self.results = Column(body.result.type, workspace.account)
        self.heap, self.element_heap = Heap(workspace.account), Heap(workspace.account)
        self.owners = <uint16_t*>workspace.array(2)
        self.lengths = <int32_t*>workspace.array(4)

    cdef int evaluate(self, Rows rows) except -1 nogil:
        self.evaluate_operands(rows)
        cdef const Content* source = &(<Vector>operand(self, 0)).content
        if source.is_constant and source.nulls:
            self.result.set_null()
            return 0
        cdef bint once = has_constant_operands(self) and not self.is_volatile
        if once:
            rows = dense(1)
        self.collect(rows)
        cdef ItemArray elements = ItemArray(
            self.results.physical, self.makes_nested, self.results.data, self.results.nulls
        )
        cdef StringView* out = <StringView*>self.result.data_buffer()
        self.heap.reset()
        assemble_lists(self.heap, elements, self.lengths, row_of(rows, rows.count - 1) + 1, out)
        if once:
            self.result.set_constant(out)
        else:
            self.result.set_flat(out, source.nulls)
        return 0

    cdef int collect(self, Rows rows) except -1 nogil:
        """Fills `results` and `lengths`."""
        cdef ElementCursor cursor = ElementCursor(
            <const StringView*>(<Vector>operand(self, 0)).flat(rows),
            (<Vector>operand(self, 0)).content.nulls, rows.selection, rows.count, 0, 0,
        )
        cdef Rows kept
        cdef int i
        cdef Call call
        call.heap = <void*>self.heap
        self.forget_results()
        memset(self.lengths, 0, 4 * rows.size)
        while cursor.rows_done < cursor.rows:
            kept = dense(self.next_elements(&cursor))
            spend(&call, FEW_STEPS + 16 * kept.count)
            if kept.count and self.condition is not None:
                self.condition.select(&kept, self.spare_selection())
            if kept.count:
                self.body.evaluate(kept)
                self.body.result.append_to(self.results, kept)
                for i in range(kept.count):
                    self.lengths[self.owners[row_of(kept, i)]] += 1
        return 0

    cdef void forget_results(self) noexcept nogil:
        self.results.arena.release(self.results.nulls)
        self.results.nulls = NULL
        self.results.rows = 0
        self.results.heap.reset()

    cdef int next_elements(self, ElementCursor* cursor) except -1 nogil:
        """Fills the parameters, and returns the count of their rows."""
        cdef int64_t done = cursor.elements_done
        cdef int index
        cdef ItemArray elements = ItemArray(
            (<Vector>self.parameters.at[0]).physical, False,
            (<Vector>self.parameters.at[0]).data_buffer(),
            (<Vector>self.parameters.at[0]).null_buffer(),
        )
        self.element_heap.reset()
        cdef int count = take_elements(
            self.element_heap, cursor, &elements, self.owners, self.workspace.vector_size
        )
        (<Vector>self.parameters.at[0]).set_flat(elements.data, elements.nulls)
        for index in range(1, self.parameters.count if count else 0):
            (<Vector>self.parameters.at[index]).set_picked(
                <Vector>operand(self, index), self.owners, count
            )
        if self.positions is not None:
            self.number_elements(done, count)
        return count

    cdef int number_elements(self, int64_t position, int count) except -1 nogil:
        cdef int64_t* positions = <int64_t*>self.positions.data_buffer()
        cdef int i
        for i in range(count):
            position = position + 1 if i == 0 or self.owners[i] == self.owners[i - 1] else 1
            positions[i] = position
        self.positions.set_flat(positions, NULL)
        return 0

# The expression nodes that evaluate a body for each element of a list.
#
# Needs from its includer: Expression, operand, Call, Column, Heap, Items, Vector, Rows, Workspace,
# StringView, STR, dense, row_of and memset. Include after nested.pxi.

from libc.stdint cimport int32_t

from vecdb.engine.aggregate.aggregator cimport Aggregator
from vecdb.primitives.listening cimport FEW_STEPS, spend
from vecdb.primitives.memory cimport heap_adopt
from vecdb.primitives.nested cimport open_nested
from vecdb.primitives.short_lists cimport list_bytes
from vecdb.primitives.shredding cimport ElementCursor, assemble_lists, take_elements


cdef class OverElements(Expression):
    """The elements of the first operand's lists form batches of their own.

    For each, `parameters[0]` holds the elements, and the later parameters what the later operands
    are in each element's row.
    """

    cdef Items parameters
    cdef Vector positions
    cdef Heap element_heap
    cdef ElementCursor cursor
    # The row of each element, if it is needed.
    cdef uint16_t* owners

    def __init__(
        self, Workspace workspace, Vector result, operands, parameters, Vector positions,
        bint needs_owners,
    ):
        super().__init__(workspace, result, operands)
        self.parameters = Items(parameters)
        self.positions = positions
        self.element_heap = Heap(workspace.account)
        if needs_owners or positions is not None or len(parameters) > 1:
            self.owners = <uint16_t*>workspace.array(2)

    cdef int start_elements(self, Rows rows) except -1 nogil:
        self.cursor = ElementCursor(
            <const StringView*>(<Vector>operand(self, 0)).flat(rows),
            (<Vector>operand(self, 0)).content.nulls, rows.selection, rows.count, 0, 0,
        )
        return 0

    cdef int next_elements(self) except -1 nogil:
        """Fills the parameters, and returns the count of their rows, which is 0 at the end."""
        if self.cursor.rows_done == self.cursor.rows:
            return 0
        cdef int64_t done = self.cursor.elements_done
        cdef int index
        cdef ItemArray elements = ItemArray(
            (<Vector>self.parameters.at[0]).physical, False,
            (<Vector>self.parameters.at[0]).data_buffer(),
            (<Vector>self.parameters.at[0]).null_buffer(),
        )
        self.element_heap.reset()
        cdef int count = take_elements(
            self.element_heap, &self.cursor, &elements, self.owners, self.workspace.vector_size
        )
        (<Vector>self.parameters.at[0]).set_flat(elements.data, elements.nulls)
        for index in range(1, self.parameters.count if count else 0):
            (<Vector>self.parameters.at[index]).set_picked(
                <Vector>operand(self, index), self.owners, count
            )
        if self.positions is not None:
            self.number_elements(done, count)
        count_batch(self.element_heap, count)
        return count

    cdef int number_elements(self, int64_t position, int count) except -1 nogil:
        cdef int64_t* positions = <int64_t*>self.positions.data_buffer()
        cdef int i
        for i in range(count):
            position = position + 1 if i == 0 or self.owners[i] == self.owners[i - 1] else 1
            positions[i] = position
        self.positions.set_flat(positions, NULL)
        return 0


cdef inline int count_batch(Heap heap, int64_t rows) except -1 nogil:
    """Raises if the query has been stopped."""
    cdef Call call
    call.heap = <void*>heap
    return spend(&call, FEW_STEPS + 16 * rows)


cdef inline int inherit_nulls(Expression expression, Rows rows) except -1 nogil:
    """Makes the result NULL where the list is."""
    return expression.workspace.unite(
        &expression.result.content.nulls, (<Vector>operand(expression, 0)).content.nulls,
        expression.result.null_buffer(), rows.size,
    )


cdef int measure_lists(Vector lists, Rows rows, int32_t* lengths) except -1 nogil:
    """A NULL list gets the length 0."""
    cdef const StringView* views = <const StringView*>lists.flat(rows)
    cdef const uint8_t* nulls = lists.content.nulls
    cdef int i, row
    for i in range(rows.count):
        row = row_of(rows, i)
        lengths[row] = 0 if nulls and nulls[row] else open_nested(list_bytes(views + row)).count
    return 0


cdef class Comprehension(OverElements):
    """Makes a list of the body's results for the elements that meet the condition."""

    cdef Expression body, condition
    cdef bint is_volatile, makes_nested
    cdef Column results
    cdef Heap heap
    # The length of each row's new list.
    cdef int32_t* lengths

    def __init__(
        self, Workspace workspace, type, operands, parameters, Vector positions,
        Expression body not None, Expression condition, bint is_volatile,
    ):
        result = Vector(type, workspace)
        super().__init__(workspace, result, operands, parameters, positions, condition is not None)
        self.body, self.condition, self.is_volatile = body, condition, is_volatile
        self.makes_nested = type.element.is_nested
        self.results = Column(body.result.type, workspace.account)
        self.heap = Heap(workspace.account)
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
        cdef int32_t* lengths = self.lengths
        cdef const uint16_t* owners = self.owners
        cdef int i
        self.forget_results()
        memset(lengths, 0, 4 * rows.size)
        if self.condition is None:
            measure_lists(<Vector>operand(self, 0), rows, lengths)
        self.start_elements(rows)
        cdef Rows kept = dense(self.next_elements())
        while kept.count:
            if self.condition is not None:
                for i in range(self.condition.select(&kept, self.spare_selection())):
                    lengths[owners[row_of(kept, i)]] += 1
            if kept.count:
                self.body.evaluate(kept)
                self.body.result.append_to(self.results, kept)
            kept = dense(self.next_elements())
        return 0

    cdef void forget_results(self) noexcept nogil:
        self.results.arena.release(self.results.nulls)
        self.results.nulls = NULL
        self.results.rows = 0
        self.results.heap.reset()


cdef class ListAggregate(OverElements):
    """Runs an aggregate with a group for each row. The aggregator reads the inputs' results."""

    cdef Items inputs
    cdef Aggregator aggregator
    cdef char* states
    cdef uint32_t* groups

    def __init__(
        self, Workspace workspace, Vector result, operands, parameters, Vector positions, inputs,
        Aggregator aggregator not None,
    ):
        super().__init__(workspace, result, operands, parameters, positions, True)
        self.inputs = Items(inputs)
        self.aggregator = aggregator
        self.states = <char*>workspace.array(aggregator.stride)
        self.groups = <uint32_t*>workspace.array(4)

    cdef int evaluate(self, Rows rows) except -1 nogil:
        cdef int i, state_count = row_of(rows, rows.count - 1) + 1
        cdef uint32_t* groups = self.groups
        cdef const uint16_t* owners = self.owners
        self.evaluate_operands(rows)
        memset(self.states, 0, state_count * self.aggregator.stride)
        self.aggregator.heap.reset()
        self.start_elements(rows)
        cdef Rows elements = dense(self.next_elements())
        while elements.count:
            for i in range(self.inputs.count):
                (<Expression>self.inputs.at[i]).evaluate(elements)
            for i in range(elements.count):
                groups[i] = owners[i]
            self.aggregator.update(self.states, groups, elements, NULL)
            elements = dense(self.next_elements())
        self.aggregator.finish(self.states, state_count)
        return inherit_nulls(self, rows)


cdef class Reduction(Expression):
    """Folds the lists of the first operand, starting from the second operand.

    Each step evaluates the body for one position, in all the rows whose list is that long. The body
    reads the values so far from `result`.
    """

    cdef Expression body
    cdef Vector position
    cdef int64_t first_position
    cdef int32_t* lengths
    # The text of the finished rows, and that of the others after an even and an odd step.
    cdef Heap finished, even, odd

    def __init__(
        self, Workspace workspace, Vector result, operands, Vector position not None,
        Expression body not None, int64_t first_position,
    ):
        super().__init__(workspace, result, operands)
        self.body, self.position, self.first_position = body, position, first_position
        self.lengths = <int32_t*>workspace.array(4)
        self.finished, self.even, self.odd = [Heap(workspace.account) for _ in range(3)]

    cdef int evaluate(self, Rows rows) except -1 nogil:
        cdef int64_t position = self.first_position
        cdef Rows unfinished = rows
        self.evaluate_operands(rows)
        measure_lists(<Vector>operand(self, 0), rows, self.lengths)
        self.finished.reset()
        self.result.set_flat(self.result.data_buffer(), NULL)
        self.take(<Vector>operand(self, 1), rows)
        while self.drop_finished(&unfinished, position):
            self.position.set_constant(&position)
            self.body.evaluate(unfinished)
            self.take(self.body.result, unfinished)
            count_batch(self.finished, unfinished.count)
            position += 1
        return inherit_nulls(self, rows)

    cdef int take(self, Vector source, Rows rows) except -1 nogil:
        """Makes these rows of the source the values so far."""
        cdef uint8_t* nulls = self.result.null_buffer()
        self.workspace.copy(self.result.own_data, source.flat(rows), source.width, rows)
        if source.content.nulls and self.result.content.nulls == NULL:
            self.result.content.nulls = <uint8_t*>memset(nulls, 0, rows.size)
        if source.content.nulls:
            self.workspace.copy(nulls, source.content.nulls, 1, rows)
        elif self.result.content.nulls:
            self.workspace.fill(nulls, &ZERO, 1, rows)
        return 0

    cdef int drop_finished(self, Rows* rows, int64_t position) except -1 nogil:
        """Keeps the rows that have this position, and saves all rows' text from the next step."""
        cdef uint16_t* kept = self.spare_selection()
        cdef const uint8_t* nulls = self.result.content.nulls
        cdef void* heap = <void*>self.odd if position & 1 else <void*>self.even
        cdef int i, row, count = 0
        cdef int64_t text_size = 0
        cdef bint goes_on
        cdef StringView* text
        (<Heap>heap).reset()
        for i in range(rows.count):
            row = kept[count] = row_of(rows[0], i)
            goes_on = self.lengths[row] >= position
            count += goes_on
            if self.result.physical == STR and not (nulls and nulls[row]):
                text = <StringView*>self.result.own_data + row
                text_size += text.length
                heap_adopt(<Heap>(heap if goes_on else <void*>self.finished), text)
        if text_size > FEW_STEPS:
            count_batch(self.finished, text_size // 16)
        narrow(rows, count, kept)
        return count

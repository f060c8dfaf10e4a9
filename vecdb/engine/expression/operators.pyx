"""Expression trees, which choose and call primitives for each batch."""

from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memchr, memcpy, memmove, memset

from vecdb.engine.runtime.operator cimport Operator, Site, pull
from vecdb.primitives.call cimport CAN_FAIL, GIVES_NULL, VOLATILE, Call, Kernel
from vecdb.primitives.column cimport Column
from vecdb.primitives.dictionary cimport CodeMap, Dictionary
from vecdb.primitives.memory cimport Heap
from vecdb.primitives.native cimport STR, StringView, holds_word_integers, int128_t, string_view
from vecdb.primitives.registry cimport Primitive, find_kernel
from vecdb.primitives.slots cimport read_slot
from vecdb.primitives.vector cimport Content, integer_at
from vecdb.primitives.workspace cimport dense, narrow, row_of, run, width_index

from vecdb.primitives.types import BOOLEAN

cdef uint8_t ZERO = 0, ONE = 1


cdef class Expression:
    """The base class, and also a column reference: its result is a vector that others fill."""

    def __init__(self, Workspace workspace not None, Vector result not None, operands=()):
        self.workspace = workspace
        self.result = result
        self.operands = Items(operands)

    cdef int evaluate(self, Rows rows) except -1 nogil:
        return 0

    cdef int select(self, Rows* rows, uint16_t* out) except -1 nogil:
        self.evaluate(rows[0])
        cdef const Content* content = &self.result.content
        if content.is_constant:
            return keep_all_if(rows, content.value != 0)
        if self.workspace.keep(rows, self.result.flat(rows[0]), True, out):
            self.result.drop_nulls(rows, out)
        return rows.count

    cdef int keep_in_mask(self, int size, uint64_t* mask) except -1 nogil:
        return False

    cdef uint16_t* spare_selection(self) except NULL nogil:
        if self.spare == NULL:
            self.spare = <uint16_t*>self.workspace.array(2)
        return self.spare

    cdef int evaluate_operands(self, Rows rows) except -1 nogil:
        cdef int index, constants = 0
        for index in range(self.operands.count):
            (<Expression>self.operands.at[index]).evaluate(rows)
            if index < 30:
                constants |= (<Vector>operand(self, index)).content.is_constant << index
        return constants

    cdef int find_operand_nulls(self, const uint8_t** nulls, int size) except -1 nogil:
        cdef const uint8_t* more
        cdef int index
        nulls[0] = NULL
        for index in range(self.operands.count):
            more = (<Vector>operand(self, index)).content.nulls
            if nulls[0] and more:
                self.workspace.unite(nulls, more, self.result.null_buffer(), size)
            elif more:
                nulls[0] = more
        return 0


def evaluate_on(
    Column column not None, Vector source not None, Expression tree not None,
    Column results not None,
):
    """Appends the results for all rows of a column, which the tree reads from `source`."""
    cdef int64_t start = 0
    cdef Rows rows
    with nogil:
        results.reserve(results.rows + column.rows)
        while start < column.rows:
            rows = dense(min(column.rows - start, <int64_t>tree.workspace.vector_size))
            source.set_slice(column, start)
            tree.evaluate(rows)
            tree.result.append_to(results, rows)
            start += rows.count


from vecdb.primitives.physical_types import ALL_TYPES

include "apply.pxi"
include "comparison.pxi"
include "logic.pxi"
include "choice.pxi"
include "attempt.pxi"
include "nested.pxi"
include "elements.pxi"
include "per_entry.pxi"
include "select_and_project.pxi"

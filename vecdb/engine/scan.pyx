"""Scans of stored tables. A morsel is a row group.

A scan first finds the group's surviving rows as a mask, from statistics and encoded data. Only
then does it decode the columns that the query uses, a vector at a time.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from vecdb.engine.expression cimport Expression
from vecdb.engine.operator cimport Items, Operator, Site
from vecdb.primitives.call cimport Call, Kernel
from vecdb.primitives.column cimport write_value
from vecdb.primitives.dictionary cimport CodeMap, Dictionary
from vecdb.primitives.native cimport (
    F64, I128, STR, Physical, StringView, int128_t, nanoseconds,
)
from vecdb.primitives.physical cimport less_f64
from vecdb.primitives.positions cimport low_bits
from vecdb.primitives.registry cimport find_kernel
from vecdb.primitives.vector cimport Content, Vector, code_at
from vecdb.primitives.workspace cimport Rows, Workspace, counting, dense, narrow, row_of, run
from vecdb.storage.block cimport ENTRIES, FRAME, VALUES, BlockReader
from vecdb.storage.column_blocks cimport ColumnBlocks
from vecdb.storage.statistics cimport ROW_GROUP_SIZE, TEXT_BOUND_LENGTH, BlockStatistics, Bound

include "scanning/masks.pxi"
include "scanning/borders.pxi"
include "scanning/cursor.pxi"
include "scanning/column.pxi"
include "scanning/predicates.pxi"
include "scanning/weighted.pxi"


cdef class Scan(Operator):
    """With `weighted`, a row may stand for many equal ones, and the rows' order is lost."""

    cdef Items columns, outputs, predicates
    cdef const int[::1] sizes
    cdef const int[::1] order
    cdef bint skips_blocks, adapts, varies_size
    cdef uint64_t* mask
    cdef Cursor cursor
    cdef WeightedRows weighted
    cdef bint is_weighted
    cdef Borders borders
    cdef int64_t groups_read, groups_skipped, values, constant_values

    def __init__(
        self, Site site, sizes, order, columns, outputs, predicates, options, bint weighted
    ):
        self.sizes = sizes
        self.order = order
        self.columns = Items(columns)
        self.outputs = Items(outputs)
        self.predicates = Items(predicates)
        self.skips_blocks = options.block_skipping
        self.adapts = options.adaptive_predicates
        self.varies_size = options.variable_vectors and options.constant_vectors
        self.mask = new_mask(self.workspace) if predicates else NULL
        self.cursor = Cursor(self.workspace, options.sparse_fetch)
        self.borders = Borders(self.workspace, len(outputs))
        if weighted:
            self.weighted = WeightedRows(self.workspace, self.outputs, options)

    def counters(self):
        return {
            "blocks read": self.groups_read,
            "blocks skipped": self.groups_skipped,
            "values": self.values,
            "constant values": self.constant_values,
        }

    cdef void close(self) noexcept nogil:
        cdef int index
        for index in range(self.columns.count):
            (<ScanColumn>self.columns.at[index]).release()

    cdef int open(self, int64_t morsel) except -1 nogil:
        cdef int index, group = self.order[morsel], rows = self.sizes[group]
        self.interrupt.check()
        for index in range(self.columns.count):
            (<ScanColumn>self.columns.at[index]).move_to(group)
        self.is_weighted = False
        self.cursor.start(NULL, 0, 0)
        if not self.judge_predicates():
            self.groups_skipped += 1
            return 0
        self.groups_read += 1
        cdef int survivors = self.apply_predicates(rows)
        if survivors == 0:
            return 0
        cdef const uint64_t* mask = self.mask if survivors < rows else NULL
        for index in range(self.outputs.count):
            (<ScanColumn>self.outputs.at[index]).prepare(survivors)
        if self.weighted is not None and self.weighted.start(mask, survivors, rows):
            self.is_weighted = True
            return 0
        self.cursor.start(mask, survivors, rows)
        self.borders.start(rows)
        for index in range(self.outputs.count if not self.cursor.is_sparse else 0):
            if (<ScanColumn>self.outputs.at[index]).follow_runs() and self.varies_size:
                self.borders.follow((<ScanColumn>self.outputs.at[index]).run_ends)
        return 0

    cdef bint judge_predicates(self) noexcept nogil:
        """Says whether any row can pass, by the blocks' statistics."""
        cdef int index
        for index in range(self.predicates.count):
            if (<Predicate>self.predicates.at[index]).decide(self.skips_blocks) == NO_ROW:
                return False
        return True

    cdef int apply_predicates(self, int rows) except -1 nogil:
        cdef int index, survivors = rows
        cdef bint has_mask = False
        cdef void** predicates = self.predicates.at
        for index in range(self.predicates.count):
            if survivors and (<Predicate>predicates[index]).verdict == SOME_ROWS:
                if not has_mask:
                    fill_mask(self.mask, rows)
                    has_mask = True
                survivors = (<Predicate>predicates[index]).apply(self.mask, survivors, rows)
        for index in range(1, self.predicates.count if self.adapts else 0):
            if (<Predicate>predicates[index]).rank() < (<Predicate>predicates[index - 1]).rank():
                predicates[index - 1], predicates[index] = predicates[index], predicates[index - 1]
        return survivors

    cdef int next(self) except -1 nogil:
        cdef int index
        if self.is_weighted:
            if not self.weighted.next():
                return 0
            self.rows = self.weighted.rows
            self.weights = self.weighted.batch_weights
        else:
            if not self.cursor.advance(self.borders):
                return 0
            self.rows = self.cursor.rows
            self.weights = NULL
            for index in range(self.outputs.count):
                (<ScanColumn>self.outputs.at[index]).show(self.cursor)
        for index in range(self.outputs.count if self.workspace.profiling else 0):
            self.values += self.rows.size
            if (<ScanColumn>self.outputs.at[index]).vector.content.is_constant:
                self.constant_values += self.rows.size
        return 1


def most_promising_first(ColumnBlocks blocks not None, bint descending):
    """Orders the row groups of an integer column so that its extreme values come early."""
    if descending:
        keys = [-<double>blocks.statistics[group].maximum.integer for group in range(blocks.count)]
    else:
        keys = [<double>blocks.statistics[group].minimum.integer for group in range(blocks.count)]
    return sorted(range(blocks.count), key=keys.__getitem__)

"""The one scan, for tables, data frames and files. It reads a source a piece at a time.

    SELECT carrier, delay FROM flights WHERE year = 2020 AND origin LIKE 'S%'

For each piece, the scan first asks the statistics of `year` and `origin` whether any row can pass.
It then runs the two predicates on the encoded columns, which leaves a mask of surviving rows. Only
then does it read `carrier` and `delay`, and it decodes them a vector at a time.
"""

cimport cython
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from vecdb.engine.expression.operators cimport Expression
from vecdb.engine.runtime.operator cimport Items, Operator, Site
from vecdb.primitives.call cimport Call, Kernel
from vecdb.primitives.dictionary cimport CodeMap, Dictionary
from vecdb.primitives.native cimport (
    F32, I128, STR, Physical, StringView, holds_integers, int128_t, nanoseconds, uint128_t,
)
from vecdb.primitives.physical cimport less_f64
from vecdb.primitives.positions cimport low_bits
from vecdb.primitives.registry cimport find_kernel
from vecdb.primitives.vector cimport Content, Vector, code_at
from vecdb.primitives.workspace cimport Rows, Workspace, counting, dense, narrow, row_of, run
from vecdb.storage.buffer.column_pieces cimport ColumnPieces, PieceReader, write_bound
from vecdb.storage.codecs.block cimport ENTRIES, FRAME, VALUES
from vecdb.storage.codecs.statistics cimport (
    ROW_GROUP_SIZE, TEXT_BOUND_LENGTH, BlockStatistics, Bound,
)
from vecdb.storage.tables.rows cimport RowMask

include "masks.pxi"
include "borders.pxi"
include "survivors.pxi"
include "column.pxi"
include "predicates.pxi"
include "weighted.pxi"
include "extremes.pxi"
include "pruning.pxi"
include "elements.pxi"


cdef class Scan(Operator):
    """Reads the pieces that `order` lists. Morsel m is order[starts[m]:starts[m + 1]].

    With `weighted`, a row may stand for many equal ones, and the rows' order is lost. With
    `extremes_by`, a list of group keys, the consumer needs only each group's size and extremes.

    `live_rows` is empty, or has a RowMask or None for each piece. `row_ids` gets each row's
    piece * ROW_GROUP_SIZE + position.
    """

    cdef Items columns, outputs, predicates
    cdef tuple live_rows
    cdef PyObject** live_masks
    cdef Vector row_ids
    # The current piece, and the part of `order` that the morsel has yet to read.
    cdef int piece, next_place, stop_place
    cdef const int[::1] sizes
    cdef const int[::1] order
    cdef const int[::1] starts
    cdef bint skips_blocks, adapts, varies_size
    cdef uint64_t* mask
    cdef Survivors walk
    cdef WeightedRows weighted
    cdef ExtremeRows extremes
    cdef bint is_weighted, shows_extremes
    cdef Borders borders
    cdef int64_t pieces_read, pieces_skipped, values, constant_values

    def __init__(
        self, Site site, sizes, order, starts, columns, outputs, predicates, options, bint weighted,
        tuple live_rows not None, Vector row_ids, extremes_by,
    ):
        self.live_rows = live_rows
        self.live_masks = PySequence_Fast_ITEMS(live_rows) if live_rows else NULL
        self.row_ids = row_ids
        self.sizes = sizes
        self.order = order
        self.starts = starts
        self.columns = Items(columns)
        self.outputs = Items(outputs)
        self.predicates = Items(predicates)
        self.skips_blocks = options.block_skipping
        self.adapts = options.adaptive_predicates
        self.varies_size = options.variable_vectors and options.constant_vectors
        self.mask = new_mask(self.workspace) if predicates else NULL
        self.walk = Survivors(self.workspace, options.sparse_fetch)
        self.borders = Borders(self.workspace, len(outputs))
        if weighted and row_ids is None:
            self.weighted = WeightedRows(self.workspace, self.outputs, options)
            if extremes_by is not None:
                self.extremes = ExtremeRows(self.outputs, extremes_by)

    def counters(self):
        return {
            "blocks read": self.pieces_read,
            "blocks skipped": self.pieces_skipped,
            "values": self.values,
            "constant values": self.constant_values,
        }

    cdef void close(self) noexcept nogil:
        cdef int index
        for index in range(self.columns.count):
            (<ScanColumn>self.columns.at[index]).reader.release()

    cdef int open(self, int64_t morsel) except -1 nogil:
        self.next_place, self.stop_place = self.starts[morsel], self.starts[morsel + 1]
        return self.open_next_piece()

    cdef int open_next_piece(self) except -1 nogil:
        cdef int index, piece = self.order[self.next_place], rows = self.sizes[piece]
        cdef const uint64_t* mask = NULL
        cdef int survivors = rows
        self.interrupt.check()
        self.piece = piece
        self.next_place += 1
        for index in range(self.columns.count):
            (<ScanColumn>self.columns.at[index]).move_to(piece)
        self.is_weighted = self.shows_extremes = False
        self.walk.start(NULL, 0, 0)
        if not self.judge_predicates():
            self.pieces_skipped += 1
            return 0
        self.pieces_read += 1
        if self.live_masks and self.live_masks[piece] != <PyObject*>None:
            mask = (<RowMask>self.live_masks[piece]).words
            survivors = (<RowMask>self.live_masks[piece]).live
        survivors = self.apply_predicates(&mask, survivors, rows)
        if survivors == 0:
            return 0
        if survivors == rows:
            mask = NULL
            self.shows_extremes = self.extremes is not None and self.extremes.start(rows)
            if self.shows_extremes:
                return 0
        for index in range(self.outputs.count):
            (<ScanColumn>self.outputs.at[index]).prepare(mask, survivors)
        if self.weighted is not None and self.weighted.start(mask, survivors, rows):
            self.is_weighted = True
            return 0
        self.walk.start(mask, survivors, rows)
        self.borders.start(rows)
        for index in range(self.outputs.count if not self.walk.is_sparse else 0):
            if (<ScanColumn>self.outputs.at[index]).follow_runs() and self.varies_size:
                self.borders.follow((<ScanColumn>self.outputs.at[index]).run_ends)
        return 0

    cdef bint judge_predicates(self) noexcept nogil:
        """Says whether any row can pass, by the piece's statistics."""
        cdef int index
        for index in range(self.predicates.count):
            if (<Predicate>self.predicates.at[index]).decide(self.skips_blocks) == NO_ROW:
                return False
        return True

    cdef int apply_predicates(self, const uint64_t** mask, int survivors, int rows) except -1 nogil:
        """Narrows `mask` from the live rows to the survivors. NULL stands for every row."""
        cdef int index
        cdef void** predicates = self.predicates.at
        for index in range(self.predicates.count):
            if survivors and (<Predicate>predicates[index]).verdict == SOME_ROWS:
                if mask[0] == NULL:
                    fill_mask(self.mask, rows)
                elif mask[0] != self.mask:
                    memcpy(self.mask, mask[0], 8 * MASK_WORDS)
                mask[0] = self.mask
                survivors = (<Predicate>predicates[index]).apply(self.mask, survivors, rows)
        for index in range(1, self.predicates.count if self.adapts else 0):
            if (<Predicate>predicates[index]).rank() < (<Predicate>predicates[index - 1]).rank():
                predicates[index - 1], predicates[index] = predicates[index], predicates[index - 1]
        return survivors

    cdef int next(self) except -1 nogil:
        while not self.next_in_piece():
            if self.next_place == self.stop_place:
                return 0
            self.open_next_piece()
        return 1

    cdef inline int next_in_piece(self) except -1 nogil:
        cdef int index
        if self.shows_extremes:
            if not self.extremes.next():
                return 0
            self.rows = dense(1)
            self.weights = &self.extremes.weight
        elif self.is_weighted:
            if not self.weighted.next():
                return 0
            self.rows = self.weighted.rows
            self.weights = self.weighted.batch_weights
        else:
            if not self.walk.advance(self.borders):
                return 0
            self.rows = self.walk.rows
            self.weights = NULL
            for index in range(self.outputs.count):
                (<ScanColumn>self.outputs.at[index]).show(self.walk)
            if self.row_ids is not None:
                self.show_row_ids()
        for index in range(self.outputs.count if self.workspace.profiling else 0):
            self.values += self.rows.size
            if (<ScanColumn>self.outputs.at[index]).vector.content.is_constant:
                self.constant_values += self.rows.size
        return 1

    cdef int show_row_ids(self) except -1 nogil:
        cdef int64_t* ids = <int64_t*>self.row_ids.data_buffer()
        cdef int row
        for row in range(self.rows.size):
            ids[row] = <int64_t>self.piece * ROW_GROUP_SIZE + self.walk.piece_row(row)
        self.row_ids.set_flat(ids, NULL)
        return 0

"""The base classes through which a scan reads a column, whatever its source."""

from libc.math cimport INFINITY, NAN
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from vecdb.primitives.column cimport write_value
from vecdb.primitives.native cimport F64, I128, STR, holds_integers, int128_t, uint128_t
from vecdb.storage.codecs.statistics cimport ROW_GROUP_SIZE, TEXT_BOUND_LENGTH


cdef void set_unknown(BlockStatistics* statistics, Physical physical, int rows) noexcept nogil:
    statistics.rows = rows
    statistics.null_count = UNKNOWN_COUNT
    if physical == STR:
        memset(&statistics.minimum, 0, sizeof(Bound))
        memset(&statistics.maximum, 0xFF, sizeof(Bound))
    elif holds_integers(physical):
        statistics.maximum.integer = <int128_t>(~(<uint128_t>0) >> 1)
        statistics.minimum.integer = -statistics.maximum.integer - 1
    else:
        statistics.minimum.real = -INFINITY
        statistics.maximum.real = NAN


cdef int write_bound(Physical physical, Bound* bound, value) except -1:
    cdef bytes text
    if physical != STR:
        return write_value(I128 if holds_integers(physical) else F64, bound, value, None)
    text = value if isinstance(value, bytes) else value.encode("utf-8")
    text = text[:TEXT_BOUND_LENGTH].ljust(TEXT_BOUND_LENGTH, b"\0")
    memcpy(bound, <const char*>text, TEXT_BOUND_LENGTH)
    return 0


cdef class ColumnPieces:
    """Starts with no statistics for pieces of these sizes. A subclass adds `reader`."""

    def __init__(self, type, sizes, bint is_exact=False):
        cdef Physical physical = type.physical
        cdef int rows
        self.is_exact = is_exact
        self.statistics = <BlockStatistics*>calloc(len(sizes) + 1, sizeof(BlockStatistics))
        if self.statistics == NULL:
            raise MemoryError
        for rows in sizes:
            if not 0 < rows <= ROW_GROUP_SIZE:
                raise ValueError(f"a piece can't have {rows:,} rows")
            set_unknown(self.statistics + self.count, physical, rows)
            self.count += 1

    def __dealloc__(self):
        free(self.statistics)

    def set_only_value(self, int piece, type, value):
        """Gives a piece the statistics of one physical value, or of NULL, in all of its rows."""
        if not 0 <= piece < self.count:
            raise IndexError(f"there is no piece {piece}")
        cdef BlockStatistics* known = self.statistics + piece
        known.null_count = known.rows if value is None else 0
        if value is not None:
            write_bound(type.physical, &known.minimum, value)
            known.maximum = known.minimum

    def set_bounds(self, int piece, type, low, high):
        """Gives a piece without NULLs its least and its greatest physical value."""
        self.set_only_value(piece, type, low)
        write_bound(type.physical, &self.statistics[piece].maximum, high)

    def reader(self, account):
        """Returns a PieceReader for one thread, which charges its memory to the account."""
        raise NotImplementedError

    def refine_statistics(self, pieces):
        """Reads finer statistics of these pieces, if there are any, and says whether it did."""
        return False

    def pieces_with(self, pieces, values):
        """Those of the pieces that may hold one of the values, by other means than the bounds."""
        return pieces


cdef class PieceReader(BlockReader):
    cdef int load(self, int piece, const uint64_t* wanted) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void release(self) noexcept nogil:
        pass

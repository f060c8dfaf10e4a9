"""Runs a scan over a source whose pieces are found only by reading it."""

from libc.stdint cimport int64_t

from vecdb.engine.runtime.operator cimport Operator, Site, pull, start_morsel
from vecdb.storage.buffer.column_pieces cimport ColumnPieces


cdef class Refill(Operator):
    """A morsel is a part of the source. The Scan below has one piece, and reads it anew for each
    piece of the part. `sizes` and `columns` are that Scan's.
    """

    cdef object feed, pieces
    cdef int[::1] sizes
    cdef list columns
    cdef bint is_scanning

    def __init__(self, Site site, feed, sizes, list columns):
        self.feed = feed
        self.sizes = sizes
        self.columns = columns

    cdef int open(self, int64_t morsel) except -1 nogil:
        self.is_scanning = False
        with gil:
            self.pieces = self.feed.read(morsel)
        return 0

    cdef int next(self) except -1 nogil:
        while not (self.is_scanning and pull(self.child)):
            self.is_scanning = False
            self.interrupt.check()
            if not self.advance():
                return 0
            if self.sizes[0]:
                start_morsel(self.child, 0)
                self.is_scanning = True
        self.rows, self.weights = self.child.rows, self.child.weights
        return 1

    cdef int advance(self) except -1 with gil:
        cdef ColumnPieces column
        rows = next(self.pieces, None)
        if rows is None:
            return False
        self.sizes[0] = rows
        for column in self.columns:
            column.statistics.rows = rows
        return True

# Shows a column of lists as Spans, for an operator that reads the elements in their stored form.
#
# Needs from its includer: NestedPieces. Include after list_reader.pxi.

from vecdb.primitives.native cimport INLINE_LENGTH
from vecdb.storage.buffer.list_spans cimport Span


cdef class ListSpans(NestedPieces):
    """`starts` has the first element of each piece of elements, and then their number."""

    cdef readonly const int64_t[::1] starts

    def __init__(self, NestedPieces lists not None):
        cdef ColumnPieces elements = lists.children[0]
        cdef int piece
        super().__init__(lists.type, lists.outline, lists.children, lists.place, lists.spans)
        starts = array("q", [0])
        for piece in range(elements.count):
            starts.append(starts[piece] + elements.statistics[piece].rows)
        self.starts = starts

    def reader(self, Account account):
        return SpanReader(self, account)


@cython.final
cdef class SpanReader(ListReader):
    cdef int assemble(
        self, Heap heap, const uint16_t* rows, int count, StringView* out
    ) except -1 nogil:
        cdef int64_t start = (<ListSpans>self.pieces).starts[self.first_piece]
        cdef const int64_t* offset
        cdef int i
        for i in range(count):
            if not self.window_start <= rows[i] < self.window_stop:
                self.move_window(rows[i])
            offset = self.offsets + rows[i] - self.window_start
            (<Span*>out)[i] = Span(INLINE_LENGTH, offset[1] - offset[0], start + offset[0])
        return 0

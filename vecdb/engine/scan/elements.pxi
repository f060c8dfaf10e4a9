# Unnests lists that were never assembled. Their elements keep their codes and dictionaries.
#
# Needs from its includer: Site, Vector, StringView and dense. Include after column.pxi.

from vecdb.engine.unnest.operators cimport Repeat
from vecdb.storage.buffer.list_spans cimport Span


cdef inline void count_up(uint16_t* out, uint64_t first, uint64_t step, int count) noexcept nogil:
    """Writes at least eight numbers, so that lists of varying lengths cost no wrong branch."""
    cdef uint64_t ones = 0x0001000100010001ULL
    cdef uint64_t four = first * ones + step * 0x0003000200010000ULL
    cdef int at = 0
    while True:
        memcpy(out + at, &four, 8)
        four += 4 * step * ones
        memcpy(out + at + 4, &four, 8)
        four += 4 * step * ones
        at += 8
        if at >= count:
            return


cdef class StoredElements(Repeat):
    """`spans` and `starts` are those of a ListSpans, and `elements` reads its child."""

    cdef Vector spans
    cdef ScanColumn elements
    cdef const int64_t[::1] starts
    # The elements that the loaded piece holds, and the row in it of each output row.
    cdef int64_t piece_start, piece_stop
    cdef uint16_t* piece_rows

    def __init__(
        self, Site site, sources, copies, Vector spans not None, starts,
        ScanColumn elements not None,
    ):
        super().__init__(site, sources, copies)
        self.spans, self.starts, self.elements = spans, starts, elements
        self.piece_rows = <uint16_t*>self.workspace.array(2)

    cdef void close(self) noexcept nogil:
        self.elements.reader.release()
        self.piece_stop = 0
        Repeat.close(self)

    cdef int start_batch(self) except -1 nogil:
        self.cursor.lists = <const StringView*>self.spans.flat(self.child.rows)
        self.cursor.nulls = self.spans.content.nulls
        return 0

    cdef int fill(self) except -1 nogil:
        cdef const Span* spans = <const Span*>self.cursor.lists
        cdef const uint8_t* nulls = self.cursor.nulls
        cdef Rows rows = self.child.rows
        cdef int64_t at = self.cursor.rows_done, done = self.cursor.elements_done
        cdef int64_t row, first, left, step, count = 0, room = self.workspace.vector_size
        while at < rows.count:
            row = row_of(rows, at)
            if not (nulls and nulls[row]):
                first, left = spans[row].first + done, spans[row].count - done
                if not self.piece_start <= first < self.piece_stop and left:
                    if count:
                        break
                    self.load_piece_with(first)
                step = max(min(left, room - count, self.piece_stop - first), 0)
                count_up(self.owners + count, row, 0, step)
                count_up(self.piece_rows + count, first - self.piece_start, 1, step)
                count += step
                if step < left:
                    done += step
                    break
            at, done = at + 1, 0
        self.cursor.rows_done, self.cursor.elements_done = at, done
        if count and not self.elements.is_uniform:
            if self.piece_rows[count - 1] - self.piece_rows[0] == count - 1:
                self.elements.show_range(self.piece_rows[0], dense(count))
            else:
                self.elements.show_rows(self.piece_rows, count)
        return count

    cdef int load_piece_with(self, int64_t element) except -1 nogil:
        cdef int middle, low = 0, high = self.elements.pieces.count
        while high - low > 1:
            middle = (low + high) // 2
            if self.starts[middle] <= element:
                low = middle
            else:
                high = middle
        self.piece_start, self.piece_stop = self.starts[low], self.starts[low + 1]
        self.elements.move_to(low)
        return self.elements.prepare(NULL, self.piece_stop - self.piece_start)

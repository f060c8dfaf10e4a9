# Frames with holes, and the base of the structures that follow a frame from row to row.
#
#     SELECT median(x) OVER (ORDER BY day ROWS 100 PRECEDING EXCLUDE TIES) FROM t
#
#     rows     a b c d e f g h    e is the current row, and d and f are its peers
#     parts   [a b c] [e] [g h]
#
# Needs from its includer: cython, Column, Arena, Interrupt, check_at and BIGINT. Include after
# frames.pxi.

cdef enum:
    PARTS = 3


cdef struct Span:
    int64_t start, end


cdef inline int64_t bound_at(Column bounds, int64_t row) noexcept nogil:
    return (<const uint32_t*>bounds.data)[row]


@cython.final
cdef class FrameParts:
    """Each row's frame, less the rows of its hole. With `keeps_own` the row itself stays."""

    cdef Column starts, ends, hole_starts, hole_ends
    cdef bint has_holes, keeps_own
    cdef int64_t rows

    def __init__(self, bounds, hole=None, bint keeps_own=False):
        self.starts, self.ends = bounds
        self.hole_starts, self.hole_ends = hole or bounds
        self.has_holes, self.keeps_own = hole is not None, keeps_own
        self.rows = self.starts.rows

    cdef inline void find(self, int64_t row, Span* parts) noexcept nogil:
        cdef int64_t start = bound_at(self.starts, row)
        cdef int64_t end = max(start, bound_at(self.ends, row))
        if self.has_holes:
            parts[0] = Span(start, min(max(bound_at(self.hole_starts, row), start), end))
            parts[1] = Span(row, row + (self.keeps_own and start <= row < end))
            parts[2] = Span(min(max(bound_at(self.hole_ends, row), start), end), end)
        else:
            parts[0] = Span(start, end)
            parts[1] = parts[2] = Span(0, 0)


@cython.final
cdef class CallOrder:
    """The rows in the order of a call's own keys: its ORDER BY, or its arguments.

    `order` lists the rows, and `ties` has the peer groups of the keys in that order.
    """

    cdef Column order
    cdef Partitioning ties
    cdef Arena arena
    # By row: its place in the order, and the number of its group of ties.
    cdef uint32_t* places
    cdef uint32_t* groups

    def __init__(self, Column order not None, Partitioning ties, Interrupt interrupt not None):
        cdef int64_t place, group = -1
        self.order, self.ties = order, ties
        self.arena = Arena(order.arena.account)
        self.places = <uint32_t*>self.arena.allocate(4 * order.rows)
        if ties is not None:
            self.groups = <uint32_t*>self.arena.allocate(4 * order.rows)
        with nogil:
            for place in range(order.rows):
                check_at(interrupt, place)
                self.places[self.row_at(place)] = place
                if self.groups:
                    group += ties.changes[place] & NEW_PEERS
                    self.groups[self.row_at(place)] = group

    cdef inline int64_t row_at(self, int64_t place) noexcept nogil:
        return (<const uint32_t*>self.order.data)[place]

    cdef inline Span ties_of(self, int64_t row) noexcept nogil:
        """The places of the rows that tie with this one."""
        cdef const uint32_t* starts = self.ties.group_starts + self.groups[row]
        return Span(starts[0], starts[1])

    def ranks(self):
        cdef Column ranks = sized_column(BIGINT, self.order.rows, self.arena.account)
        cdef int64_t row
        with nogil:
            for row in range(ranks.rows):
                (<int64_t*>ranks.data)[row] = self.places[row]
        return ranks


cdef class SlidingFrame:
    """Tells a subclass of each row that enters or leaves the frame, unless `skipped` is NULL."""

    cdef FrameParts frames
    cdef CallOrder order
    cdef Column skipped
    cdef Interrupt interrupt
    cdef Arena arena
    cdef Span parts[PARTS]
    # How many rows of the frame count.
    cdef int64_t size

    def __init__(
        self, FrameParts frames not None, CallOrder order not None, Column skipped,
        Interrupt interrupt not None,
    ):
        self.frames, self.order, self.skipped, self.interrupt = frames, order, skipped, interrupt
        self.arena = Arena(order.arena.account)

    cdef void change(self, int64_t row, int by) noexcept nogil:
        """`by` is 1 for a row that enters, and -1 for one that leaves. `parts` is the new frame."""

    cdef inline bint counts(self, int64_t row) noexcept nogil:
        return self.skipped is None or not is_null(self.skipped, row)

    cdef int move_to(self, int64_t row) except -1 nogil:
        cdef Span old[PARTS]
        cdef int part, parts = PARTS if self.frames.has_holes else 1
        # One move can span many rows, so this checks more often than `check_at`.
        if row & 63 == 0:
            self.interrupt.check()
        memcpy(old, self.parts, sizeof(old))
        self.frames.find(row, self.parts)
        for part in range(parts):
            self.change_others(old[part], self.parts[part], -1)
        for part in range(parts):
            self.change_others(self.parts[part], old[part], 1)
        return 0

    cdef inline int change_others(self, Span rows, Span kept, int by) except -1 nogil:
        self.change_rows(rows.start, min(rows.end, kept.start), by)
        return self.change_rows(max(rows.start, kept.end), rows.end, by)

    cdef inline int change_rows(self, int64_t start, int64_t end, int by) except -1 nogil:
        cdef int64_t row
        for row in range(start, end):
            check_at(self.interrupt, row)
            if self.counts(row):
                self.size += by
                self.change(row, by)
        return 0


cdef class SortedFrame(SlidingFrame):
    """Counts the frame's rows by place in the order, in a binary indexed tree (Fenwick, 1994).

    Adding a row, removing one and finding the k-th each take O(log n).
    """

    # Indexes count from 1. tree[i] covers the indexes after i & (i - 1), up to i.
    cdef uint32_t* tree

    def __init__(self, frames, order, skipped, interrupt):
        super().__init__(frames, order, skipped, interrupt)
        self.tree = <uint32_t*>self.arena.allocate_zeroed(4 * (self.frames.rows + 1))

    cdef void change(self, int64_t row, int by) noexcept nogil:
        cdef int64_t index = self.order.places[row] + 1, rows = self.frames.rows
        while index <= rows:
            self.tree[index] += by
            index += index & -index

    cdef int64_t count_before(self, int64_t place) noexcept nogil:
        """How many of the frame's rows come before a place of the whole order."""
        cdef int64_t count = 0
        while place:
            count += self.tree[place]
            place &= place - 1
        return count

    cdef int64_t row_after(self, int64_t others) noexcept nogil:
        """The row that has so many of the frame's rows before it, or -1."""
        cdef int64_t index = 0, rows = self.frames.rows
        cdef int64_t step = <int64_t>1 << 63 - leading_zeros(rows)
        if not 0 <= others < self.size:
            return -1
        while step:
            if index + step <= rows and self.tree[index + step] <= others:
                index += step
                others -= self.tree[index]
            step >>= 1
        return self.order.row_at(index)

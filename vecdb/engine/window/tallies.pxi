# The aggregates that follow from how often each value occurs in a moving frame.
#
#     SELECT count(DISTINCT x) OVER w, mode(x) OVER w, entropy(x) OVER w FROM t
#
# The call's order is that of the values, so each group of ties is one value. Needs from its
# includer: Column, int128_t and log2. Include after ranking.pxi and sliding.pxi.

cdef double ENTROPY_UNIT = 2.0 ** 60


cdef class MovingTally(SlidingFrame):
    """Counts the different values."""

    cdef uint32_t* tallies
    cdef int64_t different

    def __init__(self, frames, order, skipped, interrupt):
        super().__init__(frames, order, skipped, interrupt)
        self.tallies = <uint32_t*>self.arena.allocate_zeroed(4 * self.order.ties.group_count)

    cdef void change(self, int64_t row, int by) noexcept nogil:
        cdef uint32_t* tally = self.tallies + self.order.groups[row]
        self.different -= tally[0] > 0
        tally[0] += by
        self.different += tally[0] > 0

    cdef int write(self, Column result, int64_t row) except -1 nogil:
        (<int64_t*>result.data)[row] = self.different
        return 0

    def compute(self, type):
        cdef Column result = sized_column(type, self.frames.rows, self.arena.account)
        cdef int64_t row
        result.text_owner = self.skipped
        with nogil:
            for row in range(result.rows):
                self.move_to(row)
                self.write(result, row)
        return result


cdef inline int128_t entropy_term(int64_t count) noexcept nogil:
    """In fixed point, so that taking a term away leaves no trace of it."""
    return <int128_t>(count * log2(count) * ENTROPY_UNIT) if count > 1 else 0


cdef class MovingEntropy(MovingTally):
    cdef int128_t total

    cdef void change(self, int64_t row, int by) noexcept nogil:
        cdef uint32_t* tally = self.tallies + self.order.groups[row]
        self.total -= entropy_term(tally[0])
        tally[0] += by
        self.total += entropy_term(tally[0])

    cdef int write(self, Column result, int64_t row) except -1 nogil:
        cdef double bits = <double>(entropy_term(self.size) - self.total) / ENTROPY_UNIT
        (<double*>result.data)[row] = bits / max(self.size, 1)
        return 0


cdef class MovingMode(MovingTally):
    """A tournament of the values. The most frequent one wins, and then the one that comes first."""

    # Node i has the higher score of nodes 2i and 2i + 1. The values' own scores are the last half.
    cdef uint64_t* scores

    def __init__(self, frames, order, skipped, interrupt):
        super().__init__(frames, order, skipped, interrupt)
        self.scores = <uint64_t*>self.arena.allocate_zeroed(16 * self.order.ties.group_count)

    cdef void change(self, int64_t row, int by) noexcept nogil:
        cdef int64_t value = self.order.groups[row], node = self.order.ties.group_count + value
        self.tallies[value] += by
        cdef uint64_t score = <uint64_t>self.tallies[value] << 32
        if score:
            score |= UINT32_MAX - self.first_in_frame(self.order.ties_of(row))
        while node and self.scores[node] != score:
            self.scores[node] = score
            score = max(score, self.scores[node ^ 1])
            node >>= 1

    cdef uint32_t first_in_frame(self, Span places) noexcept nogil:
        """The sort is stable, so the rows of one value ascend."""
        cdef int64_t middle, low = places.start, high
        cdef int part
        for part in range(PARTS):
            if self.parts[part].start == self.parts[part].end:
                continue
            high = places.end
            while low < high:
                middle = (low + high) // 2
                if self.order.row_at(middle) < self.parts[part].start:
                    low = middle + 1
                else:
                    high = middle
            if low < places.end and self.order.row_at(low) < self.parts[part].end:
                return self.order.row_at(low)
        return UINT32_MAX

    cdef int write(self, Column result, int64_t row) except -1 nogil:
        cdef int64_t found = UINT32_MAX - <uint32_t>self.scores[1]
        return copy_row(result, row, self.skipped, found if self.size else -1)

# Band joins (DeWitt et al., "An Evaluation of Non-Equijoin Algorithms", 1991).
#
#     SELECT * FROM events e JOIN shifts s ON s.start <= e.at AND s.end >= e.at
#
# The build rows of each key are sorted by `start`. Two binary searches then give a probe row the
# range of build rows that can match. For e.at = 7:
#
#     start        1   2   4   6   9
#     end          3   8   5   7   12
#     running max  3   8   8   8   12
#                      [-------]        from the first running max >= 7 to the last start <= 7
#
# The join's condition still checks each pair, which here rejects (4, 5).
#
# Needs from its includer: Expression, Column, Interrupt, check_at, compare_values, DataError, and
# the native, vector and workspace helpers. Include after table.pxi.

cdef enum:
    SEARCHED_TOGETHER = 128


cdef class Band:
    """Sorts a JoinTable's rows within each key, and drops those whose `start` or `end` is NULL.

    A build row can match if its `start` is at most the probe row's upper limit, and its `end` at
    least the lower limit. Either column may be None. `order` sorts by `start`, or without one by
    `end`.
    """

    cdef JoinTable table
    # In the table's order. `reaches` is the running maximum of `end`, so it is sorted too.
    cdef Column starts, reaches

    def __init__(
        self, JoinTable table not None, Column order not None, Column start, Column end,
        Interrupt interrupt not None,
    ):
        self.table = table
        table.reorder(order, start, end, interrupt)
        if start is not None:
            self.starts = self.greatest_so_far(start, interrupt)
        if end is not None:
            self.reaches = self.starts if end is start else self.greatest_so_far(end, interrupt)

    cdef Column greatest_so_far(self, Column source, Interrupt interrupt):
        cdef Column result = Column(source.type, self.table.arena.account)
        cdef const uint32_t* starts = self.table.starts
        cdef const char* greatest
        cdef const char* value
        cdef size_t key, place, width = source.width
        result.text_owner = source if source.physical == STR else None
        with nogil:
            result.reserve(starts[self.table.key_count])
            for key in range(self.table.key_count):
                greatest = NULL
                for place in range(starts[key], starts[key + 1]):
                    check_at(interrupt, place)
                    value = source.data + self.table.rows[place] * width
                    if greatest == NULL or compare_values(source.physical, value, greatest) > 0:
                        greatest = value
                    memcpy(result.data + place * width, greatest, width)
        return result


cdef inline uint32_t first_beyond(
    Column edges, uint32_t low, uint32_t high, const char* value, int least_order
) noexcept nogil:
    """Binary search for the first edge >= the value or, if `least_order` is 1, > the value."""
    cdef size_t half, count = high - low
    cdef bint is_before
    while count:
        half = count // 2
        is_before = compare_values(
            edges.physical, edges.data + (low + half) * edges.width, value
        ) < least_order
        low += is_before * (count - half)
        count = half
    return low


cdef class Limit:
    """The probe side of one inequality."""

    cdef Expression expression
    cdef bint is_strict, can_fail

    def __init__(self, Expression expression not None, bint is_strict, bint can_fail):
        self.expression, self.is_strict, self.can_fail = expression, is_strict, can_fail

    cdef int evaluates(self, Rows rows) except -1 nogil:
        if self.can_fail:
            return self.survives(rows)
        self.expression.evaluate(rows)
        return True

    cdef int survives(self, Rows rows) except -1 with gil:
        """Returns False on an error, and leaves it to the join's condition, which may guard it."""
        try:
            with nogil:
                self.expression.evaluate(rows)
        except DataError:
            return False
        return True


cdef class BandSearch:
    """Finds each probe row's range of candidate build rows. Each thread has its own."""

    cdef Band band
    cdef Limit lower, upper
    # By probe row.
    cdef uint32_t* firsts
    cdef uint32_t* stops

    def __init__(self, Workspace workspace, Band band not None, Limit lower, Limit upper):
        self.band, self.lower, self.upper = band, lower, upper
        self.firsts = <uint32_t*>workspace.array(4)
        self.stops = <uint32_t*>workspace.array(4)

    cdef int run(self, const uint32_t* ids, Rows rows) except -1 nogil:
        cdef const uint32_t* starts = self.band.table.starts
        cdef int i, row
        for i in range(rows.count):
            row = row_of(rows, i)
            self.firsts[row], self.stops[row] = starts[ids[row]], starts[ids[row] + 1]
        if self.lower is not None and self.lower.evaluates(rows):
            self.narrow(
                self.firsts, self.band.reaches, self.lower.expression.result,
                self.lower.is_strict, rows,
            )
        if self.upper is not None and self.upper.evaluates(rows):
            self.narrow(
                self.stops, self.band.starts, self.upper.expression.result,
                not self.upper.is_strict, rows,
            )
        return 0

    cdef int narrow(
        self, uint32_t* side, Column edges, Vector limits, int least_order, Rows rows
    ) except -1 nogil:
        cdef const char* values = <const char*>limits.flat(rows)
        cdef int i, row, first = 0
        for i in range(rows.count if limits.content.nulls else 0):
            row = row_of(rows, i)
            if limits.content.nulls[row]:
                self.stops[row] = self.firsts[row]
        if holds_word_integers(edges.physical):
            while first < rows.count:
                self.narrow_together(side, edges, values, least_order, rows, first)
                first += SEARCHED_TOGETHER
            return 0
        for i in range(rows.count):
            row = row_of(rows, i)
            side[row] = first_beyond(
                edges, self.firsts[row], self.stops[row], values + row * limits.width, least_order
            )
        return 0

    cdef void narrow_together(
        self, uint32_t* side, Column edges, const char* values, int least_order, Rows rows,
        int first,
    ) noexcept nogil:
        """`first_beyond` for a group of integers in step, so that their cache misses overlap."""
        cdef int64_t[SEARCHED_TOGETHER] limits
        cdef uint32_t[SEARCHED_TOGETHER] lows, counts
        cdef int i, row, size = min(<int>SEARCHED_TOGETHER, rows.count - first), width = edges.width
        cdef const char* data = edges.data
        cdef uint32_t half, longest = 0
        cdef int64_t edge
        for i in range(size):
            row = row_of(rows, first + i)
            limits[i] = integer_at(values, width, row)
            lows[i], counts[i] = self.firsts[row], self.stops[row] - self.firsts[row]
            longest |= counts[i]
        while longest:
            for i in range(size):
                # A search that has ended reads one edge too far at most, and stays where it is.
                half = counts[i] >> 1
                edge = integer_at(data, width, lows[i] + half)
                lows[i] += (counts[i] - half) * (
                    edge <= limits[i] if least_order else edge < limits[i]
                )
                counts[i] = half
                prefetch(data + <size_t>(lows[i] + (half >> 1)) * width)
            longest >>= 1
        for i in range(size):
            side[row_of(rows, first + i)] = lows[i]

# Finds the partitions, peer groups and frame bounds of rows that are sorted for a window. Peers are
# the rows of a partition that tie on the order keys.
#
# Needs from its includer: cython, Column, Account, Arena, Interrupt, check_at, compare_values,
# integer_at, INTEGER and DataError. It depends on no other include.

cdef enum:
    NEW_PEERS = 1
    NEW_PARTITION = 2
    ROWS_PER_CHECK = 1 << 18


ctypedef fused wide_integer:
    int32_t
    int64_t


cdef enum Unit:
    ROWS, RANGE, GROUPS


cdef enum Reach:
    UNBOUNDED, PRECEDING, CURRENT, FOLLOWING


cdef inline bint is_null(Column column, int64_t row) noexcept nogil:
    return column.nulls != NULL and column.nulls[row]


cdef inline const char* value_at(Column column, int64_t row) noexcept nogil:
    return column.data + row * column.width


cdef inline void copy_value(char* target, const char* source, int width) noexcept nogil:
    """The usual widths need no call."""
    if width == 8:
        memcpy(target, source, 8)
    elif width == 16:
        memcpy(target, source, 16)
    else:
        memcpy(target, source, width)


cdef inline bint differs_from_previous(Column column, int64_t row) noexcept nogil:
    if is_null(column, row) or is_null(column, row - 1):
        return is_null(column, row) != is_null(column, row - 1)
    return compare_values(column.physical, value_at(column, row), value_at(column, row - 1)) != 0


cdef inline void mark_integers(
    const wide_integer* values, uint8_t* changes, int64_t start, int64_t stop, uint8_t change
) noexcept nogil:
    cdef int64_t row
    for row in range(start, stop):
        changes[row] |= change * (values[row] != values[row - 1])


cdef Column sized_column(type, int64_t rows, Account account):
    cdef Column column = Column(type, account)
    column.reserve(rows)
    column.rows = rows
    return column


cdef int refuse(const char* message) except -1 with gil:
    raise DataError(message.decode("ascii"))


# A row with its partition and its peer group. Groups are numbered over all partitions.
cdef struct Place:
    int64_t row, start, end, group, first_group, end_group


@cython.final
cdef class Partitioning:
    cdef int64_t rows
    cdef readonly int64_t group_count
    cdef Arena arena
    cdef Interrupt interrupt
    cdef uint8_t* changes
    # The first row of each peer group, and then the number of rows.
    cdef uint32_t* group_starts
    # The order key, if RANGE frames can use it.
    cdef Column key
    cdef int direction
    cdef bint nulls_first

    def __init__(self, partition, order, int64_t rows, Account account, Interrupt interrupt):
        """`order` has a (column, descending, NULLs first) for each order key."""
        cdef Column column
        cdef int64_t row, groups = 0
        self.rows = rows
        self.interrupt = interrupt
        self.arena = Arena(account)
        self.changes = <uint8_t*>self.arena.allocate_zeroed(rows + 1)
        self.changes[0] = self.changes[rows] = NEW_PARTITION | NEW_PEERS
        for column in partition:
            with nogil:
                self.mark_changes(column, NEW_PARTITION | NEW_PEERS)
        for column, descending, self.nulls_first in order:
            with nogil:
                self.mark_changes(column, NEW_PEERS)
            self.key = column
            self.direction = -1 if descending else 1
        self.group_starts = <uint32_t*>self.arena.allocate(4 * (rows + 1))
        with nogil:
            for row in range(rows + 1):
                check_at(interrupt, row)
                self.group_starts[groups] = row
                groups += self.changes[row] & NEW_PEERS
        self.group_count = groups - 1

    cdef int mark_changes(self, Column column, uint8_t change) except -1 nogil:
        cdef uint8_t* changes = self.changes
        cdef int64_t row, stop, start = 1
        cdef bint is_plain = holds_word_integers(column.physical) and column.nulls == NULL
        while start < self.rows:
            self.interrupt.check()
            stop = min(start + ROWS_PER_CHECK, self.rows)
            if is_plain and column.width == 8:
                mark_integers(<const int64_t*>column.data, changes, start, stop, change)
            elif is_plain and column.width == 4:
                mark_integers(<const int32_t*>column.data, changes, start, stop, change)
            else:
                for row in range(start, stop):
                    if changes[row] == 0 and differs_from_previous(column, row):
                        changes[row] = change
            start = stop
        return 0

    cdef inline int advance(self, Place* place) except -1 nogil:
        """Moves to the next row. Start from `before_first()`."""
        place.row += 1
        if place.row == self.rows:
            return False
        check_at(self.interrupt, place.row)
        place.group += self.changes[place.row] & NEW_PEERS
        if self.changes[place.row] & NEW_PARTITION:
            place.start = place.row
            place.first_group = place.group
            place.end_group = place.group + 1
            while not self.changes[self.group_starts[place.end_group]] & NEW_PARTITION:
                place.end_group += 1
            place.end = self.group_starts[place.end_group]
        return True

    def frame_bound(self, str unit, str reach, Column offsets, bint is_end):
        """Returns each row's frame start or, with `is_end`, its exclusive frame end."""
        cdef Unit in_unit = <Unit><int>("rows", "range", "groups").index(unit)
        cdef Reach how_far = <Reach><int>(
            "unbounded", "preceding", "current", "following"
        ).index(reach)
        cdef Column bounds = sized_column(INTEGER, self.rows, self.arena.account)
        cdef uint32_t* found = <uint32_t*>bounds.data
        cdef Place place = before_first()
        cdef int64_t steps = 0
        cdef int side = -1 if how_far == PRECEDING else 1
        with nogil:
            while self.advance(&place):
                if how_far == UNBOUNDED:
                    found[place.row] = place.end if is_end else place.start
                elif how_far != CURRENT and in_unit == RANGE and not is_null(self.key, place.row):
                    if is_null(offsets, place.row) or self.lies_opposite(offsets, place.row, side):
                        refuse("the offset of a window frame must not be NULL or negative")
                    found[place.row] = self.search(&place, value_at(offsets, place.row), is_end)
                else:
                    if how_far != CURRENT and in_unit != RANGE:
                        steps = (<const int64_t*>offsets.data)[place.row]
                        if is_null(offsets, place.row) or steps < 0:
                            refuse("the offset of a window frame must not be NULL or negative")
                        steps = min(steps, self.rows) * side
                    found[place.row] = self.step_from(&place, in_unit, steps + is_end)
        return bounds

    cdef inline bint lies_opposite(self, Column limits, int64_t row, int side) noexcept nogil:
        """Whether the limit of a RANGE frame is not on the given side of its row."""
        return 0 > side * self.direction * compare_values(
            self.key.physical, value_at(limits, row), value_at(self.key, row)
        )

    cdef inline int64_t step_from(
        self, const Place* place, Unit unit, int64_t steps
    ) noexcept nogil:
        """The row that is so many rows or peer groups away, within the partition."""
        if unit == ROWS:
            return min(max(place.row + steps, place.start), place.end)
        return self.group_starts[min(max(place.group + steps, place.first_group), place.end_group)]

    cdef int64_t search(self, const Place* place, const void* value, bint is_end) noexcept nogil:
        """Finds the first row that sorts at or after a value, or after it for a frame's end."""
        cdef int64_t middle, row, low = place.first_group, high = place.end_group
        cdef int order
        while low < high:
            middle = (low + high) // 2
            row = self.group_starts[middle]
            if is_null(self.key, row):
                order = -1 if self.nulls_first else 1
            else:
                order = self.direction * compare_values(
                    self.key.physical, value_at(self.key, row), value
                )
            if order < 0 or (order == 0 and is_end):
                low = middle + 1
            else:
                high = middle
        return self.group_starts[low]


cdef inline Place before_first() noexcept nogil:
    return Place(-1, 0, 0, -1, 0, 0)


def may_hold_nulls(Column column not None):
    return column.nulls != NULL


def count_values(Column column not None, int64_t start, int64_t stop):
    """How many of these rows are not NULL."""
    cdef int64_t row, count = 0
    with nogil:
        for row in range(start, stop):
            count += not is_null(column, row)
    return count


def extremes(Column column not None, int64_t start, int64_t stop):
    """The least and the greatest of some rows of integers, or two zeros if all are NULL."""
    cdef int64_t row, value, low = INT64_MAX, high = INT64_MIN
    with nogil:
        for row in range(start, stop):
            if not is_null(column, row):
                value = integer_at(column.data, column.width, row)
                low, high = min(low, value), max(high, value)
    if low > high:
        low = high = 0
    return low, high

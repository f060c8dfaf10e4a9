# The rows of a build side, by key id.


cdef inline bint is_null(Column column, int64_t row) noexcept nogil:
    return column is not None and column.nulls != NULL and column.nulls[row]


cdef class JoinTable:
    """Looks up the build side's own keys, which `vectors` show to `lookup` a slice at a time."""

    cdef Arena arena
    cdef readonly int64_t row_count
    cdef readonly uint32_t key_count
    cdef readonly bint is_unique
    # The rows of key k are rows[starts[k]:starts[k + 1]], or rows[k] where keys are unique.
    cdef uint32_t* starts
    cdef uint32_t* rows
    # For joins that give out build rows by whether they matched. Threads only ever set a flag.
    cdef uint8_t* has_matched

    def __init__(
        self, KeyIndex index, Lookup lookup not None, columns, vectors, int64_t rows,
        Interrupt interrupt not None,
    ):
        self.arena = Arena(lookup.workspace.account)
        self.row_count = rows
        cdef uint32_t* ids = <uint32_t*>self.arena.allocate(4 * rows)
        cdef Items column_items = Items(columns), vector_items = Items(vectors)
        cdef int64_t found
        with nogil:
            found = self.number_rows(lookup, column_items, vector_items, ids, interrupt)
            self.key_count = index.key_count
            self.is_unique = found == self.key_count
            self.rows = <uint32_t*>self.arena.allocate(4 * rows)
            if self.is_unique:
                self.place_rows(ids, interrupt)
            else:
                self.starts = <uint32_t*>self.arena.allocate(4 * (<size_t>self.key_count + 2))
                self.group_rows(ids, NULL, interrupt)
        self.arena.release(ids)

    cdef int64_t number_rows(
        self, Lookup lookup, Items columns, Items vectors, uint32_t* ids, Interrupt interrupt
    ) except -1 nogil:
        """Finds each row's key id, and returns how many rows have one."""
        cdef uint16_t* selection = lookup.spare_selection()
        cdef int64_t start = 0, found = 0
        cdef Rows rows
        cdef int index
        memset(ids, 0xFF, 4 * self.row_count)
        while start < self.row_count:
            interrupt.check()
            rows = dense(min(<int64_t>lookup.workspace.vector_size, self.row_count - start))
            for index in range(columns.count):
                (<Vector>vectors.at[index]).set_slice(<Column>columns.at[index], start)
            if lookup.select(&rows, selection):
                lookup.workspace.copy(ids + start, lookup.result.flat(rows), 4, rows)
                found += rows.count
            start += rows.size
        return found

    cdef int place_rows(self, const uint32_t* ids, Interrupt interrupt) except -1 nogil:
        cdef int64_t row
        for row in range(self.row_count):
            check_at(interrupt, row)
            if ids[row] != NOT_FOUND:
                self.rows[ids[row]] = row
        return 0

    cdef int group_rows(
        self, const uint32_t* ids, const uint32_t* order, Interrupt interrupt
    ) except -1 nogil:
        """Each key's rows follow `order`, if there is one."""
        cdef int64_t place, row, key
        memset(self.starts, 0, 4 * (<size_t>self.key_count + 2))
        for row in range(self.row_count):
            check_at(interrupt, row)
            if ids[row] != NOT_FOUND:
                self.starts[ids[row] + 2] += 1
        for key in range(self.key_count):
            self.starts[key + 2] += self.starts[key + 1]
        for place in range(self.row_count):
            check_at(interrupt, place)
            row = order[place] if order else place
            if ids[row] != NOT_FOUND:
                self.rows[self.starts[ids[row] + 1]] = row
                self.starts[ids[row] + 1] += 1
        return 0

    cdef int reorder(
        self, Column order, Column first, Column second, Interrupt interrupt
    ) except -1:
        """Groups the rows again in this order, without those that are NULL in either column."""
        cdef uint32_t* ids = <uint32_t*>self.arena.allocate(4 * self.row_count)
        cdef size_t key, place, row
        with nogil:
            memset(ids, 0xFF, 4 * self.row_count)
            for key in range(self.key_count):
                for place in range(self.starts[key], self.starts[key + 1]):
                    check_at(interrupt, place)
                    row = self.rows[place]
                    if not (is_null(first, row) or is_null(second, row)):
                        ids[row] = key
            self.group_rows(ids, <const uint32_t*>order.data, interrupt)
        self.arena.release(ids)
        return 0

    def track_matches(self):
        self.has_matched = <uint8_t*>self.arena.allocate_zeroed(self.row_count)

    def rows_by_match(self, bint matched):
        """The numbers of the rows that have matched, or of those that have not."""
        cdef Column chosen = Column(INTEGER, self.arena.account)
        cdef int64_t row
        with nogil:
            chosen.reserve(self.row_count + 1)
            for row in range(self.row_count):
                (<uint32_t*>chosen.data)[chosen.rows] = row
                chosen.rows += self.has_matched[row] == matched
        return chosen


cdef class NoKey(KeyIndex):
    """The index of a Cartesian product."""

    def __init__(self):
        self.key_count = 1

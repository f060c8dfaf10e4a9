# The rows of a build side, grouped by key id with a counting sort.
#
#     key id of each row  1 0 1 2 1    ->    starts  0 1 4 5
#                                            rows    1 | 0 2 4 | 3
#
# Needs from its includer: Items, NOT_FOUND, Column, Interrupt, the memory classes, atomic_add,
# INTEGER, Vector, Rows and dense. Include after indexes.pxi and lookups.pxi.


cdef inline bint is_null(Column column, int64_t row) noexcept nogil:
    return column is not None and column.nulls != NULL and column.nulls[row]


cdef class RowIds:
    """The key id of each build row, or NOT_FOUND. Threads may find different rows at once."""

    cdef Arena arena
    cdef uint32_t* ids
    cdef int64_t row_count, found

    def __init__(self, int64_t rows, Account account):
        self.arena = Arena(account)
        self.row_count = rows
        self.ids = <uint32_t*>self.arena.allocate(4 * rows)

    def find(
        self, Lookup lookup not None, columns, vectors, int64_t start, int64_t stop,
        Interrupt interrupt not None,
    ):
        """Looks up the keys in `columns`, a slice at a time. `vectors` are `lookup`'s inputs."""
        cdef Items sources = Items(columns), slices = Items(vectors)
        cdef uint16_t* selection = lookup.spare_selection()
        cdef int64_t found = 0
        cdef Rows rows
        cdef int index
        with nogil:
            while start < stop:
                interrupt.check()
                rows = dense(min(<int64_t>lookup.workspace.vector_size, stop - start))
                memset(self.ids + start, 0xFF, 4 * rows.size)
                for index in range(sources.count):
                    (<Vector>slices.at[index]).set_slice(<Column>sources.at[index], start)
                if lookup.select(&rows, selection):
                    lookup.workspace.copy(self.ids + start, lookup.result.flat(rows), 4, rows)
                    found += rows.count
                start += rows.size
            atomic_add(&self.found, found)


cdef class JoinTable:
    cdef Arena arena
    cdef readonly int64_t row_count
    cdef readonly uint32_t key_count
    cdef readonly bint is_unique
    # The rows of key k are rows[starts[k]:starts[k + 1]], or rows[k] where keys are unique.
    cdef uint32_t* starts
    cdef uint32_t* rows
    # A flag per build row, for joins that emit matched or unmatched ones. Threads only set flags.
    cdef uint8_t* has_matched

    def __init__(
        self, KeyIndex index not None, RowIds ids not None, Interrupt interrupt not None,
        bint needs_ranges=False,
    ):
        self.arena = Arena(ids.arena.account)
        self.row_count = ids.row_count
        self.key_count = index.id_count()
        self.is_unique = ids.found == index.key_count and not needs_ranges
        with nogil:
            self.rows = <uint32_t*>self.arena.allocate(
                4 * max(self.row_count, <int64_t>self.key_count)
            )
            if self.is_unique:
                self.place_rows(ids.ids, interrupt)
            else:
                self.starts = <uint32_t*>self.arena.allocate(4 * (<size_t>self.key_count + 2))
                self.group_rows(ids.ids, NULL, interrupt)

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

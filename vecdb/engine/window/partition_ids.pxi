# Numbers the partitions of unsorted rows, in their order of arrival.
#
# A hash table has the ids. Those of one integer key whose values lie close together are also
# remembered in an array by value, so that only a key's first rows are hashed.
#
# Needs from its includer: KeyLayout, KeyPacker, KeyTable, Items, the memory classes, and the vector
# and workspace helpers. It depends on no other include.

cdef enum:
    # The keys' range may be this many times their number.
    VALUES_PER_PARTITION = 8


@cython.final
cdef class PartitionIds:
    cdef Items keys
    cdef KeyPacker packer
    cdef KeyTable table
    cdef Arena arena
    # The results of `find`, side by side.
    cdef uint32_t* ids
    cdef bint has_integer_key
    cdef int64_t least, greatest
    # For `span` values from `low` on, the id plus 1, or 0. One more 0 stands for all other values.
    cdef uint32_t* remembered
    cdef uint64_t low, span
    # The rows that were not remembered, their places among the results, and their ids.
    cdef uint16_t* new_rows
    cdef uint16_t* new_places
    cdef uint32_t* new_ids

    def __init__(self, KeyLayout layout, keys, Workspace workspace, Account account):
        self.keys = Items(keys)
        self.packer = KeyPacker(layout, keys, workspace)
        self.table = KeyTable(layout, account)
        self.arena = Arena(account)
        self.ids, self.new_ids = <uint32_t*>workspace.array(4), <uint32_t*>workspace.array(4)
        self.new_rows = <uint16_t*>workspace.array(2)
        self.new_places = <uint16_t*>workspace.array(2)
        self.has_integer_key = len(keys) == 1 and holds_word_integers((<Vector>keys[0]).physical)
        self.least, self.greatest = INT64_MAX, INT64_MIN

    cdef int find(self, Rows rows) except -1 nogil:
        """Fills `ids`. Returns 0 if the first stands for all rows, and else 1."""
        cdef bint is_one_partition = True
        cdef int index
        for index in range(self.keys.count):
            is_one_partition &= (<Vector>self.keys.at[index]).content.is_constant
        if is_one_partition or not self.has_integer_key:
            self.look_up(dense(1) if is_one_partition else rows, self.ids)
        elif self.span:
            self.recall(rows)
        else:
            self.look_up(rows, self.ids)
            self.remember(rows, self.ids)
        return not is_one_partition

    cdef int look_up(self, Rows rows, uint32_t* ids) except -1 nogil:
        self.packer.pack(rows)
        return self.table.insert(&self.packer.keys, ids)

    cdef int recall(self, Rows rows) except -1 nogil:
        cdef const void* values = (<Vector>self.keys.at[0]).flat(rows)
        cdef const uint8_t* nulls = (<Vector>self.keys.at[0]).content.nulls
        cdef int i, row, count = 0, width = (<Vector>self.keys.at[0]).width
        cdef const uint32_t* remembered = self.remembered
        cdef uint32_t* ids = self.ids
        cdef uint64_t low = self.low, span = self.span
        for i in range(rows.count):
            ids[i] = remembered[
                min(<uint64_t>integer_at(values, width, row_of(rows, i)) - low, span)
            ] - 1
        for i in range(rows.count):
            row = row_of(rows, i)
            if ids[i] == UINT32_MAX or (nulls and nulls[row]):
                self.new_rows[count], self.new_places[count] = row, i
                count += 1
        if count:
            self.look_up(Rows(count, self.new_rows, rows.size), self.new_ids)
            self.remember(Rows(count, self.new_rows, rows.size), self.new_ids)
        for i in range(count):
            ids[self.new_places[i]] = self.new_ids[i]
        return 0

    cdef int remember(self, Rows rows, const uint32_t* ids) except -1 nogil:
        cdef const void* values = (<Vector>self.keys.at[0]).flat(rows)
        cdef const uint8_t* nulls = (<Vector>self.keys.at[0]).content.nulls
        cdef int i, row, width = (<Vector>self.keys.at[0]).width
        cdef int64_t value, least = self.least, greatest = self.greatest
        for i in range(rows.count):
            row = row_of(rows, i)
            if not (nulls and nulls[row]):
                value = integer_at(values, width, row)
                least, greatest = min(least, value), max(greatest, value)
                if <uint64_t>value - self.low < self.span:
                    self.remembered[<uint64_t>value - self.low] = ids[i] + 1
        self.least, self.greatest = least, greatest
        cdef uint64_t spread = <uint64_t>greatest - <uint64_t>least
        if spread < <uint64_t>VALUES_PER_PARTITION * self.table.size and (
            max(<uint64_t>least - self.low, <uint64_t>greatest - self.low) >= self.span
        ):
            self.start_over(spread)
        return 0

    cdef int start_over(self, uint64_t spread) except -1 nogil:
        """The margins make the range grow by half before the next time."""
        self.arena.release_all()
        self.span = 0
        self.remembered = <uint32_t*>self.arena.allocate_zeroed(4 * (2 * spread + 2))
        self.low, self.span = <uint64_t>self.least - spread // 2, 2 * spread + 1
        return 0

    cdef void release(self) noexcept nogil:
        self.arena.release_all()
        self.table.arena.release_all()
        self.table.heap.arena.release_all()

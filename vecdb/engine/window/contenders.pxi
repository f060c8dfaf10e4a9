# A filter before a window's sort, for a ranking of which only the top rows are wanted.
#
#     SELECT * FROM t QUALIFY rank() OVER (PARTITION BY shop ORDER BY price) <= 3
#
# Each thread keeps the three best prices that it has seen for each shop. The third is the shop's
# cutoff, or bar, and a row with a worse price can't be in the result.
#
# Needs from its includer: KeyLayout, Operator, Site, pull, the memory classes, ordered_bits,
# prefetch, text_word, and the vector and workspace helpers. Include after partition_ids.pxi.

cdef enum:
    # The filter turns itself off unless it drops a quarter of every so many rows that meet a bar.
    TRIAL_ROWS = 1 << 18
    PREFETCHED_ROWS = 16

cdef uint64_t NO_BAR = ~<uint64_t>0


cdef inline uint64_t leading_word(
    const void* values, Physical physical, int width, int row
) noexcept nogil:
    """A 64-bit prefix of the sort key: a smaller word means a smaller value, but words may tie."""
    cdef int128_t wide
    if holds_word_integers(physical):
        return integer_at(values, width, row) ^ <uint64_t>1 << 63
    if physical == I128:
        wide = min(max((<const int128_t*>values)[row], <int128_t>INT64_MIN), <int128_t>INT64_MAX)
        return <uint64_t>wide ^ <uint64_t>1 << 63
    if physical == STR:
        return text_word(<const StringView*>values + row, 0)
    if physical == F32:
        return ordered_bits((<const float*>values)[row])
    return ordered_bits((<const double*>values)[row])


cdef class Contenders(Operator):
    """Drops a row if `places` earlier rows of its partition beat it on the first order key.

    Once that doesn't pay, or needs more than `most_bytes`, all later rows pass.
    """

    cdef PartitionIds partitions
    cdef Vector key
    cdef uint64_t flip, null_word
    cdef int places
    # For dense_rank: equal words share one place.
    cdef bint is_dense
    cdef Account account
    cdef int64_t most_bytes
    cdef Arena arena
    # For each partition, its best words in rising order. The last is its bar.
    cdef uint64_t* best
    cdef size_t capacity
    cdef uint16_t* selection
    cdef int64_t tried, stopped, dropped
    cdef bint has_given_up

    def __init__(
        self, Site site, KeyLayout layout, partition, Vector key not None, bint descending,
        bint nulls_first, int places, bint is_dense, int64_t most_bytes,
    ):
        self.key = key
        self.flip = NO_BAR if descending else 0
        self.null_word = 0 if nulls_first else NO_BAR
        self.places, self.is_dense, self.most_bytes = places, is_dense, most_bytes
        self.account = Account(self.workspace.account)
        self.partitions = PartitionIds(layout, partition, self.workspace, self.account)
        self.arena = Arena(self.account)
        self.selection = <uint16_t*>self.workspace.array(2)

    def counters(self):
        return {"rows dropped before the sort": self.dropped}

    cdef int next(self) except -1 nogil:
        while pull(self.child):
            self.rows = self.child.rows
            if not self.has_given_up:
                self.thin_out()
            if self.rows.count:
                return 1
        return 0

    cdef int thin_out(self) except -1 nogil:
        cdef int id_step = self.partitions.find(self.rows)
        if not self.make_room():
            return self.give_up()
        self.keep_contenders(id_step)
        if self.tried >= TRIAL_ROWS:
            if 4 * self.stopped < self.tried:
                self.give_up()
            self.tried = self.stopped = 0
        return 0

    cdef int make_room(self) except -1 nogil:
        cdef size_t size = 8 * self.places, capacity = 2 * <size_t>self.partitions.table.size
        if self.partitions.table.size > self.capacity:
            if self.account.used + <int64_t>(capacity * size) > self.most_bytes:
                return False
            self.best = <uint64_t*>self.arena.resize(self.best, capacity * size)
            memset(self.best + self.capacity * self.places, 255, (capacity - self.capacity) * size)
            self.capacity = capacity
        return self.account.used <= self.most_bytes

    cdef int give_up(self) except -1 nogil:
        self.has_given_up = True
        self.arena.release_all()
        self.partitions.release()
        return 0

    cdef int keep_contenders(self, int id_step) except -1 nogil:
        cdef Rows rows = self.rows
        cdef const void* values = self.key.flat(rows)
        cdef const uint8_t* nulls = self.key.content.nulls
        cdef Physical physical = self.key.physical
        cdef int i, row, count = 0, unopposed = 0, places = self.places, width = self.key.width
        cdef uint64_t word, bar
        cdef uint64_t* best
        cdef const uint32_t* ids = self.partitions.ids
        for i in range(rows.count):
            if id_step and i + PREFETCHED_ROWS < rows.count:
                prefetch(self.best + (<size_t>ids[i + PREFETCHED_ROWS] + 1) * places - 1)
            row = row_of(rows, i)
            word = self.null_word if nulls and nulls[row] else (
                leading_word(values, physical, width, row) ^ self.flip
            )
            best = self.best + <size_t>ids[i * id_step] * places
            bar = best[places - 1]
            if word <= bar:
                self.selection[count] = row
                count += 1
                unopposed += bar == NO_BAR
                if word < bar:
                    self.enter(best, word)
        self.tried += rows.count - unopposed
        self.stopped += rows.count - count
        self.dropped += rows.count - count
        if count < rows.count:
            self.rows.selection, self.rows.count = self.selection, count
        return 0

    cdef void enter(self, uint64_t* best, uint64_t word) noexcept nogil:
        cdef int middle, place = 0, stop = self.places - 1
        while place < stop:
            middle = (place + stop) >> 1
            if best[middle] < word:
                place = middle + 1
            else:
                stop = middle
        if not (self.is_dense and best[place] == word):
            if place < self.places - 1:
                memmove(best + place + 1, best + place, 8 * (self.places - 1 - place))
            best[place] = word

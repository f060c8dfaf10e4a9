# Hash partitions for the groups flushed from a thread's table. The same partition of all threads is
# later merged by one thread, in a table small enough to stay in cache.
#
# Needs from its includer: Keys, Heap, heap_allocate, prefetch and trailing_zeros. Include after
# group_table.pxi.

cdef enum:
    PARTITION_COUNT = 256
    PAGE_BYTES = 8 << 10
    WORDS_PER_LINE = 8


# The header of a page of entries. Each entry is a hash, a packed key and the group's states.
cdef struct Page:
    Page* next
    size_t used


cdef class Partitions:
    cdef GroupTable table
    cdef Heap pages
    cdef Page* newest[PARTITION_COUNT]
    cdef int count
    cdef size_t entry_words, entries_per_page
    cdef int64_t entry_count
    # A HyperLogLog of the entries' hashes, with a register for each partition.
    cdef uint8_t longest_zeros[PARTITION_COUNT]

    def __init__(self, GroupTable table not None):
        self.table = table
        self.pages = Heap(table.arena.account)
        self.entry_words = 1 + table.keys.words + table.aggregator.stride // 8
        self.entries_per_page = 1 + PAGE_BYTES // (8 * self.entry_words)

    cdef int take(self, int count) except -1 nogil:
        """Empties the table into `count` partitions, which is the same on every call."""
        cdef size_t group, word, line, partition, key_words = self.table.keys.words
        cdef size_t state_words = self.table.aggregator.stride // 8
        cdef const uint64_t* keys = self.table.keys.keys
        cdef const uint64_t* states = <const uint64_t*>self.table.states
        cdef uint64_t hash
        cdef uint64_t* entry
        cdef Page* page
        self.count = count
        for group in range(self.table.keys.size):
            hash = self.table.hashes[group]
            partition = hash & (count - 1)
            page = self.newest[partition]
            if page == NULL or page.used == self.entries_per_page:
                page = <Page*>heap_allocate(
                    self.pages, sizeof(Page) + 8 * self.entry_words * self.entries_per_page
                )
                page[0] = Page(self.newest[partition], 0)
                self.newest[partition] = page
            entry = <uint64_t*>(page + 1) + page.used * self.entry_words
            page.used += 1
            # The CPU follows too few streams to foresee the partition's next entry.
            for line in range((self.entry_words + WORDS_PER_LINE - 1) // WORDS_PER_LINE):
                prefetch(entry + 2 * self.entry_words - 1 - line * WORDS_PER_LINE)
            entry[0] = hash
            for word in range(key_words):
                entry[1 + word] = keys[group * key_words + word]
            for word in range(state_words):
                entry[1 + key_words + word] = states[group * state_words + word]
            self.longest_zeros[partition] = max(
                self.longest_zeros[partition], 1 + trailing_zeros(hash >> 8 | <uint64_t>1 << 56)
            )
        self.entry_count += self.table.keys.size
        self.table.clear()
        return 0

    cdef int64_t distinct_estimate(self) noexcept nogil:
        cdef double total = 0
        cdef int partition
        for partition in range(PARTITION_COUNT):
            total += 1.0 / (<uint64_t>1 << self.longest_zeros[partition])
        return <int64_t>(0.72 * PARTITION_COUNT * PARTITION_COUNT / total)

    cdef int merge_into(self, GroupTable table, int partition) except -1 nogil:
        cdef size_t start, step = table.aggregator.workspace.vector_size, words = self.entry_words
        cdef Page* page = self.newest[partition]
        cdef const uint64_t* entry
        cdef Keys keys
        while page:
            start = 0
            while start < page.used:
                entry = <const uint64_t*>(page + 1) + start * words
                keys = Keys(entry + 1, entry, words, words, min(step, page.used - start), True)
                table.merge(&keys, <const char*>(entry + 1 + table.keys.words), 8 * words)
                start += step
            page = page.next
        return 0

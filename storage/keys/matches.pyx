"""Searches a segment for keys: in an index by their hashes, or in ascending blocks by value."""

cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint64_t
from libc.string cimport memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account, Arena
from vecdb.primitives.native cimport int128_t, prefetch, trailing_zeros, uint128_t
from vecdb.storage.buffer.column_blocks cimport ColumnBlocks
from vecdb.storage.buffer.column_pieces cimport PieceReader
from vecdb.storage.codecs.statistics cimport ROW_GROUP_SIZE, BlockStatistics
from vecdb.storage.keys.runs cimport Run, last_bits
from vecdb.storage.tables.rows cimport RowMask

from vecdb.storage.disk.format import KEY_PARTITION_PAGE_BITS


cdef enum:
    # So many searches take each step together, so that their cache misses overlap.
    SEARCHED_AT_ONCE = 32


cdef struct Pair:
    int64_t probe
    int64_t position


# Sorted entries, whose hashes all begin with the same `page_bits`.
cdef struct Page:
    const uint64_t* entries
    int64_t count
    int page_bits, shift, position_bits


cdef inline uint64_t hash_at(Run run, int64_t at) noexcept nogil:
    """The hash of an entry, with zeros for the bits that the position has displaced."""
    return run.prefix | (run.entries[at] & ~last_bits(run.position_bits)) >> run.shift


cdef inline int64_t share_of(uint64_t distance, const Page* page) noexcept nogil:
    """How many of a page's entries are expected within a distance between two entries."""
    return <uint128_t>(distance << page.page_bits - page.shift) * <uint64_t>page.count >> 64


cdef inline int64_t integer_at(const void* values, int width, int64_t at) noexcept nogil:
    if width == 8:
        return (<const int64_t*>values)[at]
    if width == 4:
        return (<const int32_t*>values)[at]
    return (<const int16_t*>values)[at] if width == 2 else (<const int8_t*>values)[at]


cdef inline bint is_dense(const BlockStatistics* block) noexcept nogil:
    return block.maximum.integer - block.minimum.integer + 1 == block.rows


@cython.final
cdef class Matches:
    """Pairs of a probe's position and the position in one segment of a row that may equal it."""

    cdef Arena arena
    cdef Pair* pairs
    cdef readonly int64_t count
    cdef int64_t capacity

    def __init__(self, Account account not None):
        self.arena = Arena(account)

    def __iter__(self):
        cdef int64_t at
        for at in range(self.count):
            yield self.pairs[at].probe, self.pairs[at].position

    cdef inline int add(self, int64_t probe, int64_t position) except -1 nogil:
        if self.count == self.capacity:
            self.pairs = <Pair*>self.arena.resize(self.pairs, (2 * self.count + 4) * sizeof(Pair))
            self.capacity = 2 * self.count + 4
        self.pairs[self.count] = Pair(probe, position)
        self.count += 1
        return 0

    def search_run(self, Run probes not None, Run index not None):
        """Both are sorted, and the index has one partition."""
        cdef Page page = Page(index.entries, index.count, 0, 0, index.position_bits)
        self.search_page(probes, 0, probes.count, &page)

    def search_pages(self, Run probes not None, ColumnBlocks pages not None, int position_bits):
        """Reads each page of a stored index at most once, as the probes are sorted."""
        cdef int bits = trailing_zeros(pages.count)
        cdef Page page = Page(NULL, 0, bits, max(bits - KEY_PARTITION_PAGE_BITS, 0), position_bits)
        cdef int64_t start, stop = 0
        cdef uint64_t number
        cdef size_t size
        with nogil:
            while stop < probes.count:
                start, number = stop, hash_at(probes, stop) >> 1 >> 63 - bits
                while stop < probes.count and hash_at(probes, stop) >> 1 >> 63 - bits == number:
                    stop += 1
                page.entries = <const uint64_t*>pages.pin(number, &size)
                page.count = size // 8
                try:
                    self.search_page(probes, start, stop, &page)
                finally:
                    pages.unpin(number)

    cdef int search_page(
        self, Run probes, int64_t start, int64_t stop, const Page* page
    ) except -1 nogil:
        """Guesses each place from its hash, corrects the guess once, and walks the rest."""
        cdef uint64_t[SEARCHED_AT_ONCE] lowest
        cdef int64_t[SEARCHED_AT_ONCE] places
        cdef const uint64_t* entries = page.entries
        # The bits of an entry that only one side has, or that are no hash.
        cdef uint64_t unknown = last_bits(
            max(page.position_bits, probes.position_bits - probes.shift + page.shift)
        )
        cdef int64_t at, last = page.count - 1
        cdef int each, count
        while start < stop and page.count:
            count = min(stop - start, <int64_t>SEARCHED_AT_ONCE)
            for each in range(count):
                lowest[each] = hash_at(probes, start + each) << page.shift & ~unknown
                places[each] = share_of(lowest[each], page)
                prefetch(entries + places[each])
            for each in range(count):
                at = places[each]
                if entries[at] < lowest[each]:
                    places[each] = min(at + share_of(lowest[each] - entries[at], page), last)
                else:
                    places[each] = max(at - share_of(entries[at] - lowest[each], page), 0)
                prefetch(entries + places[each])
            for each in range(count):
                at = places[each]
                while at and entries[at - 1] >= lowest[each]:
                    at -= 1
                while at <= last and entries[at] < lowest[each]:
                    at += 1
                while at <= last and entries[at] <= lowest[each] | unknown:
                    self.add(
                        probes.entries[start + each] & last_bits(probes.position_bits),
                        entries[at] & last_bits(page.position_bits),
                    )
                    at += 1
            start += count
        return 0

    def search_ascending(
        self, Column probes not None, ColumnBlocks blocks not None, int first, int stop
    ):
        """Searches blocks whose integers rise throughout, and reads each at most once."""
        if not 0 <= first < stop <= blocks.count or probes.physical != blocks.type.physical:
            raise ValueError("the keys don't fit the blocks")
        cdef const BlockStatistics* bounds = blocks.statistics + first
        cdef Arena arena = Arena(self.arena.account)
        # For each block its last probe, and for each probe the one before. 0 stands for none.
        cdef int64_t* heads = <int64_t*>arena.allocate_zeroed(8 * (stop - first))
        cdef int64_t* links = <int64_t*>arena.allocate(8 * probes.rows)
        cdef int64_t row, value
        cdef int block
        for row in range(probes.rows):
            value = integer_at(probes.data, probes.width, row)
            block = block_with(bounds, stop - first, value)
            if block < 0 or (probes.nulls and probes.nulls[row]):
                continue
            if is_dense(bounds + block):
                self.add(row, (<int64_t>block << 16) + (value - bounds[block].minimum.integer))
            else:
                links[row], heads[block] = heads[block], row + 1
        cdef PieceReader reader = None
        cdef void* values = NULL
        for block in range(stop - first):
            if not heads[block]:
                continue
            if reader is None:
                reader = blocks.reader(arena.account)
                values = arena.allocate(ROW_GROUP_SIZE * probes.width)
            with nogil:
                try:
                    reader.load(first + block, NULL)
                    reader.read_values(0, reader.rows, values)
                finally:
                    reader.release()
                self.search_block(probes, heads[block], links, values, reader.rows, block)

    cdef int search_block(
        self, Column probes, int64_t link, const int64_t* links, const void* values, int rows,
        int64_t block,
    ) except -1 nogil:
        cdef int64_t value
        cdef int at, size
        while link:
            value = integer_at(probes.data, probes.width, link - 1)
            at, size = 0, rows
            while size > 1:
                at += size // 2 * (integer_at(values, probes.width, at + size // 2) <= value)
                size -= size // 2
            if integer_at(values, probes.width, at) == value:
                self.add(link - 1, (block << 16) + at)
            link = links[link - 1]
        return 0

    def keep_live(self, tuple sizes not None, dict masks not None):
        """Drops the deleted rows. Raises ValueError for a row that the segment lacks."""
        cdef int64_t at, group, row, kept = 0
        cdef RowMask mask
        for at in range(self.count):
            group, row = self.pairs[at].position >> 16, self.pairs[at].position & 0xFFFF
            if group >= len(sizes) or row >= <int64_t>sizes[group]:
                raise ValueError("a key index names a row that doesn't exist")
            mask = masks.get(group) if masks else None
            self.pairs[kept] = self.pairs[at]
            kept += mask is None or mask.words[row >> 6] >> (row & 63) & 1
        self.count = kept

    def mark(self, dict masks not None, int first_group, tuple sizes not None):
        """After `keep_live`, makes the rows live in masks that start without any."""
        cdef int64_t at, group, row
        cdef RowMask mask
        cdef list own = [None] * len(sizes)
        for at in range(self.count):
            group, row = self.pairs[at].position >> 16, self.pairs[at].position & 0xFFFF
            mask = own[group]
            if mask is None:
                mask = RowMask(sizes[group], self.arena.account)
                own[group] = masks[first_group + group] = mask
                memset(mask.words, 0, 8 * (mask.rows // 64 + 1))
                mask.live = 0
            mask.live += not mask.words[row >> 6] >> (row & 63) & 1
            mask.words[row >> 6] |= <uint64_t>1 << (row & 63)

    def drop_own(self):
        """Drops the pairs of a row with itself, and returns their number."""
        cdef int64_t at, kept = 0, count = self.count
        for at in range(count):
            self.pairs[kept] = self.pairs[at]
            kept += self.pairs[at].probe != self.pairs[at].position
        self.count = kept
        return count - kept


cdef inline int block_with(const BlockStatistics* bounds, int count, int128_t value) noexcept nogil:
    """The ascending block whose range has the value, or -1."""
    cdef int at = 0
    while count > 1:
        at += count // 2 * (bounds[at + count // 2].minimum.integer <= value)
        count -= count // 2
    return at if bounds[at].minimum.integer <= value <= bounds[at].maximum.integer else -1


def rises(Column values not None, floor):
    """Whether each integer is above the one before, and above `floor` if any, and none is NULL."""
    cdef int64_t row
    if floor is not None and values.rows and integer_at(values.data, values.width, 0) <= floor:
        return False
    for row in range(values.rows):
        if values.nulls and values.nulls[row]:
            return False
        if row and integer_at(values.data, values.width, row - 1) >= integer_at(
            values.data, values.width, row
        ):
            return False
    return True

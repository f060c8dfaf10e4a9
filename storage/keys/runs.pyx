"""Hashes keys, and sorts the entries that an index is made of. See docs/format.md.

An entry is one word: a key's hash without its first `shift` bits, and then a row's position.

    hash     | partition | page |        the rest         |
    entry                | page |    the rest, cut short    | position |
"""

cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t, uint32_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account
from vecdb.primitives.native cimport (
    F32, F64, I8, I16, I32, I64, I128, StringView, leading_zeros, load_u64, string_data,
)
from vecdb.storage.tables.rows cimport RowMask


cdef enum:
    HASHED_AT_ONCE = 1024
    MOST_BUCKET_BITS = 20
    # A bucket of more entries is too long for an insertion sort.
    CROWDED = 48


cdef inline uint64_t mixed(uint64_t hash, uint64_t word) noexcept nogil:
    """One step of SplitMix64. It is part of the file format, and so must never change."""
    hash = hash + word + 0x9E3779B97F4A7C15ULL
    hash = (hash ^ hash >> 30) * 0xBF58476D1CE4E5B9ULL
    hash = (hash ^ hash >> 27) * 0x94D049BB133111EBULL
    return hash ^ hash >> 31


cdef inline uint64_t bits_of(double value) noexcept nogil:
    """0.0 and -0.0 are one key, and so are all NaNs."""
    if value != value:
        return 0x7FF8000000000000ULL
    return 0 if value == 0 else load_u64(&value)


cdef inline uint64_t mixed_text(uint64_t hash, const StringView* view) noexcept nogil:
    cdef const char* text = string_data(view)
    cdef uint64_t last = 0
    cdef uint32_t at, length = view.length, rest = length & 7
    hash = mixed(hash, length)
    for at in range(length >> 3):
        hash = mixed(hash, load_u64(text + 8 * at))
    if rest == 0:
        return hash
    if length > 8:
        return mixed(hash, load_u64(text + length - 8) >> 64 - 8 * rest)
    for at in range(rest):
        last |= <uint64_t><uint8_t>text[at] << 8 * at
    return mixed(hash, last)


cdef void mix_column(
    Column column, int64_t start, int count, uint64_t* hashes, uint8_t* is_left_out
) noexcept nogil:
    cdef const char* data = column.data + start * column.width
    cdef int row
    for row in range(count if column.nulls else 0):
        is_left_out[row] |= column.nulls[start + row]
    if column.physical == I8:
        for row in range(count):
            hashes[row] = mixed(hashes[row], <int64_t>(<const int8_t*>data)[row])
    elif column.physical == I16:
        for row in range(count):
            hashes[row] = mixed(hashes[row], <int64_t>(<const int16_t*>data)[row])
    elif column.physical == I32:
        for row in range(count):
            hashes[row] = mixed(hashes[row], <int64_t>(<const int32_t*>data)[row])
    elif column.physical == I64:
        for row in range(count):
            hashes[row] = mixed(hashes[row], load_u64(data + 8 * row))
    elif column.physical == I128:
        for row in range(count):
            hashes[row] = mixed(hashes[row], load_u64(data + 16 * row))
            hashes[row] = mixed(hashes[row], load_u64(data + 16 * row + 8))
    elif column.physical == F32:
        for row in range(count):
            hashes[row] = mixed(hashes[row], bits_of((<const float*>data)[row]))
    elif column.physical == F64:
        for row in range(count):
            hashes[row] = mixed(hashes[row], bits_of((<const double*>data)[row]))
    else:
        for row in range(count):
            if not is_left_out[row]:
                hashes[row] = mixed_text(hashes[row], <const StringView*>data + row)


def add_rows(list runs not None, list columns not None, int64_t first_position, RowMask live):
    """Adds each live row without a NULL to its partition. `runs` has one for each partition."""
    cdef Run model = runs[0]
    cdef Arena arena = Arena(model.arena.account)
    cdef int64_t rows = (<Column?>columns[0]).rows
    cdef int index, width = len(columns)
    cdef void** parts = <void**>arena.allocate((len(runs) + width) * sizeof(void*))
    if len(runs) != 1 << model.shift or (live is not None and live.rows != rows):
        raise ValueError("the runs or the mask don't fit the rows")
    for index in range(width):
        if (<Column?>columns[index]).rows != rows:
            raise ValueError("the columns of a key differ in length")
        parts[index] = <void*>columns[index]
    for index in range(len(runs)):
        parts[width + index] = <void*><Run?>runs[index]
    cdef const uint64_t* mask = NULL if live is None else live.words
    with nogil:
        scatter(parts + width, parts, width, first_position, mask)


cdef int scatter(
    void** runs, void** columns, int width, int64_t first_position, const uint64_t* live
) except -1 nogil:
    cdef uint64_t[HASHED_AT_ONCE] hashes
    cdef uint8_t[HASHED_AT_ONCE] is_left_out
    cdef int64_t start = 0, rows = (<Column>columns[0]).rows
    cdef int row, index, count, shift = (<Run>runs[0]).shift
    cdef uint64_t kept = ~last_bits((<Run>runs[0]).position_bits)
    cdef void* run
    while start < rows:
        count = min(rows - start, <int64_t>HASHED_AT_ONCE)
        for row in range(count):
            hashes[row] = 0
            is_left_out[row] = live != NULL and not live[start + row >> 6] >> (row & 63) & 1
        for index in range(width):
            mix_column(<Column>columns[index], start, count, hashes, is_left_out)
        for row in range(count):
            if is_left_out[row]:
                continue
            run = runs[hashes[row] >> 1 >> 63 - shift]
            if (<Run>run).count == (<Run>run).capacity:
                (<Run>run).reserve(2 * (<Run>run).count + 1)
            (<Run>run).entries[(<Run>run).count] = (
                hashes[row] << shift & kept | first_position + start + row
            )
            (<Run>run).count = (<Run>run).count + 1
        start += count
    return 0


cdef int compare_entries(const void* left, const void* right) noexcept nogil:
    return (load_u64(left) > load_u64(right)) - (load_u64(left) < load_u64(right))


cdef void sort_spread(
    const uint64_t* entries, int64_t count, uint64_t* out, uint32_t* ends, int bits
) noexcept nogil:
    """Hashes are spread evenly, so one pass by their first bits leaves them almost in order."""
    cdef int64_t at, to
    cdef uint32_t size, total = 0, largest = 0
    cdef uint64_t entry
    for at in range(count):
        ends[entries[at] >> 64 - bits] += 1
    for at in range(1 << bits):
        size = ends[at]
        largest = max(largest, size)
        ends[at] = total
        total += size
    for at in range(count):
        to = entries[at] >> 64 - bits
        out[ends[to]] = entries[at]
        ends[to] += 1
    total = 0
    for at in range(1 << bits if largest > CROWDED else 0):
        if ends[at] - total > CROWDED:
            qsort(out + total, ends[at] - total, 8, compare_entries)
        total = ends[at]
    for at in range(1, count):
        entry, to = out[at], at
        while to and out[to - 1] > entry:
            out[to] = out[to - 1]
            to -= 1
        out[to] = entry


@cython.final
cdef class Run:
    """The entries of one partition, or with a `shift` of 0 those of any hashes."""

    def __init__(
        self, int position_bits, int64_t capacity, Account account not None, int shift=0,
        uint64_t partition=0,
    ):
        self.arena = Arena(account)
        self.position_bits = position_bits
        self.shift = shift
        self.prefix = partition << 1 << 63 - shift
        self.reserve(max(capacity, 1))

    cdef int reserve(self, int64_t count) except -1 nogil:
        if count > self.capacity:
            self.entries = <uint64_t*>self.arena.resize(self.entries, 8 * count)
            self.capacity = count
        return 0

    def extend(self, Run other not None):
        self.reserve(self.count + other.count)
        memcpy(self.entries + self.count, other.entries, 8 * other.count)
        self.count += other.count

    def extend_by(self, int64_t count, fill):
        """`fill` writes the new entries into a view, which it must not keep."""
        self.reserve(self.count + count)
        fill(PyMemoryView_FromMemory(<char*>(self.entries + self.count), 8 * count, PyBUF_WRITE))
        self.count += count

    def sort(self):
        if self.count < 2:
            return
        cdef int bits = min(64 - leading_zeros(self.count), <int>MOST_BUCKET_BITS)
        cdef uint64_t* out = <uint64_t*>self.arena.allocate(8 * self.count)
        cdef uint32_t* ends = <uint32_t*>self.arena.allocate_zeroed(4 << bits)
        with nogil:
            sort_spread(self.entries, self.count, out, ends, bits)
        self.arena.release(ends)
        self.arena.release(self.entries)
        self.entries, self.capacity = out, self.count

    def collisions(self):
        """Yields the positions of each set of sorted entries that have the same hash."""
        cdef int64_t at, start = 0, stop
        cdef int bits = self.position_bits
        while start + 1 < self.count:
            stop = start + 1
            while stop < self.count and not (self.entries[start] ^ self.entries[stop]) >> bits:
                stop += 1
            if stop > start + 1:
                yield [self.entries[at] & last_bits(bits) for at in range(start, stop)]
            start = stop

    def content(self):
        return (<const char*>self.entries)[:8 * self.count]

    def pages(self, int bits):
        """Cuts the sorted entries by their first bits."""
        cdef int64_t start, stop = 0
        cdef uint64_t page
        pages = []
        for page in range(1 << bits):
            start = stop
            while stop < self.count and self.entries[stop] >> 1 >> 63 - bits == page:
                stop += 1
            pages.append((<const char*>self.entries)[8 * start:8 * stop])
        return pages

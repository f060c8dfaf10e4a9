"""Puts the rows of Columns in order, without the GIL.

Keys are read as words of 64 bits that compare as the values do. A range of rows is radix-sorted by
one word, and each stretch of ties goes on to the next word.
"""

cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account, Arena
from vecdb.primitives.native cimport (
    F32, F64, I8, I16, I32, I64, I128, STR, Physical, StringView, load_u64, string_data,
)


cdef enum:
    # The last byte of a text's word holds how many bytes were left, up to one more than this.
    TEXT_PER_WORD = 7
    SHORTEST_RADIX_SORT = 48
    # Before a key's first word comes one that says whether it is NULL.
    NULL_WORD = -1

cdef uint64_t SIGN = <uint64_t>1 << 63


cdef struct Key:
    Physical physical
    const char* data
    const uint8_t* nulls
    bint descending


cdef struct Item:
    uint64_t word
    uint32_t row


# Items that are equal in everything before this word of this key.
cdef struct Ties:
    uint32_t start, count
    int key, word


cdef inline uint64_t real_word(double value) noexcept nogil:
    if value != value:
        return <uint64_t>-1
    if value == 0:
        return SIGN
    cdef uint64_t bits = load_u64(&value)
    return ~bits if bits & SIGN else bits | SIGN


cdef inline uint64_t text_word(const StringView* view, int word) noexcept nogil:
    cdef int64_t skipped = <int64_t>word * TEXT_PER_WORD
    cdef int index, left = min(view.length - skipped, TEXT_PER_WORD + 1)
    cdef const uint8_t* text = <const uint8_t*>string_data(view) + skipped
    cdef uint64_t result = left
    for index in range(min(left, TEXT_PER_WORD)):
        result |= <uint64_t>text[index] << (56 - 8 * index)
    return result


cdef inline uint64_t value_word(const Key* key, size_t row, int word) noexcept nogil:
    cdef int64_t value
    if key.physical == STR:
        return text_word(<const StringView*>key.data + row, word)
    if key.physical == F32:
        return real_word((<const float*>key.data)[row])
    if key.physical == F64:
        return real_word((<const double*>key.data)[row])
    if key.physical == I8:
        value = (<const int8_t*>key.data)[row]
    elif key.physical == I16:
        value = (<const int16_t*>key.data)[row]
    elif key.physical == I32:
        value = (<const int32_t*>key.data)[row]
    elif key.physical == I64:
        value = (<const int64_t*>key.data)[row]
    elif word == 0:
        value = (<const int64_t*>key.data)[2 * row + 1]
    else:
        return (<const uint64_t*>key.data)[2 * row]
    return <uint64_t>value ^ SIGN


cdef inline int first_word(const Key* key) noexcept nogil:
    return NULL_WORD if key.nulls else 0


cdef inline bint key_goes_on(const Key* key, int word, uint64_t value) noexcept nogil:
    if word == NULL_WORD:
        return value == 0
    if key.physical == STR:
        return <uint8_t>(~value if key.descending else value) > TEXT_PER_WORD
    return key.physical == I128 and word == 0


cdef void insertion_sort(Item* items, size_t count) noexcept nogil:
    cdef size_t index, place
    cdef Item item
    for index in range(1, count):
        item, place = items[index], index
        while place and items[place - 1].word > item.word:
            items[place] = items[place - 1]
            place -= 1
        items[place] = item


cdef void radix_sort(Item* items, Item* spare, size_t count) noexcept nogil:
    """Skips the bytes in which no two words differ."""
    cdef uint32_t[256] places
    cdef uint64_t lowest = items[0].word, differing = 0
    cdef bint is_sorted = True
    cdef Item* source = items
    cdef size_t index
    cdef uint32_t total
    cdef int byte, digit
    for index in range(1, count):
        lowest = min(lowest, items[index].word)
        is_sorted &= items[index - 1].word <= items[index].word
    if is_sorted:
        return
    for index in range(count):
        differing |= items[index].word - lowest
    for byte in range(8):
        if <uint8_t>(differing >> 8 * byte) == 0:
            continue
        memset(places, 0, sizeof(places))
        for index in range(count):
            places[<uint8_t>((source[index].word - lowest) >> 8 * byte)] += 1
        total = 0
        for digit in range(256):
            places[digit], total = total, total + places[digit]
        for index in range(count):
            digit = <uint8_t>((source[index].word - lowest) >> 8 * byte)
            spare[places[digit]] = source[index]
            places[digit] += 1
        source, spare = spare, source
    if source != items:
        memcpy(items, source, count * sizeof(Item))


cdef void sort_by_word(
    const Key* key, int word, Item* items, Item* spare, size_t count
) noexcept nogil:
    cdef uint64_t flip = <uint64_t>-1 if key.descending else 0
    cdef size_t index
    for index in range(count):
        if word == NULL_WORD:
            items[index].word = key.nulls[items[index].row]
        else:
            items[index].word = value_word(key, items[index].row, word) ^ flip
    if count < SHORTEST_RADIX_SORT:
        insertion_sort(items, count)
    else:
        radix_sort(items, spare, count)


cdef int sort_items(
    const Key* keys, int key_count, Item* items, uint32_t rows, Arena arena
) except -1 nogil:
    cdef Item* spare = <Item*>arena.allocate(rows * sizeof(Item))
    # Waiting stretches don't overlap, and each has two rows or more.
    cdef Ties* waiting = <Ties*>arena.allocate((rows // 2 + 1) * sizeof(Ties))
    cdef size_t depth = 1
    cdef uint32_t start, stop
    cdef Ties ties
    waiting[0] = Ties(0, rows, 0, first_word(keys))
    while depth:
        depth -= 1
        ties = waiting[depth]
        sort_by_word(keys + ties.key, ties.word, items + ties.start, spare, ties.count)
        stop = ties.start
        while stop < ties.start + ties.count:
            start = stop
            while stop < ties.start + ties.count and items[stop].word == items[start].word:
                stop += 1
            if stop - start < 2:
                continue
            if key_goes_on(keys + ties.key, ties.word, items[start].word):
                waiting[depth] = Ties(start, stop - start, ties.key, ties.word + 1)
                depth += 1
            elif ties.key + 1 < key_count:
                waiting[depth] = Ties(
                    start, stop - start, ties.key + 1, first_word(keys + ties.key + 1)
                )
                depth += 1
    arena.release(spare)
    arena.release(waiting)
    return 0


cdef inline void gather(
    char* target, const char* source, const Item* items, int64_t count, size_t width
) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        memcpy(target + index * width, source + items[index].row * width, width)


@cython.final
cdef class Order:
    """The order of some rows by one or more keys. Ties keep their order, and NULL comes last."""

    cdef readonly int64_t rows
    cdef Arena arena
    cdef Item* items

    def __cinit__(self, list columns not None, list descending not None, Account account not None):
        cdef int index, key_count = len(columns)
        cdef Column column
        cdef int64_t row
        if key_count == 0 or len({len(each) for each in columns}) != 1 or len(columns[0]) >> 31:
            raise ValueError("the keys must be Columns of one length, below 2**31")
        self.rows = len(columns[0])
        self.arena = Arena(account)
        self.items = <Item*>self.arena.allocate(self.rows * sizeof(Item))
        cdef Key* keys = <Key*>self.arena.allocate(key_count * sizeof(Key))
        for index, (column, is_descending) in enumerate(zip(columns, descending, strict=True)):
            keys[index] = Key(column.physical, column.data, column.nulls, is_descending)
        with nogil:
            for row in range(self.rows):
                self.items[row].row = row
            sort_items(keys, key_count, self.items, self.rows, self.arena)

    def row_at(self, int64_t place):
        if not 0 <= place < self.rows:
            raise IndexError(place)
        return self.items[place].row

    def place_of(self, uint32_t row):
        cdef int64_t place
        for place in range(self.rows):
            if self.items[place].row == row:
                return place
        raise IndexError(row)

    def take(self, Column source not None, int64_t start, int64_t stop):
        """Returns the values at a range of places. They share their text with `source`."""
        if source.rows != self.rows or not 0 <= start <= stop <= self.rows:
            raise ValueError(f"can't take places {start} to {stop} of {source.rows} rows")
        cdef Column taken = Column(source.type, self.arena.account)
        cdef const Item* items = self.items + start
        taken.text_owner = source if source.physical == STR else None
        with nogil:
            taken.reserve(stop - start)
            taken.rows = stop - start
            # Constant widths let the compiler turn each copy into a move.
            if source.width == 16:
                gather(taken.data, source.data, items, taken.rows, 16)
            elif source.width == 8:
                gather(taken.data, source.data, items, taken.rows, 8)
            else:
                gather(taken.data, source.data, items, taken.rows, source.width)
            if source.nulls:
                gather(<char*>taken.ensure_nulls(), <char*>source.nulls, items, taken.rows, 1)
        return taken


def extend_by_copies(Column column not None, int64_t value, int64_t count):
    """Appends one value to a BIGINT column, `count` times."""
    cdef int64_t row
    if column.physical != I64 or count < 0:
        raise ValueError(f"can't extend {column.type} by {count} integers")
    column.reserve(column.rows + count)
    for row in range(column.rows, column.rows + count):
        (<int64_t*>column.data)[row] = value
    column.rows += count

# Arrow to vecdb: a function for each Arrow layout, which appends an array to a Column.
#
# Needs from its includer: Column, the string views, the 128-bit helpers, DataError, LOW_BITS and
# address_of. It depends on no other include.

cdef void unpack_bits(
    uint8_t* flags, const uint8_t* bits, int64_t offset, int64_t count, uint8_t invert
) noexcept nogil:
    cdef int64_t row = 0
    cdef uint64_t word
    while row < count:
        if (offset + row) & 7 == 0 and row + 8 <= count:
            word = (bits[(offset + row) >> 3] * LOW_BITS) & <uint64_t>0x8040201008040201
            word = ((word + 0x7F * LOW_BITS) >> 7 & LOW_BITS) ^ (invert * LOW_BITS)
            memcpy(flags + row, &word, 8)
            row += 8
        else:
            flags[row] = (bits[(offset + row) >> 3] >> ((offset + row) & 7) & 1) ^ invert
            row += 1


cdef class Appending:
    """Adds an array's rows and their NULL flags to a column. The caller writes the values."""

    cdef int64_t start, count, offset
    cdef const char* source
    cdef char* target
    cdef uint8_t* nulls

    def __cinit__(self, Column column not None, array):
        buffers = array.buffers()
        self.start = column.rows
        self.count = len(array)
        self.offset = array.offset
        self.source = address_of(buffers[1])
        column.reserve(self.start + self.count)
        self.target = column.data + self.start * column.width
        cdef const uint8_t* validity = <const uint8_t*>address_of(buffers[0])
        if validity and array.null_count:
            self.nulls = column.ensure_nulls() + self.start
            with nogil:
                unpack_bits(self.nulls, validity, self.offset, self.count, 1)
        column.rows += self.count


cdef inline bint skips(Appending rows, int64_t row) noexcept nogil:
    return rows.nulls != NULL and rows.nulls[row]


cdef inline int64_t integer_at(
    const char* values, int64_t index, int width, bint is_signed
) noexcept nogil:
    if width == 4:
        if is_signed:
            return (<const int32_t*>values)[index]
        return (<const uint32_t*>values)[index]
    if width == 8:
        return (<const int64_t*>values)[index]
    if width == 2:
        return (<const int16_t*>values)[index] if is_signed else (<const uint16_t*>values)[index]
    return (<const int8_t*>values)[index] if is_signed else (<const uint8_t*>values)[index]


def reserve(Column column not None, int64_t rows):
    column.reserve(rows)


def append_nulls(Column column not None, int64_t count):
    column.reserve(column.rows + count)
    memset(column.data + column.rows * column.width, 0, count * column.width)
    memset(column.ensure_nulls() + column.rows, 1, count)
    column.rows += count


def append_same(Column column, array):
    """For an array whose values are laid out as the column's."""
    cdef Appending rows = Appending(column, array)
    with nogil:
        memcpy(rows.target, rows.source + rows.offset * column.width, rows.count * column.width)


def append_booleans(Column column, array):
    cdef Appending rows = Appending(column, array)
    with nogil:
        unpack_bits(<uint8_t*>rows.target, <const uint8_t*>rows.source, rows.offset, rows.count, 0)


def append_unsigned(Column column, array):
    """For unsigned integers of half the column's width."""
    cdef Appending rows = Appending(column, array)
    cdef int64_t row, count = rows.count
    cdef const char* source = rows.source + rows.offset * (column.width // 2)
    cdef char* target = rows.target
    with nogil:
        if column.width == 2:
            for row in range(count):
                (<int16_t*>target)[row] = (<const uint8_t*>source)[row]
        elif column.width == 4:
            for row in range(count):
                (<int32_t*>target)[row] = (<const uint16_t*>source)[row]
        elif column.width == 8:
            for row in range(count):
                (<int64_t*>target)[row] = (<const uint32_t*>source)[row]
        else:
            for row in range(count):
                (<int128_t*>target)[row] = (<const uint64_t*>source)[row]


def append_decimals(Column column, array):
    """Returns the first row with more digits than the column's precision, or -1."""
    cdef Appending rows = Appending(column, array)
    cdef int width = array.type.byte_width
    cdef const char* source = rows.source + rows.offset * width
    cdef int64_t row, sign, bad = -1
    cdef int128_t value, limit = 1
    cdef bint fits = True, is_narrow = column.physical == I64
    for _ in range(column.type.precision):
        limit *= 10
    with nogil:
        for row in range(rows.count):
            if width < 16:
                value = integer_at(source, row, width, True)
            else:
                value = (<const int128_t*>(source + row * width))[0]
            if width == 32:
                sign = -1 if value < 0 else 0
                fits = (<const int128_t*>source)[2 * row + 1] == sign
            if not (fits and -limit < value < limit) and not skips(rows, row):
                bad = row
                break
            if is_narrow:
                (<int64_t*>rows.target)[row] = <int64_t>value
            else:
                (<int128_t*>rows.target)[row] = value
    return bad


def append_rescaled(
    Column column, array, int64_t multiplier, int64_t divisor, int64_t lowest, int64_t highest
):
    """Changes the unit of dates, times or durations.

    Returns the first row that would lose digits or leave the range, or -1.
    """
    cdef Appending rows = Appending(column, array)
    cdef int width = array.type.byte_width
    cdef int64_t row, value, scaled = 0, bad = -1
    cdef bint is_exact, has_infinity = column.physical == I64 and column.type.infinity
    with nogil:
        for row in range(rows.count):
            value = integer_at(rows.source, rows.offset + row, width, True)
            if divisor == 1:
                is_exact = not multiply_overflows(value, multiplier, &scaled)
            else:
                # Nanoseconds are common, and dividing by a constant is much quicker.
                scaled = value // 1000 if divisor == 1000 else value // divisor
                is_exact = scaled * divisor == value
            if not (is_exact and lowest <= scaled <= highest) and not skips(rows, row):
                if not (has_infinity and (value == highest or value == -highest)):
                    bad = row
                    break
                scaled = value
            if column.physical == I64:
                (<int64_t*>rows.target)[row] = scaled
            elif column.physical == I32:
                (<int32_t*>rows.target)[row] = <int32_t>scaled
            else:
                (<OurInterval*>rows.target)[row] = OurInterval(scaled, 0, 0)
    return bad


def append_intervals(Column column, array):
    """Returns the first row with a fraction of a microsecond, or -1."""
    cdef Appending rows = Appending(column, array)
    cdef const ArrowInterval* source = <const ArrowInterval*>rows.source + rows.offset
    cdef int64_t row, bad = -1
    with nogil:
        for row in range(rows.count):
            if source[row].nanos % 1000 and not skips(rows, row):
                bad = row
                break
            (<OurInterval*>rows.target)[row] = OurInterval(
                source[row].nanos // 1000, source[row].days, source[row].months
            )
    return bad


cdef void keep_alive(Column column, owner):
    if column.text_owner is None:
        column.text_owner = []
    column.text_owner.append(owner)


cdef inline uint64_t merged_words(const char* text, int64_t length) noexcept nogil:
    """The OR of all words. Text is ASCII if no byte of that has its high bit set."""
    cdef uint64_t seen = 0
    cdef int64_t at
    if length < 8:
        for at in range(length):
            seen |= <uint8_t>text[at]
        return seen
    for at in range(length >> 3):
        seen |= load_u64(text + 8 * at)
    return seen | load_u64(text + length - 8)


def append_strings(Column column, array, int offset_width):
    """Points into the array's text, and returns whether that is all ASCII."""
    cdef Appending rows = Appending(column, array)
    cdef const char* text = address_of(array.buffers()[2])
    cdef const char* offsets = rows.source + rows.offset * offset_width
    cdef StringView* target = <StringView*>rows.target
    cdef int64_t row, first, start, end, longest = 0
    cdef bint ascii_only
    keep_alive(column, array)
    with nogil:
        first = end = integer_at(offsets, 0, offset_width, True)
        for row in range(rows.count):
            start, end = end, integer_at(offsets, row + 1, offset_width, True)
            target[row] = string_view(text + start, <uint32_t>(end - start))
            longest = max(longest, end - start)
        ascii_only = merged_words(text + first, end - first) & (0x80 * LOW_BITS) == 0
    if longest > INT32_MAX:
        raise DataError(f"a text of {longest:,} bytes passes the limit of 2 GB")
    return ascii_only


def append_string_views(Column column, array):
    """Arrow's views name a buffer and an offset where ours hold a pointer.

    Returns whether the text is all ASCII.
    """
    cdef Appending rows = Appending(column, array)
    cdef const StringView* source = <const StringView*>rows.source + rows.offset
    cdef StringView* target = <StringView*>rows.target
    cdef const int32_t* place
    cdef int64_t row
    cdef uint64_t seen = 0
    buffers = array.buffers()[2:]
    cdef char** texts = <char**>column.arena.allocate(len(buffers) * sizeof(char*))
    for row, buffer in enumerate(buffers):
        texts[row] = address_of(buffer)
    keep_alive(column, array)
    with nogil:
        for row in range(rows.count):
            target[row] = source[row]
            if skips(rows, row):
                target[row] = string_view(NULL, 0)
            elif source[row].length > INLINE_LENGTH:
                place = <const int32_t*>&source[row].pointer
                target[row].pointer = texts[place[0]] + place[1]
                seen |= merged_words(target[row].pointer, source[row].length)
            else:
                seen |= load_u64(<const char*>(source + row) + 4)
                seen |= load_u64(<const char*>(source + row) + 8)
        column.arena.release(texts)
    return seen & (0x80 * LOW_BITS) == 0


def append_entries(Column column, codes, Column entries not None):
    """Looks codes up in a dictionary. Returns the first row whose code has no entry, or -1."""
    cdef Appending rows = Appending(column, codes)
    cdef int code_width = codes.type.byte_width, width = column.width
    cdef bint is_signed = pyarrow.types.is_signed_integer(codes.type)
    cdef const char* source = rows.source + rows.offset * code_width
    cdef char* target = rows.target
    cdef uint8_t* nulls = column.ensure_nulls() + rows.start if entries.nulls else rows.nulls
    cdef int64_t row, code, bad = -1
    keep_alive(column, entries)
    with nogil:
        for row in range(rows.count):
            if nulls and nulls[row]:
                memset(target + row * width, 0, width)
                continue
            code = integer_at(source, row, code_width, is_signed)
            if <uint64_t>code >= <uint64_t>entries.rows:
                bad = row
                break
            if width == 16:
                memcpy(target + row * 16, entries.data + code * 16, 16)
            elif width == 4:
                memcpy(target + row * 4, entries.data + code * 4, 4)
            else:
                memcpy(target + row * width, entries.data + code * width, width)
            if entries.nulls:
                nulls[row] = entries.nulls[code]
    return bad

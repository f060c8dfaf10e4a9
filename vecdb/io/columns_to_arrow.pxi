# Each function copies a column into new Arrow buffers, so the result outlives the query's memory.

cdef int64_t pack_bits(
    uint8_t* bits, const uint8_t* flags, int64_t count, uint8_t invert
) noexcept nogil:
    """Returns how many flags are set. A column's slack lets the last word overshoot."""
    cdef int64_t byte, total = 0
    cdef uint64_t word
    for byte in range((count + 7) >> 3):
        word = load_u64(flags + 8 * byte) & LOW_BITS
        if count - 8 * byte < 8:
            word &= (<uint64_t>1 << 8 * (count - 8 * byte)) - 1
        bits[byte] = <uint8_t>((word * <uint64_t>0x0102040810204080) >> 56) ^ invert
        total += popcount(bits[byte] ^ invert)
    return total


def validity(Column column not None):
    """Returns the validity bitmap, or None, and the number of NULLs."""
    if column.nulls == NULL:
        return None, 0
    buffer = pyarrow.allocate_buffer((column.rows + 7) >> 3)
    cdef uint8_t* bits = <uint8_t*>address_of(buffer)
    cdef int64_t null_count
    with nogil:
        null_count = pack_bits(bits, column.nulls, column.rows, 0xFF)
    return buffer if null_count else None, null_count


def same_buffers(Column column not None):
    buffer = pyarrow.allocate_buffer(column.rows * column.width)
    cdef char* target = address_of(buffer)
    with nogil:
        memcpy(target, column.data, column.rows * column.width)
    return [buffer]


def boolean_buffers(Column column not None):
    buffer = pyarrow.allocate_buffer((column.rows + 7) >> 3)
    cdef uint8_t* bits = <uint8_t*>address_of(buffer)
    with nogil:
        pack_bits(bits, <const uint8_t*>column.data, column.rows, 0)
    return [buffer]


cdef inline int128_t digits_at(Column column, int64_t row) noexcept nogil:
    if column.physical == I64:
        return (<const int64_t*>column.data)[row]
    return (<const int128_t*>column.data)[row]


def decimal_buffers(Column column not None):
    """For DECIMAL and HUGEINT, as 128-bit decimals."""
    buffer = pyarrow.allocate_buffer(column.rows * 16)
    cdef int128_t* target = <int128_t*>address_of(buffer)
    cdef int128_t limit = <int128_t>(<uint64_t>10_000_000_000_000_000_000ULL)
    cdef int64_t row
    cdef bint fits = True
    limit *= limit
    with nogil:
        if column.physical == I64:
            for row in range(column.rows):
                target[row] = (<const int64_t*>column.data)[row]
        else:
            for row in range(column.rows):
                target[row] = 0 if is_null(column, row) else digits_at(column, row)
                fits &= -limit < target[row] < limit
    if not fits:
        raise DataError("a HUGEINT has more than the 38 digits of Arrow; cast it to VARCHAR")
    return [buffer]


cdef double nearest_double(int128_t digits, int scale) noexcept nogil:
    cdef char text[48]
    cdef char* at = text + 40
    cdef uint128_t rest = -<uint128_t>digits if digits < 0 else <uint128_t>digits
    memcpy(at, b"e-00", 5)
    at[2] += scale // 10
    at[3] += scale % 10
    while True:
        at -= 1
        at[0] = c"0" + <char>(rest % 10)
        rest //= 10
        if rest == 0:
            return -strtod(at, NULL) if digits < 0 else strtod(at, NULL)


def double_buffers(Column column not None):
    """For DECIMAL, as the nearest doubles."""
    buffer = pyarrow.allocate_buffer(column.rows * 8)
    cdef double* target = <double*>address_of(buffer)
    cdef int scale = column.type.scale
    cdef double divisor = 10 ** column.type.scale
    # A division rounds correctly when both operands are exact.
    cdef int64_t row, exact = <int64_t>1 << 53 if scale <= 22 else 0
    cdef int128_t digits
    with nogil:
        for row in range(column.rows):
            digits = 0 if is_null(column, row) else digits_at(column, row)
            if -exact <= digits <= exact:
                target[row] = <double><int64_t>digits / divisor
            else:
                target[row] = nearest_double(digits, scale)
    return [buffer]


def interval_buffers(Column column not None):
    buffer = pyarrow.allocate_buffer(column.rows * 16)
    cdef ArrowInterval* target = <ArrowInterval*>address_of(buffer)
    cdef const OurInterval* source = <const OurInterval*>column.data
    cdef int64_t row
    cdef bint overflows = False
    with nogil:
        for row in range(column.rows):
            target[row] = ArrowInterval(source[row].months, source[row].days, 0)
            if not is_null(column, row):
                overflows |= multiply_overflows(source[row].micros, 1000, &target[row].nanos)
    if overflows:
        raise DataError("an INTERVAL is too long for Arrow's nanoseconds; cast it to VARCHAR")
    return [buffer]


def duration_buffers(Column column not None, int days_per_month):
    """For INTERVAL, as microseconds. Refuses months if `days_per_month` is 0."""
    buffer = pyarrow.allocate_buffer(column.rows * 8)
    cdef int64_t* target = <int64_t*>address_of(buffer)
    cdef const OurInterval* source = <const OurInterval*>column.data
    cdef int64_t row, micros_per_day = 86_400_000_000
    cdef int128_t micros
    cdef bint fits = True
    with nogil:
        for row in range(column.rows):
            micros = <int128_t>source[row].months * days_per_month + source[row].days
            micros = micros * micros_per_day + source[row].micros
            target[row] = <int64_t>micros
            if not is_null(column, row):
                fits &= target[row] == micros and (days_per_month > 0 or source[row].months == 0)
    if not fits:
        raise DataError("an INTERVAL has no exact length in microseconds; cast it to VARCHAR")
    return [buffer]


cdef inline char* put_text(char* target, const StringView* view) noexcept nogil:
    """Returns the text's end, and may overshoot it by INLINE_LENGTH bytes."""
    if view.length <= INLINE_LENGTH:
        memcpy(target, <const char*>view + 4, INLINE_LENGTH)
    else:
        memcpy(target, view.pointer, view.length)
    return target + view.length


cdef int64_t text_size(Column column) noexcept nogil:
    cdef int64_t row, size = 0
    for row in range(column.rows):
        if not is_null(column, row):
            size += (<const StringView*>column.data)[row].length
    return size


def string_buffers(Column column not None):
    cdef int64_t row, size
    with nogil:
        size = text_size(column)
    if size > INT32_MAX:
        raise DataError(f"{column.rows:,} rows hold more text than the 2 GB of an Arrow array")
    offsets = pyarrow.allocate_buffer((column.rows + 1) * 4)
    text = pyarrow.allocate_buffer(size + INLINE_LENGTH)
    cdef int32_t* ends = <int32_t*>address_of(offsets)
    cdef char* start = address_of(text)
    cdef char* at = start
    with nogil:
        ends[0] = 0
        for row in range(column.rows):
            if not is_null(column, row):
                at = put_text(at, <const StringView*>column.data + row)
            ends[row + 1] = <int32_t>(at - start)
    return [offsets, text.slice(0, size)]


cdef char* put_field(char* at, const StringView* view, const uint8_t* is_special) noexcept nogil:
    cdef const char* text = string_data(view)
    cdef uint32_t index
    # Quotes tell the empty string from NULL, and keep spaces at the ends.
    cdef uint8_t needs_quotes = (
        view.length == 0 or <uint8_t>text[0] <= c" " or <uint8_t>text[view.length - 1] <= c" "
    )
    for index in range(view.length):
        needs_quotes |= is_special[<uint8_t>text[index]]
    if not needs_quotes:
        return put_text(at, view)
    at[0] = c'"'
    at += 1
    for index in range(view.length):
        at[0] = at[1] = text[index]
        at += 1 + (text[index] == c'"')
    at[0] = c'"'
    return at + 1


def csv_lines(list texts, bytes delimiter, bytes special):
    """Joins VARCHAR columns into lines of CSV, quoting the fields that hold a `special` byte."""
    cdef Column column, first = texts[0]
    cdef int64_t row, index, width = len(texts), size = INLINE_LENGTH
    cdef char separator = delimiter[0]
    cdef uint8_t is_special[256]
    memset(is_special, 0, 256)
    for index in special + delimiter:
        is_special[index] = 1
    pointers = pyarrow.allocate_buffer(width * sizeof(void*))
    cdef void** columns = <void**>address_of(pointers)
    for index, column in enumerate(texts):
        columns[index] = <void*>column
        size += 2 * text_size(column) + 3 * column.rows
    buffer = pyarrow.allocate_buffer(size)
    cdef char* start = address_of(buffer)
    cdef char* at = start
    with nogil:
        for row in range(first.rows):
            for index in range(width):
                if not is_null(<Column>columns[index], row):
                    at = put_field(
                        at, <const StringView*>(<Column>columns[index]).data + row, is_special
                    )
                at[0] = separator
                at += 1
            (at - 1)[0] = c"\n"
    return buffer.slice(0, at - start)

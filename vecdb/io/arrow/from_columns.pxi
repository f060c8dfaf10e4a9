# vecdb to Arrow: functions that copy a Column into new Arrow buffers, so that the result outlives
# the query's memory.
#
# Needs from its includer: Column, the string views, the 128-bit helpers, pyarrow, DataError,
# LOW_BITS, address_of and is_null. It depends on no other include.

cdef enum:
    # Text up to this length is copied whole, with no branch on its length.
    SHORT_TEXT = 32

cdef int64_t MICROS_PER_DAY = 86_400_000_000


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
        total += word * LOW_BITS >> 56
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
    cdef const int64_t* narrow = <const int64_t*>column.data
    cdef int64_t row, rows = column.rows
    cdef bint fits = True
    limit *= limit
    with nogil:
        if column.physical == I64:
            for row in range(rows):
                target[row] = narrow[row]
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


def time_buffers(Column column not None):
    cdef const int64_t* micros = <const int64_t*>column.data
    cdef int64_t row
    cdef bint fits = True
    with nogil:
        for row in range(column.rows):
            fits &= micros[row] < MICROS_PER_DAY or is_null(column, row)
    if not fits:
        raise DataError("the TIME 24:00:00 is beyond Arrow's day; cast it to VARCHAR")
    return same_buffers(column)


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
    cdef int64_t row
    cdef int128_t micros
    cdef bint fits = True
    with nogil:
        for row in range(column.rows):
            micros = <int128_t>source[row].months * days_per_month + source[row].days
            micros = micros * MICROS_PER_DAY + source[row].micros
            target[row] = <int64_t>micros
            if not is_null(column, row):
                # The least int64 is NumPy's NaT.
                fits &= -INT64_MAX <= micros <= INT64_MAX
                fits &= days_per_month > 0 or source[row].months == 0
    if not fits:
        raise DataError("an INTERVAL has no exact length in microseconds; cast it to VARCHAR")
    return [buffer]


cdef int64_t text_size(
    const StringView* views, const uint8_t* nulls, int64_t rows, uint32_t shortest
) noexcept nogil:
    cdef int64_t row, size = 0
    cdef uint32_t length
    if nulls == NULL and shortest == 0:
        for row in range(rows):
            size += views[row].length
        return size
    for row in range(rows):
        length = views[row].length
        size += length * ((length >= shortest) & (nulls == NULL or not nulls[row]))
    return size


cdef inline char* put_text(char* target, const StringView* view) noexcept nogil:
    """Returns the text's end, and may overshoot it by SHORT_TEXT bytes.

    A result's views and text lie in arenas, whose slack allows reading as far.
    """
    cdef uintptr_t[2] places = [<uintptr_t>view + 4, <uintptr_t>view.pointer]
    cdef const char* text = <const char*>places[view.length > INLINE_LENGTH]
    if view.length <= SHORT_TEXT:
        memcpy(target, text, SHORT_TEXT)
    else:
        memcpy(target, text, view.length)
    return target + view.length


cdef object text_buffer(Column column, uint32_t shortest):
    """A buffer for the column's texts of at least this length, with room to overshoot."""
    cdef int64_t size
    with nogil:
        size = text_size(<const StringView*>column.data, column.nulls, column.rows, shortest)
    if size > INT32_MAX:
        raise DataError(f"{column.rows:,} rows hold more text than the 2 GB of an Arrow array")
    return pyarrow.allocate_buffer(size + SHORT_TEXT)


def string_buffers(Column column not None):
    offsets, text = pyarrow.allocate_buffer((column.rows + 1) * 4), text_buffer(column, 0)
    cdef const StringView* views = <const StringView*>column.data
    cdef const uint8_t* nulls = column.nulls
    cdef int32_t* ends = <int32_t*>address_of(offsets)
    cdef char* start = address_of(text)
    cdef char* at = start
    cdef int64_t row, rows = column.rows, done = 0
    cdef int32_t size = 0
    cdef uint32_t length
    with nogil:
        ends[0] = 0
        # As long as the texts are short, they need no choice of where to copy from.
        while done < rows and nulls == NULL:
            length = views[done].length
            if length > INLINE_LENGTH:
                break
            memcpy(start + size, <const char*>(views + done) + 4, 16)
            size += length
            done += 1
            ends[done] = size
        at += size
        for row in range(done, rows):
            if not (nulls and nulls[row]):
                at = put_text(at, views + row)
            ends[row + 1] = <int32_t>(at - start)
    return [offsets, text.slice(0, at - start)]


def string_view_buffers(Column column not None):
    """Arrow's views are ours, with a buffer's number and an offset in place of the pointer."""
    copies = pyarrow.allocate_buffer(column.rows * sizeof(StringView))
    text = text_buffer(column, INLINE_LENGTH + 1)
    cdef const StringView* views = <const StringView*>column.data
    cdef const uint8_t* nulls = column.nulls
    cdef uint64_t* words = <uint64_t*>address_of(copies)
    cdef char* start = address_of(text)
    cdef char* at = start
    cdef int64_t row, rows = column.rows
    cdef uint64_t is_long
    with nogil:
        for row in range(rows):
            if nulls and nulls[row]:
                words[2 * row] = words[2 * row + 1] = 0
                continue
            is_long = -<uint64_t>(views[row].length > INLINE_LENGTH)
            words[2 * row] = load_u64(views + row)
            words[2 * row + 1] = (
                <uint64_t>(at - start) << 32 & is_long | <uintptr_t>views[row].pointer & ~is_long
            )
            at += (put_text(at, views + row) - at) & is_long
    return [copies, text.slice(0, at - start)]


cdef struct Quoting:
    uint8_t is_special[256]
    # A quote of 0 means that there is none.
    char quote, escape
    const char* null
    uint32_t null_size


cdef char* put_field(
    char* at, const StringView* view, const Quoting* quoting, uint8_t needs_quotes
) noexcept nogil:
    cdef const char* text = string_data(view)
    cdef uint32_t index, size = view.length
    # Quotes tell a text from NULL, and keep spaces at the ends.
    if size == 0 or (size == quoting.null_size and memcmp(text, quoting.null, size) == 0):
        needs_quotes = True
    else:
        needs_quotes |= <uint8_t>text[0] <= c" " or <uint8_t>text[size - 1] <= c" "
    for index in range(size):
        needs_quotes |= quoting.is_special[<uint8_t>text[index]]
    if not (needs_quotes and quoting.quote):
        return put_text(at, view)
    cdef char quote = quoting.quote, escape = quoting.escape
    at[0] = quote
    at += 1
    for index in range(size):
        at[0] = escape
        at += (text[index] == quote) | (text[index] == escape)
        at[0] = text[index]
        at += 1
    at[0] = quote
    return at + 1


def csv_lines(
    list texts, bytes delimiter, bytes special=b"", bytes quote=b"", bytes escape=b"",
    bytes null=b"", forced=(),
):
    """Joins VARCHAR columns into lines of CSV.

    If there is a quote, it encloses the fields that hold a `special` byte, and all those of the
    columns whose places are `forced`.
    """
    cdef Column column, first = texts[0]
    cdef int64_t row, index, width = len(texts), size = SHORT_TEXT
    cdef char separator = delimiter[0]
    cdef Quoting quoting
    memset(quoting.is_special, 0, 256)
    for index in special + delimiter + quote + escape:
        quoting.is_special[index] = 1
    quoting.quote, quoting.escape = (<const char*>quote)[0], (<const char*>escape)[0]
    quoting.null, quoting.null_size = null, len(null)
    pointers = pyarrow.allocate_buffer(width * (sizeof(void*) + 1))
    cdef void** columns = <void**>address_of(pointers)
    cdef uint8_t* is_forced = <uint8_t*>(columns + width)
    for index, column in enumerate(texts):
        columns[index], is_forced[index] = <void*>column, index in forced
        size += 2 * text_size(<StringView*>column.data, column.nulls, column.rows, 0)
        size += (3 + quoting.null_size) * column.rows
    buffer = pyarrow.allocate_buffer(size)
    cdef char* start = address_of(buffer)
    cdef char* at = start
    cdef const StringView* view
    with nogil:
        for row in range(first.rows):
            for index in range(width):
                if not is_null(<Column>columns[index], row):
                    view = <const StringView*>(<Column>columns[index]).data + row
                    at = put_field(at, view, &quoting, is_forced[index])
                elif quoting.null_size:
                    memcpy(at, quoting.null, quoting.null_size)
                    at += quoting.null_size
                at[0] = separator
                at += 1
            (at - 1)[0] = c"\n"
    return buffer.slice(0, at - start)

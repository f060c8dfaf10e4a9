# Writes JSON in its shortest form, and lists of texts. Everything here is inline.

from libc.string cimport memcpy

from vecdb.primitives.json_reading cimport (
    is_integer, json_is_space, json_skip, json_skip_string, opening, unescape, unquote,
)
from vecdb.primitives.mapping cimport Text, i64, u8
from vecdb.primitives.memory cimport Heap, heap_allocate
from vecdb.primitives.native cimport INLINE_LENGTH, StringView, string_view
from vecdb.primitives.nested cimport (
    NestedWriter, add_null, add_text, finish_nested, most_text_item_bytes, start_nested,
)
from vecdb.primitives.spelling cimport is_digit, put, put_number
from vecdb.primitives.text cimport MAX_TEXT_BYTES, refuse_size


cdef enum:
    # How much longer a number can get, as 1e20 does.
    NUMBER_GROWTH = 32
    # A number whose point lies further from its first digit is left as it is.
    FARTHEST_POINT = 308


# Bytes in a heap that grow by moving. It starts as `no_bytes()`.
cdef struct Buffer:
    char* data
    char* cursor
    char* limit


cdef inline Buffer no_bytes() noexcept nogil:
    return Buffer(NULL, NULL, NULL)


cdef inline int make_room(Heap heap, Buffer* buffer, i64 size) except -1 nogil:
    if buffer.limit - buffer.cursor >= size:
        return 0
    cdef i64 used = buffer.cursor - buffer.data
    if used + size > MAX_TEXT_BYTES:
        refuse_size(used + size)
    cdef i64 capacity = 2 * used + size + 2 * NUMBER_GROWTH
    cdef char* data = heap_allocate(heap, capacity)
    if used:
        memcpy(data, buffer.data, used)
    buffer[0] = Buffer(data, data + used, data + capacity)
    return 0


cdef inline int write_text(Heap heap, Buffer* buffer, Text text) except -1 nogil:
    make_room(heap, buffer, text.size + 1)
    memcpy(buffer.cursor, text.data, text.size)
    buffer.cursor += text.size
    return 0


cdef inline int write_byte(Heap heap, Buffer* buffer, char byte) except -1 nogil:
    make_room(heap, buffer, 1)
    buffer.cursor[0] = byte
    buffer.cursor += 1
    return 0


cdef inline int finish_buffer(Heap heap, Buffer* buffer, StringView* out) noexcept nogil:
    """Returns OK, for a primitive to pass on."""
    out[0] = string_view(buffer.data, buffer.cursor - buffer.data)
    if heap.cursor == buffer.limit:
        heap.cursor = buffer.cursor if out.length > INLINE_LENGTH else buffer.data
    return 0


cdef inline int write_string(Heap heap, Buffer* buffer, Text text) except -1 nogil:
    cdef const char* short_escapes = "uuuuuuuubtnufruuuuuuuuuuuuuuuuuu"
    cdef const char* hexadecimal = "0123456789ABCDEF"
    cdef i64 at, start = 0
    cdef u8 byte
    make_room(heap, buffer, text.size + 3)
    write_byte(heap, buffer, c'"')
    for at in range(text.size):
        byte = text.data[at]
        if byte < 32 or byte == c'"' or byte == c'\\':
            write_text(heap, buffer, Text(text.data + start, at - start))
            start = at + 1
            write_byte(heap, buffer, c'\\')
            write_byte(heap, buffer, short_escapes[byte] if byte < 32 else byte)
            if byte < 32 and short_escapes[byte] == c'u':
                write_text(heap, buffer, Text("001" if byte > 15 else "000", 3))
                write_byte(heap, buffer, hexadecimal[byte & 15])
    write_text(heap, buffer, Text(text.data + start, text.size - start))
    return write_byte(heap, buffer, c'"')


cdef inline char* put_real(char* cursor, Text digits, i64 whole) noexcept nogil:
    """Takes digits without zeros at their ends, and how many are to come before the point.

    A point among them is ignored.
    """
    cdef bint has_exponent = not -6 < whole <= 21
    cdef i64 at, before_point = 1 if has_exponent else whole, count = 0
    if before_point <= 0:
        cursor = put_number(put(cursor, "0."), 0, -before_point)
    for at in range(digits.size):
        if digits.data[at] != c'.':
            if count == before_point and count:
                cursor = put(cursor, ".")
            cursor[0] = digits.data[at]
            cursor += 1
            count += 1
    if has_exponent:
        return put_number(put(cursor, "e"), whole - 1, 1)
    return put(put_number(cursor, 0, whole - count), ".0") if count <= whole else cursor


cdef inline int write_number(Heap heap, Buffer* buffer, Text number) except -1 nogil:
    """Spells a number as DuckDB spells a double, but with all its digits."""
    cdef bint is_negative = opening(number) == c'-'
    cdef const char* end = number.data + number.size
    cdef const char* at = number.data + is_negative
    if at == end or not is_digit(at[0]):
        return write_text(heap, buffer, number)
    if is_integer(number):
        return write_text(heap, buffer, Text(at, 1) if at[0] == c'0' else number)
    cdef Text digits = Text(NULL, 0)
    cdef bint is_fraction = False
    cdef i64 whole = 0, exponent = 0
    while at < end and at[0] | 32 != c'e':
        if at[0] == c'.':
            is_fraction = True
        elif at[0] != c'0' or digits.data:
            digits.data = digits.data if digits.data else at
            digits.size = digits.size if at[0] == c'0' else at + 1 - digits.data
            whole += not is_fraction
        else:
            whole -= is_fraction
        at += 1
    cdef bint is_small = end - at > 1 and at[1] == c'-'
    while at < end:
        if is_digit(at[0]) and exponent < 1LL << 40:
            exponent = 10 * exponent + (at[0] - c'0')
        at += 1
    whole += -exponent if is_small else exponent
    if digits.data and not -FARTHEST_POINT - 16 <= whole - 1 <= FARTHEST_POINT:
        return write_text(heap, buffer, number)
    make_room(heap, buffer, number.size + NUMBER_GROWTH)
    cdef char* cursor = put(buffer.cursor, "-") if is_negative else buffer.cursor
    buffer.cursor = put_real(cursor, digits, whole) if digits.data else put(cursor, "0.0")
    return 0


cdef inline int write_value(Heap heap, Buffer* buffer, Text value) except -1 nogil:
    cdef const char* at = value.data
    cdef const char* end = at + value.size
    cdef int is_escaped
    cdef Text token
    make_room(heap, buffer, value.size + 1)
    while at < end:
        token = Text(at, 1)
        if at[0] == c'"':
            is_escaped = False
            at = json_skip_string(at, end, &is_escaped)
            token.size = at - token.data
            if is_escaped:
                token = Text(token.data + 1, max(token.size - 2, 0))
                unescape(heap, &token)
                write_string(heap, buffer, token)
            else:
                write_text(heap, buffer, token)
        elif is_digit(at[0]) or at[0] == c'-':
            at = json_skip(at, end)
            write_number(heap, buffer, Text(token.data, at - token.data))
        else:
            if not json_is_space(at[0]):
                write_byte(heap, buffer, at[0])
            at += 1
    return 0


cdef inline int minify(Heap heap, Text value, StringView* out) except -1 nogil:
    cdef Buffer buffer = no_bytes()
    write_value(heap, &buffer, value)
    return finish_buffer(heap, &buffer, out)


cdef inline int plain_text(Heap heap, Text value, StringView* out) except -1 nogil:
    """The characters of a string, and any other value as JSON."""
    if opening(value) == c'"':
        unquote(heap, &value)
    elif opening(value) == c'-' or not is_integer(value):
        return minify(heap, value, out)
    out[0] = string_view(value.data, value.size)
    return 0


# A buffer may also hold an array of Text. A text without data stands for NULL.
cdef inline int push_text(Heap heap, Buffer* texts, Text text) except -1 nogil:
    return write_text(heap, texts, Text(<const char*>&text, sizeof(Text)))


cdef inline i64 count_texts(const Buffer* texts) noexcept nogil:
    return (texts.cursor - texts.data) // sizeof(Text)


cdef inline Text text_at(const Buffer* texts, i64 place) noexcept nogil:
    cdef Text text
    memcpy(&text, texts.data + place * sizeof(Text), sizeof(Text))
    return text


cdef inline void set_text(Buffer* texts, i64 place, Text text) noexcept nogil:
    memcpy(texts.data + place * sizeof(Text), &text, sizeof(Text))


cdef inline int finish_list(Heap heap, const Buffer* texts, StringView* out) except -1 nogil:
    cdef NestedWriter writer
    cdef i64 place, size = 0
    for place in range(count_texts(texts)):
        size += most_text_item_bytes(text_at(texts, place))
    start_nested(heap, &writer, count_texts(texts), size)
    for place in range(count_texts(texts)):
        if text_at(texts, place).data:
            add_text(&writer, text_at(texts, place))
        else:
            add_null(&writer)
    return finish_nested(heap, &writer, out)

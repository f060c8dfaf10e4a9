# Reading and writing the ASCII pieces of numbers, dates and times. Everything here is inline.
# A `take` function moves the text past what it recognizes. A `put` function returns the new end.

from libc.string cimport memcpy, strlen

from vecdb.primitives.mapping cimport Text, i64, u64


cdef inline bint is_digit(char byte) noexcept nogil:
    return c'0' <= byte <= c'9'


cdef inline bint is_space(char byte) noexcept nogil:
    return byte == c' ' or 9 <= byte <= 13


cdef inline char lower_ascii(char byte) noexcept nogil:
    return byte + 32 if c'A' <= byte <= c'Z' else byte


cdef inline char peek(const Text* text) noexcept nogil:
    return text.data[0] if text.size else 0


cdef inline void advance(Text* text, i64 count) noexcept nogil:
    text.data += count
    text.size -= count


cdef inline bint take(Text* text, char byte) noexcept nogil:
    if text.size == 0 or text.data[0] != byte:
        return False
    advance(text, 1)
    return True


cdef inline bint take_spaces(Text* text) noexcept nogil:
    cdef i64 size = text.size
    while is_space(peek(text)):
        advance(text, 1)
    return text.size < size


cdef inline void strip_spaces(Text* text) noexcept nogil:
    take_spaces(text)
    while text.size and is_space(text.data[text.size - 1]):
        text.size -= 1


cdef inline bint take_letters(Text* text, const char* word, i64 size) noexcept nogil:
    """Ignores case."""
    cdef i64 at
    for at in range(size):
        if at == text.size or lower_ascii(text.data[at]) != lower_ascii(word[at]):
            return False
    advance(text, size)
    return True


cdef inline bint take_word(Text* text, const char* word) noexcept nogil:
    return take_letters(text, word, strlen(word))


cdef inline bint is_word(Text text, const char* word) noexcept nogil:
    return take_word(&text, word) and text.size == 0


cdef inline int take_number(Text* text, int most_digits, i64* number) noexcept nogil:
    """Returns how many digits it took, at most 18."""
    cdef int digits = 0
    number[0] = 0
    while digits < most_digits and is_digit(peek(text)):
        number[0] = 10 * number[0] + (text.data[0] - c'0')
        advance(text, 1)
        digits += 1
    return digits


cdef inline i64 take_millionths(Text* text) noexcept nogil:
    """Takes the digits after a point, and drops those after the sixth."""
    cdef i64 fraction
    for _ in range(take_number(text, 6, &fraction), 6):
        fraction *= 10
    while is_digit(peek(text)):
        advance(text, 1)
    return fraction


cdef inline bint take_offset(Text* text, i64* seconds) noexcept nogil:
    """Takes an offset from UTC, such as Z, +02, -0530 or +05:30."""
    cdef i64 hours, minutes = 0, sign = -1 if peek(text) == c'-' else 1
    cdef Text rest = text[0]
    seconds[0] = 0
    if take(text, c'Z'):
        return True
    if not (take(&rest, c'+') or take(&rest, c'-')) or take_number(&rest, 2, &hours) != 2:
        return False
    if (take(&rest, c':') or is_digit(peek(&rest))) and take_number(&rest, 2, &minutes) != 2:
        return False
    seconds[0] = sign * 60 * (60 * hours + minutes)
    text[0] = rest
    return True


cdef inline char* put(char* cursor, const char* word) noexcept nogil:
    cdef size_t size = strlen(word)
    memcpy(cursor, word, size)
    return cursor + size


cdef inline char* put_number(char* cursor, i64 number, int least_digits) noexcept nogil:
    cdef u64 magnitude = -<u64>number if number < 0 else <u64>number
    cdef u64 rest = magnitude
    cdef int digits = 0, at
    if number < 0:
        cursor = put(cursor, "-")
    while rest or digits < least_digits:
        rest //= 10
        digits += 1
    for at in range(digits - 1, -1, -1):
        cursor[at] = c'0' + magnitude % 10
        magnitude //= 10
    return cursor + digits

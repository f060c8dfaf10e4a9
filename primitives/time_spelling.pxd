# The pieces of text that the casts of timestamps share with strftime and strptime. All are inline.

from vecdb.primitives.mapping cimport Text, i64
from vecdb.primitives.spelling cimport (
    is_word, put, put_number, strip_spaces, take, take_number,
)


cdef inline int infinity_in(Text text) noexcept nogil:
    """1 for infinity, -1 for its negative, and 0 for any other text."""
    strip_spaces(&text)
    cdef int sign = -1 if take(&text, c'-') else 1
    return sign if is_word(text, "infinity") or is_word(text, "inf") else 0


cdef inline char* put_infinity(char* cursor, i64 sign) noexcept nogil:
    return put(cursor, "infinity" if sign > 0 else "-infinity")


cdef inline i64 nanos_beyond_micros(Text digits) noexcept nogil:
    """The seventh to ninth of the digits after a point."""
    cdef i64 fraction
    for _ in range(take_number(&digits, 9, &fraction), 9):
        fraction *= 10
    return fraction % 1000


cdef inline char* put_offset(char* cursor, i64 seconds) noexcept nogil:
    """Writes +02, -03:30 or -04:56:02."""
    cursor = put(cursor, "-" if seconds < 0 else "+")
    seconds = -seconds if seconds < 0 else seconds
    cursor = put_number(cursor, seconds // 3600, 2)
    if seconds % 3600:
        cursor = put_number(put(cursor, ":"), seconds // 60 % 60, 2)
    return put_number(put(cursor, ":"), seconds % 60, 2) if seconds % 60 else cursor

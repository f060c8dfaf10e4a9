# Reading hexadecimal digits. Everything here is inline.

from vecdb.primitives.spelling cimport is_digit, lower_ascii


cdef inline int hex_value(char digit) noexcept nogil:
    """Negative for a byte that is no such digit."""
    if is_digit(digit):
        return digit - c'0'
    digit = lower_ascii(digit)
    return digit - c'a' + 10 if c'a' <= digit <= c'f' else -1

# Checks bytes that are to become text. Everything here is inline.

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from vecdb.primitives.native cimport load_u64


cdef inline bint is_utf8(const uint8_t* at, const uint8_t* end) noexcept nogil:
    cdef uint32_t point
    cdef int extra, index
    while at < end:
        if end - at >= 8 and load_u64(at) & <uint64_t>0x8080808080808080 == 0:
            at += 8
            continue
        extra = (at[0] >= 0x80) + (at[0] >= 0xE0) + (at[0] >= 0xF0)
        if extra and not (0xC2 <= at[0] <= 0xF4 and extra < end - at):
            return False
        point = at[0] & 0x3F >> extra
        for index in range(1, extra + 1):
            if at[index] & 0xC0 != 0x80:
                return False
            point = point << 6 | at[index] & 0x3F
        if extra == 2 and (point < 0x800 or 0xD800 <= point < 0xE000):
            return False
        if extra == 3 and not 0x10000 <= point <= 0x10FFFF:
            return False
        at += extra + 1
    return True

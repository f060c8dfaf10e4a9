# Reading and making UTF-8 text in map primitives. Everything here is inline.

from libc.string cimport memcmp, memcpy, memset

from vecdb.primitives.call cimport OK, Call
from vecdb.primitives.mapping cimport Text, i64, u8, u32, u64
from vecdb.primitives.memory cimport Heap, heap_adopt, heap_allocate
from vecdb.primitives.native cimport INLINE_LENGTH, StringView, load_u64, popcount, string_view


cdef extern from "vecdb/primitives/search.h" nogil:
    i64 find_bytes(const char* text, i64 size, const char* needle, i64 length)


cdef enum:
    MAX_TEXT_BYTES = 1 << 30


cdef inline Text between(Text text, i64 start, i64 stop) noexcept nogil:
    text.data += start
    text.size = stop - start
    return text


cdef inline Text after(Text text, i64 start) noexcept nogil:
    return between(text, start, text.size)


cdef inline StringView view_of(Text text) noexcept nogil:
    return string_view(text.data, text.size)


cdef inline i64 find(Text text, Text needle) noexcept nogil:
    return find_bytes(text.data, text.size, needle.data, needle.size)


cdef inline bint has_prefix(Text text, Text prefix) noexcept nogil:
    if prefix.size == 0 or prefix.size > text.size:
        return prefix.size == 0
    return text.data[0] == prefix.data[0] and memcmp(text.data, prefix.data, prefix.size) == 0


cdef inline bint continues_character(char byte) noexcept nogil:
    return <u8>byte & 0xC0 == 0x80


cdef inline i64 count_characters(Text text) noexcept nogil:
    cdef i64 at = 0, count = text.size
    cdef u64 word
    while at + 8 <= text.size:
        word = load_u64(text.data + at)
        if word & 0x8080808080808080ULL:
            count -= popcount(word & ~(word << 1) & 0x8080808080808080ULL)
        at += 8
    for at in range(at, text.size):
        count -= continues_character(text.data[at])
    return count


cdef inline i64 skip_characters(Text text, i64 at, i64 count) noexcept nogil:
    """The offset `count` characters after `at`, or the end."""
    if count >= text.size - at:
        return text.size
    while count > 0 and at < text.size:
        at += 1
        while at < text.size and continues_character(text.data[at]):
            at += 1
        count -= 1
    return at


cdef inline Text character_at(Text text, i64 at) noexcept nogil:
    return between(text, at, skip_characters(text, at, 1))


cdef inline i64 previous_character(Text text, i64 at) noexcept nogil:
    at -= 1
    while at > 0 and continues_character(text.data[at]):
        at -= 1
    return at


cdef inline u32 code_point(Text character) noexcept nogil:
    cdef u32 code = <u8>character.data[0]
    cdef i64 at
    if character.size > 1:
        code &= 0x7F >> character.size
        for at in range(1, character.size):
            code = code << 6 | <u8>character.data[at] & 0x3F
    return code


cdef inline int refuse_size(i64 size) except -1 with gil:
    from vecdb.errors import DataError
    raise DataError(f"a text of {size:,} bytes is longer than the limit of 1 GiB")


cdef inline char* start_text(Call* call, StringView* out, i64 size) except NULL nogil:
    """Returns room for a result of `size` bytes. Fill it, then call `finish_text`."""
    memset(out, 0, sizeof(StringView))
    out.length = size
    if size <= INLINE_LENGTH:
        return <char*>out + 4
    if size > MAX_TEXT_BYTES:
        refuse_size(size)
    out.pointer = heap_allocate(<Heap>call.heap, size)
    return <char*>out.pointer


cdef inline int finish_text(StringView* out) noexcept nogil:
    if out.length > INLINE_LENGTH:
        memcpy(out.prefix, out.pointer, 4)
    return OK


cdef inline char* append(char* cursor, Text text) noexcept nogil:
    memcpy(cursor, text.data, text.size)
    return cursor + text.size


cdef inline int keep_text(Call* call, StringView* out, const char* data, i64 size) except -1 nogil:
    """Makes a copy of some bytes the result."""
    if size > MAX_TEXT_BYTES:
        refuse_size(size)
    out[0] = string_view(data, size)
    return heap_adopt(<Heap>call.heap, out)

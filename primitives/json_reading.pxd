# Parses JSON, and walks through values that are known to be valid. Everything here is inline.

from libc.string cimport memchr, memcmp

from vecdb.primitives.mapping cimport Text, i64, u32
from vecdb.primitives.memory cimport Heap, heap_allocate
from vecdb.primitives.spelling cimport peek, strip_spaces


cdef extern from "vecdb/primitives/json_skipping.h" nogil:
    enum:
        JSON_MAX_DEPTH
        JSON_NULL, JSON_FALSE, JSON_TRUE, JSON_INTEGER, JSON_REAL, JSON_STRING
        JSON_ESCAPED_STRING, JSON_ARRAY, JSON_OBJECT

    const char* JSON_TAPE_IS_FULL
    const char* JSON_ENDS_EARLY
    const char* JSON_GOES_ON

    ctypedef struct JsonToken:
        u32 start, size, kind, descendants

    ctypedef struct JsonTape:
        const char* text
        JsonToken* tokens
        u32 count, capacity

    ctypedef struct JsonParse:
        const char* at
        const char* fault

    JsonParse json_parse(const char* at, const char* end, JsonTape* tape)
    JsonParse json_check(const char* at, const char* end)
    bint json_is_space(char byte)
    const char* json_skip_spaces(const char* at, const char* end)
    const char* json_skip_string(const char* at, const char* end, int* is_escaped)
    const char* json_skip(const char* at, const char* end)
    char* json_unescape(const char* at, const char* end, char* to)


# A place among the members of an object, or the elements of an array. A scalar has none.
cdef struct Members:
    const char* at
    const char* end
    bint is_object
    # As written between its quotes.
    Text key
    int is_key_escaped
    Text value


cdef inline Text trimmed(Text json) noexcept nogil:
    """The other functions take values without spaces around them."""
    strip_spaces(&json)
    return json


cdef inline char opening(Text value) noexcept nogil:
    """The first byte, which tells the kind of a value."""
    return peek(&value)


cdef inline bint is_container(Text value) noexcept nogil:
    return opening(value) == c'[' or opening(value) == c'{'


cdef inline bint is_integer(Text value) noexcept nogil:
    cdef i64 at
    for at in range(opening(value) == c'-', value.size):
        if not c'0' <= value.data[at] <= c'9':
            return False
    return True


cdef inline bint same_text(Text a, Text b) noexcept nogil:
    return a.size == b.size and (
        a.size == 0 or (a.data[0] == b.data[0] and memcmp(a.data, b.data, a.size) == 0)
    )


cdef inline Members open_members(Text value) noexcept nogil:
    """The text may go on after the value."""
    cdef Members members
    members.end = value.data + value.size
    members.at = value.data + 1 if is_container(value) else members.end
    members.is_object = opening(value) == c'{'
    members.key = members.value = Text(NULL, 0)
    members.is_key_escaped = False
    return members


cdef inline bint reach_value(Members* members) noexcept nogil:
    """Moves to the start of the next value, if there is one. `pass_value` must follow."""
    cdef const char* end = members.end
    cdef const char* at = json_skip_spaces(members.at, end)
    if at < end and at[0] == c',':
        at = json_skip_spaces(at + 1, end)
    if at == end or at[0] | 32 == c'}':
        return False
    if members.is_object:
        members.is_key_escaped = False
        members.key.data = at + 1
        at = json_skip_string(at, end, &members.is_key_escaped)
        members.key.size = at - 1 - members.key.data
        at = json_skip_spaces(at, end)
        at = json_skip_spaces(at + (at < end), end)
    members.at = at
    return at < end


cdef inline void pass_value(Members* members) noexcept nogil:
    members.value.data = members.at
    members.at = json_skip(members.at, members.end)
    members.value.size = members.at - members.value.data


cdef inline bint next_member(Members* members) noexcept nogil:
    if not reach_value(members):
        return False
    pass_value(members)
    return True


cdef inline i64 count_members(Text value) noexcept nogil:
    cdef Members members = open_members(value)
    cdef i64 count = 0
    while next_member(&members):
        count += 1
    return count


cdef inline int unescape(Heap heap, Text* text) except -1 nogil:
    cdef char* plain = heap_allocate(heap, text.size)
    text[0] = Text(plain, json_unescape(text.data, text.data + text.size, plain) - plain)
    return 0


cdef inline int unescape_key(Heap heap, Members* members) except -1 nogil:
    """Makes `key` the text that it stands for."""
    if members.is_key_escaped:
        members.is_key_escaped = False
        unescape(heap, &members.key)
    return 0


cdef inline int unquote(Heap heap, Text* string) except -1 nogil:
    string[0] = Text(string.data + 1, max(string.size - 2, 0))
    return unescape(heap, string) if memchr(string.data, c'\\', string.size) else 0


cdef inline bint reach_key(Heap heap, Members* members, Text key) except -1 nogil:
    """Moves to the value of the next member that has this key."""
    while reach_value(members):
        if members.is_key_escaped:
            unescape_key(heap, members)
        if same_text(members.key, key):
            return True
        pass_value(members)
    return False


cdef inline const char* type_name(Text value) noexcept nogil:
    cdef char first = opening(value)
    if first == c'{' or first == c'[':
        return "OBJECT" if first == c'{' else "ARRAY"
    if first == c'"' or first == c'n':
        return "VARCHAR" if first == c'"' else "NULL"
    if first == c't' or first == c'f':
        return "BOOLEAN"
    cdef const char* limit = "-9223372036854775808" if first == c'-' else "18446744073709551615"
    if not is_integer(value) or value.size > 20:
        return "DOUBLE"
    if value.size == 20 and memcmp(value.data, limit, 20) > 0:
        return "DOUBLE"
    return "BIGINT" if first == c'-' else "UBIGINT"

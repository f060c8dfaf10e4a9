# Makes a list from a text in which arrow_text has marked each match:
#
#     text FF match FE group FD text FF match FE group FD text
#
# The library leaves out an empty match that directly follows another, which is put back here.
#
# Needs from its includer: Call, Heap, StringView, Text, i64, u8, memchr and OK.

from vecdb.primitives.nested cimport NestedWriter, add_null, add_text, finish_nested, start_nested
from vecdb.primitives.text cimport after, between, character_at, continues_character


cdef enum:
    MATCH_MARK = 0xFF
    GROUP_MARK = 0xFE
    END_MARK = 0xFD


# What an empty group means. See arrow_text.empty_group.
cdef enum EmptyGroup:
    EMPTY_TEXT, NO_PART, UNKNOWN


cdef struct Matches:
    # What is still to be read, and the last match that was read, with the text before it.
    Text rest, before, match, group
    # See arrow_text.empty_places.
    int empty_places


cdef inline i64 mark_place(Text text, int mark) noexcept nogil:
    cdef const char* found = <const char*>memchr(text.data, mark, text.size)
    return found - text.data if found else text.size


cdef inline int neighbour_kind(u8 byte) noexcept nogil:
    """The place in arrow_text.NEIGHBOURS."""
    if byte == c'_' or c'0' <= byte <= c'9' or c'a' <= byte | 0x20 <= c'z':
        return 1
    return 2 if byte == c'\n' else 3


cdef bint next_match(Matches* matches) noexcept nogil:
    cdef Text rest = matches.rest
    cdef int kinds
    if matches.match.size and not (rest.size and <u8>rest.data[0] == MATCH_MARK):
        kinds = 4 * neighbour_kind(matches.match.data[matches.match.size - 1])
        kinds += neighbour_kind(rest.data[0]) if rest.size else 0
        if matches.empty_places >> kinds & 1:
            matches.before = matches.match = matches.group = between(rest, 0, 0)
            return True
    cdef i64 start = mark_place(rest, MATCH_MARK)
    if start == rest.size:
        return False
    matches.before, rest = between(rest, 0, start), after(rest, start + 1)
    matches.match = between(rest, 0, mark_place(rest, GROUP_MARK))
    rest = after(rest, matches.match.size + 1)
    matches.group = between(rest, 0, mark_place(rest, END_MARK))
    matches.rest = after(rest, matches.group.size + 1)
    return True


cdef int refuse(const char* feature) except -1 with gil:
    from vecdb.errors import NotSupportedError
    raise NotSupportedError(f"{feature.decode('ascii')} is not supported")


cdef int start_parts(Call* call, NestedWriter* writer, Matches matches) except -1 nogil:
    cdef i64 count = 1, size = matches.rest.size
    if memchr(matches.rest.data, 0, size):
        size *= 2
    while next_match(&matches):
        count += 2
        if matches.rest.size and continues_character(matches.rest.data[0]):
            refuse("a pattern that matches inside a character, as \\B can,")
    return start_nested(<Heap>call.heap, writer, count, size + 3 * count)


cdef int list_groups(Call* call, Matches matches, int empty, StringView* out) except -1 nogil:
    cdef NestedWriter writer
    start_parts(call, &writer, matches)
    while next_match(&matches):
        if matches.group.size or empty == EMPTY_TEXT:
            add_text(&writer, matches.group)
        elif empty == NO_PART:
            add_null(&writer)
        else:
            refuse("regexp_extract_all of an optional group that can also match empty text")
    return finish_nested(<Heap>call.heap, &writer, out)


cdef int list_parts(Call* call, Matches matches, StringView* out) except -1 nogil:
    """The text between the matches. An empty match ends a part of at least one character."""
    cdef NestedWriter writer
    cdef Text character
    start_parts(call, &writer, matches)
    while matches.rest.size and next_match(&matches):
        if matches.before.size or matches.match.size:
            add_text(&writer, matches.before)
        if matches.match.size == 0 and matches.rest.size:
            character = character_at(matches.rest, 0)
            if has_only(matches.rest, character):
                matches.rest = character
                break
            add_text(&writer, character)
            matches.rest = after(matches.rest, character.size)
    add_text(&writer, matches.rest)
    return finish_nested(<Heap>call.heap, &writer, out)


cdef inline bint has_only(Text marked, Text character) noexcept nogil:
    """Whether nothing follows the first character, but for an empty match."""
    cdef Text rest = after(marked, character.size)
    return rest.size == 0 or (rest.size == 3 and <u8>rest.data[0] == MATCH_MARK)

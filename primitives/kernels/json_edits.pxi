# Splices a minified JSON value, to add, replace or remove one of its parts.


cdef inline Text between(const char* start, const char* end) noexcept nogil:
    return Text(start, end - start)


cdef bint is_new_place(Text parent, Text step) noexcept nogil:
    """Whether a step that finds nothing names where the parent's next member would be."""
    cdef Text argument = after(step, 1)
    cdef char kind = step.data[0]
    cdef i64 index
    if opening(parent) != c'[' or kind == KEY:
        return opening(parent) == c'{' and (kind == KEY or kind == KEY_OR_INDEX)
    if kind == KEY_OR_INDEX and argument.size == 1 and peek(&argument) == c'-':
        return True
    if kind == KEY_OR_INDEX and argument.size != 1 and not c'1' <= peek(&argument) <= c'9':
        return False
    if kind == INDEX_FROM_END or kind == MINUS_ZERO:
        return argument.size == 0
    take_number(&argument, 18, &index)
    return argument.size == 0 and index == count_members(parent)


cdef bint write_added(
    Heap heap, Buffer* out, Text json, Text parent, Nested* path, i64 first, Text value
) except -1 nogil:
    """Makes the steps from `first` on inside the parent. False if they can't be made."""
    cdef const char* end = parent.data + first_value(parent).size - 1
    cdef StringView step
    cdef Buffer closings = no_bytes()
    cdef i64 place
    cdef bint is_key
    write_text(heap, out, between(json.data, end))
    if end > parent.data + 1:
        write_byte(heap, out, c',')
    for place in range(first, path.count):
        read_item_str(heap, item_at(path, place), &step)
        if place > first:
            is_key = text_of(&step).data[0] == KEY or text_of(&step).data[0] == KEY_OR_INDEX
            parent = Text("{}", 2) if is_key else Text("[]", 2)
            write_byte(heap, out, parent.data[0])
            write_byte(heap, &closings, parent.data[1])
        if not is_new_place(parent, text_of(&step)):
            return False
        if opening(parent) == c'{':
            write_string(heap, out, after(text_of(&step), 1))
            write_byte(heap, out, c':')
    write_text(heap, out, value)
    for place in range(closings.cursor - closings.data - 1, -1, -1):
        write_byte(heap, out, closings.data[place])
    write_text(heap, out, between(end, json.data + json.size))
    return True


cdef int write_replaced(
    Heap heap, Buffer* out, Text json, Text parent, const char* child, Text key, Text value
) except -1 nogil:
    """An empty value removes the child. Later members with its key go in any case."""
    cdef Members members = open_members(parent)
    cdef const char* start = members.at
    cdef bint is_child, is_first = True
    write_text(heap, out, between(json.data, start))
    while next_member(&members):
        unescape_key(heap, &members)
        is_child = members.value.data == child
        if value.size > 0 if is_child else not (members.is_object and same_text(members.key, key)):
            if not is_first:
                write_byte(heap, out, c',')
            is_first = False
            write_text(heap, out, between(start + (start[0] == c','), members.value.data))
            write_text(heap, out, value if is_child else members.value)
        start = members.at
    return write_text(heap, out, between(start, json.data + json.size))

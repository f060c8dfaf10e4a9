# Lists the parts of a JSON value, each with its path and its number.


cdef struct Nodes:
    Call* call
    bint descends
    Buffer rows
    # Room for the texts of one row.
    Buffer cells
    # That of the value at hand.
    Buffer path
    # Values and keys are numbered in the order of the text.
    i64 next_id


cdef int write_key_step(Heap heap, Buffer* path, Text key) except -1 nogil:
    cdef bint is_bare = c'a' <= peek(&key) | 32 <= c'z'
    cdef i64 at
    for at in range(key.size):
        is_bare &= c'a' <= key.data[at] | 32 <= c'z' or key.data[at] in b"_0123456789"
    write_text(heap, path, Text('."', 2 - is_bare))
    for at in range(key.size):
        if key.data[at] in b'"\\':
            write_byte(heap, path, c'\\')
        write_byte(heap, path, key.data[at])
    write_text(heap, path, Text('"', 1 - is_bare))
    return 0


cdef i64 count_tokens(Text text) noexcept nogil:
    """The values and the keys that start in the text."""
    cdef const char* at = text.data
    cdef const char* end = at + text.size
    cdef i64 count = 0
    while at < end:
        count += at[0] > c' ' and at[0] not in b",:]}"
        at = at + 1 if at[0] <= c' ' or at[0] in b",:[]{}" else json_skip(at, end)
    return count


cdef inline Text numeral(char* room, i64 number) noexcept nogil:
    return between(room, put_number(room, number, 1)) if number >= 0 else Text(NULL, 0)


cdef int add_row(Nodes* nodes, Text key, Text value, i64 parent, i64 parent_size) except -1 nogil:
    cdef char[48] digits
    cdef Text[6] cells
    cdef StringView row
    cdef int place
    cells[0], cells[1] = key, value
    cells[2], cells[3] = numeral(digits, nodes.next_id), numeral(&digits[24], parent)
    cells[4] = between(nodes.path.data, nodes.path.cursor)
    cells[5] = Text(nodes.path.data, parent_size)
    nodes.cells.cursor = nodes.cells.data
    for place in range(6):
        push_text(<Heap>nodes.call.heap, &nodes.cells, cells[place])
    # A row is too long to lie inside its view.
    finish_list(<Heap>nodes.call.heap, &nodes.cells, &row)
    return push_text(<Heap>nodes.call.heap, &nodes.rows, text_of(&row))


cdef int add_nodes(
    Nodes* nodes, Text key, Text value, i64 parent, i64 parent_size, int depth
) except -1 nogil:
    """`parent` is the parent's id or -1, and `parent_size` the size of its path."""
    cdef Members members = open_members(value)
    cdef i64 index = 0, size = nodes.path.cursor - nodes.path.data
    cdef i64 own_id = nodes.next_id if nodes.descends else -1
    cdef char[24] digits
    require_depth(depth)
    spend(nodes.call, value.size + size)
    if nodes.descends or depth or not is_container(value):
        add_row(nodes, key, value, parent, parent_size)
    if depth and not nodes.descends:
        nodes.next_id += count_tokens(value)
        return 0
    nodes.next_id += 1
    while next_member(&members):
        if members.is_object:
            unescape_key(<Heap>nodes.call.heap, &members)
            key = members.key
            write_key_step(<Heap>nodes.call.heap, &nodes.path, key)
        else:
            key = numeral(digits, index)
            write_byte(<Heap>nodes.call.heap, &nodes.path, c'[')
            write_text(<Heap>nodes.call.heap, &nodes.path, key)
            write_byte(<Heap>nodes.call.heap, &nodes.path, c']')
        nodes.next_id += members.is_object
        add_nodes(nodes, key, members.value, own_id, size, depth + 1)
        nodes.path.cursor = nodes.path.data + size
        index += 1
    return 0

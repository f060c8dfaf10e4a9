# The state of an aggregate that keeps all its input: a chain of pieces that grow.
#
# Needs from its includer: Call, OK, Heap, heap_allocate, i64_t, memcpy, parameters_of, prefetch and
# target_state.

cdef enum:
    LARGEST_PIECE = 4096
    ITEMS_PER_CHECK = 1 << 16
    PREFETCH_ROWS = 12


# The header of a chunk of a list. The items follow it.
cdef struct Piece:
    Piece* next
    int used, capacity


cdef struct List:
    Piece* first
    Piece* last
    i64_t count


# A scratch buffer that the groups reuse while they are finished.
cdef struct Scratch:
    void* data
    size_t size


cdef inline int poll(const Call* call, i64_t item) except -1 nogil:
    if item % ITEMS_PER_CHECK == 0:
        parameters_of(call).check(parameters_of(call).query)
    return OK


cdef inline void* allocate_aligned(Call* call, size_t size) except NULL nogil:
    return <void*>((<size_t>heap_allocate(<Heap>call.heap, size + 7) + 7) & ~<size_t>7)


cdef inline void* borrow(Call* call, Scratch* scratch, size_t size) except NULL nogil:
    if size > scratch.size:
        scratch[0] = Scratch(allocate_aligned(call, size), size)
    return scratch.data


cdef inline void attach(List* items, Piece* first, Piece* last) noexcept nogil:
    if items.last:
        items.last.next = first
    else:
        items.first = first
    items.last = last


cdef int add_piece(Call* call, List* items, size_t width, i64_t coming) except -1 nogil:
    cdef int capacity = min(max(items.count + 2, coming), <i64_t>LARGEST_PIECE)
    cdef Piece* piece = <Piece*>allocate_aligned(call, sizeof(Piece) + capacity * width)
    piece[0] = Piece(NULL, 0, capacity)
    attach(items, piece, piece)
    return OK


cdef inline void* new_item(Call* call, Py_ssize_t i, size_t width) except NULL nogil:
    """Appends a slot to the i-th row's list. Prefetches, as many groups miss the cache."""
    cdef List* items = <List*>target_state(call, i)
    cdef Piece* piece
    if call.groups and i + 2 * PREFETCH_ROWS < call.count:
        prefetch((<List*>target_state(call, i + 2 * PREFETCH_ROWS)).last)
        piece = (<List*>target_state(call, i + PREFETCH_ROWS)).last
        if piece:
            prefetch(<char*>(piece + 1) + piece.used * width)
            prefetch(<char*>(piece + 1) + (piece.used + 1) * width - 1)
    if items.last == NULL or items.last.used == items.last.capacity:
        add_piece(call, items, width, 1)
    piece = items.last
    items.count += 1
    piece.used += 1
    return <char*>(piece + 1) + (piece.used - 1) * width


cdef void* as_array(
    Call* call, const List* items, size_t width, Scratch* scratch
) except NULL nogil:
    if items.first == items.last:
        return items.first + 1
    cdef char* array = <char*>borrow(call, scratch, items.count * width)
    cdef char* end = array
    cdef Piece* piece = items.first
    while piece:
        prefetch(piece.next)
        memcpy(end, piece + 1, piece.used * width)
        end += piece.used * width
        if piece.used == LARGEST_PIECE:
            poll(call, 0)
        piece = piece.next
    return array

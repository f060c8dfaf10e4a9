# Assembles lists from their lengths and their elements, which are cut into pieces of their own.
#
# Needs from its includer: NestedPieces, NestedReader, ItemArray, assemble_lists, empty_array,
# make_room, read_flat and has_row. It depends on no other include.


cdef class ListReader(NestedReader):
    """Elements are counted from the piece's first."""

    cdef PieceReader elements
    cdef ColumnPieces element_pieces
    cdef int fixed_length
    cdef bint is_map
    cdef int64_t element_count
    # A window of rows, and the first element of each and of the row after them.
    cdef int window_start, window_stop
    cdef int64_t* offsets
    # The first piece of elements, and the current one with its range of elements.
    cdef int first_piece, piece
    cdef int64_t piece_start, piece_stop
    cdef bint is_piece_loaded
    # The lists that are assembled together, and their elements.
    cdef int64_t* firsts
    cdef int32_t* lengths
    cdef ItemArray gathered
    cdef int64_t gathered_count
    cdef bint has_nulls
    cdef Buffer gathered_memory, positions
    # Holds text while the next piece of elements replaces the one that it came from.
    cdef Heap kept_text
    cdef int64_t kept_count

    def __init__(self, NestedPieces pieces not None, Account account):
        super().__init__(pieces, account)
        self.element_pieces = pieces.children[0]
        self.elements = self.element_pieces.reader(account)
        self.fixed_length, self.is_map = pieces.type.length, pieces.type.kind == "MAP"
        self.gathered = empty_array(pieces.type.element)
        self.offsets = <int64_t*>self.arena.allocate(8 * (ROWS_AT_ONCE + 1))
        self.firsts = <int64_t*>self.arena.allocate(8 * ROWS_AT_ONCE)
        self.lengths = <int32_t*>self.arena.allocate(4 * ROWS_AT_ONCE)
        self.kept_text = Heap(account)

    cdef int load_items(self, int piece) except -1 nogil:
        cdef int each
        self.first_piece, self.element_count = self.pieces.span_ends[2 * piece], 0
        for each in range(self.first_piece, self.pieces.span_ends[2 * piece + 1]):
            self.element_count += self.element_pieces.statistics[each].rows
        self.window_start = self.window_stop = self.offsets[0] = 0
        self.rewind_elements()
        return 0

    cdef void release(self) noexcept nogil:
        self.outline.release()
        self.elements.release()

    cdef int assemble(
        self, Heap heap, const uint16_t* rows, int count, StringView* out
    ) except -1 nogil:
        cdef int at, start, stop, taken, done = 0
        cdef int64_t total
        cdef ItemArray elements
        cdef const int64_t* offsets = self.offsets
        cdef int64_t* firsts = self.firsts
        cdef int32_t* lengths = self.lengths
        while done < count:
            taken = total = 0
            if not self.window_start <= rows[done] < self.window_stop:
                self.move_window(rows[done])
            start, stop = self.window_start, self.window_stop
            while done + taken < count and rows[done + taken] < stop and total < ELEMENTS_AT_ONCE:
                at = rows[done + taken] - start
                firsts[taken], lengths[taken] = offsets[at], offsets[at + 1] - offsets[at]
                total += offsets[at + 1] - offsets[at]
                taken += 1
            self.gather(taken, total)
            elements = self.gathered
            if not self.has_nulls:
                elements.nulls = NULL
            elif self.is_map:
                self.damaged("an entry of a map is NULL")
            assemble_lists(heap, elements, self.lengths, taken, out + done)
            done += taken
        return 0

    cdef int move_window(self, int row) except -1 nogil:
        if row < self.window_start:
            self.window_start = self.window_stop = self.offsets[0] = 0
        while self.window_stop <= row:
            self.offsets[0] = self.offsets[self.window_stop - self.window_start]
            self.window_start = self.window_stop
            self.window_stop = min(self.window_start + ROWS_AT_ONCE, self.rows)
            self.add_up_lengths()
        return 0

    cdef int add_up_lengths(self) except -1 nogil:
        cdef int32_t[ROWS_AT_ONCE + 64] lengths
        cdef int i, count = self.window_stop - self.window_start
        cdef int32_t signs = 0
        cdef int64_t end = self.offsets[0]
        self.outline.read_values(self.window_start, count, lengths)
        for i in range(count if self.validity or self.fixed_length else 0):
            if self.validity and not has_row(self.validity, self.window_start + i):
                lengths[i] = 0
            elif self.fixed_length and lengths[i] != self.fixed_length:
                self.damaged("the length of an array is not that of its type")
        for i in range(count):
            signs |= lengths[i]
            end += lengths[i]
            self.offsets[i + 1] = end
        if signs < 0 or end > self.element_count or (
            self.window_stop == self.rows and end < self.element_count
        ):
            self.damaged("the lengths of lists don't match their elements")
        return 0

    cdef int gather(self, int lists, int64_t total) except -1 nogil:
        """Reads the elements of the lists in `firsts` and `lengths`."""
        cdef int64_t first = self.firsts[0], stop = self.firsts[lists - 1] + self.lengths[lists - 1]
        cdef int count
        make_room(self, &self.gathered_memory, &self.gathered, total)
        self.gathered_count = self.kept_count = self.has_nulls = 0
        self.kept_text.reset()
        if stop - first > total:
            return self.gather_scattered(lists, total)
        while first < stop:
            self.load_piece_with(first)
            count = min(stop, self.piece_stop) - first
            self.append(NULL, first - self.piece_start, count)
            first += count
        return 0

    cdef int gather_scattered(self, int lists, int64_t total) except -1 nogil:
        cdef uint16_t* positions = <uint16_t*>self.reserve(
            &self.positions, 2 * min(total, <int64_t>ROW_GROUP_SIZE)
        )
        cdef int index, i, start, count, waiting = 0
        cdef int64_t first, stop
        for index in range(lists):
            first, stop = self.firsts[index], self.firsts[index] + self.lengths[index]
            while first < stop:
                if not (self.is_piece_loaded and self.piece_start <= first < self.piece_stop):
                    self.append(positions, 0, waiting)
                    waiting = 0
                    self.load_piece_with(first)
                start, count = first - self.piece_start, min(stop, self.piece_stop) - first
                for i in range(count):
                    positions[waiting + i] = start + i
                waiting += count
                first += count
        return self.append(positions, 0, waiting)

    cdef int append(self, const uint16_t* positions, int start, int count) except -1 nogil:
        cdef ItemArray rest = self.gathered
        rest.data = <char*>rest.data + self.gathered_count * width_of(rest.physical)
        rest.nulls += self.gathered_count
        if count:
            self.has_nulls |= read_flat(self.elements, positions, start, count, rest)
            self.gathered_count += count
        return 0

    cdef void rewind_elements(self) noexcept nogil:
        self.piece, self.is_piece_loaded = self.first_piece - 1, False
        self.piece_start = self.piece_stop = 0

    cdef int load_piece_with(self, int64_t element) except -1 nogil:
        cdef int64_t at
        if self.is_piece_loaded and self.piece_start <= element < self.piece_stop:
            return 0
        for at in range(self.kept_count, self.gathered_count):
            if self.gathered.physical == STR and not self.gathered.nulls[at]:
                heap_adopt(self.kept_text, <StringView*>self.gathered.data + at)
        self.kept_count = self.gathered_count
        if element < self.piece_start:
            self.rewind_elements()
        while self.piece_stop <= element:
            self.piece += 1
            self.piece_start = self.piece_stop
            self.piece_stop += self.element_pieces.statistics[self.piece].rows
        self.is_piece_loaded = False
        self.elements.load(self.piece, NULL)
        self.is_piece_loaded = True
        return 0

# Reads a leaf of a nested column together with its levels (Melnik et al., Dremel, 2010).
#
#     rows                [[1, 2], []]   NULL   [[NULL]]
#     repetition levels     0  2   1      0       0
#     definition levels     5  5   3      0       4
#
# A slot is a value, or stands for a NULL or an empty list on the way to one. Its repetition level
# says which list it continues, and its definition level how much of its path exists.
#
# Needs from its includer: chunk_reader.pxi and INTEGER.


@cython.final
cdef class Slots:
    """The slots of one leaf in some rows."""

    # One for each slot, and NULL if the slot has no value.
    cdef Column values
    cdef uint8_t* repetitions
    cdef uint8_t* definitions
    cdef int64_t count, capacity

    def __init__(self, type, Account account not None):
        self.values = Column(type, account)

    cdef int add_levels(self, DataPage page, int start, int count) except -1 nogil:
        if self.count + count > self.capacity:
            self.capacity = 2 * self.count + count
            self.repetitions = <uint8_t*>self.values.arena.resize(self.repetitions, self.capacity)
            self.definitions = <uint8_t*>self.values.arena.resize(self.definitions, self.capacity)
        copy_levels(self.repetitions + self.count, page.repetitions, start, count)
        copy_levels(self.definitions + self.count, page.definitions, start, count)
        self.count += count
        return 0

    def outline(self, levels):
        """An INTEGER for each value of a field around the leaf: NULL, or for a list its length."""
        cdef int repetition = levels.repetition, exists = levels.exists, defined = levels.defined
        cdef Column lengths = Column(INTEGER, self.values.arena.account)
        lengths.reserve(self.count + 1)
        cdef int32_t* out = <int32_t*>lengths.data
        cdef uint8_t* nulls = lengths.ensure_nulls() if defined > exists else NULL
        cdef int64_t slot, row = -1
        cdef int depth, definition
        cdef bint has_nulls = False
        with nogil:
            for slot in range(self.count):
                depth, definition = self.repetitions[slot], self.definitions[slot]
                if depth <= repetition and definition >= exists:
                    row += 1
                    out[row] = definition > defined
                    if definition < defined:
                        nulls[row] = has_nulls = True
                elif depth == repetition + 1 and row >= 0:
                    out[row] += 1
        lengths.rows = row + 1
        if not has_nulls:
            lengths.arena.release(lengths.nulls)
            lengths.nulls = NULL
        return lengths

    def take_values(self, levels):
        """The leaf's values, without the slots of NULL or empty lists. It works only once."""
        cdef Column values = self.values
        cdef int exists = levels.exists, width = values.width
        cdef int64_t slot, kept = 0
        cdef bint has_nulls = False
        self.values = Column(values.type, values.arena.account)
        if values.nulls == NULL:
            return values
        with nogil:
            for slot in range(values.rows):
                if width == 8:
                    (<int64_t*>values.data)[kept] = (<int64_t*>values.data)[slot]
                elif kept < slot:
                    memcpy(values.data + width * kept, values.data + width * slot, width)
                values.nulls[kept] = values.nulls[slot]
                has_nulls |= values.nulls[slot] & (self.definitions[slot] >= exists)
                kept += self.definitions[slot] >= exists
            memset(values.nulls + kept, 0, values.rows - kept)
        values.rows = kept
        if not has_nulls:
            values.arena.release(values.nulls)
            values.nulls = NULL
        return values


cdef void copy_levels(uint8_t* out, const uint8_t* levels, int start, int count) noexcept nogil:
    if levels:
        memcpy(out, levels + start, count)
    else:
        memset(out, 0, count)


@cython.final
cdef class SlotReader:
    """For one thread. It treats a chunk as a flat column whose rows are slots."""

    cdef ChunkReader chunk
    cdef bint reads_values
    cdef int family
    # The next slot of the chunk, and the rows that start before it.
    cdef int64_t slot, row
    # For each page that has been opened, its first slot and the rows that start before that.
    cdef list page_slots, page_rows

    def __init__(self, ChunkPieces column not None, Account account not None, bint reads_values):
        self.chunk = ChunkReader(column, account)
        self.reads_values = reads_values
        self.chunk.page.keeps_levels = True
        self.family = NO_FAMILY

    def read(self, int piece):
        cdef ChunkPieces column = self.chunk.column
        cdef int64_t first = column.first_rows[piece]
        cdef Slots slots = Slots(column.type, self.chunk.arena.account)
        if column.families[piece] != self.family:
            self.chunk.start_chunk(piece)
            self.slot = self.row = 0
            self.page_slots, self.page_rows = [0], [0]
        # After an error, the next piece starts afresh.
        self.family = NO_FAMILY
        if self.chunk.pages.leaf.repetition == 0:
            self.slot = self.row = first
        page = bisect_right(self.page_rows, first) - 1
        if first < self.row or self.page_slots[page] > self.slot:
            self.slot, self.row = self.page_slots[page], self.page_rows[page]
        self.advance(first, None)
        self.advance(first + column.statistics[piece].rows, slots)
        if self.row == column.group_rows[piece] and self.slot < self.chunk.pages.rows:
            self.chunk.pages.fail("its pages have more rows than the row group")
        if column.is_frugal:
            self.chunk.free_pages()
        self.family = column.families[piece]
        return slots

    cdef int advance(self, int64_t stop_row, Slots slots) except -1:
        """Moves to where a row starts, and adds the slots on the way if they are wanted."""
        cdef ChunkPages pages = self.chunk.pages
        cdef int start, count
        while self.slot < pages.rows and (self.row < stop_row or pages.leaf.repetition):
            with nogil:
                self.chunk.reach(self.slot)
            start = self.slot - pages.first_row
            if start == 0 and self.slot > self.page_slots[len(self.page_slots) - 1]:
                self.page_slots.append(self.slot)
                self.page_rows.append(self.row)
            with nogil:
                count = self.count_slots(start, stop_row)
                if count and slots is not None:
                    slots.add_levels(self.chunk.page, start, count)
            if count == 0:
                break
            if slots is not None and self.reads_values:
                with nogil:
                    self.chunk.load_rows(self.slot, count, NULL)
                self.chunk.append_to(slots.values, 0, count, INT64_MAX)
            self.slot += count
            listen(self.chunk.arena.account)
        return 0 if self.row == stop_row else pages.fail("its pages end before its rows do")

    cdef int count_slots(self, int start, int64_t stop_row) except -1 nogil:
        """Counts the open page's slots before a row starts, and passes the rows among them."""
        cdef const uint8_t* repetitions = self.chunk.page.repetitions
        cdef int count, most = min(self.chunk.pages.page.count - start, <int64_t>ROW_GROUP_SIZE)
        cdef int64_t row = self.row
        if repetitions == NULL:
            count = min(<int64_t>most, stop_row - row)
            self.row += count
            return count
        if self.slot == 0 and repetitions[0]:
            self.chunk.pages.fail("a page's repetition levels are damaged")
        count = 0
        while count < most and (row < stop_row or repetitions[start + count]):
            row += repetitions[start + count] == 0
            count += 1
        self.row = row
        return count


def slots_in_chunk(file, Leaf leaf not None, int group):
    """What the footer says."""
    cdef Chunk chunk
    (<Footer>file.footer).find_chunk(group, leaf.number, &chunk)
    return max(chunk.values, 0)


def list_stretches(file, Leaf leaf not None, int group, Account account not None, int64_t step):
    """Reads all levels of a chunk in a list, to cut it between rows after every `step` slots.

    Returns the rows and the slots of each stretch.
    """
    cdef ChunkPages pages = ChunkPages(account)
    cdef DataPage page = DataPage(pages)
    cdef int64_t at, rows = 0, slots = 0, unlisted = file.footer.group_rows[group]
    pages.use_file(file, leaf)
    pages.start(group, unlisted)
    page.keeps_levels = True
    listed = []
    while pages.stop_row < pages.rows:
        listen(account)
        with nogil:
            pages.seek(pages.stop_row)
            page.open()
            for at in range(pages.page.count):
                if page.repetitions[at] == 0:
                    if slots >= step and 0 < rows < unlisted:
                        with gil:
                            listed.append((rows, slots))
                        unlisted, rows, slots = unlisted - rows, 0, 0
                    rows += 1
                slots += 1
    return [*listed, (unlisted, slots)]

# Assembles a piece from the pages of its column chunk.
#
# The values that are not NULL are first gathered side by side, in the most compressed form that all
# of the piece's pages allow. They are then spread over the rows.
#
# Needs from its includer: data_page.pxi, chunk_pieces.pxi and ArrayReader.

# A piece starts in the first form, and moves on to a later one when a page demands it.
cdef enum Gathered:
    AS_RUNS, AS_CODES, AS_VALUES


cdef enum:
    MOST_RUNS = ROW_GROUP_SIZE // 8
    NO_FAMILY = -1


cdef void copy_nulls(
    uint64_t* target, int first, const uint64_t* source, int64_t start, int count
) noexcept nogil:
    """Clears the bits of `target` from `first` on that are clear in `source` from `start` on."""
    cdef int taken
    cdef uint64_t bits
    while count:
        taken = min(count, 64 - (first & 63))
        bits = source[start >> 6] >> (start & 63) | source[(start >> 6) + 1] << 1 << (~start & 63)
        target[first >> 6] &= ~((~bits & low_bits(taken)) << (first & 63))
        first, start, count = first + taken, start + taken, count - taken


@cython.final
cdef class ChunkReader(ArrayReader):
    cdef ChunkPieces column
    cdef ChunkPages pages
    cdef DataPage page
    cdef int file_number, family

    cdef bint has_read_dictionary
    cdef uint32_t dictionary_size
    cdef int dictionary_code_width
    cdef Buffer dictionary_page, dictionary
    # A flag for each entry that can't be converted, if there is one. It is an error only if used.
    cdef uint8_t* bad_entries

    cdef Gathered gathered
    cdef int count, piece_rows
    cdef Runs runs
    cdef Buffer run_buffer, gathered_items, spare_items
    # NULL until a row of the piece is.
    cdef uint64_t* piece_validity

    # A copy of the entries for Columns to point into, and its version.
    cdef Column owned_entries
    cdef int64_t owned_version

    def __init__(self, ChunkPieces column not None, Account account not None):
        super().__init__(column.type, account)
        self.column = column
        self.pages = ChunkPages(account)
        self.page = DataPage(self.pages)
        self.file_number = self.family = NO_FAMILY

    cdef int load(self, int piece, const uint64_t* wanted) except -1 nogil:
        cdef int rows = self.column.statistics[piece].rows
        if self.column.leaf_at[self.column.file_numbers[piece]] == <PyObject*>None:
            return self.set_constant(NULL, rows)
        if self.column.families[piece] != self.family:
            self.start_chunk(piece)
        # After an error, the next piece starts afresh.
        self.family = NO_FAMILY
        self.load_rows(self.column.first_rows[piece], rows, wanted)
        self.family = self.column.families[piece]
        return 0

    cdef int load_rows(self, int64_t first, int rows, const uint64_t* wanted) except -1 nogil:
        """Takes rows of the chunk that has been started."""
        cdef int taken, row = 0
        self.page.forget_strings()
        self.gathered, self.piece_rows, self.piece_validity = AS_RUNS, rows, NULL
        self.count = self.runs.count = 0
        self.runs.capacity = min(rows // 8 + 1, <int>MOST_RUNS)
        self.runs.codes = <uint32_t*>self.reserve(&self.run_buffer, 8 * self.runs.capacity + 8)
        self.runs.ends = self.runs.codes + self.runs.capacity + 1
        while row < rows:
            self.pages.seek(first + row)
            taken = min(self.pages.stop_row - first, rows) - row
            if wanted and self.loops.count_bits(wanted, row, row + taken) == 0:
                self.pad(taken)
            else:
                self.gather_rows(row, first + row - self.pages.first_row, taken)
            row += taken
        if self.column.is_frugal and not self.page.keeps_levels:
            self.give_up_pages()
        return self.finish_piece()

    cdef int reach(self, int64_t row) except -1 nogil:
        """Opens the page with a row of the chunk."""
        self.page.forget_strings()
        self.pages.seek(row)
        return self.open_page() if self.page.body != self.pages.page.body else 0

    cdef int start_chunk(self, int piece) except -1 nogil:
        cdef int file_number = self.column.file_numbers[piece]
        self.family = NO_FAMILY
        if file_number != self.file_number:
            with gil:
                self.file_number = NO_FAMILY
                file = self.column.files[file_number]
                self.pages.use_file(file, self.column.leaves[file_number])
                self.file_number = file_number
        self.pages.start(self.column.groups[piece], self.column.group_rows[piece])
        self.page.body = self.dictionary_size = 0
        self.has_read_dictionary = False
        return 0

    cdef int read_dictionary(self) except -1 nogil:
        cdef const PageHeader* header = &self.pages.dictionary
        if not self.pages.has_dictionary:
            self.pages.fail("a page has codes, but there is no dictionary")
        cdef int64_t size = self.pages.unpack(
            header, self.pages.stored_bytes(header), &self.dictionary_page
        )
        # A string takes at least the 4 bytes of its length.
        if not (
            (header.encoding == PLAIN or header.encoding == PLAIN_DICTIONARY)
            and self.pages.leaf.stored_type != STORED_BOOLEAN
            and 0 < header.count <= size // (self.pages.leaf.stored_width or 4)
        ):
            self.pages.fail("its dictionary is damaged")
        self.arena.release(self.bad_entries)
        self.bad_entries = NULL
        if need_no_conversion(self.pages.leaf, self.dictionary_page.data, header.count):
            self.set_entries(self.dictionary_page.data, header.count)
        else:
            self.convert_entries(header.count, size)
            self.set_entries(self.dictionary.data, header.count)
            if self.pages.leaf.conversion != TEXT and size > LARGEST_KEPT_WINDOW:
                free_buffer(self.pages.arena, &self.dictionary_page)
        self.dictionary_size = header.count
        self.dictionary_code_width = 1 if header.count <= 256 else 2 if header.count <= 65536 else 4
        self.has_read_dictionary = True
        return 0

    cdef int convert_entries(self, int count, int64_t size) except -1 nogil:
        cdef const uint8_t* stored = self.dictionary_page.data
        cdef size_t width = self.value_width, stored_width = self.pages.leaf.stored_width
        cdef uint8_t* entries = self.reserve(&self.dictionary, count * width)
        cdef StringView* views = <StringView*>entries
        cdef uint8_t* entry
        cdef size_t size_of_views
        cdef int index, bad
        if stored_width:
            bad = convert_fixed(self.pages.leaf, stored, count, entries)
        else:
            if self.pages.leaf.conversion != TEXT:
                size_of_views = count * sizeof(StringView)
                views = <StringView*>grow(self.pages.arena, &self.page.views, size_of_views)
            if page_loops.view_strings(stored, stored + size, count, views) == NULL:
                self.pages.fail("its dictionary is damaged")
            if self.pages.leaf.conversion == TEXT and not self.pages.leaf.is_json:
                if page_loops.is_ascii(stored, size):
                    return 0
            bad = convert_strings(self.pages.leaf, views, count, entries)
        if bad == ALL_FIT:
            return 0
        self.bad_entries = <uint8_t*>self.arena.allocate_zeroed(count)
        for index in range(bad, count):
            entry = entries + index * width
            if stored_width:
                bad = convert_fixed(self.pages.leaf, stored + index * stored_width, 1, entry)
            else:
                bad = convert_strings(self.pages.leaf, views + index, 1, entry)
            if bad != ALL_FIT:
                self.bad_entries[index] = True
                memset(entry, 0, width)
        return 0

    cdef inline int values_among(self, int start, int stop) noexcept nogil:
        """How many of these rows of the open page are not NULL."""
        if self.page.validity:
            return self.loops.count_bits(self.page.validity, start, stop)
        return stop - start

    cdef int open_page(self) except -1 nogil:
        cdef int64_t encoding = self.pages.page.encoding
        cdef bint has_codes = encoding == RLE_DICTIONARY or encoding == PLAIN_DICTIONARY
        self.page.open()
        cdef int count = self.values_among(0, self.pages.page.count)
        if count and has_codes:
            if not self.has_read_dictionary:
                self.read_dictionary()
            self.page.open_codes(count, self.dictionary_size)
        elif count:
            self.page.open_values(count)
        return 0

    cdef int gather_rows(self, int piece_row, int page_row, int rows) except -1 nogil:
        if self.page.body != self.pages.page.body or self.page.row > page_row:
            self.open_page()
        cdef int bad = ALL_FIT, count = self.values_among(self.page.row, page_row)
        if count:
            self.page.skip_values(count)
        count = self.values_among(page_row, page_row + rows)
        if count < rows:
            if self.piece_validity == NULL:
                self.piece_validity = self.validity_buffer()
                memset(self.piece_validity, 0xFF, (self.piece_rows + 7) >> 3)
            copy_nulls(self.piece_validity, piece_row, self.page.validity, page_row, rows)
        if count and self.page.layout == DICTIONARY_CODES:
            bad = self.gather_codes(count)
        elif count:
            self.become(AS_VALUES)
            bad = self.page.read_values(count, self.next_item())
        if bad != ALL_FIT:
            self.refuse(page_row, bad)
        self.count += count
        self.page.row = page_row + rows
        return 0

    cdef int refuse(self, int page_row, int bad) except -1 with gil:
        """Reports the value at place `bad` among those from a row of the open page on."""
        while bad or not self.values_among(page_row, page_row + 1):
            bad -= self.values_among(page_row, page_row + 1)
            page_row += 1
        row = sum(self.pages.footer.group_rows[:self.pages.group]) + self.pages.first_row + page_row
        place = f"row {row + 1:,}"
        if self.pages.leaf.repetition:
            place = f"an item of row group {self.pages.group + 1:,}"
        raise DataError(f"{self.pages.file.label}: {self.pages.leaf.field.refusal(place)}")

    cdef int gather_codes(self, int count) except -2 nogil:
        """Returns the place of the first code of a bad entry, or ALL_FIT."""
        cdef int index, done = 0, width = self.dictionary_code_width
        cdef uint8_t* codes
        if self.gathered == AS_RUNS and self.page.has_long_runs and self.bad_entries == NULL:
            done = page_loops.read_runs(&self.page.hybrid, count, &self.runs)
            if done < 0:
                self.page.damaged()
            if done == count:
                return ALL_FIT
        self.become(AS_CODES)
        if self.gathered == AS_CODES:
            codes = self.next_item() + done * width
        else:
            codes = self.reserve(&self.spare_items, count * width)
        if not page_loops.read_codes(&self.page.hybrid, count - done, width, codes):
            self.page.damaged()
        for index in range(count if self.bad_entries else 0):
            if self.bad_entries[code_at(codes, width, index)]:
                return index
        if self.gathered == AS_VALUES:
            self.loops.gather(self.entries, self.value_width, codes, width, count, self.next_item())
        return ALL_FIT

    cdef inline int gathered_width(self) noexcept nogil:
        return self.value_width if self.gathered == AS_VALUES else self.dictionary_code_width

    cdef inline uint8_t* next_item(self) noexcept nogil:
        return self.gathered_items.data + self.count * self.gathered_width()

    cdef int pad(self, int count) except -1 nogil:
        """Adds items for rows that nobody wants."""
        if self.gathered != AS_RUNS:
            memset(self.next_item(), 0, count * self.gathered_width())
        else:
            if self.runs.count == 0:
                self.runs.codes[0], self.runs.count = 0, 1
            self.runs.ends[self.runs.count - 1] = self.count + count
        self.count += count
        return 0

    cdef int become(self, Gathered form) except -1 nogil:
        """Moves on to a form, unless the items have that one or a later one."""
        cdef int run, start = 0, width = self.dictionary_code_width
        cdef uint8_t* out
        if form <= self.gathered:
            return 0
        if self.dictionary_size == 0 or (self.gathered == AS_RUNS and self.runs.count == 0):
            # There are no items yet, or only padding.
            self.gathered = form
            out = self.reserve(&self.gathered_items, self.piece_rows * self.gathered_width())
            memset(out, 0, self.count * self.gathered_width())
            return 0
        if self.gathered == AS_RUNS:
            out = self.reserve(&self.gathered_items, self.piece_rows * width)
            for run in range(self.runs.count):
                self.loops.fill(
                    self.runs.codes + run, width, self.runs.ends[run] - start, out + start * width
                )
                start = self.runs.ends[run]
        if form == AS_VALUES:
            out = self.reserve(&self.spare_items, self.piece_rows * self.value_width)
            self.loops.gather(
                self.entries, self.value_width, self.gathered_items.data, width, self.count, out
            )
            self.gathered_items, self.spare_items = self.spare_items, self.gathered_items
        self.gathered = form
        return 0

    cdef int give_up_pages(self) except -1 nogil:
        """Turns the piece into values of its own, and frees its pages and the dictionary."""
        cdef size_t text = 0, held = self.page.contents.size + self.page.decoded.size
        cdef int index, strings = self.count if self.pages.leaf.conversion == TEXT else 0
        held += self.dictionary_page.size + self.dictionary.size
        if held <= <size_t>self.piece_rows * self.value_width:
            return 0
        self.become(AS_VALUES)
        cdef StringView* views = <StringView*>self.gathered_items.data
        for index in range(strings):
            text += views[index].length
        if text > held:
            return 0
        for index in range(strings):
            heap_adopt(self.page.heap, views + index)
        self.free_pages()
        return 0

    cdef void free_pages(self) noexcept nogil:
        self.page.close()
        self.pages.free_window()
        free_buffer(self.pages.arena, &self.dictionary_page)
        free_buffer(self.arena, &self.dictionary)
        free_buffer(self.arena, &self.spare_items)
        self.dictionary_size, self.has_read_dictionary = 0, False

    cdef int finish_piece(self) except -1 nogil:
        cdef int rows = self.piece_rows, width = self.dictionary_code_width
        cdef const uint8_t* items
        if self.count == 0:
            return self.set_constant(NULL, rows)
        if self.dictionary_size == 0:
            self.become(AS_VALUES)
        elif self.piece_validity:
            self.become(AS_CODES)
        if self.gathered == AS_RUNS:
            if width < 4:
                self.loops.narrow(self.runs.codes, 4, self.runs.count, width, self.runs.codes)
            self.set_runs(self.runs.codes, width, self.runs.ends, self.runs.count)
            return 0
        items = self.gathered_items.data
        if self.piece_validity:
            memset(self.next_item(), 0, self.gathered_width())
            items = self.reserve(&self.spare_items, rows * self.gathered_width())
            page_loops.spread(
                self.gathered_items.data, self.gathered_width(), self.piece_validity, rows,
                self.spare_items.data,
            )
        self.set_codes(items, width if self.gathered == AS_CODES else 0, rows)
        if self.piece_validity:
            self.set_validity()
        return 0

    def open_piece(self, int piece):
        """Loads a piece for `append_to`."""
        if not 0 <= piece < self.column.count:
            raise IndexError(f"there is no piece {piece}")
        with nogil:
            self.load(piece, NULL)

    def append_to(self, Column target not None, int start, int count, int64_t room):
        """Appends rows of the open piece, and stops once they have `room` bytes of text.

        Returns the rows and the bytes. The column keeps its text.
        """
        cdef int64_t text = 0, first = target.rows
        cdef bint is_text = target.physical == STR
        cdef bint shares_entries = is_text and self.form == ENTRIES
        cdef const void* entries = self.entries
        cdef uint8_t* out
        cdef uint8_t* nulls
        cdef int row
        if target.type != self.type or not 0 <= start < start + count <= self.rows:
            raise ValueError("the piece has no such rows")
        if shares_entries:
            entries = self.entries_for(target).data
        with nogil:
            target.reserve(first + count)
            out = <uint8_t*>target.data + first * self.value_width
            if shares_entries:
                self.loops.gather(
                    entries, self.value_width, self.decode(start, count), self.code_width, count,
                    out,
                )
            else:
                self.read_values(start, count, out)
            for row in range(count if is_text else 0):
                if self.has_value(start + row):
                    text += (<StringView*>out)[row].length
                if text >= room:
                    count = row + 1
                    break
            if self.validity:
                nulls = target.ensure_nulls() + first
                for row in range(count):
                    nulls[row] = not self.has_value(start + row)
            target.rows += count
            if not shares_entries:
                target.adopt_text(first)
        return count, text

    cdef inline bint has_value(self, int row) noexcept nogil:
        return self.validity == NULL or self.validity[row >> 6] >> (row & 63) & 1

    cdef Column entries_for(self, Column target):
        """A copy of the dictionary's strings, which lasts as long as the target does."""
        cdef Column copy
        if self.owned_version != self.entries_version:
            self.owned_entries = None
            copy = Column(self.type, self.arena.account)
            copy.reserve(self.entry_count)
            memcpy(copy.data, self.entries, self.entry_count * sizeof(StringView))
            copy.rows = self.entry_count
            copy.adopt_text(0)
            self.owned_entries, self.owned_version = copy, self.entries_version
        target.text_owner = target.text_owner, self.owned_entries
        return self.owned_entries

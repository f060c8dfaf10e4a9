# One column of a scan: turns its pieces into vectors, in the most compressed form that they allow.
#
# Needs from its includer: masks.pxi, survivors.pxi, ColumnPieces and PieceReader.

cdef enum:
    # Runs that are shorter than this on average hardly ever fill a vector.
    SHORTEST_FOLLOWED_RUN = 48


@cython.no_gc
cdef class ScanColumn:
    cdef readonly Vector vector
    cdef ColumnPieces pieces
    cdef PieceReader reader
    cdef Dictionary dictionary
    cdef Workspace workspace
    cdef bint is_exact, finds_constants, stays_narrow

    cdef int piece
    cdef const BlockStatistics* statistics
    cdef bint is_loaded
    # The whole piece is one value, and `vector` holds it.
    cdef bint is_uniform
    cdef const uint32_t* run_ends
    cdef const void* run_items
    cdef int run

    # The piece's entries, once they are merged into the query's dictionary. The map serves later
    # pieces too, for as long as the reader's entries stay the same.
    cdef bint is_merged
    cdef int64_t merged_version
    cdef CodeMap map
    cdef char* map_memory
    cdef size_t map_capacity
    # The same for one constant string of a piece that has no entries.
    cdef CodeMap lone_map
    cdef StringView lone_entry
    cdef uint32_t lone_code
    cdef uint64_t lone_hash

    def __init__(
        self, Workspace workspace, ColumnPieces pieces not None, type, Dictionary dictionary,
        options,
    ):
        self.vector = Vector(type, workspace)
        self.pieces = pieces
        self.is_exact = pieces.is_exact
        self.reader = pieces.reader(workspace.account)
        self.dictionary = dictionary
        self.workspace = workspace
        self.finds_constants = options.constant_vectors
        self.stays_narrow = options.narrow_vectors

    def __dealloc__(self):
        if self.reader is not None:
            self.reader.release()

    cdef void move_to(self, int piece) noexcept nogil:
        self.reader.release()
        self.piece = piece
        self.statistics = self.pieces.statistics + piece
        self.is_loaded = self.is_merged = self.is_uniform = False
        self.run_ends = NULL

    cdef int read(self, const uint64_t* wanted) except -1 nogil:
        """Loads the piece. Rows outside the first call's mask must never be asked for."""
        if not self.is_loaded:
            self.reader.load(self.piece, wanted)
            self.is_loaded = True
            self.is_merged = self.has_entries_of(self.merged_version)
        return 0

    cdef inline bint has_entries_of(self, int64_t version) noexcept nogil:
        return version != 0 and self.reader.form == ENTRIES and (
            version == self.reader.entries_version
        )

    cdef int prepare(self, const uint64_t* wanted, int rows_wanted) except -1 nogil:
        """Gets ready to show the piece. If exact statistics show one value, it is not read."""
        cdef const BlockStatistics* known = self.statistics
        cdef bint trusts = self.finds_constants and self.is_exact
        cdef const uint32_t* ends
        if trusts and known.null_count == known.rows:
            self.vector.set_null()
        elif trusts and holds_integers(self.vector.physical) and (
            known.null_count == 0 and known.minimum.integer == known.maximum.integer
        ):
            self.vector.set_constant(&known.minimum.integer)
        else:
            self.read(wanted)
            # Merging an entry costs about as much as working on the strings of two rows.
            if self.reader.form == ENTRIES and 2 * self.reader.max_code <= <uint32_t>rows_wanted:
                self.merge_dictionary()
            if not self.finds_constants or self.reader.run_count != 1:
                return 0
            self.show_constant(self.reader.read_runs(&ends), 0, 0)
        self.is_uniform = True
        return 0

    cdef int merge_dictionary(self) except -1 nogil:
        if self.dictionary is None or self.is_merged or self.dictionary.has_overflowed:
            return 0
        cdef size_t count = self.reader.max_code + 1
        self.merged_version = 0
        # For each entry a string view of 16 bytes, a hash of 8 and a code of 4.
        if count > self.map_capacity:
            self.map_memory = <char*>self.workspace.arena.resize(self.map_memory, 2 * count * 28)
            self.map_capacity = 2 * count
        memcpy(self.map_memory, self.reader.entries, 16 * count)
        self.is_merged = self.dictionary.merge(
            <StringView*>self.map_memory,
            count,
            <uint32_t*>(self.map_memory + 24 * count),
            <uint64_t*>(self.map_memory + 16 * count),
            &self.map,
        )
        if self.is_merged:
            self.merged_version = self.reader.entries_version
        return 0

    cdef int follow_runs(self) except -1 nogil:
        """Starts to look for constant vectors, if the piece's runs make that worthwhile."""
        if self.is_uniform or not self.finds_constants or self.reader.run_count == 0:
            return False
        if self.reader.run_count * min(
            <int>SHORTEST_FOLLOWED_RUN, self.workspace.vector_size
        ) > self.reader.rows:
            return False
        self.run_items = self.reader.read_runs(&self.run_ends)
        self.run = 0
        return True

    cdef int show(self, Survivors walk) except -1 nogil:
        if self.is_uniform:
            return 0
        if walk.is_sparse:
            return self.show_rows(walk.picked, walk.rows.size)
        return self.show_range(walk.first, walk.rows)

    cdef int show_range(self, int start, Rows rows) except -1 nogil:
        cdef uint8_t* nulls = NULL
        cdef int size = rows.size
        if self.run_ends:
            while <int>self.run_ends[self.run] <= start:
                self.run += 1
            if <int>self.run_ends[self.run] >= start + size:
                return self.show_constant(self.run_items, self.run, start)
        if self.reader.validity:
            nulls = self.vector.null_buffer()
            on_mask(self.workspace, UNSET_MASK, self.reader.validity, start, dense(size), nulls)
        return self.show_items(self.reader.decode(start, size), self.reader.code_width, nulls, rows)

    cdef int show_rows(self, const uint16_t* rows, int count) except -1 nogil:
        cdef const uint64_t* validity = self.reader.validity
        cdef uint8_t* nulls = self.vector.null_buffer() if validity else NULL
        cdef int i
        for i in range(count if validity else 0):
            nulls[i] = not has_bit(validity, rows[i])
        return self.show_items(
            self.reader.fetch(rows, count), self.reader.code_width, nulls, dense(count)
        )

    cdef int show_items(
        self, const void* items, int code_width, const uint8_t* nulls, Rows rows
    ) except -1 nogil:
        cdef Content* content = &self.vector.content
        if self.reader.form == VALUES:
            self.vector.set_flat(items, nulls)
        elif self.reader.form == FRAME:
            self.vector.set_codes(items, code_width, self.reader.max_code, nulls)
            content.base = self.reader.base
            content.factor = self.reader.factor
            if not self.stays_narrow:
                self.vector.set_flat(self.vector.flat(rows), nulls)
        elif self.is_merged:
            self.vector.set_codes(items, code_width, self.reader.max_code, nulls)
            content.map = self.map
        else:
            self.vector.set_flat(self.vector.data_buffer(), nulls)
            self.workspace.gather(
                self.vector.own_data, self.reader.entries, self.vector.width, items, code_width,
                rows,
            )
        return 0

    cdef void show_bound(self, bint is_minimum) noexcept nogil:
        """Shows the minimum or the maximum of a column of numbers as a constant."""
        cdef const BlockStatistics* known = self.statistics
        cdef const Bound* bound = &known.minimum if is_minimum else &known.maximum
        cdef float single
        if known.null_count == known.rows:
            self.vector.set_null()
        elif self.vector.physical == F32:
            single = bound.real
            self.vector.set_constant(&single)
        else:
            self.vector.set_constant(bound)

    cdef int show_constant(self, const void* items, int index, int row) except -1 nogil:
        cdef Content* content = &self.vector.content
        cdef uint32_t code = 0
        cdef int128_t value
        if self.reader.validity and not has_bit(self.reader.validity, row):
            self.vector.set_null()
            return 0
        if self.reader.form == VALUES:
            self.vector.set_constant(<const char*>items + index * self.vector.width)
        else:
            code = code_at(items, self.reader.code_width, index)
            if self.reader.form == FRAME:
                value = self.reader.base + self.reader.factor * <int64_t>code
                self.vector.set_constant(&value)
            else:
                self.vector.set_constant(
                    <const char*>self.reader.entries + code * self.vector.width
                )
        if self.is_merged:
            content.value = (<const int128_t*>self.map.entries)[code]
            content.map = self.map
            content.max_code = code
        elif self.dictionary is not None:
            self.lone_entry = (<const StringView*>&content.value)[0]
            if self.dictionary.merge(
                &self.lone_entry, 1, &self.lone_code, &self.lone_hash, &self.lone_map
            ):
                content.value = (<const int128_t*>&self.lone_entry)[0]
                content.map = self.lone_map
                content.max_code = 0
        return 0

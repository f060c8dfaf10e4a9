# Gives codes to a text key that arrives as plain strings, so that it can index an array of groups.
#
# Each thread looks strings up in a table of its own, and takes the dictionary's lock only for those
# that are new to it.
#
# Needs from its includer: Arena, CodeMap, Dictionary, StringView, Vector, memset and the workspace
# helpers. It depends on no other include.

cdef enum:
    FIRST_PLACE_BITS = 12
    # A table of fewer places is kept sparse, which saves mispredicted probes.
    SPARSE_PLACES = 1 << 17
    # Fewer strings stay in cache, where prefetching only costs.
    CACHED_TEXTS = 1 << 11
    # After so many rows, of which hardly any repeated another, the dictionary is sure to overflow.
    TRIAL_ROWS = 1 << 13
    ROWS_PER_REPEAT = 50


cdef extern from "vecdb/engine/aggregate/text_coder.h" nogil:
    ctypedef struct CodedText:
        StringView text
        uint32_t number

    CodedText* place_for(CodedText* places, int bits, const StringView* text)
    int find_codes(
        CodedText* places, int bits, const StringView* texts, const uint16_t* selection,
        size_t count, uint32_t* codes, uint16_t* new_rows, bint prefetches,
    )


cdef class TextCoder:
    cdef Vector plain, coded
    cdef Dictionary dictionary
    cdef Workspace workspace
    cdef Arena arena
    cdef CodedText* places
    cdef int place_bits
    cdef uint32_t size, code_count
    cdef int64_t rows_seen
    cdef bint has_given_up
    # The rows whose text is not in the table, and the arrays for merging it.
    cdef uint16_t* new_rows
    cdef StringView* new_texts
    cdef uint32_t* new_codes
    cdef uint64_t* new_hashes

    def __init__(self, Vector plain not None, Dictionary dictionary not None, Workspace workspace):
        self.plain = plain
        self.coded = Vector(plain.type, workspace)
        self.dictionary = dictionary
        self.workspace = workspace
        self.arena = Arena(workspace.account)

    cdef inline bint is_needed(self) noexcept nogil:
        return not (self.plain.content.codes or self.plain.content.is_constant)

    cdef int start(self) except -1 nogil:
        cdef size_t rows = self.workspace.vector_size
        self.new_rows = <uint16_t*>self.arena.allocate(2 * rows)
        self.new_texts = <StringView*>self.arena.allocate(16 * rows)
        self.new_codes = <uint32_t*>self.arena.allocate(4 * rows)
        self.new_hashes = <uint64_t*>self.arena.allocate(8 * rows)
        return self.resize(FIRST_PLACE_BITS)

    cdef int encode(self, Rows rows) except -1 nogil:
        """Fills `coded`, and says whether it could."""
        if self.has_given_up or self.dictionary.has_overflowed:
            return self.give_up()
        if self.places == NULL:
            self.start()
        cdef uint32_t* codes = self.coded.code_buffer()
        cdef const StringView* texts = <const StringView*>self.plain.flat(rows)
        if not self.plain.drop_nulls(&rows, self.new_rows):
            self.coded.set_null()
            return True
        if rows.selection:
            memset(codes, 0, 4 * rows.size)
        cdef int new_count = find_codes(
            self.places, self.place_bits, texts, rows.selection, rows.count, codes, self.new_rows,
            self.size > CACHED_TEXTS,
        )
        if new_count and not self.add(texts, new_count, codes):
            return self.give_up()
        self.rows_seen += rows.count
        if self.rows_seen >= TRIAL_ROWS and (
            (self.rows_seen - self.size) * ROWS_PER_REPEAT < self.rows_seen
        ):
            return self.give_up()
        self.coded.set_codes(codes, 4, self.code_count - 1, self.plain.content.nulls)
        self.coded.content.map = CodeMap(<void*>self.dictionary, self.code_count, NULL, NULL, NULL)
        return True

    cdef int add(self, const StringView* texts, int count, uint32_t* codes) except -1 nogil:
        cdef CodeMap unused
        cdef int i
        for i in range(count):
            self.new_texts[i] = texts[self.new_rows[i]]
        if not self.dictionary.merge(
            self.new_texts, count, self.new_codes, self.new_hashes, &unused
        ):
            return False
        for i in range(count):
            codes[self.new_rows[i]] = self.new_codes[i]
            self.code_count = max(self.code_count, self.new_codes[i] + 1)
            self.size += self.insert(CodedText(self.new_texts[i], self.new_codes[i] + 1))
            if self.size << (3 if 1 << self.place_bits < SPARSE_PLACES else 1) > (
                <uint32_t>1 << self.place_bits
            ):
                self.resize(self.place_bits + 1)
        return True

    cdef inline bint insert(self, CodedText entry) noexcept nogil:
        cdef CodedText* place = place_for(self.places, self.place_bits, &entry.text)
        cdef bint is_new = place.number == 0
        place[0] = entry
        return is_new

    cdef int resize(self, int place_bits) except -1 nogil:
        cdef CodedText* old = self.places
        cdef size_t place, old_count = <size_t>1 << self.place_bits if old else 0
        self.places = <CodedText*>self.arena.allocate_zeroed(sizeof(CodedText) << place_bits)
        self.place_bits = place_bits
        for place in range(old_count):
            if old[place].number:
                self.insert(old[place])
        self.arena.release(old)
        return 0

    cdef bint give_up(self) noexcept nogil:
        self.has_given_up = True
        self.arena.release_all()
        return False

# One decompressed data page, whose rows are taken in order, a part at a time.
#
# Needs from its includer: conversion.pxi, encodings.pxi, chunk_pages.pxi and page_loops.

# How the values that are left lie in memory.
cdef enum Layout:
    # In `hybrid`.
    DICTIONARY_CODES
    # Side by side, in one width. All encodings of numbers but the dictionary's are decoded to this.
    FIXED_WIDTH
    # Each string follows its length.
    PLAIN_STRINGS
    # The strings follow each other, and `lengths` has their sizes.
    JOINED_STRINGS
    # Likewise for the strings' ends. Each starts with some bytes of the one before.
    SUFFIXES


cdef enum:
    # Codes are read as runs if they take under a byte for this many of them.
    CODES_PER_BYTE_OF_RUNS = 6


@cython.final
cdef class DataPage:
    cdef ChunkPages pages
    cdef Arena arena
    # The place in the file of the page that is open, or 0.
    cdef int64_t body
    # The next row of the page.
    cdef int row
    # Absent if no row is NULL.
    cdef const uint64_t* validity
    # A byte for each row. Absent if they can only be 0, or if `validity` says all that is wanted.
    cdef bint keeps_levels
    cdef const uint8_t* repetitions
    cdef const uint8_t* definitions
    cdef Buffer repetition_bytes, definition_bytes
    cdef Layout layout
    cdef Hybrid hybrid
    cdef bint has_long_runs
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef const uint32_t* lengths
    cdef const uint32_t* prefix_lengths
    cdef Buffer contents, levels, decoded, last_string, views

    # The piece's strings point into `contents`, into earlier pages, or into `heap`.
    cdef bint is_viewed
    cdef Buffer earlier_pages
    cdef int earlier_count
    cdef Heap heap

    def __init__(self, ChunkPages pages not None):
        self.pages = pages
        self.arena = pages.arena
        self.heap = Heap(pages.arena.account)

    cdef void free_earlier_pages(self) noexcept nogil:
        while self.earlier_count:
            self.earlier_count -= 1
            self.arena.release((<void**>self.earlier_pages.data)[self.earlier_count])
        self.is_viewed = False

    cdef void forget_strings(self) noexcept nogil:
        self.free_earlier_pages()
        self.heap.reset()

    cdef void close(self) noexcept nogil:
        """Frees all but the strings in `heap`."""
        self.free_earlier_pages()
        free_buffer(self.arena, &self.contents)
        free_buffer(self.arena, &self.decoded)
        free_buffer(self.arena, &self.views)
        free_buffer(self.arena, &self.repetition_bytes)
        free_buffer(self.arena, &self.definition_bytes)
        self.body = 0

    cdef int keep_contents(self) except -1 nogil:
        cdef Buffer* kept = &self.earlier_pages
        if self.earlier_count * sizeof(void*) == kept.size:
            kept.data = <uint8_t*>self.arena.resize(kept.data, 2 * kept.size + sizeof(void*))
            kept.size = 2 * kept.size + sizeof(void*)
        (<void**>kept.data)[self.earlier_count] = self.contents.data
        self.earlier_count += 1
        self.contents = Buffer(NULL, 0)
        self.is_viewed = False
        return 0

    cdef int damaged(self) except -1 nogil:
        return self.pages.fail("a page's values are damaged")

    cdef int open(self) except -1 nogil:
        """Opens the page at which `pages` is, as far as its levels."""
        cdef const PageHeader* header = &self.pages.page
        cdef const uint8_t* stored = self.pages.stored_bytes(header)
        cdef int repetition = self.pages.leaf.repetition, defined = self.pages.leaf.defined
        if self.is_viewed:
            self.keep_contents()
        self.body = 0
        self.validity = NULL
        self.repetitions = self.definitions = NULL
        if header.type == DATA_PAGE_V2:
            if repetition:
                self.read_repetitions(Bytes(stored, header.repetitions_size), RLE)
            if defined:
                self.read_definitions(
                    Bytes(stored + header.repetitions_size, header.levels_size), RLE
                )
        cdef int64_t size = self.pages.unpack(header, stored, &self.contents)
        self.at, self.end = self.contents.data, self.contents.data + size
        cdef Bytes levels
        if header.type == DATA_PAGE and repetition:
            self.take_levels(header.repetition_encoding, repetition, &levels)
            self.read_repetitions(levels, header.repetition_encoding)
        if header.type == DATA_PAGE and defined:
            self.take_levels(header.level_encoding, defined, &levels)
            self.read_definitions(levels, header.level_encoding)
        self.body, self.row = header.body, 0
        return 0

    cdef const uint8_t* take_bytes(self, int64_t size) except NULL nogil:
        if size > self.end - self.at:
            self.damaged()
        self.at += size
        return self.at - size

    cdef int take_levels(self, int64_t encoding, int greatest, Bytes* levels) except -1 nogil:
        cdef int64_t size = (self.pages.page.count * bits_for(greatest) + 7) >> 3
        if encoding == RLE:
            size = load_u32(self.take_bytes(4))
        elif encoding != BIT_PACKED:
            self.pages.fail("a page's levels have an unknown encoding")
        levels[0] = Bytes(self.take_bytes(size), size)
        return 0

    cdef int read_repetitions(self, Bytes levels, int64_t encoding) except -1 nogil:
        cdef int64_t rows = self.pages.page.count
        cdef uint8_t* out = grow(self.arena, &self.repetition_bytes, rows)
        if not decode_levels(levels, encoding, self.pages.leaf.repetition, rows, out):
            self.pages.fail("a page's repetition levels are damaged")
        self.repetitions = out
        return 0

    cdef int read_definitions(self, Bytes levels, int64_t encoding) except -1 nogil:
        """A row has a value if it has the greatest level."""
        cdef int64_t rows = self.pages.page.count
        cdef int defined = self.pages.leaf.defined
        cdef Hybrid hybrid = start_levels(levels, defined), first = hybrid
        cdef bint is_direct = encoding == RLE and not self.keeps_levels, is_sound
        cdef uint8_t* out
        if is_direct and page_loops.skip_codes(&first, 1) and first.packed == NULL and (
            first.repeated == <uint32_t>defined and first.left >= rows - 1
        ):
            return 0
        self.validity = <uint64_t*>grow(self.arena, &self.levels, (rows + 7) >> 3)
        if is_direct and defined == 1:
            is_sound = page_loops.read_bits(&hybrid, rows, self.levels.data)
        else:
            self.definitions = out = grow(self.arena, &self.definition_bytes, rows)
            is_sound = decode_levels(levels, encoding, defined, rows, out)
            mask_equal_levels(out, rows, defined, self.levels.data)
        return 0 if is_sound else self.pages.fail("a page's definition levels are damaged")

    cdef int open_codes(self, int64_t count, uint32_t entries) except -1 nogil:
        cdef int bits = self.take_bytes(1)[0]
        cdef int64_t size = self.end - self.at
        if bits > 32:
            self.damaged()
        self.layout = DICTIONARY_CODES
        self.hybrid = start_hybrid(self.at, self.end, bits, entries)
        self.has_long_runs = size <= 8 or (
            size * CODES_PER_BYTE_OF_RUNS < count and 16 * size < count * bits
        )
        return 0

    cdef int open_values(self, int64_t count) except -1 nogil:
        """For a page with so many values that are not NULL, and without a dictionary."""
        cdef int stored_type = self.pages.leaf.stored_type, width = self.pages.leaf.stored_width
        cdef int64_t encoding = self.pages.page.encoding
        cdef bint is_string = stored_type == STORED_BYTE_ARRAY
        self.layout = FIXED_WIDTH
        if encoding == PLAIN and is_string:
            self.layout = PLAIN_STRINGS
        elif encoding == DELTA_LENGTH_BYTE_ARRAY and is_string:
            self.open_delta_strings(count, False)
        elif encoding == DELTA_BYTE_ARRAY and (is_string or stored_type == STORED_FIXED_BYTES):
            self.open_delta_strings(count, True)
        elif encoding != PLAIN or stored_type == STORED_BOOLEAN:
            self.decode_fixed(count, grow(self.arena, &self.decoded, count * width))
            self.at, self.end = self.decoded.data, self.decoded.data + count * width
        return 0

    cdef int decode_fixed(self, int64_t count, uint8_t* out) except -1 nogil:
        cdef int stored_type = self.pages.leaf.stored_type, width = self.pages.leaf.stored_width
        cdef int64_t index, size, encoding = self.pages.page.encoding
        cdef const uint8_t* start
        cdef bint is_valid = True
        if stored_type == STORED_BOOLEAN and encoding == PLAIN:
            start = self.take_bytes((count + 7) >> 3)
            for index in range(count):
                out[index] = start[index >> 3] >> (index & 7) & 1
        elif stored_type == STORED_BOOLEAN and encoding == RLE:
            size = load_u32(self.take_bytes(4))
            start = self.take_bytes(size)
            self.hybrid = start_hybrid(start, start + size, 1, 2)
            is_valid = page_loops.read_codes(&self.hybrid, count, 1, out)
        elif encoding == DELTA_BINARY_PACKED and STORED_INT32 <= stored_type <= STORED_INT64:
            is_valid = decode_deltas(self.at, self.end, count, width, out) != NULL
        elif encoding == ALP and STORED_FLOAT <= stored_type <= STORED_DOUBLE:
            is_valid = decode_alp(self.at, self.end, count, width, out)
        elif encoding == BYTE_STREAM_SPLIT and width and stored_type != STORED_BOOLEAN:
            is_valid = count * width == self.end - self.at
            join_byte_streams(self.take_bytes(count * width), count, width, out)
        else:
            self.pages.fail("a page has an encoding that is unknown, or not one of its type")
        return 0 if is_valid else self.damaged()

    cdef int open_delta_strings(self, int64_t count, bint has_prefixes) except -1 nogil:
        cdef size_t size = count * (8 if has_prefixes else 4)
        cdef uint32_t* lengths = <uint32_t*>grow(self.arena, &self.decoded, size)
        cdef int64_t index, total = 0, last = 0, longest = 0
        self.layout = SUFFIXES if has_prefixes else JOINED_STRINGS
        self.lengths, self.prefix_lengths = lengths, lengths + count
        if has_prefixes:
            self.at = decode_deltas(self.at, self.end, count, 4, lengths + count)
        if self.at:
            self.at = decode_deltas(self.at, self.end, count, 4, lengths)
        if self.at == NULL:
            self.damaged()
        for index in range(count):
            total += lengths[index]
        if total > self.end - self.at:
            self.damaged()
        for index in range(count if has_prefixes else 0):
            if self.prefix_lengths[index] > last:
                self.damaged()
            last = <int64_t>self.prefix_lengths[index] + lengths[index]
            longest = max(longest, last)
        grow(self.arena, &self.last_string, longest)
        return 0

    cdef int skip_values(self, int64_t count) except -1 nogil:
        if self.layout == DICTIONARY_CODES:
            return 0 if page_loops.skip_codes(&self.hybrid, count) else self.damaged()
        if self.layout == FIXED_WIDTH:
            self.take_bytes(count * self.pages.leaf.stored_width)
            return 0
        for _ in range(count):
            if self.layout == PLAIN_STRINGS:
                self.take_bytes(load_u32(self.take_bytes(4)))
            else:
                self.next_delta_string()
        return 0

    cdef inline StringView next_delta_string(self) noexcept nogil:
        """A string with a prefix lasts until the next call."""
        cdef uint32_t prefix, length = self.lengths[0]
        self.lengths += 1
        self.at += length
        if self.layout == JOINED_STRINGS:
            return string_view(<const char*>self.at - length, length)
        prefix = self.prefix_lengths[0]
        self.prefix_lengths += 1
        memcpy(self.last_string.data + prefix, self.at - length, length)
        return string_view(<const char*>self.last_string.data, prefix + length)

    cdef int read_values(self, int count, void* out) except -2 nogil:
        """Reads values that are not codes. Returns the first that doesn't fit, or ALL_FIT."""
        cdef const uint8_t* start = self.at
        cdef bint is_text = self.pages.leaf.conversion == TEXT
        cdef int index, bad
        if self.layout == FIXED_WIDTH:
            self.take_bytes(<int64_t>count * self.pages.leaf.stored_width)
            bad = convert_fixed(self.pages.leaf, start, count, out)
            # The values may lie in a buffer that the next page reuses.
            for index in range(count if is_text else 0):
                heap_adopt(self.heap, <StringView*>out + index)
            return bad
        cdef StringView* views = <StringView*>(
            <uint8_t*>out if is_text else grow(self.arena, &self.views, count * sizeof(StringView))
        )
        if self.layout == PLAIN_STRINGS:
            self.at = page_loops.view_strings(start, self.end, count, views)
            if self.at == NULL:
                self.damaged()
        else:
            for index in range(count):
                views[index] = self.next_delta_string()
                if self.layout == SUFFIXES:
                    heap_adopt(self.heap, views + index)
        if is_text and self.layout != SUFFIXES:
            self.is_viewed = True
            if not self.pages.leaf.is_json and page_loops.is_ascii(start, self.at - start):
                return ALL_FIT
        return convert_strings(self.pages.leaf, views, count, out)

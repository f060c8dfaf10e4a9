# Walks the pages of one column chunk by their headers, and reads and decompresses those asked for.
#
# Needs from its includer: conversion.pxi, zstandard.pxi, Footer, RangeReader, thrift.pxd,
# decompress and crc32.

# Parquet's page types, and two of its codecs.
cdef enum:
    DATA_PAGE = 0
    DICTIONARY_PAGE = 2
    DATA_PAGE_V2 = 3
    UNCOMPRESSED = 0
    ZSTANDARD = 6


cdef enum:
    # Each read takes this many bytes more, which nearly always hold the next page's header.
    READ_AHEAD = 2048
    LONGEST_HEADER = 16 << 20
    # A larger buffer of compressed bytes is freed as soon as its page is decompressed.
    LARGEST_KEPT_WINDOW = 512 << 10
    TINY_PAGE = 64


cdef struct PageHeader:
    int64_t type, size, stored_size
    # Values with NULLs, which are rows unless the leaf is in a list.
    int64_t count
    int64_t encoding, level_encoding, repetition_encoding
    # Version 2 keeps its levels uncompressed, ahead of the values.
    int64_t repetitions_size, levels_size
    bint is_compressed, has_checksum
    uint32_t checksum
    # The place of the page's bytes in the file.
    int64_t body


cdef struct PageStart:
    int64_t first_row, header


# Within a long run, page after page has the same few bytes. Calling the library for each of them
# would cost more than all else that a scan does with their rows.
cdef struct TinyPage:
    int64_t stored_size, size
    uint8_t stored[TINY_PAGE]
    uint8_t contents[TINY_PAGE]


cdef uint8_t* grow(Arena arena, Buffer* buffer, size_t size) except NULL nogil:
    """Makes a buffer at least so large. Its contents are lost if it grows."""
    if size > buffer.size or buffer.data == NULL:
        size += min(size // 8, <size_t>1 << 16)
        free_buffer(arena, buffer)
        buffer.data = <uint8_t*>arena.allocate(size)
        buffer.size = size
    return buffer.data


cdef inline void free_buffer(Arena arena, Buffer* buffer) noexcept nogil:
    arena.release(buffer.data)
    buffer[0] = Buffer(NULL, 0)


cdef void parse_page_details(Thrift* thrift, PageHeader* header, bint is_v2) noexcept nogil:
    """The headers of data pages and dictionary pages number their common fields alike."""
    cdef int kind, number = 0
    while next_field(thrift, &number, &kind):
        if number == 1:
            header.count = read_integer(thrift, kind)
        elif number == (4 if is_v2 else 2):
            header.encoding = read_integer(thrift, kind)
        elif number == 3 and not is_v2:
            header.level_encoding = read_integer(thrift, kind)
        elif number == 4:
            header.repetition_encoding = read_integer(thrift, kind)
        elif number == 5 and is_v2:
            header.levels_size = read_integer(thrift, kind)
        elif number == 6 and is_v2:
            header.repetitions_size = read_integer(thrift, kind)
        else:
            if number == 7 and is_v2:
                header.is_compressed = kind != FALSE
            skip(thrift, kind)


cdef void parse_page_header(Thrift* thrift, PageHeader* header) noexcept nogil:
    cdef int kind, number = 0
    header[0] = PageHeader(-1, -1, -1, -1, -1, -1, -1, 0, 0, True, False, 0, 0)
    while next_field(thrift, &number, &kind):
        if number == 1:
            header.type = read_integer(thrift, kind)
        elif number == 2:
            header.size = read_integer(thrift, kind)
        elif number == 3:
            header.stored_size = read_integer(thrift, kind)
        elif number == 4:
            header.checksum, header.has_checksum = read_integer(thrift, kind), True
        elif kind == STRUCT and (number == 5 or number == 7 or number == 8):
            parse_page_details(thrift, header, number == 8)
        else:
            skip(thrift, kind)


cdef inline object as_buffer(const uint8_t* data, int64_t size, int access):
    return PyMemoryView_FromMemory(<char*>data, size, access)


@cython.final
cdef class ChunkPages:
    """For one thread. `page` is the data page with the chunk's rows `first_row` to `stop_row`.

    For a leaf in a list, the rows here are its slots.
    """

    cdef Arena arena
    cdef Footer footer
    cdef RangeReader file
    cdef Leaf leaf
    cdef Chunk chunk
    cdef int group
    cdef PageHeader page, dictionary
    cdef bint has_dictionary
    cdef int64_t rows, first_row, stop_row, next_header
    # The data pages that have been passed, since a TopN reads pieces in any order.
    cdef PageStart* starts
    cdef int64_t start_count, start_capacity
    # The bytes that were read last.
    cdef Buffer window
    cdef int64_t window_start, window_size
    cdef TinyPage last_tiny

    def __init__(self, Account account not None):
        self.arena = Arena(account)

    cdef int use_file(self, file, Leaf leaf) except -1:
        self.file = None
        self.footer, self.file, self.leaf = file.footer, file.open(), leaf
        self.window_size = 0
        return 0

    cdef int start(self, int group, int64_t rows) except -1 nogil:
        self.group, self.rows = group, rows
        self.last_tiny.size = 0
        self.footer.find_chunk(group, self.leaf.number, &self.chunk)
        if self.chunk.fault:
            self.fail(self.chunk.fault)
        if self.leaf.repetition and self.chunk.values > rows:
            self.rows = self.chunk.values
        if self.chunk.stored_type != self.leaf.stored_type or self.chunk.values != self.rows:
            self.fail("its entry in the footer disagrees with the schema or the row group")
        self.next_header = self.chunk.start
        self.first_row = self.stop_row = self.start_count = 0
        self.has_dictionary = False
        return 0

    cdef int note_start(self, int64_t header) except -1 nogil:
        if self.start_count and self.starts[self.start_count - 1].first_row >= self.first_row:
            return 0
        if self.start_count == self.start_capacity:
            self.starts = <PageStart*>self.arena.resize(
                self.starts, (2 * self.start_count + 8) * sizeof(PageStart)
            )
            self.start_capacity = 2 * self.start_count + 8
        self.starts[self.start_count] = PageStart(self.first_row, header)
        self.start_count += 1
        return 0

    cdef void jump_toward(self, int64_t row) noexcept nogil:
        """Moves to the last known page that starts at or before a row, if that is nearer."""
        cdef int64_t middle, first = 0, stop = self.start_count
        while stop - first > 1:
            middle = (first + stop) >> 1
            if self.starts[middle].first_row <= row:
                first = middle
            else:
                stop = middle
        if row < self.first_row or self.starts[first].first_row > self.stop_row:
            self.next_header = self.starts[first].header
            self.first_row = self.stop_row = self.starts[first].first_row

    cdef str place(self):
        return f"column {self.leaf.field.name!r}, row group {self.group + 1:,}"

    cdef int fail(self, const char* fault) except -1 with gil:
        raise DataError(f"can't read {self.file.label}: {self.place()}: {fault.decode()}")

    cdef const uint8_t* bytes_at(self, int64_t offset, int64_t size) except NULL nogil:
        """Takes a range that ends before the footer."""
        cdef int64_t rest_of_chunk = self.chunk.stored_size - (offset - self.chunk.start)
        if offset < self.window_start or offset + size > self.window_start + self.window_size:
            # From a store, the bytes after the chunk would cost a request of their own.
            size = max(size, 1, min(size + READ_AHEAD, rest_of_chunk))
            size = min(size, self.footer.start - offset)
            self.window_size = 0
            self.file.read(offset, size, self.room_for_page(&self.window, size))
            self.window_start, self.window_size = offset, size
        return self.window.data + (offset - self.window_start)

    cdef uint8_t* room_for_page(self, Buffer* buffer, int64_t size) except NULL nogil:
        if size < LARGEST_KEPT_WINDOW or <size_t>size <= buffer.size:
            return grow(self.arena, buffer, size)
        with gil:
            try:
                return grow(self.arena, buffer, size)
            except OutOfMemory as error:
                raise OutOfMemory(
                    f"{self.file.label}: {self.place()}: {error}; one page has {size:,} bytes, and "
                    "is read whole, so raise the limit or write the file with less in each page"
                ) from None

    cdef int read_header(self, PageHeader* header) except -1 nogil:
        cdef int64_t offset = self.next_header, room = self.footer.start - offset
        cdef int64_t size = self.window_start + self.window_size - offset
        cdef const uint8_t* start
        cdef Thrift thrift
        if offset >= self.chunk.start + self.chunk.stored_size:
            self.fail("its pages end before its rows do")
        if size <= 0 or offset < self.window_start:
            size = 1
        # A header's size shows only once it is parsed, and its statistics can be long.
        while True:
            start = self.bytes_at(offset, size)
            size = self.window_start + self.window_size - offset
            thrift = Thrift(start, start + size, False)
            parse_page_header(&thrift, header)
            if not thrift.is_broken or size >= min(room, <int64_t>LONGEST_HEADER):
                break
            size = min(4 * size, room)
        header.body = offset + (thrift.at - start)
        if thrift.is_broken or header.type < 0 or not (
            0 <= header.size <= INT32_MAX
            and 0 <= header.stored_size <= min(self.footer.start - header.body, INT32_MAX)
            and 0 <= header.levels_size <= INT32_MAX
            and 0 <= header.repetitions_size
            <= min(header.size, header.stored_size) - header.levels_size
        ):
            self.fail("a page's header is damaged")
        self.next_header = header.body + header.stored_size
        return 0

    cdef int seek(self, int64_t row) except -1 nogil:
        """Moves to the page with a row of the chunk."""
        cdef PageHeader header
        cdef int64_t offset
        if self.start_count and not self.first_row <= row < self.stop_row:
            self.jump_toward(row)
        while row >= self.stop_row:
            offset = self.next_header
            self.read_header(&header)
            if header.type == DICTIONARY_PAGE:
                if self.has_dictionary and self.dictionary.body != header.body:
                    self.fail("it has a second dictionary")
                self.dictionary, self.has_dictionary = header, True
            elif header.type == DATA_PAGE or header.type == DATA_PAGE_V2:
                if not 0 <= header.count <= min(self.rows - self.stop_row, INT32_MAX):
                    self.fail("its pages have more rows than the row group")
                self.page = header
                self.first_row = self.stop_row
                self.stop_row += header.count
                self.note_start(offset)
        return 0

    cdef const uint8_t* stored_bytes(self, const PageHeader* header) except NULL nogil:
        cdef const uint8_t* stored = self.bytes_at(header.body, header.stored_size)
        if header.has_checksum:
            with gil:
                if crc32(as_buffer(stored, header.stored_size, PyBUF_READ)) != header.checksum:
                    self.fail("a page is damaged, as its checksum shows")
        return stored

    cdef int64_t unpack(
        self, const PageHeader* header, const uint8_t* stored, Buffer* target
    ) except -1 nogil:
        """Puts the compressed part of a page's stored bytes into the buffer. Returns its size."""
        cdef int64_t skipped = header.repetitions_size + header.levels_size
        cdef int64_t stored_size = header.stored_size - skipped, size = header.size - skipped
        if self.chunk.codec == UNCOMPRESSED or not header.is_compressed:
            size = stored_size
            memcpy(self.room_for_page(target, size), stored + skipped, size)
        elif max(size, stored_size) > TINY_PAGE and size:
            self.decompress(stored + skipped, stored_size, self.room_for_page(target, size), size)
        else:
            self.decompress_tiny(
                stored + skipped, stored_size, self.room_for_page(target, size), size
            )
        if self.window.size > LARGEST_KEPT_WINDOW:
            self.free_window()
        return size

    cdef void free_window(self) noexcept nogil:
        free_buffer(self.arena, &self.window)
        self.window_start = self.window_size = 0

    cdef int decompress_tiny(
        self, const uint8_t* stored, int64_t stored_size, uint8_t* out, int64_t size
    ) except -1 nogil:
        cdef TinyPage* last = &self.last_tiny
        if size and (
            last.size != size or last.stored_size != stored_size
            or memcmp(last.stored, stored, stored_size)
        ):
            last.size = 0
            self.decompress(stored, stored_size, last.contents, size)
            memcpy(last.stored, stored, stored_size)
            last.size, last.stored_size = size, stored_size
        memcpy(out, last.contents, size)
        return 0

    cdef int decompress(
        self, const uint8_t* stored, int64_t stored_size, uint8_t* out, int64_t size
    ) except -1 nogil:
        cdef const char* cause = NULL
        if self.chunk.codec == ZSTANDARD and (
            unpack_zstandard(stored, stored_size, out, size, &cause)
        ):
            return 0
        with gil:
            if cause:
                fault = f"a page's Zstandard data is damaged ({cause.decode()})"
            else:
                fault = decompress(
                    self.chunk.codec,
                    as_buffer(stored, stored_size, PyBUF_READ),
                    as_buffer(out, size, PyBUF_WRITE),
                )
            return 0 if fault is None else self.fail(fault.encode())

"""Reads numbers and text where an Arrow array has them, and takes the GIL once for each array."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint16_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

from vecdb.io.arrow.fed_reader cimport FedReader, copy_bits
from vecdb.primitives.memory cimport SLACK
from vecdb.primitives.native cimport StringView, string_view
from vecdb.primitives.vector cimport integer_at
from vecdb.storage.codecs.interface cimport Buffer

import pyarrow


cdef extern from "vecdb/io/arrow/borrowing.h" nogil:
    bint is_ascii(const char* text, int64_t size)
    void write_views_32(StringView*, const int32_t*, const char*, int64_t, int64_t)
    void write_views_64(StringView*, const int64_t*, const char*, int64_t, int64_t)
    void clear_nans_32(uint64_t* mask, const void* values, int count)
    void clear_nans_64(uint64_t* mask, const void* values, int count)


cdef const char* address_of(buffer) except? NULL:
    return NULL if buffer is None else <const char*><uintptr_t>buffer.address


cdef class BorrowingReader(FedReader):
    """`feed` is called only for the pieces that the borrowed array doesn't serve.

    `starts` has each piece's first row, and then the end of the last. Without it, each is fed.
    """

    cdef const int64_t[::1] starts
    cdef bint has_starts, nan_is_null
    cdef object array
    # The rows that the array holds.
    cdef int64_t first_row, end_row
    # Its values or, for text, its offsets.
    cdef const char* values
    cdef int width
    cdef const uint8_t* bitmap
    cdef int64_t bitmap_offset
    cdef bint is_text
    cdef const char* text
    cdef int64_t text_size
    # The offsets of the piece, if it is borrowed text. Its views are made a vector at a time.
    cdef const char* offsets
    cdef Buffer copy, picked

    def __init__(self, type, account, starts=None):
        super().__init__(type, account)
        self.has_starts = starts is not None
        if self.has_starts:
            self.starts = starts

    def borrow(self, array, int64_t first_row, bint nan_is_null=False):
        """Takes an array of text with offsets, or of values that are laid out as this type's."""
        buffers = array.buffers()
        self.is_text = len(buffers) == 3
        self.width = self.value_width
        if self.is_text:
            self.width = 4 if pyarrow.types.is_string(array.type) else 8
            self.text = address_of(buffers[2])
            self.text_size = 0 if buffers[2] is None else buffers[2].size
        self.array = array
        self.first_row, self.end_row = first_row, first_row + len(array)
        self.values = address_of(buffers[1]) + <int64_t>array.offset * self.width
        self.bitmap = <const uint8_t*>address_of(buffers[0])
        self.bitmap_offset = array.offset
        self.nan_is_null = nan_is_null

    def give_back(self):
        self.array = None
        self.first_row = self.end_row = 0

    def show_borrowed(self, int64_t first_row, int rows):
        """Shows these rows if the array has them, unless their text has to be checked."""
        cdef bint is_shown
        self.check_piece(self.type, rows)
        with nogil:
            is_shown = self.show_rows(first_row, rows)
        return is_shown

    cdef int load(self, int piece, const uint64_t* wanted) except -1 nogil:
        self.offsets = NULL
        if self.has_starts and self.show_rows(
            self.starts[piece], self.starts[piece + 1] - self.starts[piece]
        ):
            return 0
        return FedReader.load(self, piece, wanted)

    cdef int show_rows(self, int64_t first_row, int rows) except -1 nogil:
        cdef int64_t skipped = first_row - self.first_row, after = self.end_row - first_row - rows
        if skipped < 0 or after < 0:
            return False
        cdef const char* values = self.values + skipped * self.width
        cdef bint is_aligned = <uintptr_t>values % self.width == 0
        cdef uint64_t* validity
        if self.is_text:
            if not (is_aligned and self.is_plain_text(values, rows)):
                return False
            self.offsets = values
        elif not is_aligned or after * self.width < SLACK:
            values = <const char*>memcpy(
                self.reserve(&self.copy, rows * self.width), values, rows * self.width
            )
        self.set_values(values, rows)
        if self.bitmap or self.nan_is_null:
            validity = self.validity_buffer()
            if self.bitmap:
                copy_bits(validity, self.bitmap, self.bitmap_offset + skipped, rows)
            else:
                memset(validity, 0xFF, (rows + 7) // 8)
            if self.nan_is_null and self.width == 4:
                clear_nans_32(validity, values, rows)
            elif self.nan_is_null:
                clear_nans_64(validity, values, rows)
            self.set_validity()
        return True

    cdef bint is_plain_text(self, const char* offsets, int rows) noexcept nogil:
        cdef int64_t start = integer_at(offsets, self.width, 0)
        cdef int64_t size = integer_at(offsets, self.width, rows) - start
        return size <= INT32_MAX and is_ascii(self.text + start, size)

    cdef const void* decode(self, int start, int count) except NULL nogil:
        if self.offsets == NULL:
            return FedReader.decode(self, start, count)
        cdef StringView* views = <StringView*>self.reserve(&self.copy, count * sizeof(StringView))
        cdef const char* offsets = self.offsets + start * self.width
        if self.width == 4:
            write_views_32(views, <const int32_t*>offsets, self.text, self.text_size, count)
        else:
            write_views_64(views, <const int64_t*>offsets, self.text, self.text_size, count)
        return views

    cdef const void* fetch(self, const uint16_t* rows, int count) except NULL nogil:
        if self.offsets == NULL:
            return FedReader.fetch(self, rows, count)
        cdef StringView* views = <StringView*>self.reserve(&self.picked, count * sizeof(StringView))
        cdef int64_t start, end
        cdef int index
        for index in range(count):
            start = integer_at(self.offsets, self.width, rows[index])
            end = integer_at(self.offsets, self.width, rows[index] + 1)
            views[index] = string_view(self.text + start, end - start)
        return views

"""A reader whose pieces come from Python, as Columns or as Arrow's dictionary arrays."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.vector cimport integer_at, store_integer
from vecdb.storage.buffer.array_reader cimport ArrayReader
from vecdb.storage.codecs.statistics cimport ROW_GROUP_SIZE


cdef void copy_bits(uint64_t* mask, const uint8_t* bits, int64_t first, int count) noexcept nogil:
    cdef int word, shift = first & 7
    memcpy(mask, bits + (first >> 3), (shift + count + 7) >> 3)
    for word in range((count + 63) >> 6 if shift else 0):
        mask[word] = mask[word] >> shift | mask[word + 1] << (64 - shift)


cdef class FedReader(ArrayReader):
    """A subclass defines `feed(piece)`, which ends with a successful call of a `show_` method."""

    def feed(self, piece):
        raise NotImplementedError

    cdef int load(self, int piece, const uint64_t* wanted) except -1 nogil:
        with gil:
            # The last piece goes first, so that this one can take its memory.
            self.owner = None
            self.feed(piece)
        return 0

    def show_column(self, Column values not None):
        self.check_piece(values.type, values.rows)
        self.owner = values
        self.set_column(values)

    def show_constant(self, Column value not None, int rows):
        """Repeats the column's first value."""
        self.check_piece(value.type, rows if value.rows else 0)
        self.owner = value
        self.set_constant(NULL if value.nulls and value.nulls[0] else value.data, rows)

    def show_codes(self, indices, Column entries not None):
        """Shows the indices of a dictionary array, unless one of them has no entry."""
        cdef int rows = len(indices), width = indices.type.byte_width
        cdef int code_width = 1 if entries.rows <= 256 else 2
        cdef const char* source = <const char*><uintptr_t>indices.buffers()[1].address
        cdef bint is_valid
        self.check_piece(entries.type, rows)
        # An index with its top bit set would be negative or not, depending on its type.
        if not 0 < entries.rows <= 1 << min(8 * width - 1, 16):
            return False
        source += <int64_t>indices.offset * width
        if entries is not self.entry_column:
            self.entry_column = entries
            self.set_entries(entries.data, entries.rows)
        if not self.copy_validity(indices, rows):
            memset(self.validity_buffer(), 0xFF, (rows + 7) // 8)
        with nogil:
            is_valid = self.narrow_codes(source, width, code_width, rows)
            self.set_codes(self.codes.data, code_width, rows)
            self.set_validity()
        return is_valid

    cdef int check_piece(self, object type, int64_t rows) except -1:
        if type != self.type or not 0 < rows <= ROW_GROUP_SIZE:
            raise ValueError(f"a reader of {self.type} can't show {rows:,} rows of {type}")
        return 0

    cdef int copy_validity(self, array, int rows) except -1:
        bitmap = array.buffers()[0]
        if bitmap is None:
            return False
        copy_bits(
            self.validity_buffer(), <const uint8_t*><uintptr_t>bitmap.address, array.offset, rows
        )
        return True

    cdef int narrow_codes(
        self, const char* source, int width, int code_width, int rows
    ) except -1 nogil:
        """Fills `codes`, and marks the rows of NULL entries. Says whether all have an entry."""
        cdef uint8_t* codes = self.reserve(&self.codes, rows * code_width)
        cdef uint64_t* validity = self.validity_buffer()
        cdef const uint8_t* is_null_entry = self.entry_column.nulls
        cdef uint32_t count = self.entry_count
        cdef int64_t code
        cdef int row
        if width <= 4 and is_null_entry == NULL and (
            self.loops.greatest_code(source, width, rows) < count
        ):
            self.loops.narrow(source, width, rows, code_width, codes)
            return True
        for row in range(rows):
            code = integer_at(source, width, row) if validity[row >> 6] >> (row & 63) & 1 else 0
            if <uint64_t>code >= count:
                return False
            store_integer(codes, code_width, row, code)
            if is_null_entry and is_null_entry[code]:
                validity[row >> 6] &= ~(<uint64_t>1 << (row & 63))
        return True

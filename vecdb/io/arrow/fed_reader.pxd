from libc.stdint cimport int64_t, uint8_t, uint64_t

from vecdb.primitives.column cimport Column
from vecdb.storage.buffer.array_reader cimport ArrayReader
from vecdb.storage.codecs.interface cimport Buffer


# Makes a mask of `count` bits of an Arrow bitmap.
cdef void copy_bits(uint64_t* mask, const uint8_t* bits, int64_t first, int count) noexcept nogil


cdef class FedReader(ArrayReader):
    # What owns the memory of the piece, and of the entries.
    cdef object owner
    cdef Column entry_column
    cdef Buffer codes

    cdef int check_piece(self, object type, int64_t rows) except -1
    cdef int copy_validity(self, array, int rows) except -1
    cdef int narrow_codes(
        self, const char* source, int width, int code_width, int rows
    ) except -1 nogil

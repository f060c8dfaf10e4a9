"""Assembles lists and structs from the readers of their outlines, fields and elements.

Values are assembled when a scan asks for their rows, so only survivors cost anything. The readers
below may be those of any source, and nothing that they say of lengths is trusted.
"""

cimport cython
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset

from vecdb.primitives.memory cimport Account, Heap, heap_adopt
from vecdb.primitives.native cimport STR, Physical, StringView, int128_t, string_view, width_of
from vecdb.primitives.shredding cimport ItemArray, assemble_lists, assemble_rows
from vecdb.primitives.vector cimport code_at, store_integer
from vecdb.primitives.workspace cimport counting
from vecdb.storage.buffer.array_reader cimport ArrayReader
from vecdb.storage.buffer.column_pieces cimport ColumnPieces, PieceReader
from vecdb.storage.codecs.block cimport FRAME, VALUES
from vecdb.storage.codecs.interface cimport Buffer
from vecdb.storage.codecs.statistics cimport ROW_GROUP_SIZE

from array import array

from vecdb.errors import OperationalError

cdef enum:
    # These keep the flat values in the CPU's cache until they are assembled.
    ROWS_AT_ONCE = 1024
    ELEMENTS_AT_ONCE = 4096


cdef class NestedPieces(ColumnPieces):
    """A nested column. Its pieces, and which of their rows are NULL, are those of `outline`.

    A struct's `children` are its fields, which have the same pieces. A list's one child is its
    elements, and `spans` has for each piece the range of the child's pieces that hold its elements.
    `place` names the column in errors.
    """

    cdef readonly object type
    cdef readonly ColumnPieces outline
    cdef readonly tuple children, spans
    cdef readonly str place
    # The start and the stop of each span.
    cdef const int[::1] span_ends

    def __init__(self, type, ColumnPieces outline not None, children, str place not None, spans=()):
        cdef int piece
        cdef ColumnPieces child
        sizes = [outline.statistics[piece].rows for piece in range(outline.count)]
        super().__init__(type, sizes, outline.is_exact)
        for piece in range(self.count):
            self.statistics[piece].null_count = outline.statistics[piece].null_count
        self.type, self.outline, self.place = type, outline, place
        self.children, self.spans = tuple(children), tuple(spans)
        self.span_ends = array("i", [end for span in spans for end in (span.start, span.stop)])
        for child, _ in zip(self.children, type.children, strict=True):
            if (child.count if type.has_fields else len(self.spans)) != self.count or any(
                [not 0 <= span.start <= span.stop <= child.count for span in self.spans]
            ):
                raise ValueError(f"the pieces of {place} don't match those of its items")

    def reader(self, Account account):
        return (StructReader if self.type.has_fields else ListReader)(self, account)


cdef inline bint has_row(const uint64_t* mask, int row) noexcept nogil:
    return mask[row >> 6] >> (row & 63) & 1


cdef int fetch_values(
    PieceReader reader, int width, const uint16_t* rows, int count, char* out
) except -1 nogil:
    cdef const void* items = reader.fetch(rows, count)
    cdef int i, code_width = reader.code_width
    cdef int64_t value
    if reader.form == VALUES:
        memcpy(out, items, count * width)
    elif reader.form == FRAME:
        for i in range(count):
            value = reader.base + <uint64_t>reader.factor * code_at(items, code_width, i)
            if width == sizeof(int128_t):
                (<int128_t*>out)[i] = value
            else:
                store_integer(out, width, i, value)
    else:
        for i in range(count):
            # Copying the widest value is quicker than copying a variable size.
            memcpy(
                out + i * width,
                <const char*>reader.entries + <size_t>code_at(items, code_width, i) * width, 16,
            )
    return 0


cdef int read_flat(
    PieceReader reader, const uint16_t* rows, int start, int count, ItemArray out
) except -1 nogil:
    """Reads the listed rows or, without a list, those from `start`. Says if any is NULL."""
    cdef const uint64_t* validity = reader.validity
    cdef uint8_t has_nulls = False
    cdef int i
    if rows and rows[count - 1] - rows[0] == count - 1:
        start, rows = rows[0], NULL
    if rows:
        fetch_values(reader, width_of(out.physical), rows, count, <char*>out.data)
    else:
        reader.read_values(start, count, out.data)
    memset(out.nulls, 0, count)
    for i in range(count if validity else 0):
        out.nulls[i] = not has_row(validity, rows[i] if rows else start + i)
        has_nulls |= out.nulls[i]
    return has_nulls


cdef ItemArray empty_array(type):
    return ItemArray(<Physical><int>type.physical, type.is_nested, NULL, NULL)


cdef class NestedReader(ArrayReader):
    """Gives the form VALUES. The mask that `load` is given must last as long as the piece."""

    cdef NestedPieces pieces
    cdef PieceReader outline
    cdef const uint64_t* wanted
    cdef Heap decoded_heap, fetched_heap
    cdef Buffer decoded_views, fetched_views, picked

    def __init__(self, NestedPieces pieces not None, Account account):
        super().__init__(pieces.type, account)
        self.pieces = pieces
        self.outline = pieces.outline.reader(account)
        self.decoded_heap, self.fetched_heap = Heap(account), Heap(account)
        self.form = VALUES

    def read(self, int piece):
        try:
            return super().read(piece)
        finally:
            self.release()

    cdef int load(self, int piece, const uint64_t* wanted) except -1 nogil:
        self.outline.load(piece, wanted if self.takes_outline_in_part() else NULL)
        self.rows, self.null_count = self.outline.rows, self.outline.null_count
        self.validity = self.outline.validity
        self.wanted = wanted
        return self.load_items(piece)

    cdef bint takes_outline_in_part(self) noexcept nogil:
        return False

    cdef int load_items(self, int piece) except -1 nogil:
        return 0

    cdef int assemble(
        self, Heap heap, const uint16_t* rows, int count, StringView* out
    ) except -1 nogil:
        """Writes the values of from 1 to ROWS_AT_ONCE ascending rows, side by side."""
        return 0

    cdef int damaged(self, const char* fault) except -1 with gil:
        raise OperationalError(f"{self.pieces.place} is damaged: {fault.decode('ascii')}")

    cdef const void* decode(self, int start, int count) except NULL nogil:
        cdef StringView* out = <StringView*>self.reserve(&self.decoded_views, 16 * count)
        cdef int done = 0
        self.decoded_heap.reset()
        while done < count:
            self.decode_some(start + done, min(count - done, <int>ROWS_AT_ONCE), out + done)
            done += ROWS_AT_ONCE
        return out

    cdef int decode_some(self, int start, int count, StringView* out) except -1 nogil:
        cdef uint16_t* rows = <uint16_t*>self.reserve(&self.picked, 2 * ROWS_AT_ONCE)
        cdef const uint64_t* wanted = self.wanted
        cdef int i, kept = 0
        if wanted == NULL:
            return self.assemble(self.decoded_heap, counting() + start, count, out)
        for i in range(count):
            rows[kept] = start + i
            kept += has_row(wanted, start + i)
        if kept:
            self.assemble(self.decoded_heap, rows, kept, out)
        else:
            out[0], rows[0], kept = string_view(b"\0\1", 2), start, 1
        # Each value moves to its row. A row that is not wanted repeats a neighbour.
        for i in range(count - 1 if kept < count else 0, 0, -1):
            out[i] = out[kept - 1]
            kept -= kept > 1 and rows[kept - 1] == start + i
        return 0

    cdef const void* fetch(self, const uint16_t* rows, int count) except NULL nogil:
        cdef StringView* out = <StringView*>self.reserve(&self.fetched_views, 16 * count)
        cdef int done = 0
        self.fetched_heap.reset()
        while done < count:
            self.assemble(
                self.fetched_heap, rows + done, min(count - done, <int>ROWS_AT_ONCE), out + done
            )
            done += ROWS_AT_ONCE
        return out


@cython.final
cdef class StructReader(NestedReader):
    cdef tuple field_readers
    cdef PyObject** fields
    cdef int field_count
    cdef ItemArray* arrays
    # Each field's values, and then its NULL flags.
    cdef Buffer* buffers

    def __init__(self, NestedPieces pieces not None, Account account):
        super().__init__(pieces, account)
        self.field_readers = tuple([<PieceReader?>each.reader(account) for each in pieces.children])
        self.fields = PySequence_Fast_ITEMS(self.field_readers)
        self.field_count = len(self.field_readers)
        self.arrays = <ItemArray*>self.arena.allocate(self.field_count * sizeof(ItemArray))
        self.buffers = <Buffer*>self.arena.allocate_zeroed(self.field_count * sizeof(Buffer))
        for place, type in enumerate(pieces.type.children):
            self.arrays[place] = empty_array(type)

    cdef bint takes_outline_in_part(self) noexcept nogil:
        return True

    cdef int load_items(self, int piece) except -1 nogil:
        cdef int place
        for place in range(self.field_count):
            (<PieceReader>self.fields[place]).load(piece, self.wanted)
            if (<PieceReader>self.fields[place]).rows != self.rows:
                self.damaged("the fields of a struct differ in their number of rows")
        return 0

    cdef void release(self) noexcept nogil:
        cdef int place
        self.outline.release()
        for place in range(self.field_count):
            (<PieceReader>self.fields[place]).release()

    cdef int assemble(
        self, Heap heap, const uint16_t* rows, int count, StringView* out
    ) except -1 nogil:
        cdef int place
        cdef ItemArray* field
        for place in range(self.field_count):
            field = self.arrays + place
            make_room(self, self.buffers + place, field, count)
            if not read_flat(<PieceReader>self.fields[place], rows, 0, count, field[0]):
                field.nulls = NULL
        return assemble_rows(heap, self.arrays, self.field_count, NULL, count, out)


cdef int make_room(
    ArrayReader reader, Buffer* buffer, ItemArray* items, int64_t count
) except -1 nogil:
    """The flags come first, since the loops that write values may overshoot."""
    cdef int64_t flags_size = (count + 63) & ~63
    items.nulls = reader.reserve(buffer, flags_size + count * width_of(items.physical))
    items.data = items.nulls + flags_size
    return 0


include "list_reader.pxi"
include "list_spans.pxi"

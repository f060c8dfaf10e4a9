"""Vectors: a column's values for one batch of rows, kept compressed for as long as possible."""

from libc.string cimport memcpy

from vecdb.primitives.call cimport Call, Kernel
from vecdb.primitives.column cimport write_value
from vecdb.primitives.native cimport width_of
from vecdb.primitives.registry cimport find_kernel
from vecdb.primitives.workspace cimport all_set, dense, run, width_index

cdef Kernel WIDEN[5][3]


cdef prepare_tables():
    cdef int width, code_width
    for width in range(5):
        for code_width in range(3):
            WIDEN[width][code_width] = find_kernel(
                f"map_widen_i{8 << width}_u{8 << code_width}_col"
            )


prepare_tables()


cdef class Vector:
    """A column of a batch. Its producer refills it, so its text lasts until the next batch."""

    def __init__(self, type, Workspace workspace not None):
        self.type = type
        self.physical = <Physical><int>type.physical
        self.width = width_of(self.physical)
        self.workspace = workspace
        self.set_null()

    def hold(self, value):
        """Becomes a constant with this physical value."""
        cdef int128_t slot = 0
        if value is None:
            self.set_null()
            return
        if isinstance(value, (str, bytes)):
            self.heap = Heap(self.workspace.account)
        write_value(self.physical, &slot, value, self.heap)
        self.set_constant(&slot)

    cdef void* data_buffer(self) except NULL nogil:
        if self.own_data == NULL:
            self.own_data = self.workspace.array(self.width)
        return self.own_data

    cdef uint8_t* null_buffer(self) except NULL nogil:
        if self.own_nulls == NULL:
            self.own_nulls = <uint8_t*>self.workspace.arena.allocate_zeroed(
                self.workspace.vector_size
            )
        return self.own_nulls

    cdef uint32_t* code_buffer(self) except NULL nogil:
        if self.own_codes == NULL:
            self.own_codes = <uint32_t*>self.workspace.arena.allocate_zeroed(
                4 * self.workspace.vector_size
            )
        return self.own_codes

    cdef void set_flat(self, const void* data, const uint8_t* nulls) noexcept nogil:
        self.content.data = data
        self.content.nulls = nulls
        self.content.is_constant = False
        self.content.codes = NULL
        self.content.map.dictionary = NULL

    cdef void set_constant(self, const void* value) noexcept nogil:
        cdef int128_t padded = 0
        memcpy(&padded, value, self.width)
        self.set_flat(NULL, NULL)
        self.content.is_constant = True
        self.content.value = padded

    cdef void set_null(self) noexcept nogil:
        self.set_flat(NULL, all_set())
        self.content.is_constant = True
        self.content.value = 0

    cdef void set_codes(
        self, const void* codes, int code_width, uint32_t max_code, const uint8_t* nulls
    ) noexcept nogil:
        self.set_flat(NULL, nulls)
        self.content.codes = codes
        self.content.code_width = code_width
        self.content.max_code = max_code

    cdef void set_slice(self, Column column, int64_t start) noexcept nogil:
        self.set_flat(
            column.data + start * self.width, column.nulls + start if column.nulls else NULL
        )

    cdef int set_gathered(self, Column column, const uint32_t* indexes, Rows rows) except -1 nogil:
        self.set_flat(self.data_buffer(), self.null_buffer() if column.nulls else NULL)
        self.workspace.gather(self.own_data, column.data, self.width, indexes, 4, rows)
        if column.nulls:
            self.workspace.gather(self.own_nulls, column.nulls, 1, indexes, 4, rows)
        return 0

    cdef int set_picked(self, Vector source, const uint16_t* picked, int count) except -1 nogil:
        cdef Content* content = &self.content
        content[0] = source.content
        content.data = NULL
        if content.is_constant:
            return 0
        if content.nulls:
            self.workspace.gather(self.null_buffer(), content.nulls, 1, picked, 2, dense(count))
            content.nulls = self.own_nulls
        if content.codes:
            self.workspace.gather(
                self.code_buffer(), content.codes, content.code_width, picked, 2, dense(count)
            )
            content.codes = self.own_codes
        else:
            content.data = self.data_buffer()
            self.workspace.gather(
                self.own_data, source.content.data, self.width, picked, 2, dense(count)
            )
        return 0

    cdef const void* flat(self, Rows rows) except NULL nogil:
        cdef Content* content = &self.content
        cdef Call call
        if content.data:
            return content.data
        call.result = self.data_buffer()
        # Filling every row is quicker unless few are live, and then it serves later callers too.
        if 4 * rows.count >= rows.size:
            rows = dense(rows.size)
        if content.is_constant:
            self.workspace.fill(call.result, &content.value, self.width, rows)
        elif content.map.dictionary:
            self.workspace.gather(
                call.result, content.map.entries, 16, content.codes, content.code_width, rows
            )
        else:
            call.arguments[0] = content.codes
            call.arguments[1] = &content.base
            call.arguments[2] = &content.factor
            run(
                self.workspace, WIDEN[<int>self.physical][width_index(content.code_width)], &call,
                rows,
            )
        # A constant may outlast its batch, and the next one may be longer.
        if rows.selection == NULL and rows.count == rows.size and not content.is_constant:
            content.data = call.result
        return call.result

    cdef const uint32_t* dictionary_codes(self, Rows rows) except NULL nogil:
        cdef Content* content = &self.content
        if content.map.translation == NULL:
            return <const uint32_t*>content.codes
        if self.translated == NULL:
            self.translated = <uint32_t*>self.workspace.array(4)
        self.workspace.gather(
            self.translated, content.map.translation, 4, content.codes, content.code_width, rows
        )
        return self.translated

    cdef int append_to(self, Column column, Rows rows) except -1 nogil:
        cdef int64_t start = column.rows
        column.reserve(start + rows.count)
        self.workspace.compact(column.data + start * self.width, self.flat(rows), self.width, rows)
        if self.content.nulls:
            self.workspace.compact(column.ensure_nulls() + start, self.content.nulls, 1, rows)
        column.rows += rows.count
        return column.adopt_text(start)

    cdef int drop_nulls(self, Rows* rows, uint16_t* out) except -1 nogil:
        if self.content.nulls == NULL:
            return rows.count
        return self.workspace.keep(rows, self.content.nulls, False, out)

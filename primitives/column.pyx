"""Uncompressed columns: what loaders hand to storage, and what queries return."""

from libc.stdint cimport int8_t, int16_t, int32_t, uint64_t
from libc.string cimport memcpy, memset

from vecdb.primitives.memory cimport Account, heap_adopt
from vecdb.primitives.native cimport (
    F32, F64, I8, I16, I32, I64, I128, INLINE_LENGTH, STR, StringView, string_data, string_view,
    width_of,
)
from vecdb.primitives.slots cimport read_slot

from vecdb.errors import DataError
from vecdb.primitives.values import to_python


cdef enum:
    ADOPTED_AT_ONCE = 256


cdef object read_value(Physical physical, const void* slot):
    cdef const StringView* view = <const StringView*>slot
    if physical == I8:
        return (<const int8_t*>slot)[0]
    if physical == I16:
        return (<const int16_t*>slot)[0]
    if physical == I32:
        return (<const int32_t*>slot)[0]
    if physical == I64:
        return (<const int64_t*>slot)[0]
    if physical == I128:
        return <object>(<const int64_t*>slot)[1] << 64 | <object>(<const uint64_t*>slot)[0]
    if physical == F32:
        return (<const float*>slot)[0]
    if physical == F64:
        return (<const double*>slot)[0]
    return string_data(view)[:view.length].decode("utf-8")


cdef int write_value(Physical physical, void* slot, object value, Heap heap) except -1:
    cdef bytes text
    if physical == I8:
        (<int8_t*>slot)[0] = value
    elif physical == I16:
        (<int16_t*>slot)[0] = value
    elif physical == I32:
        (<int32_t*>slot)[0] = value
    elif physical == I64:
        (<int64_t*>slot)[0] = value
    elif physical == I128:
        (<uint64_t*>slot)[0] = value & 0xFFFFFFFFFFFFFFFF
        (<int64_t*>slot)[1] = value >> 64
    elif physical == F32:
        (<float*>slot)[0] = value
    elif physical == F64:
        (<double*>slot)[0] = value
    else:
        try:
            text = value if isinstance(value, bytes) else value.encode("utf-8")
        except UnicodeEncodeError as error:
            raise DataError(f"the text {value!r} is not valid Unicode") from error
        (<StringView*>slot)[0] = string_view(text, len(text))
        heap_adopt(heap, <StringView*>slot)
    return 0


cdef class Column:
    """A growing array of one type's physical values, with their NULL flags."""

    def __init__(self, type, Account account=None):
        if account is None:
            account = Account()
        self.type = type
        self.physical = <Physical><int>type.physical
        self.width = width_of(self.physical)
        self.arena = Arena(account)
        self.heap = Heap(account)

    @staticmethod
    def from_values(type, values, Account account=None):
        """Makes a column of physical values."""
        cdef Column column = Column(type, account)
        column.reserve(len(values))
        for value in values:
            if value is None:
                column.ensure_nulls()[column.rows] = 1
            else:
                write_value(
                    column.physical, column.data + column.rows * column.width, value, column.heap
                )
            column.rows += 1
        return column

    @property
    def account(self):
        return self.arena.account

    def __len__(self):
        return self.rows

    def values(self, int64_t start=0, stop=None):
        """Returns the physical values of a range of rows."""
        cdef int64_t row, end = self.rows if stop is None else min(stop, self.rows)
        cdef bint holds_bytes = self.type.holds_bytes
        return [
            None if self.nulls and self.nulls[row]
            else read_slot(self.physical, holds_bytes, self.data + row * self.width)
            for row in range(max(start, 0), end)
        ]

    def to_python(self, int64_t start=0, stop=None):
        """Returns a range of rows as the objects that users see."""
        if not self.type.is_nested:
            return to_python(self.type, self.values(start, stop))
        from vecdb.primitives.nested_objects import objects_of

        part = Column(self.type)
        part.extend(self, start, stop)
        return objects_of(part)

    def extend(self, Column source not None, int64_t start=0, stop=None):
        """Appends a copy of a range of another column's rows."""
        cdef int64_t end = source.rows if stop is None else min(stop, source.rows)
        if source.physical != self.physical or start < 0:
            raise ValueError(f"can't extend {self.type} by {source.type} from row {start}")
        if start < end:
            with nogil:
                self.append_rows(source, start, end - start)

    cdef int reserve(self, int64_t rows) except -1 nogil:
        if rows <= self.capacity and self.data:
            return 0
        cdef int64_t capacity = max(rows, 2 * self.capacity)
        self.data = <char*>self.arena.resize(self.data, capacity * self.width)
        if self.nulls:
            self.nulls = <uint8_t*>self.arena.resize(self.nulls, capacity)
            memset(self.nulls + self.capacity, 0, capacity - self.capacity)
        self.capacity = capacity
        return 0

    cdef uint8_t* ensure_nulls(self) except NULL nogil:
        if self.nulls == NULL:
            self.nulls = <uint8_t*>self.arena.allocate_zeroed(self.capacity)
        return self.nulls

    cdef int adopt_text(self, int64_t start) except -1 nogil:
        # Listing the long strings first saves a branch that mixed lengths would mispredict.
        cdef StringView* long_views[ADOPTED_AT_ONCE]
        cdef StringView* views = <StringView*>self.data
        cdef const uint8_t* nulls = self.nulls
        cdef int64_t row, index, count
        cdef int64_t rows = self.rows if self.physical == STR else 0
        while start < rows and views[start].length <= INLINE_LENGTH:
            start += 1
        while start < rows:
            count = 0
            for row in range(start, min(start + ADOPTED_AT_ONCE, self.rows)):
                long_views[count] = views + row
                count += (views[row].length > INLINE_LENGTH) & (nulls == NULL or not nulls[row])
            for index in range(count):
                heap_adopt(self.heap, long_views[index])
            start += ADOPTED_AT_ONCE
        return 0

    cdef int append_rows(self, Column source, int64_t start, int64_t count) except -1 nogil:
        self.reserve(self.rows + count)
        memcpy(
            self.data + self.rows * self.width, source.data + start * self.width, count * self.width
        )
        if source.nulls:
            memcpy(self.ensure_nulls() + self.rows, source.nulls + start, count)
        self.rows += count
        return self.adopt_text(self.rows - count)

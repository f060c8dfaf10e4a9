"""The loops behind small writes: masks of deleted rows, and the log's format for rows."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account
from vecdb.primitives.native cimport STR, StringView, popcount, string_data, string_view
from vecdb.primitives.positions cimport low_bits
from vecdb.storage.codecs.statistics cimport ROW_GROUP_SIZE


cdef enum:
    BITMAP_SIZE = ROW_GROUP_SIZE // 8


@cython.final
cdef class RowMask:
    """Starts with every row live."""

    def __cinit__(self, int64_t rows, Account account not None):
        self.rows = self.live = rows
        self.arena = Arena(account)
        self.words = <uint64_t*>self.arena.allocate_zeroed(max(<int64_t>BITMAP_SIZE, rows // 8) + 8)
        memset(self.words, 0xFF, rows // 64 * 8)
        self.words[rows // 64] = low_bits(rows & 63)

    cdef bint clear(self, int64_t row) noexcept:
        cdef uint64_t bit = self.words[row >> 6] & <uint64_t>1 << (row & 63)
        self.words[row >> 6] ^= bit
        self.live -= bit != 0
        return bit != 0

    def extended(self, int64_t rows):
        """Returns a copy with live rows added at the end, up to `rows` in all."""
        cdef RowMask copy = RowMask(max(rows, self.rows), self.arena.account)
        cdef int64_t last = self.rows >> 6
        memcpy(copy.words, self.words, 8 * last)
        copy.words[last] &= self.words[last] | ~low_bits(self.rows & 63)
        copy.live -= self.rows - self.live
        return copy

    def inverted(self):
        """Returns a mask in which the dead rows are the live ones."""
        cdef RowMask other = RowMask(self.rows, self.arena.account)
        cdef int64_t word
        for word in range(self.rows // 64 + 1):
            other.words[word] &= ~self.words[word]
        other.live -= self.live
        return other

    def dead_rows(self):
        """Encodes a row group's dead rows as 16-bit positions or, if that is shorter, a bitmap."""
        cdef int64_t word, size = min(2 * (self.rows - self.live), <int64_t>BITMAP_SIZE)
        cdef bytes encoded = PyBytes_FromStringAndSize(NULL, size)
        cdef char* out = PyBytes_AS_STRING(encoded)
        cdef uint64_t dead
        cdef uint16_t row
        for word in range(BITMAP_SIZE // 8):
            dead = ~self.words[word] & low_bits(max(self.rows - 64 * word, 0))
            if size == BITMAP_SIZE:
                memcpy(out + 8 * word, &dead, 8)
                continue
            while dead:
                row = 64 * word + popcount(~dead & (dead - 1))
                out = <char*>memcpy(out, &row, 2) + 2
                dead &= dead - 1
        return encoded

    def without(self, bytes dead_rows not None):
        """Returns a copy in which these rows, encoded as by `dead_rows`, are dead too."""
        cdef RowMask copy = self.extended(self.rows)
        cdef const uint8_t* source = dead_rows
        cdef int64_t at, row, size = len(dead_rows)
        cdef uint64_t dead
        if size > BITMAP_SIZE or size & 1:
            raise ValueError("a list of deleted rows has an impossible size")
        if size == BITMAP_SIZE:
            for at in range(BITMAP_SIZE // 8):
                memcpy(&dead, source + 8 * at, 8)
                copy.live -= popcount(copy.words[at] & dead)
                copy.words[at] &= ~dead
            return copy
        for at in range(0, size, 2):
            row = source[at] | source[at + 1] << 8
            if row >= self.rows:
                raise ValueError("a deleted row is outside its row group")
            copy.clear(row)
        return copy

    def keep(self, Column column not None, Account account):
        """Returns a column's live rows."""
        if column.rows != self.rows:
            raise ValueError(f"a mask of {self.rows} rows can't filter {column.rows}")
        cdef Column kept = Column(column.type, account)
        cdef int64_t row, start = 0
        with nogil:
            kept.reserve(self.live)
            for row in range(self.rows + 1):
                if not self.words[row >> 6] >> (row & 63) & 1:
                    if start < row:
                        kept.append_rows(column, start, row - start)
                    start = row + 1
        return kept

    def spread(self, Column column not None, Account account):
        """Undoes `keep`, with a NULL for each dead row."""
        if column.rows != self.live:
            raise ValueError(f"a mask of {self.live} live rows can't spread {column.rows}")
        cdef Column whole = Column(column.type, account)
        cdef int64_t row, taken = 0, count
        with nogil:
            whole.reserve(self.rows)
            for row in range(self.rows + 1):
                if self.words[row >> 6] >> (row & 63) & 1:
                    continue
                count = row - whole.rows
                if count:
                    whole.append_rows(column, taken, count)
                    taken += count
                if row < self.rows:
                    whole.ensure_nulls()[row] = 1
                    memset(whole.data + row * whole.width, 0, whole.width)
                    whole.rows += 1
        return whole


def mark_rows(Column row_ids not None, tuple sizes, dict marks, Account account):
    """Marks row ids as deleted in `marks`, which gets a RowMask for each row group touched.

    Returns a mask over `row_ids` whose live rows are NULL, or the ids that were not yet deleted.
    """
    cdef RowMask mask = None, firsts = RowMask(row_ids.rows, account)
    cdef const int64_t* ids = <const int64_t*>row_ids.data
    cdef int64_t index, group = -1
    for index in range(row_ids.rows):
        if is_null(row_ids, index):
            continue
        if ids[index] // ROW_GROUP_SIZE != group:
            group = ids[index] // ROW_GROUP_SIZE
            mask = marks.get(group)
            if mask is None:
                mask = marks[group] = RowMask(sizes[group], account)
        if not mask.clear(ids[index] % ROW_GROUP_SIZE):
            firsts.clear(index)
    return firsts


def rows_with_values(Column column not None, Account account):
    """Returns a mask whose dead rows are the column's NULLs."""
    cdef RowMask mask = RowMask(column.rows, account)
    cdef int64_t row
    for row in range(column.rows if column.nulls else 0):
        if column.nulls[row]:
            mask.clear(row)
    return mask


def null_count(Column column not None):
    cdef int64_t row, count = 0
    for row in range(column.rows if column.nulls else 0):
        count += column.nulls[row]
    return count


cdef inline bint is_null(Column column, int64_t row) noexcept:
    return column.nulls != NULL and column.nulls[row]


cdef int64_t packed_size(Column column) noexcept:
    cdef int64_t row, size = column.rows
    for row in range(column.rows):
        if not is_null(column, row):
            size += (
                4 + <int64_t>(<StringView*>column.data)[row].length
                if column.physical == STR else column.width
            )
    return size


cdef char* pack_column(Column column, char* out) noexcept:
    cdef StringView* view
    cdef int64_t row
    for row in range(column.rows):
        out[0] = is_null(column, row)
        out += 1
        if is_null(column, row):
            continue
        if column.physical == STR:
            view = <StringView*>column.data + row
            memcpy(out, &view.length, 4)
            out = <char*>memcpy(out + 4, string_data(view), view.length) + view.length
        else:
            out = <char*>memcpy(out, column.data + row * column.width, column.width) + column.width
    return out


def pack_rows(list columns not None, int64_t limit):
    """Packs flat columns, of which the first has the number of rows. None if over `limit` bytes."""
    cdef int64_t index, size = 4 + 4 * len(columns)
    for column in columns:
        size += packed_size(<Column?>column)
    if size > limit:
        return None
    cdef bytes packed = PyBytes_FromStringAndSize(NULL, size)
    cdef uint32_t* header = <uint32_t*>PyBytes_AS_STRING(packed)
    cdef char* out = <char*>(header + 1 + len(columns))
    header[0] = (<Column>columns[0]).rows
    for index in range(len(columns)):
        header[1 + index] = out - <char*>header
        out = pack_column(<Column>columns[index], out)
    return packed


cdef inline const char* take(bytes packed, int64_t* offset, int64_t size) except NULL:
    if offset[0] + size > len(packed):
        raise ValueError("its rows are cut short")
    offset[0] += size
    return PyBytes_AS_STRING(packed) + offset[0] - size


cdef inline int64_t take_size(bytes packed, int64_t* offset) except -1:
    cdef uint32_t size
    memcpy(&size, take(packed, offset, 4), 4)
    return size


cdef inline int64_t column_start(bytes packed, int64_t position) except -1:
    cdef int64_t offset = 4 + 4 * position
    return take_size(packed, &offset)


def unpack_column(batches, int position, type, Account account):
    """Reads one column from several results of `pack_rows`. Raises ValueError on damage."""
    cdef Column column = Column(type, account)
    cdef int64_t offset, stop, length
    cdef bytes packed
    for packed in batches:
        offset, stop = column_start(packed, position), len(packed)
        # The values of the first column follow the last offset.
        if 8 + 4 * position < column_start(packed, 0):
            stop = column_start(packed, position + 1)
        while offset < stop:
            column.reserve(column.rows + 1)
            if take(packed, &offset, 1)[0]:
                column.ensure_nulls()[column.rows] = 1
                memset(column.data + column.rows * column.width, 0, column.width)
            elif column.physical == STR:
                length = take_size(packed, &offset)
                (<StringView*>column.data)[column.rows] = string_view(
                    take(packed, &offset, length), length
                )
            else:
                memcpy(
                    column.data + column.rows * column.width,
                    take(packed, &offset, column.width),
                    column.width,
                )
            column.rows += 1
    column.adopt_text(0)
    return column

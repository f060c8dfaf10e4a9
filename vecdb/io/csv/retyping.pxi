# Changes the type of a Column. Each function returns the first row that would change, or -1.

cdef int size_like(Column target, Column source) except -1:
    target.reserve(source.rows)
    target.rows = source.rows
    if source.nulls:
        memcpy(target.ensure_nulls(), source.nulls, source.rows)
    return 0


def multiply(Column source not None, Column target not None, factor):
    """Fills an empty column with the integers of `source` times a positive factor."""
    cdef int128_t multiplier = <int128_t><int64_t>(factor >> 64) << 64
    multiplier |= <uint64_t>(factor & 0xFFFFFFFFFFFFFFFF)
    cdef Range limits = range_of(target.type)
    cdef int128_t low = limits.low // multiplier, high = limits.high // multiplier, value
    cdef int64_t row, culprit = -1
    size_like(target, source)
    with nogil:
        for row in range(source.rows):
            value = load_integer(source.data, source.physical, row)
            if not (low <= value <= high or source.nulls and source.nulls[row]):
                culprit = row
                break
            store_integer(target.data, target.physical, row, value * multiplier)
    return culprit


def float_to_double(Column source not None, Column target not None):
    cdef int64_t row
    size_like(target, source)
    for row in range(source.rows):
        (<double*>target.data)[row] = (<const float*>source.data)[row]
    return -1


def parse_texts(Column source not None, ColumnReader reader not None):
    """Feeds a VARCHAR column to a prepared reader whose type is forced."""
    cdef const StringView* views = <const StringView*>source.data
    cdef int64_t row, culprit = -1
    with nogil:
        for row in range(source.rows):
            if source.nulls and source.nulls[row]:
                reader.set_null(row)
            elif not reader.read_any(Field(string_data(views + row), views[row].length, 1), row):
                culprit = row
                break
    return culprit


def append_repeated(Column target not None, Column one not None, int64_t count):
    """Appends the first row of `one`, `count` times."""
    target.reserve(target.rows + count)
    with nogil:
        while count:
            target.append_rows(one, 0, 1)
            count -= 1

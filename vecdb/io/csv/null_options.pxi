# The options force_not_null and allow_quoted_nulls, which change what would be NULL.
#
# Include after column_reader.pxi.

cdef inline bint is_kept_as_text(ColumnReader reader, Field field) noexcept nogil:
    if not (reader.is_never_null or field.quoted and reader.quoted_is_never_null):
        return False
    cdef Field bare = trimmed(field)
    return bare.length == 0 or reader.is_marker(bare)


cdef int64_t read_with_null_options(
    ColumnReader reader, const Field* fields, int64_t count, int64_t row
) except -1 nogil:
    """Like `ColumnReader.read`. The stretches between the fields that differ are read as usual."""
    cdef int64_t done = 0, stop
    while True:
        stop = done
        while stop < count and not (
            is_kept_as_text(reader, fields[stop])
            or reader.quoted_empty_is_null and fields[stop].length == 0
        ):
            stop += 1
        done += reader.read_as_usual(fields + done, stop - done, row + done)
        if done < stop or done == count:
            return done
        if not is_kept_as_text(reader, fields[done]):
            reader.set_missing(row + done, 1)
        elif not keep_as_text(reader, fields[done], row + done):
            return done
        done += 1


cdef bint keep_as_text(ColumnReader reader, Field field, int64_t row) noexcept nogil:
    """Returns False if the column's given type rejects text."""
    if reader.spellings and reader.culprit < 0:
        reader.culprit = row
    if reader.spellings and reader.is_forced:
        return False
    reader.spellings = 0
    reader.seen |= VALUE
    if reader.kind == AS_TEXT:
        (<StringView*>reader.column.data)[row] = string_view(field.text, field.length)
    return True

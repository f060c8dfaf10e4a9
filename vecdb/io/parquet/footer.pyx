"""Reads a Parquet file's footer.

One pass notes where each column chunk's metadata lies. That is parsed only if it is used.
The numbers of the fields are those of parquet.thrift in the specification.
"""

cimport cython
from libc.string cimport memcmp, memcpy, memset

from vecdb.io.parquet.ranges cimport RangeReader
from vecdb.io.parquet.thrift cimport (
    BINARY, BYTE, DEEPEST_NESTING, FALSE, INT16, INT64, LIST, REAL, STRUCT, TRUE, Thrift, give_up,
    next_field, read_binary, read_byte, read_integer, read_raw, skip, start_list,
)
from vecdb.primitives.memory cimport Account
from vecdb.primitives.native cimport load_u32

from vecdb.errors import DataError

cdef enum:
    # The footer's size and the magic number.
    TAIL_SIZE = 8
    MAGIC_SIZE = 4
    DELTA_BYTE_ARRAY = 7

cdef int64_t MOST_ROWS = <int64_t>1 << 40


cdef object as_python(Thrift* thrift, int kind, int depth):
    cdef int number = 0, inner = 0
    cdef double real = 0
    if depth > DEEPEST_NESTING:
        give_up(thrift)
    elif kind == TRUE or kind == FALSE:
        return kind == TRUE
    elif kind == BYTE:
        return read_byte(thrift)
    elif INT16 <= kind <= INT64:
        return read_integer(thrift, kind)
    elif kind == REAL:
        if read_raw(thrift, 8):
            memcpy(&real, thrift.at - 8, 8)
        return real
    elif kind == BINARY:
        return as_bytes(read_binary(thrift, kind))
    elif kind == LIST:
        count = start_list(thrift, &inner)
        return [as_python(thrift, inner, depth + 1) for _ in range(count)]
    elif kind == STRUCT:
        fields = {}
        while next_field(thrift, &number, &inner):
            fields[number] = as_python(thrift, inner, depth + 1)
        return fields
    else:
        skip(thrift, kind)


cdef bytes as_bytes(Bytes value):
    return (<const char*>value.data)[:value.size] if value.data else b""


def parse_thrift(bytes data not None, bint is_list=False):
    """Returns a struct, or a list, and the bytes that it took. A struct is a dict by field number.

    Raises ValueError if the bytes are not valid.
    """
    cdef const uint8_t* start = data
    cdef Thrift thrift = Thrift(start, start + len(data), False)
    value = as_python(&thrift, LIST if is_list else STRUCT, 0)
    if thrift.is_broken:
        raise ValueError("not in Thrift's compact protocol")
    return value, thrift.at - start


cdef Bytes skip_list(Thrift* thrift) noexcept:
    cdef const uint8_t* start = thrift.at
    skip(thrift, LIST)
    return Bytes(start, thrift.at - start)


cdef int64_t start_structs(Thrift* thrift) noexcept:
    cdef int kind
    cdef int64_t count = start_list(thrift, &kind)
    return count if kind == STRUCT or count == 0 else give_up(thrift)


cdef int note_chunks(Footer footer, Thrift* thrift) except -1:
    cdef int64_t count = start_structs(thrift)
    if footer.leaf_count not in (-1, count):
        return give_up(thrift)
    footer.leaf_count = count
    if footer.chunk_count + count > footer.chunk_capacity:
        footer.chunk_capacity = 2 * footer.chunk_count + count
        footer.chunk_places = <uint32_t*>footer.arena.resize(
            footer.chunk_places, 4 * footer.chunk_capacity
        )
    for _ in range(count):
        footer.chunk_places[footer.chunk_count] = thrift.at - footer.data
        footer.chunk_count += 1
        skip(thrift, STRUCT)
    return 0


cdef int note_row_group(Footer footer, Thrift* thrift) except -1:
    cdef int kind, number = 0
    cdef int64_t rows = -1
    while next_field(thrift, &number, &kind):
        if number == 1 and kind == LIST:
            note_chunks(footer, thrift)
        elif number == 3:
            rows = read_integer(thrift, kind)
        else:
            skip(thrift, kind)
    footer.group_rows.append(rows)
    if rows < 0 or footer.chunk_count != footer.leaf_count * len(footer.group_rows):
        give_up(thrift)
    return 0


cdef int parse_footer(Footer footer) except -1:
    """Returns whether it is well-formed."""
    cdef Thrift thrift = Thrift(footer.data, footer.data + footer.size, False)
    cdef int kind, number = 0
    cdef int64_t groups = -1
    while next_field(&thrift, &number, &kind):
        if number == 2 and kind == LIST:
            footer.schema = skip_list(&thrift)
        elif number == 3:
            footer.rows = read_integer(&thrift, kind)
        elif number == 4 and kind == LIST:
            groups = start_structs(&thrift)
            while len(footer.group_rows) < groups and not thrift.is_broken:
                note_row_group(footer, &thrift)
        elif number == 5 and kind == LIST:
            footer.key_values = skip_list(&thrift)
        elif number == 6:
            footer.writer = read_binary(&thrift, kind)
        elif number == 7 and kind == LIST:
            footer.orders = skip_list(&thrift)
        else:
            skip(&thrift, kind)
    return not thrift.is_broken and footer.schema.data != NULL and min(groups, footer.rows) >= 0


cdef void parse_statistics(Thrift* thrift, Chunk* chunk) noexcept nogil:
    cdef int kind, number = 0
    while next_field(thrift, &number, &kind):
        if number == 1:
            chunk.old_maximum = read_binary(thrift, kind)
        elif number == 2:
            chunk.old_minimum = read_binary(thrift, kind)
        elif number == 3:
            chunk.claims.null_count = read_integer(thrift, kind)
        elif number == 5:
            chunk.claims.maximum = read_binary(thrift, kind)
        elif number == 6:
            chunk.claims.minimum = read_binary(thrift, kind)
        elif number == 9:
            chunk.claims.nan_count = read_integer(thrift, kind)
        else:
            skip(thrift, kind)


cdef int64_t first_integer(Thrift* thrift) noexcept nogil:
    """Reads a struct, and returns its field 1."""
    cdef int kind, number = 0
    cdef int64_t found = -1
    while next_field(thrift, &number, &kind):
        if number == 1:
            found = read_integer(thrift, kind)
        else:
            skip(thrift, kind)
    return found


cdef void parse_column_metadata(Thrift* thrift, Chunk* chunk) noexcept nogil:
    cdef int kind, number = 0
    cdef int64_t dictionary = -1, decoded_size = -1
    cdef bint shares_prefixes = False
    while next_field(thrift, &number, &kind):
        if number == 1:
            chunk.stored_type = read_integer(thrift, kind)
        elif number == 2 and kind == LIST:
            for _ in range(start_list(thrift, &kind)):
                shares_prefixes |= read_integer(thrift, kind) == DELTA_BYTE_ARRAY
        elif number == 4:
            chunk.codec = read_integer(thrift, kind)
        elif number == 5:
            chunk.values = read_integer(thrift, kind)
        elif number == 6:
            chunk.size = read_integer(thrift, kind)
        elif number == 7:
            chunk.stored_size = read_integer(thrift, kind)
        elif number == 9:
            chunk.start = read_integer(thrift, kind)
        elif number == 11:
            dictionary = read_integer(thrift, kind)
        elif number == 12 and kind == STRUCT:
            parse_statistics(thrift, chunk)
        elif number == 14:
            chunk.bloom_filter = read_integer(thrift, kind)
        elif number == 16 and kind == STRUCT:
            decoded_size = first_integer(thrift)
        else:
            skip(thrift, kind)
    # Some writers put 0 where there is no dictionary.
    if 0 < dictionary < chunk.start:
        chunk.start = dictionary
    chunk.expanded_size = decoded_size if shares_prefixes else -1


@cython.final
cdef class Footer:
    def __init__(self, RangeReader file not None, Account account not None):
        cdef uint8_t[TAIL_SIZE] tail
        memset(tail, 0, TAIL_SIZE)
        if file.size >= MAGIC_SIZE + TAIL_SIZE:
            file.read(file.size - TAIL_SIZE, TAIL_SIZE, tail)
        if memcmp(&tail[4], b"PARE", MAGIC_SIZE) == 0:
            raise DataError(f"can't read {file.label}: it is encrypted")
        if memcmp(&tail[4], b"PAR1", MAGIC_SIZE):
            raise DataError(
                f"can't read {file.label}: it doesn't end as a Parquet file does, so it is "
                "truncated or of another format"
            )
        self.size = load_u32(tail)
        self.start = file.size - TAIL_SIZE - self.size
        if self.start < MAGIC_SIZE:
            raise DataError(f"can't read {file.label}: its footer is longer than the file")
        self.arena = Arena(account)
        self.data = <uint8_t*>self.arena.allocate(self.size)
        file.read(self.start, self.size, self.data)
        self.group_rows = []
        self.leaf_count = self.rows = -1
        if not parse_footer(self):
            raise DataError(f"can't read {file.label}: its footer is damaged")
        # Early writers left the total at 0.
        self.rows = self.rows or min(sum(self.group_rows), MOST_ROWS + 1)
        if self.rows != sum(self.group_rows) or self.rows > MOST_ROWS:
            raise DataError(f"{file.label}: the footer's row counts disagree")

    def description(self):
        """The schema and the columns' sort orders as Thrift lists, and the writer's name."""
        return as_bytes(self.schema), as_bytes(self.orders), as_bytes(self.writer)

    def contents(self):
        """All of its bytes, for `parse_thrift`."""
        return as_bytes(Bytes(self.data, self.size))

    def value_of(self, bytes key not None):
        """The file's key-value metadata under a key. It is empty if there is none."""
        cdef Bytes listed = self.key_values, name, value
        cdef Thrift thrift = Thrift(listed.data, listed.data + listed.size, False)
        cdef int kind, number
        for _ in range(start_structs(&thrift)):
            name = value = Bytes(NULL, 0)
            number = 0
            while next_field(&thrift, &number, &kind):
                if number == 1:
                    name = read_binary(&thrift, kind)
                elif number == 2:
                    value = read_binary(&thrift, kind)
                else:
                    skip(&thrift, kind)
            if as_bytes(name) == key:
                return as_bytes(value)
        return b""

    def sizes_of(self, int group, int leaf):
        """A chunk's bytes uncompressed, and those of its text if decoding may make that more."""
        cdef Chunk chunk
        self.find_chunk(group, leaf, &chunk)
        return max(chunk.size, 0), max(chunk.expanded_size, 0)

    def range_of(self, int group, int leaf):
        """Where the footer says that a chunk's pages lie."""
        cdef Chunk chunk
        self.find_chunk(group, leaf, &chunk)
        if chunk.fault:
            return range(0)
        return range(chunk.start, <object>chunk.start + <object>chunk.stored_size)

    def bloom_filter_of(self, int group, int leaf):
        """The place of a chunk's Bloom filter, or None."""
        cdef Chunk chunk
        self.find_chunk(group, leaf, &chunk)
        return chunk.bloom_filter if chunk.bloom_filter > 0 and chunk.fault == NULL else None

    cdef void find_chunk(self, int group, int leaf, Chunk* chunk) noexcept nogil:
        cdef int64_t place = group * self.leaf_count + leaf
        cdef int kind, number = 0
        memset(chunk, 0xFF, sizeof(Chunk))
        chunk.claims.minimum = chunk.claims.maximum = Bytes(NULL, 0)
        chunk.old_minimum = chunk.old_maximum = Bytes(NULL, 0)
        chunk.fault = NULL
        if not (0 <= leaf < self.leaf_count and 0 <= place < self.chunk_count):
            chunk.fault = "the footer lacks it"
            return
        cdef Thrift thrift = Thrift(
            self.data + self.chunk_places[place], self.data + self.size, False
        )
        while next_field(&thrift, &number, &kind):
            if number == 1:
                if read_binary(&thrift, kind).size:
                    chunk.fault = "its pages are in another file"
            elif number == 3 and kind == STRUCT:
                parse_column_metadata(&thrift, chunk)
            elif number == 4:
                chunk.offset_index = read_integer(&thrift, kind)
            elif number == 5:
                chunk.offset_index_size = read_integer(&thrift, kind)
            elif number == 6:
                chunk.column_index = read_integer(&thrift, kind)
            elif number == 7:
                chunk.column_index_size = read_integer(&thrift, kind)
            else:
                if number == 8:
                    chunk.fault = "it is encrypted"
                skip(&thrift, kind)
        if chunk.fault == NULL and (
            thrift.is_broken
            or chunk.codec < 0
            or not MAGIC_SIZE <= chunk.start < self.start
            or not 0 < chunk.stored_size <= self.start - chunk.start
        ):
            chunk.fault = "its entry in the footer is damaged"

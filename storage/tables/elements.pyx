"""Cuts the elements of lists into blocks, of which only one is in memory at a time."""

from libc.stdint cimport int32_t, int64_t

from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account
from vecdb.primitives.native cimport StringView
from vecdb.primitives.shredding cimport ElementCursor, ItemArray, take_elements
from vecdb.storage.codecs.statistics cimport ROW_GROUP_SIZE


def sum_of_lengths(Column lengths not None):
    """Takes a result of `list_lengths`, in which a NULL's slot holds 0."""
    cdef int64_t row, total = 0
    for row in range(lengths.rows):
        total += (<int32_t*>lengths.data)[row]
    return total


cdef Column next_block(Column lists, ElementCursor* cursor, int64_t rows, Account account):
    cdef Column block = Column(lists.type.element, account)
    block.reserve(rows)
    cdef ItemArray out = ItemArray(
        block.physical, block.type.is_nested, block.data, block.ensure_nulls()
    )
    with nogil:
        block.rows = take_elements(block.heap, cursor, &out, NULL, rows)
    if out.nulls == NULL:
        block.arena.release(block.nulls)
        block.nulls = NULL
    block.text_owner = lists
    return block


def element_blocks(Column lists not None, int64_t count, Account account):
    """The lists have `count` elements in all. Each block but the last is full."""
    cdef ElementCursor cursor = ElementCursor(
        <StringView*>lists.data, lists.nulls, NULL, lists.rows, 0, 0
    )
    while count > 0:
        yield next_block(lists, &cursor, min(count, <int64_t>ROW_GROUP_SIZE), account)
        count -= ROW_GROUP_SIZE

"""Unnests lists that are written out, such as `[a, b]`, without making them.

    id  a  b             id  element
    1   7  8       ->    1   7
    2   9  0             1   8
                         2   9
                         2   0
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from vecdb.engine.runtime.operator cimport Items, Site
from vecdb.engine.unnest.operators cimport Repeat
from vecdb.primitives.native cimport int128_t
from vecdb.primitives.vector cimport Vector
from vecdb.primitives.workspace cimport row_of

ctypedef fused Slot:
    uint8_t
    uint16_t
    uint32_t
    uint64_t
    int128_t


# One item of a list, in the current batch.
cdef struct Item:
    const char* data
    const uint8_t* nulls
    # A row's number is masked with it: a constant has 0, and so only one value.
    size_t mask


cdef inline void copy_values(
    Slot* out, const Item* items, const uint16_t* rows, const uint32_t* places, int count
) noexcept nogil:
    cdef const Item* item
    cdef int i
    for i in range(count):
        item = items + places[i]
        memcpy(out + i, item.data + (rows[i] & item.mask) * sizeof(Slot), sizeof(Slot))


cdef class Interleave(Repeat):
    """`inputs` has `length` items for the first of `outputs`, then those for the second."""

    cdef Items inputs, outputs
    cdef int length
    cdef Item* items
    # For each output row, the place of its items in their lists.
    cdef uint32_t* places
    cdef bint has_nulls

    def __init__(self, Site site, sources, copies, inputs, outputs, int length):
        super().__init__(site, sources, copies)
        self.inputs, self.outputs, self.length = Items(inputs), Items(outputs), length
        self.items = <Item*>self.workspace.arena.allocate((self.inputs.count + 1) * sizeof(Item))
        self.places = <uint32_t*>self.workspace.array(4)

    cdef int start_batch(self) except -1 nogil:
        cdef Item* item
        cdef int index
        self.has_nulls = False
        for index in range(self.inputs.count):
            item = self.items + index
            if (<Vector>self.inputs.at[index]).content.is_constant:
                item.data = <const char*>&(<Vector>self.inputs.at[index]).content.value
                item.mask = 0
            else:
                item.data = <const char*>(<Vector>self.inputs.at[index]).flat(self.child.rows)
                item.mask = <size_t>-1
            item.nulls = (<Vector>self.inputs.at[index]).content.nulls
            self.has_nulls |= item.nulls != NULL
        return 0

    cdef int fill(self) except -1 nogil:
        cdef int index, count = 0, room = self.workspace.vector_size
        cdef int done = self.cursor.rows_done, place = self.cursor.elements_done
        while done < self.cursor.rows and count < room:
            self.owners[count] = row_of(self.child.rows, done)
            self.places[count] = place
            count += 1
            place += 1
            if place == self.length:
                done, place = done + 1, 0
        self.cursor.rows_done, self.cursor.elements_done = done, place
        for index in range(self.outputs.count):
            self.fill_output(<Vector>self.outputs.at[index], index * self.length, count)
        return count

    cdef int fill_output(self, Vector output, int first_item, int count) except -1 nogil:
        cdef const Item* items = self.items + first_item
        cdef void* data = output.data_buffer()
        cdef uint8_t* nulls = output.null_buffer() if self.has_nulls else NULL
        cdef const uint8_t* flags
        cdef uint8_t any_null = 0
        cdef int i
        if output.width == 1:
            copy_values(<uint8_t*>data, items, self.owners, self.places, count)
        elif output.width == 2:
            copy_values(<uint16_t*>data, items, self.owners, self.places, count)
        elif output.width == 4:
            copy_values(<uint32_t*>data, items, self.owners, self.places, count)
        elif output.width == 8:
            copy_values(<uint64_t*>data, items, self.owners, self.places, count)
        else:
            copy_values(<int128_t*>data, items, self.owners, self.places, count)
        for i in range(count if nulls else 0):
            flags = items[self.places[i]].nulls
            nulls[i] = flags[self.owners[i]] if flags else 0
            any_null |= nulls[i]
        output.set_flat(data, nulls if any_null else NULL)
        return 0

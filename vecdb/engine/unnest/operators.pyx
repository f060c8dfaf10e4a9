"""The operators that give a row for each element of a list.

    id  tags             id  Elements  Positions
    1   [a, b]           1   a         1
    2   []         ->    1   b         2
    3   [c]              3   c         1

A batch of lists may fill any number of batches, and a long list may span several.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t

from vecdb.engine.runtime.operator cimport Items, Operator, Site, pull
from vecdb.primitives.memory cimport Heap
from vecdb.primitives.native cimport StringView
from vecdb.primitives.shredding cimport ElementCursor, ItemArray, take_elements
from vecdb.primitives.vector cimport Vector
from vecdb.primitives.workspace cimport dense, row_of


cdef class Repeat(Operator):
    """Gives each input row any number of times. `copies` show the rows of `sources`."""

    def __init__(self, Site site, sources, copies):
        self.sources, self.copies = Items(sources), Items(copies)
        self.owners = <uint16_t*>self.workspace.array(2)

    cdef int open(self, int64_t morsel) except -1 nogil:
        self.cursor.rows = 0
        return Operator.open(self, morsel)

    cdef int next(self) except -1 nogil:
        cdef int index, count = 0
        while count == 0:
            if self.cursor.rows_done >= self.cursor.rows:
                if not pull(self.child):
                    return 0
                self.cursor = ElementCursor(
                    NULL, NULL, self.child.rows.selection, self.child.rows.count, 0, 0
                )
                self.start_batch()
            count = self.fill()
        for index in range(self.sources.count):
            (<Vector>self.copies.at[index]).set_picked(
                <Vector>self.sources.at[index], self.owners, count
            )
        self.rows = dense(count)
        return 1

    cdef int start_batch(self) except -1 nogil:
        return 0

    cdef int fill(self) except -1 nogil:
        return 0


cdef class Elements(Repeat):
    cdef Vector lists, elements
    cdef Heap heap

    def __init__(self, Site site, sources, copies, Vector lists not None, Vector elements not None):
        super().__init__(site, sources, copies)
        self.lists, self.elements = lists, elements
        self.heap = Heap(self.workspace.account)

    cdef int start_batch(self) except -1 nogil:
        self.cursor.lists = <const StringView*>self.lists.flat(self.child.rows)
        self.cursor.nulls = self.lists.content.nulls
        return 0

    cdef int fill(self) except -1 nogil:
        cdef ItemArray taken = ItemArray(
            self.elements.physical, False, self.elements.data_buffer(), self.elements.null_buffer()
        )
        self.heap.reset()
        cdef int count = take_elements(
            self.heap, &self.cursor, &taken, self.owners if self.sources.count else NULL,
            self.workspace.vector_size,
        )
        self.elements.set_flat(taken.data, taken.nulls)
        return count


cdef class Positions(Repeat):
    """Counts from 1 to each row's length. With `keeps_empty`, a length of 0 gives one NULL."""

    cdef Vector lengths, positions
    cdef const int64_t* length_values
    cdef bint keeps_empty

    def __init__(
        self, Site site, sources, copies, Vector lengths not None, Vector positions not None,
        bint keeps_empty,
    ):
        super().__init__(site, sources, copies)
        self.lengths, self.positions, self.keeps_empty = lengths, positions, keeps_empty

    cdef int start_batch(self) except -1 nogil:
        self.length_values = <const int64_t*>self.lengths.flat(self.child.rows)
        return 0

    cdef int fill(self) except -1 nogil:
        cdef int64_t* positions = <int64_t*>self.positions.data_buffer()
        cdef uint8_t* nulls = self.positions.null_buffer()
        cdef uint16_t* owners = self.owners
        cdef int64_t i, row, length, left, done, count = 0, room = self.workspace.vector_size
        cdef bint has_nulls = False
        while self.cursor.rows_done < self.cursor.rows and count < room:
            row = row_of(self.child.rows, self.cursor.rows_done)
            length, done = self.length_values[row], self.cursor.elements_done
            left = max(length, <int64_t>self.keeps_empty) - done
            has_nulls |= left > length
            for i in range(min(left, room - count)):
                owners[count + i] = row
                positions[count + i] = done + i + 1
                nulls[count + i] = length == 0
            if left > room - count:
                self.cursor.elements_done += room - count
                count = room
            else:
                self.cursor.rows_done += 1
                self.cursor.elements_done = 0
                count += left
        self.positions.set_flat(positions, nulls if has_nulls else NULL)
        return count

"""Aggregation operators. Each thread groups its own rows, and the results are then merged.

    rows -> array (direct.pxi) -> hash table (group_table.pxi) -> partitions (partitions.pxi)

A batch goes to the array if its keys fit, and else to the hash table. A full table is flushed to
hash partitions, which `Groups` merges across threads. dense.pxi and ordered.pxi hold two methods
that need no such merge by hash.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from vecdb.engine.aggregate.aggregator cimport Aggregator
from vecdb.engine.runtime.key_table cimport KeyLayout, KeyPacker, Keys, KeyTable
from vecdb.engine.runtime.operator cimport Items, Operator, Sink, Site, pull, start_morsel
from vecdb.primitives.call cimport Call, Kernel
from vecdb.primitives.dictionary cimport CodeMap, Dictionary
from vecdb.primitives.keys cimport SlotTerm
from vecdb.primitives.memory cimport Arena, Heap, heap_allocate
from vecdb.primitives.native cimport (
    StringView, holds_word_integers, int128_t, prefetch, trailing_zeros,
)
from vecdb.primitives.registry cimport find_kernel
from vecdb.primitives.vector cimport Content, Vector, constant_code, integer_at
from vecdb.primitives.workspace cimport Rows, Workspace, dense, run, width_index

include "group_table.pxi"
include "partitions.pxi"
include "slots.pxi"
include "text_coder.pxi"
include "direct.pxi"


cdef enum:
    # A thread's hash table is flushed to the partitions at this size, to stay in cache.
    FIRST_GROUP_LIMIT = 1 << 16


cdef class Aggregate(Sink):
    """Groups through an array while the keys' ranges allow it, and else through a hash table.

    `dictionaries` is empty, or has for each key None or the dictionary for its plain strings.
    """

    cdef Items keys
    cdef Aggregator aggregator
    cdef KeyPacker packer
    cdef GroupTable table
    cdef DirectGroups direct
    cdef readonly Partitions partitions
    cdef size_t group_limit
    cdef int64_t direct_rows, hashed_rows

    def __init__(
        self, Site site, KeyLayout layout, keys, Aggregator aggregator, size_t direct_bytes,
        dictionaries=(),
    ):
        self.keys = Items(keys)
        self.aggregator = aggregator
        self.packer = KeyPacker(layout, keys, self.workspace)
        self.table = GroupTable(layout, aggregator)
        self.partitions = Partitions(self.table)
        self.group_limit = FIRST_GROUP_LIMIT
        if not keys:
            self.packer.pack(dense(1))
            self.table.find_groups(&self.packer.keys)
        elif direct_bytes:
            self.direct = DirectGroups(layout, keys, self.table, direct_bytes, dictionaries)

    @property
    def group_count(self):
        """How many groups this thread holds. One group may count more than once."""
        return self.table.keys.size + self.partitions.entry_count

    @property
    def row_count(self):
        """How many rows were grouped by a key."""
        return self.direct_rows + self.hashed_rows

    @property
    def is_partitioned(self):
        return self.partitions.count > 1

    def counters(self):
        return {"rows grouped directly": self.direct_rows, "rows hashed": self.hashed_rows}

    def hand_over(self, bint partitioned):
        """Flushes the remaining groups to the partitions, where `Groups` reads them."""
        with nogil:
            self.partitions.take(PARTITION_COUNT if partitioned else 1)
            self.table.release()

    cdef int consume(self) except -1 nogil:
        cdef Rows rows = self.child.rows
        cdef const uint32_t* weights = self.child.weights
        cdef bint is_one_group = True
        cdef int index
        if self.keys.count == 0:
            return self.aggregator.update(self.table.states, NULL, rows, weights)
        if self.direct is not None and self.direct.add(rows, weights):
            self.direct_rows += rows.count
            return self.bound_table()
        self.hashed_rows += rows.count
        for index in range(self.keys.count):
            is_one_group &= (<Vector>self.keys.at[index]).content.is_constant
        self.packer.pack(dense(1) if is_one_group else rows)
        self.table.find_groups(&self.packer.keys)
        if is_one_group:
            self.aggregator.update(self.table.state_of(self.table.groups[0]), NULL, rows, weights)
        else:
            self.aggregator.group_count = self.table.keys.size
            self.aggregator.update(self.table.states, self.table.groups, rows, weights)
        return self.bound_table()

    cdef int bound_table(self) except -1 nogil:
        if self.table.keys.size >= self.group_limit:
            self.partitions.take(PARTITION_COUNT)
            # If the same groups are flushed again and again, a larger table needs less memory.
            if self.partitions.entry_count > 2 * self.partitions.distinct_estimate():
                self.group_limit = 2 * self.partitions.distinct_estimate()
                if self.direct is not None:
                    self.direct.expect_groups(self.partitions.distinct_estimate())
        return 0

    cdef int finish(self) except -1 nogil:
        if self.direct is not None:
            self.direct.flush()
            self.direct.release()
        return 0


cdef class Groups(Operator):
    """Merges one partition of all threads' groups for each morsel, and gives out the results."""

    cdef Items partitions, keys
    cdef KeyLayout layout
    cdef GroupTable table
    cdef uint32_t position

    def __init__(self, Site site, partitions, KeyLayout layout, keys, Aggregator aggregator):
        self.partitions = Items(partitions)
        self.layout = layout
        self.keys = Items(keys)
        self.table = GroupTable(layout, aggregator)

    cdef int open(self, int64_t morsel) except -1 nogil:
        cdef int index
        self.table.clear()
        self.table.aggregator.heap.reset()
        self.position = 0
        for index in range(self.partitions.count):
            (<Partitions>self.partitions.at[index]).merge_into(self.table, morsel)
        return 0

    cdef int next(self) except -1 nogil:
        self.rows = dense(self.table.give(self.position, self.layout, self.keys))
        self.position += self.rows.count
        return self.rows.count > 0


include "dense.pxi"
include "ordered.pxi"

PARTITIONS = PARTITION_COUNT

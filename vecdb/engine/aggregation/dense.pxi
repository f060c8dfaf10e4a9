# Aggregation on integer keys whose whole range fits an array. No key is ever hashed.

cdef enum:
    SLOTS_PER_MORSEL = 1 << 16


cdef class DenseAggregate(Sink):
    """`ranges` holds each key's least and greatest value."""

    cdef readonly DirectGroups groups

    def __init__(self, Site site, KeyLayout layout, keys, Aggregator aggregator, ranges):
        self.groups = DirectGroups(layout, keys, GroupTable(layout, aggregator), 0)
        self.groups.max_slots = self.groups.credit = MAX_SLOTS
        self.groups.expect_groups(MAX_SLOTS)
        for index, (low, high) in enumerate(ranges):
            self.groups.pin(index, low, high - low + 1)
        self.groups.lay_out()

    @property
    def morsels(self):
        return (self.groups.slot_count + SLOTS_PER_MORSEL - 1) // SLOTS_PER_MORSEL

    cdef int consume(self) except -1 nogil:
        return self.groups.add(self.child.rows, self.child.weights)


cdef class DenseGroups(Operator):
    """Merges a range of all threads' arrays into the first one's, and gives out the results.

    The groups stay there, since an operator above that runs out of memory reads them again.
    """

    cdef Items arrays
    cdef DirectGroups first
    cdef SlotReader reader

    def __init__(self, Site site, arrays, keys, Aggregator aggregator):
        self.arrays = Items(arrays)
        self.first = arrays[0]
        self.reader = SlotReader(aggregator, keys)

    cdef int open(self, int64_t morsel) except -1 nogil:
        cdef size_t start = morsel * SLOTS_PER_MORSEL
        cdef size_t end = min(start + SLOTS_PER_MORSEL, self.first.slot_count)
        cdef int index
        self.reader.aggregator.heap.reset()
        for index in range(1, self.arrays.count):
            self.reader.start(start, end, empties=True)
            while self.reader.take((<DirectGroups>self.arrays.at[index]).states):
                self.reader.aggregator.merge(
                    self.first.states, self.reader.slots, self.reader.states,
                    self.reader.aggregator.stride, self.reader.count,
                )
        self.reader.start(start, end, empties=False)
        return 0

    cdef int next(self) except -1 nogil:
        self.rows = dense(self.reader.give(self.first.states, self.first.axes))
        return self.rows.count > 0

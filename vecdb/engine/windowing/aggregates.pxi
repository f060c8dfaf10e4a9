# Aggregates over frames.

cdef enum:
    FANOUT = 16
    MAX_LEVELS = 9


cdef class FrameAggregator:
    """Runs one aggregate over each row's frame.

    A frame that extends the one before adds only its new rows. Any other is put together from a
    segment tree (Leis et al., "Efficient Processing of Window Functions", 2015), unless the
    aggregate keeps its input: then its states can't be shared, and it reads the whole frame.
    """

    cdef Aggregator aggregator
    cdef Workspace workspace
    cdef Items columns, vectors
    cdef Vector result
    cdef int64_t rows
    cdef bint keeps_input
    # levels[k] has a state for each FANOUT ** (k + 1) rows.
    cdef char* levels[MAX_LEVELS]
    cdef char* running
    cdef char* outside
    cdef Interrupt interrupt

    def __init__(
        self, Aggregator aggregator not None, vectors, Vector result, bint keeps_input,
        Interrupt interrupt not None,
    ):
        self.aggregator = aggregator
        self.workspace = aggregator.workspace
        self.vectors = Items(vectors)
        self.result = result
        self.keeps_input = keeps_input
        self.interrupt = interrupt
        self.running = <char*>self.workspace.arena.allocate_zeroed(aggregator.stride)

    def state_of(self, columns, int64_t rows):
        """The state of all these rows. Its text lasts as long as this object."""
        self.columns = Items(columns)
        memset(self.running, 0, self.aggregator.stride)
        with nogil:
            self.add_rows(self.running, 0, rows)
        self.columns = None
        return self.running[:self.aggregator.stride]

    def compute(self, columns, Column starts not None, Column ends not None, outside):
        """Call it once. Every frame also takes in the states of `outside`, from `state_of`."""
        cdef Column output = Column(self.result.type, self.workspace.account)
        cdef size_t stride = self.aggregator.stride
        cdef bytes state
        self.columns = Items(columns)
        for state in outside:
            if self.outside == NULL:
                self.outside = <char*>self.workspace.arena.allocate_zeroed(stride)
            self.aggregator.merge(self.outside, NULL, state, stride, 1)
        cdef int64_t row, start, end, done_start = 0, done_end = -1
        self.rows = starts.rows
        with nogil:
            output.reserve(self.rows)
            for row in range(self.rows):
                if self.keeps_input or row & 1023 == 0:
                    self.interrupt.check()
                start = (<uint32_t*>starts.data)[row]
                end = max(start, <int64_t>(<uint32_t*>ends.data)[row])
                if start == done_start and end == done_end:
                    copy_row(output, row, output, row - 1)
                    output.rows += 1
                    continue
                if start != done_start or end < done_end or done_end < 0 or self.keeps_input:
                    memset(self.running, 0, self.aggregator.stride)
                    done_start = done_end = start
                    if self.keeps_input:
                        self.aggregator.heap.reset()
                    if self.outside:
                        self.aggregator.merge(self.running, NULL, self.outside, stride, 1)
                self.add_range(done_end, end, row == 0 or start == (<uint32_t*>ends.data)[row - 1])
                done_end = end
                self.aggregator.finish(self.running, 1)
                self.result.append_to(output, dense(1))
        return output

    cdef int add_rows(self, char* state, int64_t start, int64_t end) except -1 nogil:
        cdef int index, count
        while start < end:
            count = min(end - start, <int64_t>self.workspace.vector_size)
            for index in range(self.columns.count):
                (<Vector>self.vectors.at[index]).set_slice(<Column>self.columns.at[index], start)
            self.aggregator.update(state, NULL, dense(count), NULL)
            start += count
            if start < end:
                self.interrupt.check()
        return 0

    cdef int add_nodes(self, char* state, int level, int64_t start, int64_t end) except -1 nogil:
        """Adds rows for level -1, and else states of the tree."""
        cdef size_t stride = self.aggregator.stride
        if level < 0 or start == end:
            return self.add_rows(state, start, end)
        if self.levels[level] == NULL:
            self.build_level(level)
        return self.aggregator.merge(
            state, NULL, self.levels[level] + start * stride, stride, end - start
        )

    cdef int build_level(self, int level) except -1 nogil:
        cdef int64_t node, nodes = self.rows >> 4 * (level + 1)
        cdef size_t stride = self.aggregator.stride
        self.levels[level] = <char*>self.workspace.arena.allocate_zeroed(nodes * stride)
        for node in range(nodes):
            self.add_nodes(
                self.levels[level] + node * stride, level - 1, node * FANOUT, (node + 1) * FANOUT
            )
        return 0

    cdef int add_range(self, int64_t start, int64_t end, bint is_unread) except -1 nogil:
        cdef int level = -1
        while end - start > 4 * FANOUT and not (self.keeps_input or is_unread):
            self.add_nodes(self.running, level, start, (start + FANOUT - 1) // FANOUT * FANOUT)
            self.add_nodes(self.running, level, end // FANOUT * FANOUT, end)
            start, end = (start + FANOUT - 1) // FANOUT, end // FANOUT
            level += 1
        return self.add_nodes(self.running, level, start, end)

# Window aggregates, one frame at a time, with a running state or a segment tree.
#
#     SELECT max(name) OVER (ORDER BY day ROWS 1000 PRECEDING) FROM t
#
# Needs from its includer: Aggregator, Items, Column, Arena, Interrupt, check_at, and the vector and
# workspace helpers. Include after frames.pxi.

cdef enum:
    FANOUT = 16
    MAX_LEVELS = 9


cdef struct Frames:
    uint32_t* starts
    uint32_t* ends
    int64_t count


cdef int drop_repeats(Frames* frames, uint8_t* is_new, Interrupt interrupt) except -1 nogil:
    """Drops each frame that equals the one before, and flags the rest. Clamps ends to starts."""
    cdef int64_t row, count = 0, start, end, last_start = -1, last_end = -1
    for row in range(frames.count):
        check_at(interrupt, row)
        start = frames.starts[row]
        end = max(start, <int64_t>frames.ends[row])
        frames.starts[count], frames.ends[count] = start, end
        is_new[row] = (start != last_start) | (end != last_end)
        count += is_new[row]
        last_start, last_end = start, end
    frames.count = count
    return 0


cdef int repeat_results(
    Column output, const uint8_t* is_new, int64_t rows, Interrupt interrupt
) except -1 nogil:
    """Spreads the results of the kept frames over all rows, in place."""
    cdef int64_t row = rows - 1, frame = output.rows - 1
    while frame < row:
        check_at(interrupt, row)
        copy_value(output.data + row * output.width, value_at(output, frame), output.width)
        if output.nulls:
            output.nulls[row] = output.nulls[frame]
        frame -= is_new[row]
        row -= 1
    output.rows = rows
    return 0


cdef class FrameAggregator:
    """Runs one aggregate over each row's frame, one frame at a time.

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
    # The state of the rows from `running_start` to `running_end`.
    cdef char* running
    cdef int64_t running_start, running_end
    # Rows from here on have never been read, so adding them directly is cheaper than the tree.
    cdef int64_t first_unread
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
        self.running_start = -1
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
        """Returns the result for each row's frame. Call it once: it overwrites the bounds.

        `outside` lists states, from `state_of`, of rows that are not at hand but in every frame.
        """
        cdef Column output = self.prepare(columns, starts.rows, outside)
        cdef Arena arena = Arena(self.workspace.account)
        cdef uint8_t* is_new = <uint8_t*>arena.allocate(self.rows)
        cdef Frames frames = Frames(<uint32_t*>starts.data, <uint32_t*>ends.data, self.rows)
        with nogil:
            drop_repeats(&frames, is_new, self.interrupt)
            self.append_results(frames, output)
            repeat_results(output, is_new, self.rows, self.interrupt)
        return output

    cdef Column prepare(self, columns, int64_t rows, outside):
        """Returns the column for the results."""
        cdef Column output = Column(self.result.type, self.workspace.account)
        cdef size_t stride = self.aggregator.stride
        cdef bytes state
        self.columns = Items(columns)
        for state in outside:
            if self.outside == NULL:
                self.outside = <char*>self.workspace.arena.allocate_zeroed(stride)
            self.aggregator.merge(self.outside, NULL, state, stride, 1)
        self.rows = rows
        output.reserve(rows)
        return output

    cdef int append_results(self, Frames frames, Column output) except -1 nogil:
        cdef int64_t frame
        for frame in range(frames.count):
            if self.keeps_input or frame & 1023 == 0:
                self.interrupt.check()
            self.cover(frames.starts[frame], frames.ends[frame])
            self.aggregator.finish(self.running, 1)
            self.result.append_to(output, dense(1))
        return 0

    cdef int cover(self, int64_t start, int64_t end) except -1 nogil:
        """Makes `running` the state of these rows."""
        if start != self.running_start or end < self.running_end or self.keeps_input:
            self.restart()
            self.running_start = self.running_end = start
        self.add_range(self.running_end, end, self.running_end >= self.first_unread)
        self.running_end = end
        self.first_unread = max(self.first_unread, end)
        return 0

    cdef int restart(self) except -1 nogil:
        memset(self.running, 0, self.aggregator.stride)
        if self.keeps_input:
            self.aggregator.heap.reset()
        if self.outside:
            self.aggregator.merge(self.running, NULL, self.outside, self.aggregator.stride, 1)
        return 0

    cdef int add_picked(
        self, char* states, const uint32_t* targets, const uint32_t* rows, int count
    ) except -1 nogil:
        cdef int index
        for index in range(self.columns.count):
            (<Vector>self.vectors.at[index]).set_gathered(
                <Column>self.columns.at[index], rows, dense(count)
            )
        return self.aggregator.update(states, targets, dense(count), NULL)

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

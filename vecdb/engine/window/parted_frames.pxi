# Any aggregate over frames with EXCLUDE, or over the different values of a moving frame.
#
#     SELECT avg(x) OVER (PARTITION BY shop ROWS 9 PRECEDING EXCLUDE CURRENT ROW) FROM t
#
# Needs from its includer: Column, Vector, Items, dense, memcmp, memcpy and memset. Include after
# aggregates.pxi and sliding.pxi.

cdef class PartsAggregator(FrameAggregator):
    cdef CallOrder values
    # For DISTINCT: the first row of each value in the frame, and for each value the number of the
    # last frame that had it.
    cdef uint32_t* firsts
    cdef uint32_t* seen_in
    cdef int64_t first_count
    cdef uint32_t frame_number

    def compute_parts(self, columns, FrameParts frames not None, outside, CallOrder values):
        """Like `compute`. With `values`, only one row of each group of ties counts."""
        cdef Column output = self.prepare(columns, frames.rows, outside)
        cdef Span parts[PARTS]
        cdef Span last[PARTS]
        cdef int64_t row
        cdef Arena arena = self.workspace.arena
        self.values = values
        if values is not None:
            self.firsts = <uint32_t*>arena.allocate(4 * values.ties.group_count)
            self.seen_in = <uint32_t*>arena.allocate_zeroed(4 * values.ties.group_count)
        with nogil:
            for row in range(frames.rows):
                if self.keeps_input or row & 63 == 0:
                    self.interrupt.check()
                frames.find(row, parts)
                if row == 0 or memcmp(parts, last, sizeof(parts)):
                    if values is None:
                        self.add_parts(parts)
                    elif row and not frames.has_holes and extends(parts[0], last[0]):
                        self.add_values(last[0].end, parts[0].end)
                    else:
                        self.start_values(parts)
                    self.aggregator.finish(self.running, 1)
                    memcpy(last, parts, sizeof(parts))
                self.result.append_to(output, dense(1))
        return output

    cdef int add_parts(self, const Span* parts) except -1 nogil:
        cdef int part
        self.restart()
        for part in range(PARTS):
            self.add_range(parts[part].start, parts[part].end, False)
        return 0

    cdef int start_values(self, const Span* parts) except -1 nogil:
        cdef int part
        self.frame_number += 1
        self.first_count = 0
        for part in range(PARTS):
            self.find_firsts(parts[part].start, parts[part].end)
        return self.add_firsts(0)

    cdef int add_values(self, int64_t start, int64_t end) except -1 nogil:
        cdef int64_t added = 0 if self.keeps_input else self.first_count
        self.find_firsts(start, end)
        return self.add_firsts(added)

    cdef int find_firsts(self, int64_t start, int64_t end) except -1 nogil:
        cdef int64_t row
        for row in range(start, end):
            check_at(self.interrupt, row)
            if self.seen_in[self.values.groups[row]] != self.frame_number:
                self.seen_in[self.values.groups[row]] = self.frame_number
                self.firsts[self.first_count] = row
                self.first_count += 1
        return 0

    cdef int add_firsts(self, int64_t added) except -1 nogil:
        """The state has the first `added` of them already."""
        cdef int count
        if added == 0:
            self.aggregator.heap.reset()
            self.restart()
        while added < self.first_count:
            count = min(self.first_count - added, <int64_t>self.workspace.vector_size)
            self.add_picked(self.running, NULL, self.firsts + added, count)
            added += count
            check_at(self.interrupt, added)
        return 0


cdef inline bint extends(Span frame, Span before) noexcept nogil:
    return frame.start == before.start and frame.end >= before.end

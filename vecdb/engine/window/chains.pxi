# Window aggregates, a vector of frames at a time, from suffix and prefix states (van Herk, 1992).
#
#     SELECT sum(x) OVER (ORDER BY day ROWS 3 PRECEDING) FROM t
#
#     rows      a b c | d e f g    the pivot is the start of the last frame
#     frame 1   a b c | d          suffix(a) merged with prefix(d)
#     frame 2     b c | d e        suffix(b) merged with prefix(e)
#     frame 3       c | d e f      suffix(c) merged with prefix(f)
#     frame 4         | d e f g    prefix(g)
#
# Nothing is ever subtracted from a state.
#
# Needs from its includer: Column, Vector, dense, memcpy and memset. Include after aggregates.pxi.

cdef enum:
    MAX_LINKS = 1024
    MAX_FRAMES = 512
    # If all frames of a run share more rows than this, those rows are aggregated into one link.
    MAX_SHARED_LINKS = 64
    # The most links that a run of one frame takes.
    RUN_LINKS = MAX_SHARED_LINKS + 2


cdef class ChainAggregator(FrameAggregator):
    """For aggregates whose states own no text, and whose merge is commutative.

    Consecutive frames that move forward and overlap form a run, which has one pivot. The suffix
    states and the prefix states each form a chain, in which a link is the state of one more row
    than the link before. One call of the merge primitive accumulates the chains of many runs.
    """

    # MAX_LINKS states, then one spare state per chain, into which its last link is merged.
    cdef char* links
    cdef int link_count, chain_count
    # The link into which each one is merged.
    cdef uint32_t successors[MAX_LINKS]
    # The rows to read, and the link for each.
    cdef uint32_t picked[MAX_LINKS]
    cdef uint32_t targets[MAX_LINKS]
    cdef int picked_count
    # For each frame, the links of its suffix and of its prefix.
    cdef uint32_t backward[MAX_FRAMES]
    cdef uint32_t forward[MAX_FRAMES]
    cdef int frame_count

    cdef int append_results(self, Frames frames, Column output) except -1 nogil:
        cdef size_t stride = self.aggregator.stride
        cdef int room = min(self.workspace.vector_size, <int>MAX_FRAMES)
        cdef char* parts = <char*>self.workspace.arena.allocate(2 * room * stride)
        self.links = <char*>self.workspace.arena.allocate_zeroed((MAX_LINKS + 2 * room) * stride)
        while output.rows < frames.count:
            self.interrupt.check()
            self.link_count = self.chain_count = self.picked_count = self.frame_count = 0
            room = min(<int64_t>room, frames.count - output.rows)
            while self.frame_count < room and self.link_count + RUN_LINKS <= MAX_LINKS:
                self.plan_run(
                    frames.starts + output.rows + self.frame_count,
                    frames.ends + output.rows + self.frame_count,
                    room - self.frame_count,
                )
            self.add_up_chains()
            self.finish_frames(parts, parts + room * stride)
            self.result.append_to(output, dense(self.frame_count))
            memset(self.links, 0, self.link_count * stride)
            memset(self.links + MAX_LINKS * stride, 0, self.chain_count * stride)
        return 0

    cdef int plan_run(self, const uint32_t* starts, const uint32_t* ends, int most) except -1 nogil:
        """Plans the chains for the next run, which has at least one frame."""
        cdef int64_t spare_links = MAX_LINKS - self.link_count - RUN_LINKS
        cdef int i, count = 1
        while (
            count < most
            and starts[count - 1] <= starts[count] <= ends[0]
            and ends[count - 1] <= ends[count]
            and <int64_t>(starts[count] - starts[0]) + (ends[count] - ends[0]) <= spare_links
        ):
            count += 1
        cdef int64_t pivot = starts[count - 1], first_linked = pivot
        cdef size_t stride = self.aggregator.stride
        cdef int backward = self.plan_chain(pivot - 1, -1, pivot - starts[0])
        if ends[0] - pivot > MAX_SHARED_LINKS or self.outside:
            first_linked = ends[0]
            self.cover(pivot, first_linked)
            memcpy(self.links + self.link_count * stride, self.running, stride)
        cdef int forward = self.plan_chain(first_linked, 1, ends[count - 1] - first_linked)
        for i in range(count):
            self.backward[self.frame_count + i] = backward + pivot - starts[i]
            self.forward[self.frame_count + i] = forward + ends[i] - first_linked
        self.frame_count += count
        return 0

    cdef inline int plan_chain(self, int64_t row, int step, int rows) noexcept nogil:
        """Returns the chain's first link, which gets no row."""
        cdef int i, first = self.link_count, picked = self.picked_count
        for i in range(rows):
            self.picked[picked + i] = row + step * i
            self.targets[picked + i] = self.successors[first + i] = first + i + 1
        self.successors[first + rows] = MAX_LINKS + self.chain_count
        self.chain_count += 1
        self.link_count += rows + 1
        self.picked_count += rows
        return first

    cdef int add_up_chains(self) except -1 nogil:
        cdef int count, done = 0
        while done < self.picked_count:
            count = min(self.picked_count - done, self.workspace.vector_size)
            self.add_picked(self.links, self.targets + done, self.picked + done, count)
            done += count
        # A primitive merges its states in order, so each link is complete when its turn comes.
        return self.aggregator.merge(
            self.links, self.successors, self.links, self.aggregator.stride, self.link_count
        )

    cdef int finish_frames(self, char* states, char* others) except -1 nogil:
        cdef size_t stride = self.aggregator.stride
        cdef int i
        for i in range(self.frame_count):
            copy_state(states + i * stride, self.links + self.backward[i] * stride, stride)
            copy_state(others + i * stride, self.links + self.forward[i] * stride, stride)
            self.targets[i] = i
        self.aggregator.merge(states, self.targets, others, stride, self.frame_count)
        return self.aggregator.finish(states, self.frame_count)


cdef inline void copy_state(char* target, const char* source, size_t size) noexcept nogil:
    """States are a few words long, which is too short for a call to pay."""
    cdef size_t word
    for word in range(size // 8):
        memcpy(target + 8 * word, source + 8 * word, 8)

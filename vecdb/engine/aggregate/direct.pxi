# Direct aggregation: the keys' codes index an array of aggregate states, with no hashing.
#
#     SELECT carrier, month, count(*) FROM flights GROUP BY carrier, month
#
# With 20 carriers and 12 months the array has 21 * 13 slots, since each key also has a digit for
# NULL. A row's slot is carrier_digit * 13 + month_digit. The array is laid out again when a vector
# brings keys outside it. Plain strings get their codes on the way in (text_coder.pxi).
#
# Needs from its includer: Aggregator, KeyLayout, KeyPacker, Items, Arena, SlotTerm, the vector and
# workspace helpers, and Call, Kernel and find_kernel. Include after group_table.pxi, slots.pxi and
# text_coder.pxi.

cdef enum:
    # Laying out an array costs one credit per slot, and each input row earns this many. So clearing
    # and scanning arrays never costs much more than aggregating the rows.
    CREDIT_PER_ROW = 4
    FIRST_CREDIT = 4096
    # An array larger than SPARSE_BYTES must be expected to have a group per SLOTS_PER_GROUP slots.
    SPARSE_BYTES = 16 << 20
    SLOTS_PER_GROUP = 8
    LINE = 64


cdef Kernel SLOT_OF_VALUE[4]
cdef Kernel SLOT_OF_CODE[3]
cdef Kernel BOUNDS[4]
for index in range(4):
    SLOT_OF_VALUE[index] = find_kernel(f"hash_slot_i{8 << index}_col")
    BOUNDS[index] = find_kernel(f"aggr_bounds_i{8 << index}_col")
for index in range(3):
    SLOT_OF_CODE[index] = find_kernel(f"hash_slot_u{8 << index}_col")


cdef inline int64_t constant_integer(Vector key) noexcept nogil:
    return integer_at(&key.content.value, key.width, 0)


cdef class DirectGroups:
    """The array of groups. When keys outgrow it, it is flushed to the hash table and rebuilt."""

    # A key of plain strings is replaced by the vector of its TextCoder.
    cdef Items keys
    # For each key a TextCoder or None.
    cdef Items coders
    # How many slots the last batch would have needed for itself.
    cdef double needed_slots
    cdef GroupTable table
    cdef Aggregator aggregator
    cdef Workspace workspace
    cdef Arena arena
    cdef Axis* axes
    cdef Axis* needed
    cdef Axis* proposed
    cdef void* allocation
    # Aligned to a cache line, so that fewer states straddle two.
    cdef char* states
    cdef size_t slot_count, capacity, max_slots, max_sparse_slots
    cdef int64_t credit
    cdef uint32_t* slots
    # For moving groups to the table.
    cdef SlotReader reader
    cdef KeyPacker packer

    def __init__(
        self, KeyLayout layout, keys, GroupTable table not None, size_t max_bytes, dictionaries=()
    ):
        self.keys = Items(keys)
        self.table = table
        self.aggregator = table.aggregator
        self.workspace = table.aggregator.workspace
        self.arena = Arena(self.workspace.account)
        self.coders = Items([
            None if dictionary is None else TextCoder(key, dictionary, self.workspace)
            for key, dictionary in zip(keys, dictionaries)
        ])
        self.axes = <Axis*>self.arena.allocate_zeroed(3 * len(keys) * sizeof(Axis))
        self.needed = self.axes + len(keys)
        self.proposed = self.needed + len(keys)
        self.max_slots = min(max_bytes // self.aggregator.stride, <size_t>MAX_SLOTS)
        self.max_sparse_slots = SPARSE_BYTES // self.aggregator.stride
        self.credit = FIRST_CREDIT
        self.slots = <uint32_t*>self.workspace.array(4)
        flushed_keys = [Vector(key.type, self.workspace) for key in keys]
        self.reader = SlotReader(self.aggregator, flushed_keys)
        self.packer = KeyPacker(layout, flushed_keys, self.workspace)

    cdef int add(self, Rows rows, const uint32_t* weights) except -1 nogil:
        """Aggregates the batch if the array can take it, and says whether it did."""
        cdef bint fits = self.slot_count > 0, is_one_group = True
        cdef uint32_t constant_part = 0
        cdef int index
        self.credit += CREDIT_PER_ROW * rows.count
        if not self.encode_text(rows):
            return False
        for index in range(self.keys.count):
            if self.needed[index].is_pinned:
                continue
            if not self.measure(<Vector>self.keys.at[index], rows, &self.needed[index]):
                return False
            fits &= covers(&self.axes[index], &self.needed[index])
        if not fits and not self.lay_out():
            return False
        for index in range(self.keys.count):
            if not self.is_uniform(index):
                is_one_group = False
            else:
                constant_part += self.uniform_digit(index) * self.axes[index].stride
        if is_one_group:
            self.aggregator.update(
                self.states + constant_part * self.aggregator.stride, NULL, rows, weights
            )
            return True
        self.workspace.fill(self.slots, &constant_part, 4, dense(rows.count))
        for index in range(self.keys.count):
            if not self.is_uniform(index):
                self.add_to_slots(<Vector>self.keys.at[index], index, rows)
        self.aggregator.group_count = self.slot_count
        self.aggregator.update(self.states, self.slots, rows, weights)
        return True

    cdef int encode_text(self, Rows rows) except -1 nogil:
        """Says whether all plain strings got codes. None do once the array would be too large."""
        cdef void* coder
        cdef int index
        for index in range(self.coders.count):
            coder = self.coders.at[index]
            if coder == <void*>None:
                continue
            self.keys.at[index] = <void*>(<TextCoder>coder).plain
            if (<TextCoder>coder).is_needed():
                if self.needed_slots > min(self.max_slots, self.max_sparse_slots):
                    return False
                if not (<TextCoder>coder).encode(rows):
                    return False
                self.keys.at[index] = <void*>(<TextCoder>coder).coded
        return True

    cdef inline bint is_uniform(self, int index) noexcept nogil:
        return (<Vector>self.keys.at[index]).content.is_constant or self.needed[index].count == 0

    cdef inline uint32_t uniform_digit(self, int index) noexcept nogil:
        cdef const Content* content = &(<Vector>self.keys.at[index]).content
        if content.nulls:
            return 0
        if content.map.dictionary:
            return digit_of(&self.axes[index], constant_code(content))
        return digit_of(&self.axes[index], constant_integer(<Vector>self.keys.at[index]))

    cdef void expect_groups(self, size_t groups) noexcept nogil:
        self.max_sparse_slots = max(self.max_sparse_slots, SLOTS_PER_GROUP * groups)

    cdef void pin(self, int index, int64_t low, uint64_t count) noexcept nogil:
        """Promises that a key stays within a range. The array must be empty."""
        self.needed[index] = Axis(low, 1, count, NULL, 0, True)
        self.axes[index].count = self.slot_count = 0

    cdef int measure(self, Vector key, Rows rows, Axis* axis) except -1 nogil:
        """Finds the axis that covers a vector's keys. Returns False if there is none."""
        cdef const Content* content = &key.content
        cdef int64_t bounds[2]
        cdef Call call
        axis[0] = Axis(0, 0, 1, content.map.dictionary, 0, False)
        if content.is_constant and content.nulls:
            axis.count = 0
        elif content.map.dictionary:
            axis.step = 1
            axis.count = content.map.dictionary_size
            if content.is_constant:
                axis.low = constant_code(content)
                axis.count = 1
        elif content.codes:
            axis.low = content.base
            axis.step = content.factor
            axis.count = <uint64_t>content.max_code + 1
        elif not holds_word_integers(key.physical):
            return False
        elif content.is_constant:
            axis.low = constant_integer(key)
        elif not key.drop_nulls(&rows, <uint16_t*>self.slots):
            axis.count = 0
        else:
            call.result = bounds
            call.arguments[0] = content.data
            run(self.workspace, BOUNDS[<int>key.physical], &call, rows)
            axis.low = bounds[0]
            axis.step = 1
            axis.count = min(<uint64_t>(bounds[1] - bounds[0]), <uint64_t>MAX_SLOTS) + 1
        return True

    cdef size_t affordable_slots(self) noexcept nogil:
        """Sets the proposed axes' strides. Returns the slot count, or 0 if it is too large."""
        cdef size_t slots = 1
        cdef int index
        for index in range(self.keys.count - 1, -1, -1):
            self.proposed[index].stride = slots
            slots *= self.proposed[index].count + 1
            if slots > min(self.max_slots, self.max_sparse_slots) or <int64_t>slots > self.credit:
                return 0
        return slots

    cdef int lay_out(self) except -1 nogil:
        cdef int index
        self.needed_slots = 1
        for index in range(self.keys.count):
            self.needed_slots *= self.needed[index].count + 1
            self.proposed[index] = widened(&self.axes[index], &self.needed[index])
        cdef size_t slots = self.affordable_slots()
        if slots == 0:
            # Too large. If the keys are clustered, an array for this batch's range still pays.
            memcpy(self.proposed, self.needed, self.keys.count * sizeof(Axis))
            slots = self.affordable_slots()
            if slots == 0:
                return False
        cdef size_t kept = self.slot_count if self.groups_keep_their_slots() else 0
        if not kept:
            self.flush()
        if slots > self.capacity:
            self.enlarge(slots, kept)
        memcpy(self.axes, self.proposed, self.keys.count * sizeof(Axis))
        self.slot_count = slots
        self.credit -= slots - kept
        return True

    cdef bint groups_keep_their_slots(self) noexcept nogil:
        """They do if the first axis only grows upward, as a dictionary's does."""
        cdef const Axis* old = self.axes
        cdef const Axis* new = self.proposed
        cdef int index
        for index in range(self.keys.count):
            if (
                old[index].dictionary != new[index].dictionary or old[index].low != new[index].low
                or old[index].step != new[index].step or old[index].stride != new[index].stride
                or old[index].count > new[index].count
            ):
                return False
        return True

    cdef int enlarge(self, size_t slots, size_t kept) except -1 nogil:
        """Makes room for so many slots. The first `kept` stay as they are."""
        cdef size_t stride = self.aggregator.stride
        if kept:
            slots = max(slots, min(2 * self.capacity, self.max_slots, self.max_sparse_slots))
        else:
            self.arena.release(self.allocation)
            self.allocation, self.states = NULL, NULL
        cdef void* allocation = self.arena.allocate_zeroed(slots * stride + LINE)
        cdef char* states = <char*>((<size_t>allocation + LINE - 1) // LINE * LINE)
        if kept:
            memcpy(states, self.states, kept * stride)
            self.arena.release(self.allocation)
        self.allocation, self.states, self.capacity = allocation, states, slots
        return 0

    cdef int add_to_slots(self, Vector key, int index, Rows rows) except -1 nogil:
        cdef const Content* content = &key.content
        cdef const Axis* axis = &self.axes[index]
        cdef SlotTerm term = SlotTerm(0, axis.stride, NULL)
        cdef Call call
        call.result = self.slots
        call.arguments[1] = content.nulls
        call.arguments[2] = &term
        if content.codes == NULL:
            call.arguments[0] = content.data
            term.offset = (1 - <uint32_t>axis.low) * axis.stride
            return run(self.workspace, SLOT_OF_VALUE[<int>key.physical], &call, rows)
        call.arguments[0] = content.codes
        if content.map.dictionary:
            term.offset = axis.stride
            term.translation = content.map.translation
        else:
            term.offset = digit_of(axis, content.base) * axis.stride
            term.stride *= in_steps(content.factor, axis.step)
        return run(self.workspace, SLOT_OF_CODE[width_index(content.code_width)], &call, rows)

    cdef int flush(self) except -1 nogil:
        """Moves the groups to the hash table, and leaves the array as zeros."""
        self.reader.start(0, self.slot_count, empties=True)
        while self.reader.take(self.states):
            self.reader.show_keys(self.axes)
            self.packer.pack(dense(self.reader.count))
            self.table.merge(&self.packer.keys, self.reader.states, self.aggregator.stride)
        return 0

    cdef void release(self) noexcept nogil:
        cdef int index
        for index in range(self.coders.count):
            if self.coders.at[index] != <void*>None:
                (<TextCoder>self.coders.at[index]).give_up()
        self.arena.release(self.allocation)
        self.allocation, self.states = NULL, NULL
        self.slot_count = self.capacity = 0

# Direct aggregation: the keys' codes give the place of a group's state in an array.

cdef enum:
    # Each row earns the array this many slots, so that its upkeep never outweighs the rows.
    CREDIT_PER_ROW = 4
    FIRST_CREDIT = 4096
    MAX_SLOTS = 1 << 30


cdef Kernel SLOT_OF_VALUE[4]
cdef Kernel SLOT_OF_CODE[3]
cdef Kernel BOUNDS[4]
for index in range(4):
    SLOT_OF_VALUE[index] = find_kernel(f"hash_slot_i{8 << index}_col")
    BOUNDS[index] = find_kernel(f"aggr_bounds_i{8 << index}_col")
for index in range(3):
    SLOT_OF_CODE[index] = find_kernel(f"hash_slot_u{8 << index}_col")


# The values low, low + step, ... of one key; with a dictionary, its codes. An axis of the array
# has a digit for each of them, after digit 0 for NULL. A step of 0 goes with any other.
cdef struct Axis:
    int64_t low
    uint64_t step
    uint64_t count
    void* dictionary
    uint32_t stride


cdef uint64_t common_divisor(uint64_t a, uint64_t b) noexcept nogil:
    while b:
        a, b = b, a % b
    return a


cdef inline int128_t high_of(const Axis* axis) noexcept nogil:
    return <int128_t>axis.low + <int128_t>axis.step * (axis.count - 1)


cdef inline uint64_t in_steps(uint64_t distance, uint64_t step) noexcept nogil:
    return distance if step <= 1 else distance // step


cdef bint covers(const Axis* axis, const Axis* needed) noexcept nogil:
    if needed.count == 0:
        return True
    if axis.count == 0 or axis.dictionary != needed.dictionary:
        return False
    if needed.low < axis.low or high_of(needed) > high_of(axis):
        return False
    return axis.step <= 1 or (
        needed.step % axis.step == 0 and <uint64_t>(needed.low - axis.low) % axis.step == 0
    )


cdef Axis widened(const Axis* axis, const Axis* needed) noexcept nogil:
    """An axis that covers both, with room to grow in the direction that it did."""
    if covers(axis, needed):
        return axis[0]
    if axis.count == 0 or axis.dictionary != needed.dictionary:
        return needed[0]
    cdef Axis both = needed[0]
    both.low = min(axis.low, needed.low)
    both.step = common_divisor(
        common_divisor(axis.step, needed.step), max(axis.low, needed.low) - both.low
    )
    cdef int128_t steps = (max(high_of(axis), high_of(needed)) - both.low) / both.step
    both.count = min(steps, <int128_t>MAX_SLOTS) + 1
    if high_of(needed) > high_of(axis):
        both.count += both.count // 8
    return both


cdef class DirectGroups:
    """When keys outgrow the array, its groups move to the hash table and it is laid out anew."""

    cdef Items keys
    cdef GroupTable table
    cdef Aggregator aggregator
    cdef Workspace workspace
    cdef Arena arena
    cdef Axis* axes
    cdef Axis* needed
    cdef Axis* proposed
    cdef char* states
    cdef size_t slot_count, capacity, max_slots
    cdef int64_t credit
    cdef uint32_t* slots
    # For moving groups to the table.
    cdef Items flushed_keys
    cdef KeyPacker packer
    cdef char* flushed_states

    def __init__(self, KeyLayout layout, keys, GroupTable table not None, size_t max_bytes):
        self.keys = Items(keys)
        self.table = table
        self.aggregator = table.aggregator
        self.workspace = table.aggregator.workspace
        self.arena = Arena(self.workspace.account)
        self.axes = <Axis*>self.arena.allocate_zeroed(3 * len(keys) * sizeof(Axis))
        self.needed = self.axes + len(keys)
        self.proposed = self.needed + len(keys)
        self.max_slots = min(max_bytes // self.aggregator.stride, <size_t>MAX_SLOTS)
        self.credit = FIRST_CREDIT
        self.slots = <uint32_t*>self.workspace.array(4)
        flushed_keys = [Vector(key.type, self.workspace) for key in keys]
        self.flushed_keys = Items(flushed_keys)
        self.packer = KeyPacker(layout, flushed_keys, self.workspace)

    cdef int add(self, Rows rows, const uint32_t* weights) except -1 nogil:
        """Aggregates the batch if the array can take it, and says whether it did."""
        cdef bint fits = self.slot_count > 0, is_one_group = True
        cdef uint32_t constant_part = 0
        cdef int index
        self.credit += CREDIT_PER_ROW * rows.count
        for index in range(self.keys.count):
            if not self.measure(<Vector>self.keys.at[index], rows, &self.needed[index]):
                return False
            fits &= covers(&self.axes[index], &self.needed[index])
        if not fits and not self.lay_out():
            return False
        for index in range(self.keys.count):
            if not self.is_uniform(index):
                is_one_group = False
            elif self.needed[index].count:
                constant_part += self.first_digit(index) * self.axes[index].stride
        if is_one_group:
            self.aggregator.update(
                self.states + constant_part * self.aggregator.stride, NULL, rows, weights
            )
            return True
        self.workspace.fill(self.slots, &constant_part, 4, dense(rows.count))
        for index in range(self.keys.count):
            if not self.is_uniform(index):
                self.add_to_slots(<Vector>self.keys.at[index], index, rows)
        self.aggregator.update(self.states, self.slots, rows, weights)
        return True

    cdef inline bint is_uniform(self, int index) noexcept nogil:
        return (<Vector>self.keys.at[index]).content.is_constant or self.needed[index].count == 0

    cdef inline uint32_t first_digit(self, int index) noexcept nogil:
        return 1 + in_steps(self.needed[index].low - self.axes[index].low, self.axes[index].step)

    cdef int measure(self, Vector key, Rows rows, Axis* axis) except -1 nogil:
        """Finds the axis that a vector needs, and says whether it has one."""
        cdef const Content* content = &key.content
        cdef int64_t bounds[2]
        cdef Call call
        axis[0] = Axis(0, 0, 1, content.map.dictionary, 0)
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
        elif key.physical > I64:
            return False
        elif content.is_constant:
            axis.low = integer_at(&content.value, key.width, 0)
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
        """Gives the proposed axes their strides. Returns their slots, or 0 if they are too many."""
        cdef size_t slots = 1
        cdef int index
        for index in range(self.keys.count - 1, -1, -1):
            self.proposed[index].stride = slots
            slots *= self.proposed[index].count + 1
            if slots > self.max_slots or <int64_t>slots > self.credit:
                return 0
        return slots

    cdef int lay_out(self) except -1 nogil:
        cdef int index
        for index in range(self.keys.count):
            self.proposed[index] = widened(&self.axes[index], &self.needed[index])
        cdef size_t slots = self.affordable_slots()
        if slots == 0:
            # On clustered keys, an array for the current stretch alone still pays.
            memcpy(self.proposed, self.needed, self.keys.count * sizeof(Axis))
            slots = self.affordable_slots()
            if slots == 0:
                return False
        self.flush()
        if slots > self.capacity:
            self.arena.release(self.states)
            self.states = NULL
            self.states = <char*>self.arena.allocate_zeroed(slots * self.aggregator.stride)
            self.capacity = slots
        memcpy(self.axes, self.proposed, self.keys.count * sizeof(Axis))
        self.slot_count = slots
        self.credit -= slots
        return True

    cdef int add_to_slots(self, Vector key, int index, Rows rows) except -1 nogil:
        cdef const Content* content = &key.content
        cdef const Axis* axis = &self.axes[index]
        cdef SlotTerm term = SlotTerm(self.first_digit(index) * axis.stride, axis.stride, NULL)
        cdef Call call
        call.result = self.slots
        call.arguments[1] = content.nulls
        call.arguments[2] = &term
        if content.codes == NULL:
            call.arguments[0] = content.data
            term.offset -= <uint32_t>self.needed[index].low * axis.stride
            return run(self.workspace, SLOT_OF_VALUE[<int>key.physical], &call, rows)
        call.arguments[0] = content.codes
        if content.map.dictionary:
            term.translation = content.map.translation
        else:
            term.stride *= in_steps(content.factor, axis.step)
        return run(self.workspace, SLOT_OF_CODE[width_index(content.code_width)], &call, rows)

    cdef int flush(self) except -1 nogil:
        """Moves the groups to the hash table, and leaves the array as zeros."""
        cdef size_t slot, stride = self.aggregator.stride
        cdef char* state
        cdef int count = 0
        if self.slot_count and self.flushed_states == NULL:
            self.flushed_states = <char*>self.workspace.array(stride)
        for slot in range(self.slot_count):
            state = self.states + slot * stride
            if (<int64_t*>state)[0]:
                memcpy(self.flushed_states + count * stride, state, stride)
                memset(state, 0, stride)
                self.slots[count] = slot
                count += 1
                if count == self.workspace.vector_size:
                    self.flush_slots(count)
                    count = 0
        return self.flush_slots(count) if count else 0

    cdef int flush_slots(self, int count) except -1 nogil:
        cdef int index
        for index in range(self.keys.count):
            self.read_keys(&self.axes[index], <Vector>self.flushed_keys.at[index], count)
        self.packer.pack(dense(count))
        return self.table.merge(&self.packer.keys, self.flushed_states, self.aggregator.stride)

    cdef int read_keys(self, const Axis* axis, Vector key, int count) except -1 nogil:
        cdef uint8_t* nulls = key.null_buffer()
        cdef void* out = key.code_buffer() if axis.dictionary else key.data_buffer()
        cdef uint32_t digit, digits = axis.count + 1
        cdef uint8_t any_null = 0
        cdef int64_t value
        cdef int i
        for i in range(count):
            digit = self.slots[i] // axis.stride % digits
            nulls[i] = digit == 0
            any_null |= nulls[i]
            value = axis.low + axis.step * (digit - 1) if digit else 0
            if axis.dictionary:
                (<uint32_t*>out)[i] = value
            elif key.width == 16:
                (<int128_t*>out)[i] = value
            else:
                store_integer(out, key.width, i, value)
        if axis.dictionary:
            key.set_codes(out, 4, axis.low + axis.count - 1, nulls if any_null else NULL)
            key.content.map = (<Dictionary>axis.dictionary).own_codes()
        else:
            key.set_flat(out, nulls if any_null else NULL)
        return 0

    cdef void release(self) noexcept nogil:
        self.arena.release(self.states)
        self.states = NULL
        self.slot_count = self.capacity = 0

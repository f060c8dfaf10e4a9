"""nextval, currval and setval. Their first argument is the address of a SequenceValues.

They take the GIL once for each vector, which also keeps two threads from one block of values.
"""

from libc.stdint cimport int8_t, int64_t

from vecdb.primitives.call cimport CAN_FAIL, OK, VOLATILE, Call
from vecdb.primitives.registry cimport register
from vecdb.primitives.sequence_values cimport SequenceValues


cdef inline int row_at(const Call* call, int i) noexcept nogil:
    return call.selection[i] if call.selection else i


cdef SequenceValues sequence_of(const Call* call):
    return <SequenceValues><void*>(<const int64_t*>call.arguments[0])[row_at(call, 0)]


cdef inline int64_t following(SequenceValues sequence, int64_t value) noexcept:
    """A block runs past a bound only if the sequence cycles. Sums wrap around on overflow."""
    cdef int64_t moved = value + sequence.increment
    if sequence.increment > 0:
        return moved if value < moved <= sequence.maximum else sequence.minimum
    return moved if sequence.minimum <= moved < value else sequence.maximum


cdef int draw(Call* call) except -1 with gil:
    cdef SequenceValues sequence = sequence_of(call)
    cdef int i, taken, done = 0
    cdef int64_t value
    while done < call.count:
        while not sequence.left:
            sequence.refill(call.count - done)
        taken, value = min(sequence.left, call.count - done), sequence.upcoming
        for i in range(done, done + taken):
            (<int64_t*>call.result)[row_at(call, i)] = value
            value = following(sequence, value)
        done += taken
        sequence.upcoming, sequence.left = value, sequence.left - taken
        sequence.current = (<int64_t*>call.result)[row_at(call, done - 1)]
        sequence.has_current = True
    return OK


cdef int repeat_current(Call* call) except -1 with gil:
    cdef SequenceValues sequence = sequence_of(call)
    cdef int i
    if not sequence.has_current:
        sequence.read_current()
    for i in range(call.count):
        (<int64_t*>call.result)[row_at(call, i)] = sequence.current
    return OK


cdef int move(Call* call) except -1 with gil:
    """Only the last row counts, and for currval the last one whose value counts as drawn."""
    cdef SequenceValues sequence = sequence_of(call)
    cdef const int64_t* values = <const int64_t*>call.arguments[1]
    cdef const int8_t* are_drawn = <const int8_t*>call.arguments[2]
    cdef int i, row = 0, last_drawn = -1
    for i in range(call.count):
        row = row_at(call, i)
        (<int64_t*>call.result)[row] = values[row]
        last_drawn = row if are_drawn[row] else last_drawn
        if not sequence.minimum <= values[row] <= sequence.maximum:
            break
    if last_drawn not in (-1, row):
        sequence.move(values[last_drawn], True)
    sequence.move(values[row], are_drawn[row] != 0)
    return OK


cdef int map_nextval(Call* call) except -1 nogil:
    return draw(call) if call.count else OK


cdef int map_currval(Call* call) except -1 nogil:
    return repeat_current(call) if call.count else OK


cdef int map_setval(Call* call) except -1 nogil:
    return move(call) if call.count else OK


register("map_nextval_i64_col", map_nextval, CAN_FAIL | VOLATILE)
register("map_currval_i64_col", map_currval, CAN_FAIL | VOLATILE)
register("map_setval_i64_col_i64_col_i8_col", map_setval, CAN_FAIL | VOLATILE)

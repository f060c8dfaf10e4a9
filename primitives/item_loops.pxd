# Lets a loop over the items of one long list hear that its query has been stopped.

from libc.stdint cimport int64_t

from vecdb.primitives.call cimport Call
from vecdb.primitives.listening cimport spend


cdef enum:
    ITEMS_PER_CHECK = 1 << 12
    STEPS_PER_ITEM = 32


cdef inline int listen_at(Call* call, int64_t place) except -1 nogil:
    return 0 if (place + 1) % ITEMS_PER_CHECK else spend(call, STEPS_PER_ITEM * ITEMS_PER_CHECK)

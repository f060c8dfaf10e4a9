# Reads a physical value whose SQL type is known.

from vecdb.primitives.column cimport read_value
from vecdb.primitives.native cimport Physical, StringView, string_data


cdef inline object read_slot(Physical physical, bint holds_bytes, const void* slot):
    cdef const StringView* view = <const StringView*>slot
    return string_data(view)[:view.length] if holds_bytes else read_value(physical, slot)

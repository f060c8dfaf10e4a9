# Guards the functions that recurse into JSON. Those such as json_array and json_set can make values
# that are deeper than any that is parsed.

from vecdb.primitives.json_reading cimport JSON_MAX_DEPTH


cdef inline int refuse_depth() except -1 with gil:
    from vecdb.errors import DataError
    raise DataError(f"a JSON value nests more than {JSON_MAX_DEPTH:,} levels deep")


cdef inline int require_depth(int depth) except -1 nogil:
    return refuse_depth() if depth > JSON_MAX_DEPTH else 0

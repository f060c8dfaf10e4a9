from libc.stdint cimport int32_t, int64_t


# Where a list's elements are among all those of its column. It has the bytes of a short string,
# so it passes through a pipeline in place of the list.
cdef struct Span:
    int32_t string_length
    int32_t count
    int64_t first

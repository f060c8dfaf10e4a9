from vecdb.primitives.call cimport MAX_ARGUMENTS, Kernel


cdef class Primitive:
    cdef readonly str name
    cdef readonly int arity
    cdef int traits
    # Indexed by which arguments are constant, one bit each from the lowest: the best variant,
    # and which of its arguments are `val`.
    cdef Kernel kernels[1 << MAX_ARGUMENTS]
    cdef int val_arguments[1 << MAX_ARGUMENTS]
    cdef readonly list signatures


# `signature` is like "map_add_i32_col_i32_val", and `traits` is a sum of Trait.
cdef int register(const char* signature, Kernel kernel, int traits) except -1
# For a primitive that has a single variant.
cdef Kernel find_kernel(str signature) except NULL

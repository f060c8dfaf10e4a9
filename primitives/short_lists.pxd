# For loops over many short lists, whose lengths vary too much for the CPU to predict a branch.

from vecdb.primitives.mapping cimport Text, u8, u64
from vecdb.primitives.native cimport INLINE_LENGTH, StringView


cdef enum:
    # A zero and the index follow items of one size.
    TRAILER = 2


cdef inline const char* either(bint is_first, const char* first, const char* other) noexcept nogil:
    """The compiler turns a conditional expression into a branch."""
    return <const char*>(<u64>other ^ (<u64>first ^ <u64>other) & -<u64>is_first)


cdef inline Text list_bytes(const StringView* view) noexcept nogil:
    """Like `text_of`, but without a branch. Twelve bytes are readable at any size."""
    return Text(
        either(view.length > INLINE_LENGTH, view.pointer, <const char*>view + 4), view.length
    )


cdef inline bint has_stride(Text value, u64 stride) noexcept nogil:
    """Whether all its items, if it has any, are of this size."""
    cdef u64 index = <u8>value.data[value.size - 1]
    return (index ^ stride) * (value.size - TRAILER) == 0

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from vecdb.primitives.native cimport INLINE_LENGTH, StringView


cdef enum:
    # Every allocation is followed by this many spare bytes, so SIMD loops may overshoot.
    SLACK = 64


cdef struct Allocation:
    Allocation* previous
    Allocation* next
    size_t size


cdef class Account:
    cdef readonly Account parent
    cdef public int64_t limit
    cdef readonly int64_t used, peak

    cdef int charge(self, int64_t size) except -1 nogil
    cdef void refund(self, int64_t size) noexcept nogil


cdef class Arena:
    cdef readonly Account account
    cdef Allocation* newest

    cdef void* allocate(self, size_t size) except NULL nogil
    cdef void* allocate_zeroed(self, size_t size) except NULL nogil
    # Keeps the contents. `memory` may be NULL.
    cdef void* resize(self, void* memory, size_t size) except NULL nogil
    cdef void release(self, void* memory) noexcept nogil
    cdef void release_all(self) noexcept nogil


cdef class Heap:
    cdef Arena arena
    cdef char* cursor
    cdef char* end
    cdef size_t chunk_size

    cdef int grow(self, size_t size) except -1 nogil
    # Forgets everything in the heap.
    cdef void reset(self) noexcept nogil


cdef inline char* heap_allocate(Heap heap, size_t size) except NULL nogil:
    if <size_t>(heap.end - heap.cursor) <= size:
        heap.grow(size)
    heap.cursor += size
    return heap.cursor - size


cdef inline int heap_adopt(Heap heap, StringView* view) except -1 nogil:
    """Copies the view's text into the heap, unless it is inline."""
    cdef char* copy
    if view.length > INLINE_LENGTH:
        copy = heap_allocate(heap, view.length)
        memcpy(copy, view.pointer, view.length)
        view.pointer = copy
    return 0

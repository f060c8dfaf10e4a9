"""Memory that is charged to a budget, and freed when its owner goes."""

cimport cython
from libc.stdlib cimport calloc, free, malloc, realloc

from vecdb.primitives.native cimport atomic_add

from vecdb.errors import OperationalError


cdef extern from *:
    """
    #include <sys/mman.h>
    static void advise_huge_pages(void *start, size_t size) {
    #ifdef MADV_HUGEPAGE
        size_t into_page = (uintptr_t)start & 4095;
        madvise((char *)start - into_page, size + into_page, MADV_HUGEPAGE);
    #endif
    }
    """
    void advise_huge_pages(void* start, size_t size) nogil


cdef enum:
    HEADER = 32
    HUGE_ALLOCATION = 4 << 20
    FIRST_CHUNK = 4 << 10
    LARGEST_CHUNK = 8 << 20


cdef class Account:
    """Counts the bytes of one user of memory, and of its parents. A limit of 0 is no limit."""

    def __init__(self, Account parent=None, int64_t limit=0):
        self.parent = parent
        self.limit = limit

    cdef int charge(self, int64_t size) except -1 nogil:
        if self.parent is not None:
            self.parent.charge(size)
        cdef int64_t used = atomic_add(&self.used, size)
        if 0 < self.limit < used:
            self.refund(size)
            with gil:
                raise OperationalError(
                    f"out of memory: {size:,} more bytes would pass the memory_limit of "
                    f"{self.limit:,} bytes"
                )
        if used > self.peak:
            self.peak = used
        return 0

    cdef void refund(self, int64_t size) noexcept nogil:
        atomic_add(&self.used, -size)
        if self.parent is not None:
            self.parent.refund(size)


cdef inline Allocation* header_of(void* memory) noexcept nogil:
    return <Allocation*>(<char*>memory - HEADER)


cdef void* link(Arena arena, Allocation* allocation, size_t size) noexcept nogil:
    allocation.size = size
    allocation.previous = arena.newest
    allocation.next = NULL
    if arena.newest:
        arena.newest.next = allocation
    arena.newest = allocation
    if size >= HUGE_ALLOCATION:
        advise_huge_pages(allocation, HEADER + size + SLACK)
    return <char*>allocation + HEADER


cdef void unlink(Arena arena, Allocation* allocation) noexcept nogil:
    if allocation.previous:
        allocation.previous.next = allocation.next
    if allocation.next:
        allocation.next.previous = allocation.previous
    else:
        arena.newest = allocation.previous


cdef void* adopt(Arena arena, void* allocation, size_t size) except NULL nogil:
    """Takes what the system allocator returned for bytes that are already charged."""
    if allocation == NULL:
        arena.account.refund(size)
        with gil:
            raise OperationalError(f"out of memory: the system refused {size:,} bytes")
    return link(arena, <Allocation*>allocation, size)


@cython.no_gc
cdef class Arena:
    """Owns allocations until they are released or it is dropped. For one thread at a time."""

    def __cinit__(self, Account account not None):
        self.account = account

    def __dealloc__(self):
        self.release_all()

    cdef void* allocate(self, size_t size) except NULL nogil:
        self.account.charge(size)
        return adopt(self, malloc(HEADER + size + SLACK), size)

    cdef void* allocate_zeroed(self, size_t size) except NULL nogil:
        self.account.charge(size)
        return adopt(self, calloc(1, HEADER + size + SLACK), size)

    cdef void* resize(self, void* memory, size_t size) except NULL nogil:
        if memory == NULL:
            return self.allocate(size)
        cdef Allocation* old = header_of(memory)
        cdef size_t old_size = old.size
        self.account.charge(size)
        unlink(self, old)
        cdef void* moved = realloc(old, HEADER + size + SLACK)
        if moved:
            self.account.refund(old_size)
        else:
            link(self, old, old_size)
        return adopt(self, moved, size)

    cdef void release(self, void* memory) noexcept nogil:
        if memory:
            unlink(self, header_of(memory))
            self.account.refund(header_of(memory).size)
            free(header_of(memory))

    cdef void release_all(self) noexcept nogil:
        while self.newest:
            self.release(<char*>self.newest + HEADER)


cdef class Heap:
    """Hands out small pieces that never move, such as the text of strings."""

    def __cinit__(self, Account account not None):
        self.arena = Arena(account)
        self.chunk_size = FIRST_CHUNK

    cdef int grow(self, size_t size) except -1 nogil:
        size = max(size + 1, self.chunk_size)
        self.cursor = <char*>self.arena.allocate(size)
        self.end = self.cursor + size
        self.chunk_size = min(self.chunk_size + self.chunk_size // 2, <size_t>LARGEST_CHUNK)
        return 0

    cdef void reset(self) noexcept nogil:
        cdef Allocation* kept = self.arena.newest
        if kept:
            while kept.previous:
                self.arena.release(<char*>kept.previous + HEADER)
            self.cursor = <char*>kept + HEADER

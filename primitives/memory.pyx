"""Memory that is charged to a budget, and freed when its owner goes."""

cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from vecdb.primitives.native cimport atomic_add

import weakref

from vecdb.errors import OutOfMemoryException


cdef extern from "vecdb/primitives/blocks.h" nogil:
    const size_t SMALLEST_BLOCK, HUGE_BLOCK
    int64_t spare_bytes
    size_t block_size(size_t size)
    void* map_block(size_t size)
    void unmap_block(void* block, size_t size)
    void* remap_block(void* block, size_t size, size_t new_size)
    void* take_spare(size_t size)
    void trim_spares(int64_t kept)
    void free_block(void* block, size_t size, int64_t most)


cdef enum:
    HEADER = 32
    FIRST_CHUNK = 4 << 10
    LARGEST_CHUNK = 8 << 20
    # Freed blocks may take this share of a budget, up to a ceiling.
    SPARE_SHARE = 4
    MOST_SPARE_BYTES = 1 << 30


class OutOfMemory(OutOfMemoryException):
    """An account's limit is reached. An operator that can spill does so, and else it is final."""


cdef int refuse(int64_t size, int64_t limit) except -1 with gil:
    raise OutOfMemory(
        f"out of memory: {size:,} more bytes would pass the memory_limit of {limit:,} bytes"
    )


cdef int report_refusal(size_t size) except -1 with gil:
    raise OutOfMemory(f"out of memory: the system refused {size:,} bytes")


cdef class Account:
    """Counts the bytes of one user of memory, and of its parents. A limit of 0 is no limit."""

    def __init__(self, Account parent=None, int64_t limit=0):
        self.parent = parent
        self.limit = limit

    def room(self):
        """The bytes that could still be charged to this account alone, given its limit."""
        return self.limit - self.used

    cdef int charge(self, int64_t size) except -1 nogil:
        if self.parent is not None:
            self.parent.charge(size)
        cdef int64_t used = atomic_add(&self.used, size)
        if 0 < self.limit < used:
            self.refund(size)
            refuse(size, self.limit)
        if used > self.peak:
            self.peak = used
        return 0

    cdef void refund(self, int64_t size) noexcept nogil:
        atomic_add(&self.used, -size)
        if self.parent is not None:
            self.parent.refund(size)


@cython.final
cdef class Budget(Account):
    """A connection's account. Spare blocks and a cache fill what nobody else needs of it."""

    cdef object cache

    def __init__(self, int64_t limit):
        self.limit = limit

    def __dealloc__(self):
        trim_spares(0)

    def share_with(self, cache):
        """`cache.size` bytes are charged here, and `cache.give_back(size)` frees some of them."""
        self.cache = weakref.ref(cache)

    def room(self):
        cache = self.cache and self.cache()
        return self.limit - self.used + (0 if cache is None else cache.size)

    def free_spares(self):
        trim_spares(0)

    cdef int charge(self, int64_t size) except -1 nogil:
        if self.used + size > self.limit:
            self.reclaim(size)
        Account.charge(self, size)
        # Libraries such as Arrow hold memory that no account sees, so spares leave them room.
        if spare_bytes and self.used + spare_bytes > self.limit // 2:
            trim_spares(self.limit // 2 - self.used)
        return 0

    cdef int reclaim(self, int64_t size) except -1 with gil:
        cache = self.cache and self.cache()
        if cache is not None and size <= self.limit:
            # A little more, so that what other threads take meanwhile doesn't fail this charge.
            cache.give_back(self.used + size - self.limit + self.limit // 32)
        return 0


cdef int64_t spare_limit(Account account) noexcept nogil:
    if account.parent is not None:
        return spare_limit(account.parent)
    return min(account.limit // SPARE_SHARE, <int64_t>MOST_SPARE_BYTES)


cdef inline Allocation* header_of(void* memory) noexcept nogil:
    return <Allocation*>(<char*>memory - HEADER)


cdef void* link(Arena arena, Allocation* allocation, size_t size) noexcept nogil:
    allocation.size = size
    allocation.previous = arena.newest
    allocation.next = NULL
    if arena.newest:
        arena.newest.next = allocation
    arena.newest = allocation
    return <char*>allocation + HEADER


cdef void unlink(Arena arena, Allocation* allocation) noexcept nogil:
    if allocation.previous:
        allocation.previous.next = allocation.next
    if allocation.next:
        allocation.next.previous = allocation.previous
    else:
        arena.newest = allocation.previous


cdef void* obtain(Arena arena, size_t size, bint zeroed) except NULL nogil:
    cdef bint is_block = size >= SMALLEST_BLOCK
    cdef size_t charged = block_size(size) if is_block else size
    # Taken first, or the charge might free the very spare that fits.
    cdef void* memory = take_spare(charged) if is_block else NULL
    cdef bint is_charged = False
    try:
        arena.account.charge(charged)
        is_charged = True
    finally:
        if memory and not is_charged:
            unmap_block(memory, charged)
    if memory == NULL:
        memory = map_block(charged) if is_block else malloc(HEADER + size + SLACK)
        zeroed = zeroed and not is_block
    if memory == NULL:
        arena.account.refund(charged)
        report_refusal(charged)
    if zeroed:
        memset(memory, 0, HEADER + size + SLACK)
    return link(arena, <Allocation*>memory, charged)


cdef int remap(Arena arena, Allocation* old, size_t size, void** resized) except -1 nogil:
    """Resizes a huge block without a second copy of it. Sets `resized` if the system can."""
    cdef int64_t growth = size - old.size
    arena.account.charge(growth)
    unlink(arena, old)
    cdef void* moved = remap_block(old, old.size, size)
    if moved:
        resized[0] = link(arena, <Allocation*>moved, size)
    else:
        arena.account.refund(growth)
        link(arena, old, old.size)
    return 0


@cython.no_gc
cdef class Arena:
    """Owns allocations until they are released or it is dropped. For one thread at a time."""

    def __cinit__(self, Account account not None):
        self.account = account

    def __dealloc__(self):
        self.release_all()

    cdef void* allocate(self, size_t size) except NULL nogil:
        return obtain(self, size, False)

    cdef void* allocate_zeroed(self, size_t size) except NULL nogil:
        return obtain(self, size, True)

    cdef void* resize(self, void* memory, size_t size) except NULL nogil:
        if memory == NULL:
            return self.allocate(size)
        cdef size_t old_size = header_of(memory).size
        cdef void* moved = NULL
        if size >= SMALLEST_BLOCK and block_size(size) == old_size:
            return memory
        if min(size, old_size) >= HUGE_BLOCK:
            remap(self, header_of(memory), block_size(size), &moved)
        if moved == NULL:
            moved = memcpy(self.allocate(size), memory, min(size, old_size))
            self.release(memory)
        return moved

    cdef void release(self, void* memory) noexcept nogil:
        if memory == NULL:
            return
        cdef Allocation* allocation = header_of(memory)
        cdef size_t size = allocation.size
        unlink(self, allocation)
        if size >= SMALLEST_BLOCK:
            free_block(allocation, size, spare_limit(self.account))
        else:
            free(allocation)
        self.account.refund(size)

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
        self.end = self.cursor + header_of(self.cursor).size
        self.chunk_size = min(self.chunk_size + self.chunk_size // 2, <size_t>LARGEST_CHUNK)
        return 0

    cdef void reset(self) noexcept nogil:
        cdef Allocation* kept = self.arena.newest
        if kept:
            while kept.previous:
                self.arena.release(<char*>kept.previous + HEADER)
            self.cursor = <char*>kept + HEADER

from libc.stdint cimport uint32_t, uint64_t

from vecdb.primitives.memory cimport Arena, Heap
from vecdb.primitives.native cimport StringView, pthread_mutex_t


# What a vector's codes mean. A block's codes are translated only by the consumer that needs it.
cdef struct CodeMap:
    # A Dictionary, and how many entries it had when this map was made.
    void* dictionary
    uint32_t dictionary_size
    # The dictionary's code for each of the vector's. Absent when the vector has the
    # dictionary's own codes, which are 4 bytes wide.
    const uint32_t* translation
    # By the vector's codes.
    const StringView* entries
    const uint64_t* hashes


cdef class Dictionary:
    cdef readonly uint32_t size
    cdef readonly bint has_overflowed
    cdef uint32_t limit, capacity
    cdef StringView* entries
    cdef uint64_t* hashes
    cdef uint32_t* buckets
    cdef Arena arena
    cdef Heap heap
    cdef pthread_mutex_t lock

    # Finds or adds each string. Gives its code and hash, and points its view at the dictionary's
    # own text. Returns 0, with the strings still valid, when they don't fit.
    cdef int merge(
        self, StringView* strings, int count, uint32_t* codes, uint64_t* hashes, CodeMap* map
    ) except -1 nogil
    cdef int add_all(
        self, StringView* strings, int count, uint32_t* codes, const uint64_t* hashes
    ) except -1 nogil
    cdef int grow(self) except -1 nogil
    # The map for the dictionary's own codes. It stays valid while others append.
    cdef CodeMap own_codes(self) noexcept nogil

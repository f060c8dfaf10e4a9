"""Sorts the entries of one list. Its time is linear if they are a few sorted runs."""

from libc.string cimport memcpy

from vecdb.primitives.listening cimport spend


cdef enum:
    MOST_INSERTED = 24


cdef inline void insert_each(Keyed* entries, int64_t count) noexcept nogil:
    cdef int64_t sorted_count, at
    cdef Keyed entry
    for sorted_count in range(1, count):
        entry, at = entries[sorted_count], sorted_count
        while at and entry.key < entries[at - 1].key:
            entries[at] = entries[at - 1]
            at -= 1
        entries[at] = entry


cdef int sort_keyed(Call* call, Keyed* entries, Keyed* spare, int64_t count) except -1 nogil:
    if count <= MOST_INSERTED:
        insert_each(entries, count)
        return 0
    cdef int64_t half = count // 2
    sort_keyed(call, entries, spare, half)
    sort_keyed(call, entries + half, spare, count - half)
    spend(call, 4 * count)
    if entries[half - 1].key <= entries[half].key:
        return 0
    memcpy(spare, entries, half * sizeof(Keyed))
    cdef Keyed* left = spare
    cdef Keyed* right = entries + half
    cdef Keyed* target = entries
    cdef bint takes_right
    while left < spare + half and right < entries + count:
        takes_right = right.key < left.key
        target[0] = (right if takes_right else left)[0]
        target += 1
        right += takes_right
        left += 1 - takes_right
    memcpy(target, left, (spare + half - left) * sizeof(Keyed))
    return 0

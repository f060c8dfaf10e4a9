"""Makes the table of each time zone on first use, and finds it by name without the GIL."""

from libc.stdint cimport INT64_MAX, INT64_MIN
from libc.stdlib cimport calloc

from vecdb.primitives.calendar cimport SECOND
from vecdb.primitives.mapping cimport u8, u32
from vecdb.primitives.spelling cimport is_word, lower_ascii

from vecdb.errors import DataError
from vecdb.primitives import time_zones


cdef enum:
    LONGEST_NAME = 40
    BUCKETS = 1024


cdef struct Spelling:
    char name[LONGEST_NAME + 1]
    Zone zone
    Spelling* next


cdef extern from *:
    """
    #define newest_in(bucket) __atomic_load_n(bucket, __ATOMIC_ACQUIRE)
    #define publish(bucket, spelling) __atomic_store_n(bucket, spelling, __ATOMIC_RELEASE)
    """
    Spelling* newest_in(Spelling** bucket) nogil
    void publish(Spelling** bucket, Spelling* spelling)

# Only the holder of the GIL adds to these.
cdef Spelling* buckets[BUCKETS]
cdef dict addresses = {}


cdef void* lasting(size_t count, size_t size) except NULL:
    cdef void* memory = calloc(count, size)
    if memory == NULL:
        raise MemoryError()
    return memory


cdef Zone new_table(str name) except NULL:
    instants, offsets, end = time_zones.transitions(name)
    cdef Py_ssize_t period, stretch, count = len(offsets)
    cdef i64* starts = <i64*>lasting(count + 1, sizeof(i64))
    cdef i64* micros = <i64*>lasting(count + 1, sizeof(i64))
    for period in range(count):
        starts[period] = instants[period - 1] * SECOND if period else INT64_MIN
        micros[period] = offsets[period] * SECOND
    starts[count] = INT64_MAX

    cdef ZoneTable* table = <ZoneTable*>lasting(1, sizeof(ZoneTable))
    # A local time is looked up from a day before it, and is less than a day from its instant.
    table.first, table.end = min(starts[1], 0) - 2 * DAY, end * SECOND
    cdef Py_ssize_t stretches = ((table.end - table.first) >> STRETCH_BITS) + 1
    cdef u16* periods = <u16*>lasting(stretches, sizeof(u16))
    period = 0
    for stretch in range(stretches):
        while starts[period + 1] <= table.first + (<i64>stretch << STRETCH_BITS):
            period += 1
        periods[stretch] = period
    table.starts, table.offsets, table.periods = starts, micros, periods
    return table


cdef str decoded(Text text):
    return text.data[:text.size].decode("utf-8", "replace")


cdef Zone add_spelling(Text text, Spelling** bucket) except? NULL with gil:
    name = time_zones.zone_name(decoded(text))
    if name is None:
        return NULL
    if name not in addresses:
        addresses[name] = <size_t>new_table(name)
    cdef Spelling* spelling = <Spelling*>lasting(1, sizeof(Spelling))
    for at in range(text.size):
        spelling.name[at] = text.data[at]
    spelling.zone = <Zone><size_t>addresses[name]
    spelling.next = bucket[0]
    publish(bucket, spelling)
    return spelling.zone


cdef bint find_zone(Text name, Zone* zone) except -1 nogil:
    cdef u32 hash = 0
    cdef i64 at
    if name.size > LONGEST_NAME:
        return False
    for at in range(name.size):
        hash = 31U * hash + <u8>lower_ascii(name.data[at])
    cdef Spelling** bucket = &buckets[hash % <u32>BUCKETS]
    cdef Spelling* spelling = newest_in(bucket)
    while spelling and not is_word(name, spelling.name):
        spelling = spelling.next
    zone[0] = spelling.zone if spelling else add_spelling(name, bucket)
    return zone[0] != NULL


cdef Zone zone_named(Text name) except NULL nogil:
    cdef Zone zone = NULL
    if not find_zone(name, &zone):
        with gil:
            raise DataError(time_zones.unknown_zone(decoded(name)))
    return zone


def steady_offset(str name, i64 instant):
    """A zone's offset at an instant, or None if it changes within two days of that."""
    encoded = name.encode()
    cdef Zone zone = zone_named(Text(encoded, len(encoded)))
    cdef i64 time = within_table(zone, max(instant, zone.first - 2 * DAY))
    cdef Py_ssize_t period = 0
    while zone.starts[period + 1] <= time - 2 * DAY:
        period += 1
    return zone.offsets[period] if zone.starts[period + 1] > time + 2 * DAY else None

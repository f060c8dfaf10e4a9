# A time zone's offsets from UTC, as arrays. All times are in microseconds.

from vecdb.primitives.calendar cimport DAY, DAYS_PER_400_YEARS
from vecdb.primitives.mapping cimport Text, i64, u16


cdef enum:
    # A stretch lasts 25 days, so few hold a transition.
    STRETCH_BITS = 41


cdef struct ZoneTable:
    # A period has one offset. The first starts with time itself, and the last never starts.
    const i64* starts
    const i64* offsets
    # The period in which each stretch from `first` to `end` begins.
    const u16* periods
    # From `end` on, the offsets are those of 400 years earlier.
    i64 first, end

ctypedef const ZoneTable* Zone

# Tables last as long as the process. For an unknown name the first gives False, the second raises.
cdef bint find_zone(Text name, Zone* zone) except -1 nogil
cdef Zone zone_named(Text name) except NULL nogil


cdef inline i64 within_table(Zone zone, i64 time) noexcept nogil:
    cdef i64 cycle = DAY * <i64>DAYS_PER_400_YEARS
    return time if time < zone.end else zone.end - cycle + (time - zone.end) % cycle


cdef inline i64 offset_at(Zone zone, i64 instant) noexcept nogil:
    if instant < zone.first:
        return zone.offsets[0]
    instant = within_table(zone, instant)
    cdef Py_ssize_t period = zone.periods[(instant - zone.first) >> STRETCH_BITS]
    while zone.starts[period + 1] <= instant:
        period += 1
    return zone.offsets[period]


cdef inline i64 offset_of_local(Zone zone, i64 local) noexcept nogil:
    """A time that occurs twice is the later one. One that is skipped has the offset from before."""
    if local < zone.first + DAY:
        return zone.offsets[0]
    local = within_table(zone, local)
    cdef Py_ssize_t period = zone.periods[(local - DAY - zone.first) >> STRETCH_BITS]
    while zone.starts[period + 1] <= local - zone.offsets[period + 1]:
        period += 1
    return zone.offsets[period]

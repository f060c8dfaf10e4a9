# Where a quantile lies among sorted items. The aggregates and the window functions share this.
#
# It has its own cimports, and needs nothing from its includer.

from libc.math cimport ceil, fabs, llround
from libc.stdint cimport int64_t

from vecdb.primitives.native cimport int128_t, uint128_t

# For decimals a quantile counts to 15 places, so that 0.1 is a tenth and not the nearest double.
cdef int64_t QUANTILE_UNIT = 1_000_000_000_000_000LL
# A 64-bit decimal is interpolated into a 128-bit one with two more places.
cdef int64_t TWO_PLACES = 100


cdef int64_t discrete_place(double quantile, int64_t count) noexcept nogil:
    """The first place with at least the quantile's share of the items at or before it.

    A negative quantile counts from the end.
    """
    cdef int64_t needed = <int64_t>ceil(fabs(quantile) * count)
    # The product can round up past a whole number, as 0.07 * 100 does.
    if <double>(needed - 1) / count >= fabs(quantile):
        needed -= 1
    return count - max(needed, 1) if quantile < 0 else max(needed, 1) - 1


cdef inline int64_t float_place(double quantile, int64_t count, double* fraction) noexcept nogil:
    """The place at or below the quantile, and how far it is from there to the next."""
    cdef double place = quantile * (count - 1)
    fraction[0] = place - <int64_t>place
    return <int64_t>place


cdef inline int64_t decimal_place(double quantile, int64_t count, int64_t* fraction) noexcept nogil:
    """Like `float_place`, with the fraction in parts of QUANTILE_UNIT."""
    cdef int128_t place = <int128_t>llround(quantile * QUANTILE_UNIT) * (count - 1)
    fraction[0] = <int64_t>(place % QUANTILE_UNIT)
    return <int64_t>(place // QUANTILE_UNIT)


cdef inline double between_floats(double below, double above, double fraction) noexcept nogil:
    return below if below == above else below * (1 - fraction) + above * fraction


cdef int128_t between_decimals(int128_t below, int128_t above, int64_t fraction) noexcept nogil:
    """Rounds halves away from zero."""
    cdef uint128_t distance = <uint128_t>above - <uint128_t>below
    # In two parts, because the whole product could overflow.
    cdef uint128_t small = distance % QUANTILE_UNIT * fraction
    cdef uint128_t step = distance // QUANTILE_UNIT * fraction + small // QUANTILE_UNIT
    cdef int128_t floored = <int128_t>(<uint128_t>below + step)
    cdef int64_t rest = <int64_t>(small % QUANTILE_UNIT)
    return floored + (2 * rest > QUANTILE_UNIT or (2 * rest == QUANTILE_UNIT and floored >= 0))


ctypedef fused measure:
    double
    int128_t


cdef inline measure distance_between(measure a, measure b) noexcept nogil:
    """For decimals it stops at the greatest integer, which the median distance never reaches."""
    cdef uint128_t distance, greatest = ~<uint128_t>0 >> 1
    if measure is double:
        return 0 if a == b else fabs(a - b)
    else:
        distance = <uint128_t>a - <uint128_t>b if a > b else <uint128_t>b - <uint128_t>a
        return <int128_t>(distance if distance < greatest else greatest)


cdef inline measure halfway(measure below, measure above) noexcept nogil:
    if measure is double:
        return between_floats(below, above, 0.5)
    else:
        return between_decimals(below, above, QUANTILE_UNIT // 2)

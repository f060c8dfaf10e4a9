# Where a quantile lies among sorted items. The aggregates and the window functions share this.

from libc.math cimport ceil, ldexp
from libc.stdint cimport int64_t, uint64_t

from vecdb.primitives.native cimport int128_t, uint128_t

# Up to here, the rounding errors of a double are far below one.
cdef int64_t SMALL = 1LL << 44


cdef int64_t discrete_place(double quantile, int64_t count) noexcept nogil:
    """The first place with at least the quantile's share of the items at or before it."""
    cdef int64_t needed = <int64_t>ceil(quantile * count)
    # The product can round up past a whole number, as 0.07 * 100 does.
    if <double>(needed - 1) / count >= quantile:
        needed -= 1
    return max(needed, 1) - 1


cdef inline double between_floats(double below, double above, double fraction) noexcept nogil:
    return below if below == above else below * (1 - fraction) + above * fraction


cdef int128_t between_integers(int128_t below, int128_t above, double fraction) noexcept nogil:
    """Cuts toward zero. Small values go through doubles, so that they come out as in DuckDB."""
    if -SMALL <= below and above <= SMALL:
        return <int64_t>between_floats(<int64_t>below, <int64_t>above, fraction)
    # The distance times the fraction, in fixed point with 64 bits after the point.
    cdef uint128_t distance = <uint128_t>above - <uint128_t>below
    cdef uint128_t share = <uint64_t>ldexp(fraction, 64)
    cdef uint128_t low = <uint64_t>distance * share
    cdef int128_t floored = <int128_t>(<uint128_t>below + (distance >> 64) * share + (low >> 64))
    return floored + (floored < 0 and <uint64_t>low != 0)

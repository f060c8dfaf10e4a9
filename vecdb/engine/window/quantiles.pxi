# Quantiles and the median absolute deviation over moving frames.
#
#     SELECT median(x) OVER (ORDER BY day ROWS 100 PRECEDING) FROM t
#
# Needs from its includer: Column, F64, I64 and int128_t. Include after ranking.pxi and sliding.pxi.

include "vecdb/primitives/kernels/quantile_places.pxi"


cdef class MovingQuantile(SortedFrame):
    """The values are `skipped`, and the order is theirs."""

    def compute(self, type, str kind, double quantile):
        cdef Column result = sized_column(type, self.frames.rows, self.arena.account)
        cdef bint is_discrete = kind == "discrete", is_deviation = kind == "deviation"
        cdef int64_t row, found
        cdef char* out
        result.text_owner = self.skipped
        with nogil:
            for row in range(result.rows):
                self.move_to(row)
                out = result.data + row * result.width
                if self.size == 0:
                    copy_row(result, row, self.skipped, -1)
                elif is_discrete:
                    found = self.row_after(discrete_place(quantile, self.size))
                    copy_row(result, row, self.skipped, found)
                else:
                    self.interpolate(quantile, out)
                    if is_deviation and result.physical == F64:
                        median_distance(self, <double*>out)
                    elif is_deviation:
                        median_distance(self, <int128_t*>out)
        return result

    cdef void interpolate(self, double quantile, char* out) noexcept nogil:
        cdef double fraction
        cdef int64_t place, parts
        if self.skipped.physical == F64:
            place = float_place(quantile, self.size, &fraction)
            (<double*>out)[0] = between_floats(
                self.float_at(place), self.float_at(place + (fraction != 0)), fraction
            )
        else:
            place = decimal_place(quantile, self.size, &parts)
            (<int128_t*>out)[0] = between_decimals(
                self.decimal_at(place), self.decimal_at(place + (parts != 0)), parts
            )

    cdef double float_at(self, int64_t place) noexcept nogil:
        return (<double*>value_at(self.skipped, self.row_after(place)))[0]

    cdef int128_t decimal_at(self, int64_t place) noexcept nogil:
        cdef const char* value = value_at(self.skipped, self.row_after(place))
        if self.skipped.physical == I64:
            return <int128_t>(<int64_t*>value)[0] * TWO_PLACES
        return (<int128_t*>value)[0]


cdef inline measure distance_at(MovingQuantile frame, int64_t place, measure median) noexcept nogil:
    if measure is double:
        return distance_between(frame.float_at(place), median)
    else:
        return distance_between(frame.decimal_at(place), median)


cdef measure sorted_distance(MovingQuantile frame, int64_t others, measure median) noexcept nogil:
    """The distance from the median that has so many others before it.

    The nearest values are neighbours in the order, so this searches for the first of them.
    """
    cdef int64_t middle, low = 0, high = frame.size - others - 1, half = frame.size // 2
    while low < high:
        middle = (low + high) // 2
        if middle + others + 1 < half or middle < half and (
            distance_at(frame, middle, median) > distance_at(frame, middle + others + 1, median)
        ):
            low = middle + 1
        else:
            high = middle
    cdef measure first = distance_at(frame, low, median)
    cdef measure last = distance_at(frame, low + others, median)
    return first if first > last else last


cdef void median_distance(MovingQuantile frame, measure* median) noexcept nogil:
    """Replaces the median by the median of the distances from it."""
    cdef measure below = sorted_distance(frame, (frame.size - 1) // 2, median[0])
    cdef measure above = below if frame.size & 1 else sorted_distance(
        frame, frame.size // 2, median[0]
    )
    median[0] = halfway(below, above)

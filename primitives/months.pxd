# Moves a date by months. It is inline.

from vecdb.primitives.calendar cimport (
    Civil, civil_of, date_of, floor_divide, floor_remainder, month_length,
)
from vecdb.primitives.mapping cimport i64


cdef inline i64 add_months(i64 date, i64 months) noexcept nogil:
    """A day that the new month lacks becomes its last day."""
    cdef Civil civil = civil_of(date)
    months += 12LL * civil.year + civil.month - 1
    cdef i64 year = floor_divide(months, 12), month = floor_remainder(months, 12) + 1
    return date_of(year, month, min(civil.day, month_length(year, month)))

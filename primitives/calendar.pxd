# The proleptic Gregorian calendar, and the layout of intervals. Everything here is inline.
# The conversions follow Neri and Schneider, "Euclidean affine functions and their application
# to calendar algorithms" (2023). The year 0 is 1 BC.

from vecdb.primitives.mapping cimport fits_64_bits, i32, i64, i128, u32, u64, u128


cdef extern from *:
    """
    #define SECOND 1000000LL
    #define MINUTE (60 * SECOND)
    #define HOUR (60 * MINUTE)
    #define DAY (24 * HOUR)
    """
    # In microseconds.
    const i64 SECOND, MINUTE, HOUR, DAY


cdef enum:
    DAYS_PER_MONTH = 30
    DAYS_PER_400_YEARS = 146097
    # From 1 March of the year 0 to 1970.
    DAYS_BEFORE_EPOCH = 719468
    # Dates run from minus this to this, as in DuckDB.
    LAST_DATE = 2147483646


cdef struct Civil:
    i32 year, month, day


cdef struct Interval:
    i64 months, days, micros


cdef inline i64 floor_divide(i64 a, i64 positive) noexcept nogil:
    return a // positive - (a % positive < 0)


cdef inline i64 floor_remainder(i64 a, i64 positive) noexcept nogil:
    return a % positive + (positive if a % positive < 0 else 0)


cdef inline Civil civil_since_year_0(u32 days) noexcept nogil:
    """For days since 1 March of the year 0, below 2 ** 30. In 32 bits, so that it vectorizes."""
    cdef u32 quarters = 4U * days + 3U
    cdef u32 in_century = quarters % <u32>DAYS_PER_400_YEARS | 3U
    cdef u32 since_march = in_century % 1461U // 4U
    cdef u32 month_and_day = 2141U * since_march + 197913U
    cdef u32 is_next_year = since_march >= 306U
    cdef Civil civil
    civil.year = 100U * (quarters // <u32>DAYS_PER_400_YEARS) + in_century // 1461U + is_next_year
    civil.month = (month_and_day >> 16U) - 12U * is_next_year
    civil.day = (month_and_day & 0xFFFFU) // 2141U + 1U
    return civil


cdef inline Civil civil_of(i64 date) noexcept nogil:
    cdef i64 cycles = floor_divide(date + DAYS_BEFORE_EPOCH, DAYS_PER_400_YEARS)
    cdef Civil civil = civil_since_year_0(date + DAYS_BEFORE_EPOCH - cycles * DAYS_PER_400_YEARS)
    civil.year += 400 * cycles
    return civil


cdef inline i64 date_of(i64 year, i64 month, i64 day) noexcept nogil:
    if month <= 2:
        year -= 1
        month += 12
    cdef i64 leap_days = (year >> 2) - floor_divide(year, 100) + floor_divide(year, 400)
    return 365 * year + leap_days + (979 * month - 2919) // 32 + day - 1 - DAYS_BEFORE_EPOCH


cdef inline i32 month_length(i64 year, i64 month) noexcept nogil:
    if month == 2:
        return 28 + (year % 4 == 0 and (year % 100 != 0 or year % 400 == 0))
    return 30 + ((month ^ (month >> 3)) & 1)


cdef inline i64 iso_weekday(i64 date) noexcept nogil:
    return floor_remainder(date + 3, 7) + 1


cdef inline i64 day_of_year(i64 date) noexcept nogil:
    return date - date_of(civil_of(date).year, 1, 1) + 1


cdef inline i64 iso_year(i64 date) noexcept nogil:
    return civil_of(date + 4 - iso_weekday(date)).year


cdef inline i64 iso_week(i64 date) noexcept nogil:
    return (day_of_year(date + 4 - iso_weekday(date)) + 6) // 7


# Each function from here on that has an `out` returns true when the value is out of range.

cdef inline bint store_date(i64 date, i32* out) noexcept nogil:
    out[0] = <i32>date
    return <u64>date + LAST_DATE > 2ULL * LAST_DATE


cdef inline bint store_civil(i64 year, i64 month, i64 day, i32* out) noexcept nogil:
    if not (year == <i32>year and 1 <= month <= 12 and 1 <= day <= month_length(year, month)):
        return True
    return store_date(date_of(year, month, day), out)


cdef inline bint store_timestamp(i64 date, i128 micros, i64* out) noexcept nogil:
    cdef i128 total = <i128>date * DAY + micros
    out[0] = <i64>total
    return not -0x7FFFFFFFFFFFFFFFLL < total < 0x7FFFFFFFFFFFFFFFLL


cdef inline bint store_interval(i128 months, i128 days, i128 micros, i128* out) noexcept nogil:
    out[0] = <i128>(<u128><u32>months << 96 | <u128><u32>days << 64 | <u128><u64>micros)
    return months != <i32>months or days != <i32>days or not fits_64_bits(micros)


cdef inline Interval interval_of(i128 packed) noexcept nogil:
    cdef Interval interval
    interval.months = <i32>(packed >> 96)
    interval.days = <i32>(packed >> 64)
    interval.micros = <i64>packed
    return interval


cdef inline i128 interval_length(i128 packed) noexcept nogil:
    """In microseconds, with months of 30 days. Intervals compare by this."""
    cdef Interval interval = interval_of(packed)
    return <i128>(interval.months * DAYS_PER_MONTH + interval.days) * DAY + <i128>interval.micros

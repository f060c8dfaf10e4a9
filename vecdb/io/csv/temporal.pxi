# Parses dates and times, in their common spellings or by a format.
#
# Needs from its includer: load_u64 and libc's types. Include after numbers.pxi.

cdef int64_t MICROS_PER_SECOND = 1_000_000
cdef int64_t MICROS_PER_DAY = 86_400 * MICROS_PER_SECOND
cdef int64_t MOST_MICROS_AS_NANOS = 9_223_372_036_854_774

cdef const char** MONTH_NAMES = [
    b"january", b"february", b"march", b"april", b"may", b"june", b"july", b"august",
    b"september", b"october", b"november", b"december",
]
cdef const char** WEEKDAY_NAMES = [
    b"monday", b"tuesday", b"wednesday", b"thursday", b"friday", b"saturday", b"sunday",
]


cdef struct Moment:
    int year, month, day
    int hour, minute, second, micros
    # Beyond the microseconds.
    int nanos
    # Seconds ahead of UTC.
    int offset
    bint has_time, has_zone, has_offset_seconds
    # The month was a number in front of the year, so it may really be the day.
    bint may_swap
    char separator
    bint has_short_year


cdef inline bint is_date(int year, int month, int day) noexcept nogil:
    if not (1 <= month <= 12 and day >= 1 and year >= 1):
        return False
    if day <= 28:
        return True
    if month == 2:
        return day == 29 and year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return day <= 30 + ((month + (month >> 3)) & 1)


cdef inline int days_from_1970(uint32_t year, uint32_t month, uint32_t day) noexcept nogil:
    # Counting years from March puts the leap day last.
    cdef uint32_t is_early = month <= 2
    year -= is_early
    month += 12 * is_early - 3
    return <int>(
        365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
    ) - 719_469


cdef inline int64_t micros_of_day(const Moment* moment) noexcept nogil:
    """In UTC, so it may fall on the day before or after."""
    cdef int seconds = moment.hour * 3600 + moment.minute * 60 + moment.second - moment.offset
    return seconds * MICROS_PER_SECOND + moment.micros


cdef inline bint is_plain(const Moment* moment) noexcept nogil:
    """Whether it needs no type that has to be given."""
    return not (moment.nanos or moment.has_offset_seconds)


cdef inline bint parse_iso_date(const char* text, uint32_t length, int32_t* days) noexcept nogil:
    if length != 10 or not (is_digit(text[8]) and is_digit(text[9])):
        return False
    # XOR with "0000-00-" leaves digits as their values, and dashes as zero.
    cdef uint64_t word = load_u64(text) ^ 0x2D30302D30303030ULL
    if ((word + 0x7F76767F76767676ULL) | word) & 0x8080808080808080ULL:
        return False
    word = word * 10 + (word >> 8)
    cdef int year = (word & 0xFF) * 100 + (word >> 16 & 0xFF), month = word >> 40 & 0xFF
    cdef int day = (text[8] - c'0') * 10 + (text[9] - c'0')
    days[0] = days_from_1970(year, month, day)
    return is_date(year, month, day)


cdef inline bint take_spaces(const char** at, const char* end) noexcept nogil:
    cdef const char* start = at[0]
    while take(at, end, c' ') or take_word(at, end, b"\xe2\x80\xaf"):
        pass
    return at[0] != start


cdef int take_name(const char** at, const char* end, const char** names, int count) noexcept nogil:
    """Consumes a name, or three or more of its letters. Returns its number from 1, or 0."""
    cdef int length = 0, index, matched
    while at[0] + length < end and is_letter(at[0][length]):
        length += 1
    if length >= 3:
        for index in range(count):
            matched = 0
            while matched < length and at[0][matched] | 32 == names[index][matched]:
                matched += 1
            if matched == length:
                at[0] += length
                return index + 1
    return 0


cdef bint take_fraction(const char** at, const char* end, Moment* moment) noexcept nogil:
    """Consumes a second's fraction. Digits beyond nanoseconds stay unread, unless zero."""
    cdef const char* start = at[0]
    if not take_integer(at, end, 1, 6, &moment.micros):
        return False
    moment.micros *= <int>POWERS_OF_TEN[6 - (at[0] - start)]
    if at[0] < end and is_digit(at[0][0]):
        start = at[0]
        take_integer(at, end, 1, 3, &moment.nanos)
        moment.nanos *= <int>POWERS_OF_TEN[3 - (at[0] - start)]
    while take(at, end, c'0'):
        pass
    return True


cdef bint take_half_of_day(const char** at, const char* end, int* hours) noexcept nogil:
    hours[0] = 12 if take_word(at, end, b"pm") or take_word(at, end, b"p.m.") else 0
    return hours[0] or take_word(at, end, b"am") or take_word(at, end, b"a.m.")


cdef bint take_zone(const char** at, const char* end, Moment* moment) noexcept nogil:
    cdef int hours, minutes = 0, seconds = 0
    moment.has_zone = True
    if take_word(at, end, b"z"):
        return True
    cdef bint is_named = take_word(at, end, b"utc") or take_word(at, end, b"gmt")
    cdef int sign = 1 if take(at, end, c'+') else -1 if take(at, end, c'-') else 0
    if sign == 0:
        return is_named
    if not take_integer(at, end, 1 if is_named else 2, 2, &hours):
        return False
    if take(at, end, c':') or (at[0] < end and is_digit(at[0][0])):
        if not take_integer(at, end, 2, 2, &minutes):
            return False
        # The offsets of local mean time have seconds.
        if take(at, end, c':'):
            moment.has_offset_seconds = True
            if not take_integer(at, end, 2, 2, &seconds):
                return False
    moment.offset = sign * (hours * 3600 + minutes * 60 + seconds)
    return hours <= 15 and minutes < 60 and seconds < 60


cdef inline bint is_time(const Moment* moment) noexcept nogil:
    return moment.hour < 24 and moment.minute < 60 and moment.second < 60


cdef bint parse_time(const char* at, const char* end, bint is_iso, Moment* moment) noexcept nogil:
    cdef int half
    moment.has_time = True
    if not (
        take_integer(&at, end, 1, 2, &moment.hour)
        and take(&at, end, c':')
        and take_integer(&at, end, 2, 2, &moment.minute)
    ):
        return False
    cdef bint has_seconds = take(&at, end, c':')
    if has_seconds:
        if not take_integer(&at, end, 2, 2, &moment.second):
            return False
        if (take(&at, end, c'.') or take(&at, end, c',')) and not take_fraction(&at, end, moment):
            return False
    if at < end:
        take_spaces(&at, end)
        if take_half_of_day(&at, end, &half):
            if not 1 <= moment.hour <= 12:
                return False
            moment.hour = moment.hour % 12 + half
            take_spaces(&at, end)
    if at < end:
        # 09:00-10:00 is a span of time, but T09:00-10:00 and 09:00 -1000 have offsets.
        if at[0] == c'-' and not (has_seconds or is_iso) and (
            memchr(at, c':', end - at) or (at - 1)[0] != c' '
        ):
            return False
        if not take_zone(&at, end, moment):
            return False
    return at == end and is_time(moment)


cdef bint take_year(const char** at, const char* end, Moment* moment) noexcept nogil:
    cdef const char* start = at[0]
    take_integer(at, end, 2, 4, &moment.year)
    if at[0] - start == 2:
        moment.has_short_year = True
        moment.year += 2000 if moment.year < 69 else 1900
    return at[0] - start in (2, 4)


cdef bint take_date_separator(const char** at, const char* end) noexcept nogil:
    cdef bint has_mark = (
        take(at, end, c'-') or take(at, end, c'/') or take(at, end, c'.') or take(at, end, c',')
    )
    return take_spaces(at, end) or has_mark


cdef void skip_ordinal_suffix(const char** at, const char* end) noexcept nogil:
    if not (take_word(at, end, b"st") or take_word(at, end, b"nd") or take_word(at, end, b"rd")):
        take_word(at, end, b"th")


cdef bint take_date(const char** at, const char* end, Moment* moment) noexcept nogil:
    cdef const char* start
    cdef int first
    cdef char separator
    if take_name(at, end, WEEKDAY_NAMES, 7):
        take_date_separator(at, end)
    moment.month = take_name(at, end, MONTH_NAMES, 12)
    if moment.month:
        if not (take_date_separator(at, end) and take_integer(at, end, 1, 2, &moment.day)):
            return False
        skip_ordinal_suffix(at, end)
        return take_date_separator(at, end) and take_year(at, end, moment)

    start = at[0]
    if not take_integer(at, end, 1, 4, &first) or at[0] == end or at[0] - start == 3:
        return False
    cdef bint is_year_first = at[0] - start == 4
    separator = at[0][0]
    if is_letter(separator):
        skip_ordinal_suffix(at, end)
    take_date_separator(at, end)
    moment.month = take_name(at, end, MONTH_NAMES, 12)
    if moment.month:
        take_date_separator(at, end)
    elif separator in b"-/." and take_integer(at, end, 1, 2, &moment.month):
        if not take(at, end, separator):
            return False
        moment.may_swap, moment.separator = not is_year_first, separator
    else:
        return False
    if is_year_first:
        moment.year = first
        return take_integer(at, end, 1, 2, &moment.day)
    moment.day = first
    return take_year(at, end, moment)


cdef bint parse_moment(const char* at, const char* end, Moment* moment) noexcept nogil:
    """Reads a date, day first if that is in doubt, with an optional time. Doesn't check the day."""
    memset(moment, 0, sizeof(Moment))
    if not take_date(&at, end, moment):
        return False
    if at == end:
        return True
    cdef bint is_iso = take(&at, end, c'T')
    if not is_iso:
        take(&at, end, c',')
        if not take_spaces(&at, end):
            return False
    return parse_time(at, end, is_iso, moment)


cdef bint parse_by_format(
    const char* at, const char* end, const char* format, Moment* moment
) noexcept nogil:
    """Follows the codes of strptime that `DATE_FORMAT_CODES` lists."""
    cdef bint matches
    cdef int half = -1
    cdef char code
    memset(moment, 0, sizeof(Moment))
    moment.month = moment.day = 1
    while format[0]:
        code = format[1] if format[0] == c'%' else 0
        moment.has_time |= code in b"HI"
        if code in b"Yy":
            matches = take_year(&at, min(end, at + 2) if code == c'y' else end, moment)
            matches &= moment.has_short_year == (code == c'y')
        elif code == c'm':
            matches = take_integer(&at, end, 1, 2, &moment.month)
        elif code == c'd':
            matches = take_integer(&at, end, 1, 2, &moment.day)
        elif code in b"bB":
            moment.month = take_name(&at, end, MONTH_NAMES, 12)
            matches = moment.month != 0
        elif code in b"aA":
            matches = take_name(&at, end, WEEKDAY_NAMES, 7) != 0
        elif code in b"HI":
            matches = take_integer(&at, end, 1, 2, &moment.hour)
        elif code == c'M':
            matches = take_integer(&at, end, 1, 2, &moment.minute)
        elif code == c'S':
            matches = take_integer(&at, end, 1, 2, &moment.second)
        elif code == c'f':
            matches = take_fraction(&at, end, moment)
        elif code == c'p':
            matches = take_half_of_day(&at, end, &half)
        elif code == c'z':
            matches = take_zone(&at, end, moment)
        else:
            matches = take(&at, end, format[0])
        if not matches:
            return False
        format += 2 if code else 1
    if half >= 0:
        if not 1 <= moment.hour <= 12:
            return False
        moment.hour = moment.hour % 12 + half
    moment.has_short_year = False
    return at == end and is_time(moment) and is_date(moment.year, moment.month, moment.day)


DATE_FORMAT_CODES = "YymdbBaAHIMSfpz%"

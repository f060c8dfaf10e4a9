# Reads one number or one date, and notes what a type must hold for it.
#
# Needs from its includer: the CSV reader's numbers.pxi, calendar and spelling.

cpdef enum Found:
    BOOLEAN = 1
    INTEGER = 2
    REAL = 4
    STRING = 8
    LIST = 16
    OBJECT = 32
    # Of numbers, one that such a type can't hold.
    BEYOND_BIGINT = 64
    BEYOND_DECIMAL = 128
    BEYOND_DOUBLE = 256
    # Of strings.
    DATE = 512
    TIME = 1024
    TIMESTAMP = 2048
    TEXT = 4096
    # Beside TIMESTAMP, one that has an offset.
    OFFSET = 8192


cdef struct NumberSurvey:
    int found, whole_digits, places


cdef inline double survey_number(Text text, bint is_integer, NumberSurvey* survey) noexcept nogil:
    """Returns the nearest double."""
    cdef int64_t digits
    cdef int whole, places
    cdef double value
    if parse_short_number(text.data, text.size, c'.', &digits, &whole, &places):
        survey.whole_digits = max(survey.whole_digits, whole)
        survey.places = max(survey.places, places)
        value = <double>digits / <double><uint64_t>POWERS_OF_TEN[places]
        return -0.0 if digits == 0 and text.data[0] == c'-' else value
    cdef Number number
    cdef int128_t exact
    if not parse_number(text.data, text.data + text.size, c'.', &number):
        survey.found |= BEYOND_BIGINT | BEYOND_DECIMAL | BEYOND_DOUBLE
        return NAN
    survey.whole_digits = max(survey.whole_digits, number.count + number.exponent)
    survey.places = max(survey.places, number.places)
    if number.special != 0 or number.is_cut:
        survey.found |= BEYOND_DECIMAL
    if is_integer and to_exact(&number, 0, &exact):
        survey.found |= BEYOND_BIGINT * (<int128_t><int64_t>exact != exact)
        survey.found |= BEYOND_DOUBLE * (not is_double_integer(&number))
        return <double>exact
    survey.found |= (BEYOND_BIGINT | BEYOND_DECIMAL) * is_integer
    survey.found |= BEYOND_DOUBLE * (not to_double(&number, &value))
    return value


cdef inline int64_t integer_of(Text text) noexcept nogil:
    """For a number that BIGINT holds."""
    cdef int64_t value, at
    cdef int whole, places
    if parse_short_number(text.data, text.size, c'.', &value, &whole, &places):
        return value
    value = 0
    for at in range(text.data[0] == c'-', text.size):
        value = 10 * value - (text.data[at] - c'0')
    return value if text.data[0] == c'-' else -value


cdef inline bint take_part(Text* text, char before, int64_t most, int64_t* part) noexcept nogil:
    """Takes two digits, after a mark if one is given."""
    if before and not spelling.take(text, before):
        return False
    return spelling.take_number(text, 2, part) == 2 and part[0] <= most


cdef inline bint take_time(Text* text, int64_t* micros) noexcept nogil:
    cdef int64_t hour, minute, second, at
    if not (take_part(text, 0, 23, &hour) and take_part(text, c':', 59, &minute)):
        return False
    if not take_part(text, c':', 59, &second):
        return False
    micros[0] = ((60 * hour + minute) * 60 + second) * 1000000
    if not spelling.take(text, c'.'):
        return True
    cdef Text fraction = text[0]
    micros[0] += spelling.take_millionths(text)
    for at in range(6, fraction.size - text.size):
        if fraction.data[at] != c'0':
            return False
    return text.size < fraction.size


cdef inline int read_moment(Text text, int64_t* micros) noexcept nogil:
    """Reads the forms of ISO 8601 that programs write. An offset is converted to UTC."""
    cdef int64_t year, month, day, time, offset = 0
    if text.size > 2 and text.data[2] == c':':
        return TIME if take_time(&text, micros) and text.size == 0 else TEXT
    if spelling.take_number(&text, 4, &year) != 4 or not take_part(&text, c'-', 12, &month):
        return TEXT
    if not (year and month and take_part(&text, c'-', calendar.month_length(year, month), &day)):
        return TEXT
    micros[0] = calendar.date_of(year, month, day) * calendar.DAY
    if text.size == 0 or day == 0:
        return DATE if day else TEXT
    if not ((spelling.take(&text, c'T') or spelling.take(&text, c' ')) and take_time(&text, &time)):
        return TEXT
    cdef bint has_offset = text.size > 0
    if has_offset and not (spelling.take_offset(&text, &offset) and text.size == 0):
        return TEXT
    micros[0] += time - 1000000 * offset
    return TIMESTAMP | OFFSET * has_offset

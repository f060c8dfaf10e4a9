# Converts a column's fields to a guessed type, and gathers the evidence that checks the guess.
#
# Needs from its includer: Column, Account, Physical, the string views and the 128-bit types.
# Include after tokenizer.pxi, numbers.pxi, amounts.pxi, temporal.pxi and integers.pxi.

# The ways in which a column's values may be spelt. Text is what remains when none fits.
cpdef enum Spelling:
    TRUE_FALSE = 1
    DECIMAL_POINT = 2
    DECIMAL_COMMA = 4
    MONTH_FIRST = 8
    DAY_FIRST = 16
    BY_FORMAT = 32
    TIME_OF_DAY = 64


cpdef enum Seen:
    NOTHING = 1
    EMPTY_QUOTES = 2
    NULL_MARKER = 4
    VALUE = 8
    DIGITS = 16
    POINT = 32
    COMMA = 64
    SPACED_THOUSANDS = 128
    EXPONENT = 256
    NAN_OR_INFINITY = 512
    TOO_PRECISE_FOR_DOUBLE = 1024
    TIME_PART = 2048
    SHORT_YEAR = 4096
    UNQUOTED_PADDING = 8192
    WITH_OFFSET = 16384
    WITHOUT_ZONE = 32768
    # These two have a bit for each separator of a date, as 1/2/2024 and 1.2.2024 may well differ
    # in their order. They say that day and month could be swapped, and that they could not.
    SWAPPABLE_DAY = 0x70000
    EVIDENT_DAY = 0x380000
    # Digits in groups: as in 123.456.789, as in 12.345.678, and as in 12.345 or 123.456.
    GROUPED_AS_CODE = 0x400000
    GROUPED_AS_AMOUNT = 0x800000
    TWO_GROUPS = 0x1000000
    # The marks of numbers with an exponent, which fit both spellings.
    EXPONENT_POINT = 0x2000000
    EXPONENT_COMMA = 0x4000000
    # A decimal comma that no list such as 1,2 has: as in 1,05, -1,2 or 1.234,5.
    FIRM_COMMA = 0x8000000
    # A number below zero. It is sure to be noted only while the type is unsigned.
    NEGATIVE = 0x10000000
    WITH_ZONE = 0x20000000


cdef enum Kind:
    AS_NOTHING, AS_TEXT, AS_BOOLEAN, AS_EXACT, AS_FLOAT, AS_DATE, AS_TIME, AS_TIMESTAMP

cdef dict KINDS = {
    "NULL": AS_NOTHING, "VARCHAR": AS_TEXT, "BOOLEAN": AS_BOOLEAN, "FLOAT": AS_FLOAT,
    "DOUBLE": AS_FLOAT, "DATE": AS_DATE, "TIME": AS_TIME, "TIMESTAMP": AS_TIMESTAMP,
    "TIMESTAMPTZ": AS_TIMESTAMP, "TIMESTAMP_S": AS_TIMESTAMP, "TIMESTAMP_MS": AS_TIMESTAMP,
    "TIMESTAMP_NS": AS_TIMESTAMP,
}
# The nanoseconds between two values, where they are not a thousand.
cdef dict TICKS = {"TIMESTAMP_S": 1_000_000_000, "TIMESTAMP_MS": 1_000_000, "TIMESTAMP_NS": 1}


cdef struct Extent:
    int whole_digits
    int places
    # Of the largest integer, without its sign.
    int bits


cdef inline int zone_flags(const Moment* moment) noexcept nogil:
    return WITH_OFFSET * (moment.offset != 0) | (WITH_ZONE if moment.has_zone else WITHOUT_ZONE)


cdef inline int order_flag(const Moment* moment) noexcept nogil:
    if moment.day == moment.month:
        return 0
    cdef int flags = EVIDENT_DAY if max(moment.day, moment.month) > 12 else SWAPPABLE_DAY
    # The separators are neighbours in ASCII.
    return (flags & -flags) << (moment.separator - c'-')


cdef inline int grouping_flags(const Number* number) noexcept nogil:
    cdef int flags = TWO_GROUPS * (number.separators == 1)
    # Only amounts are written with apostrophes.
    if not number.has_groups_of_code or number.grouping == c"'":
        return flags | GROUPED_AS_AMOUNT
    return flags or GROUPED_AS_CODE


cdef inline int comma_flag(const char* end, int places, bint negative) noexcept nogil:
    return FIRM_COMMA * (negative or places > 1 and end[-places] == c'0')


@cython.final
cdef class ColumnReader:
    """Reads one column of one row group after another, into a Column that it reuses.

    The Column is right only if the evidence, afterwards, still leads to the same type.
    With `is_forced` the type is given: a value that doesn't fit is rejected and leaves no evidence.
    """

    cdef readonly Column column
    cdef readonly int spellings, seen
    # The first row that was rejected, or that left no spelling; or -1.
    cdef readonly int64_t culprit
    cdef public bint may_round, is_never_null
    cdef bint quoted_empty_is_null, quoted_is_never_null
    # Only then is `infinity` a date, and no number or text.
    cdef public bint has_given_type
    cdef bytes zone_name
    # For a TIMESTAMPTZ, the zone of the times that name none.
    cdef Zone zone
    cdef int tick
    cdef Account account
    cdef bint is_forced
    cdef Kind kind
    cdef int spelling, scale
    cdef Range limits
    # With a decimal point, and with a decimal comma.
    cdef Extent extents[2]
    # Each marker follows its length in one byte.
    cdef bytes markers
    cdef const uint8_t* marker_bytes
    cdef bint markers_apply_to_text, markers_look_typed
    cdef bytes date_format
    cdef const char* format_bytes

    def __init__(self, rules, bint is_forced, Account account):
        self.account = account
        self.is_forced = self.has_given_type = is_forced
        self.zone_name = rules.zone.encode()
        self.markers = b"".join([bytes([len(marker)]) + marker for marker in rules.null_markers])
        self.marker_bytes = self.markers
        self.markers_apply_to_text = rules.markers_apply_to_text
        self.markers_look_typed = rules.markers_look_typed
        self.quoted_empty_is_null = rules.quoted_empty_is_null
        self.quoted_is_never_null = rules.quoted_is_never_null
        self.date_format = rules.date_format
        self.format_bytes = self.date_format

    def prepare(self, int spellings, type, int spelling, int64_t rows):
        """Starts on `rows` rows that may have any of `spellings`, to convert them by `spelling`."""
        self.spellings, self.spelling = spellings, spelling
        self.seen = 0
        self.culprit = -1
        memset(self.extents, 0, sizeof(self.extents))
        self.kind = KINDS.get(type.kind, AS_EXACT)
        self.scale = type.scale
        self.tick = TICKS.get(type.kind, 1000)
        self.zone = zone_named(Text(self.zone_name, len(self.zone_name))) if type.zone else NULL
        if self.kind == AS_EXACT:
            self.limits = range_of(type)
        if self.column is None or self.column.type != type:
            self.column = Column(type, self.account)
        self.column.heap.reset()
        self.column.arena.release(self.column.nulls)
        self.column.nulls = NULL
        self.column.rows = 0 if self.kind == AS_NOTHING else rows
        self.column.reserve(self.column.rows)

    def extent(self, int spelling):
        """Returns the most whole digits, decimal places and bits that any number had."""
        cdef Extent* extent = &self.extents[spelling == DECIMAL_COMMA]
        return extent.whole_digits, extent.places, extent.bits

    cdef inline int set_null(self, int64_t row) except -1 nogil:
        if self.kind != AS_NOTHING:
            if self.column.nulls == NULL:
                self.column.ensure_nulls()
            self.column.nulls[row] = 1
        return 0

    cdef int set_missing(self, int64_t row, int64_t count) except -1 nogil:
        self.seen |= NOTHING
        if self.kind != AS_NOTHING:
            memset(self.column.ensure_nulls() + row, 1, count)
        return 0

    cdef int64_t read(self, const Field* fields, int64_t count, int64_t row) except -1 nogil:
        """Converts fields from `row` on. Returns how many it did before it rejected one."""
        if self.is_never_null or self.quoted_empty_is_null or self.quoted_is_never_null:
            return read_with_null_options(self, fields, count, row)
        return self.read_as_usual(fields, count, row)

    cdef int64_t read_as_usual(
        self, const Field* fields, int64_t count, int64_t row
    ) except -1 nogil:
        cdef int64_t done = 0
        while done < count:
            if self.kind == AS_NOTHING:
                done += self.skip_empty(fields + done, count - done)
            elif self.kind == AS_TEXT:
                if not (self.spellings or self.markers_apply_to_text):
                    done += self.read_texts(fields + done, count - done, row + done)
            elif self.markers_look_typed:
                pass
            elif self.kind == AS_EXACT:
                if self.has_only(DECIMAL_POINT | DECIMAL_COMMA) and self.scale <= 10:
                    done += self.read_short_numbers(fields + done, count - done, row + done)
            elif self.kind == AS_DATE and self.has_only(MONTH_FIRST | DAY_FIRST):
                done += self.read_dates(fields + done, count - done, row + done)
            if done < count:
                if not self.read_any(fields[done], row + done):
                    if self.culprit < 0:
                        self.culprit = row + done
                    if self.is_forced:
                        break
                done += 1
        return done

    cdef inline bint has_only(self, int spellings) noexcept nogil:
        return not self.spellings & ~spellings

    # The next four take the common spellings quickly, and stop at any other.

    cdef int64_t skip_empty(self, const Field* fields, int64_t count) noexcept nogil:
        cdef int64_t done = 0
        cdef int seen = 0
        while done < count and fields[done].length == 0:
            seen |= NOTHING + fields[done].quoted
            done += 1
        self.seen |= seen
        return done

    cdef int64_t read_texts(self, const Field* fields, int64_t count, int64_t row) except -1 nogil:
        cdef StringView* views = <StringView*>self.column.data + row
        cdef int64_t index
        cdef Field field
        cdef bint has_padding = False
        for index in range(count):
            field = fields[index]
            views[index] = string_view(field.text, field.length)
            if field.quoted:
                pass
            elif field.length:
                has_padding |= (field.text[0] == c' ') | (field.text[field.length - 1] == c' ')
            else:
                self.set_null(row + index)
        self.seen |= VALUE | UNQUOTED_PADDING * has_padding
        return count

    cdef int64_t read_short_numbers(
        self, const Field* fields, int64_t count, int64_t row
    ) except -1 nogil:
        # While both marks are possible, a number that has one takes the long way.
        cdef char mark = c'.' if self.spelling == DECIMAL_POINT else c','
        cdef int allowed_places = self.scale if self.spellings == self.spelling else 0
        cdef int scale = self.scale, whole, places, most_whole = 0, most_places = 0, seen = 0
        cdef int64_t high = <int64_t>min(self.limits.high, <int128_t>1 << 62)
        cdef int64_t low = 0 if self.limits.low == 0 else -high, done = 0, value
        cdef uint64_t magnitudes = 0
        cdef char* data = self.column.data
        cdef Physical physical = self.column.physical
        while done < count:
            if fields[done].length == 0:
                seen |= NOTHING + fields[done].quoted
                store_integer(data, physical, row + done, 0)
                self.set_null(row + done)
            else:
                if not parse_short_number(
                    fields[done].text, fields[done].length, mark, &value, &whole, &places
                ) or places > allowed_places:
                    break
                magnitudes |= value ^ (value >> 63)
                value *= <int64_t>POWERS_OF_TEN[scale - places]
                if <uint64_t>value - <uint64_t>low > <uint64_t>high - <uint64_t>low:
                    break
                most_whole = max(most_whole, whole - (fields[done].text[0] == c'0'))
                most_places = max(most_places, places)
                seen |= VALUE | DIGITS
                if mark == c',' and places:
                    seen |= comma_flag(fields[done].text + fields[done].length, places, value < 0)
                store_integer(data, physical, row + done, value)
            done += 1
        if most_places:
            seen |= POINT if mark == c'.' else COMMA
        self.seen |= seen
        self.extend(0, Extent(most_whole, most_places, bit_length(magnitudes)))
        self.extend(1, Extent(most_whole, most_places, bit_length(magnitudes)))
        return done

    cdef int64_t read_dates(self, const Field* fields, int64_t count, int64_t row) noexcept nogil:
        cdef int32_t* days = <int32_t*>self.column.data + row
        cdef int64_t done = 0
        while done < count and parse_iso_date(fields[done].text, fields[done].length, days + done):
            done += 1
        if done:
            self.seen |= VALUE
        return done

    cdef inline void extend(self, int mark, Extent extent) noexcept nogil:
        cdef Extent* widest = &self.extents[mark]
        widest.whole_digits = max(widest.whole_digits, extent.whole_digits)
        widest.places = max(widest.places, extent.places)
        widest.bits = max(widest.bits, extent.bits)

    cdef bint is_marker(self, Field field) noexcept nogil:
        cdef const uint8_t* marker = self.marker_bytes
        while marker[0]:
            if marker[0] == field.length and memcmp(marker + 1, field.text, field.length) == 0:
                return True
            marker += 1 + marker[0]
        return False

    cdef int read_any(self, Field field, int64_t row) except -1 nogil:
        """Returns whether the field is fine, or text was certain already."""
        cdef Field bare = trimmed(field)
        cdef bint is_marked = self.is_marker(bare)
        if field.length == 0 and not field.quoted or is_marked and self.markers_apply_to_text:
            self.seen |= NOTHING
            self.set_null(row)
            return True
        if self.kind == AS_TEXT:
            (<StringView*>self.column.data)[row] = string_view(field.text, field.length)
            if bare.length != field.length and not field.quoted:
                self.seen |= UNQUOTED_PADDING
        if is_marked or bare.length == 0:
            self.seen |= NULL_MARKER if field.length else EMPTY_QUOTES
            if self.kind != AS_TEXT:
                self.set_null(row)
            return True
        if not self.spellings:
            self.seen |= VALUE
            return True

        cdef const char* end = bare.text + bare.length
        cdef int seen_before = self.seen, fitting = 0
        if self.spellings & TRUE_FALSE:
            fitting |= self.try_boolean(bare.text, end, row)
        if self.spellings & DECIMAL_POINT:
            fitting |= self.try_number(bare.text, end, DECIMAL_POINT, row)
        if self.spellings & DECIMAL_COMMA & ~fitting:
            fitting |= self.try_number(bare.text, end, DECIMAL_COMMA, row)
        if self.spellings & (MONTH_FIRST | DAY_FIRST | BY_FORMAT):
            fitting |= self.try_date(bare.text, end, row)
        if self.spellings & TIME_OF_DAY:
            fitting |= self.try_time(bare.text, end, row)
        if self.is_forced and not fitting:
            self.seen = seen_before
            return False
        self.seen |= VALUE
        self.spellings = fitting
        return fitting != 0

    # The rest return the spellings that fit, and store the value if one of them is `spelling`.

    cdef int try_boolean(self, const char* at, const char* end, int64_t row) noexcept nogil:
        cdef bint is_true = is_word(at, end, b"true"), is_false = is_word(at, end, b"false")
        if self.is_forced:
            is_true |= end - at == 1 and at[0] in b"1tTyY" or is_word(at, end, b"yes")
            is_false |= end - at == 1 and at[0] in b"0fFnN" or is_word(at, end, b"no")
        if self.kind == AS_BOOLEAN:
            self.column.data[row] = is_true
        return TRUE_FALSE if is_true or is_false else 0

    cdef int try_number(
        self, const char* at, const char* end, int spelling, int64_t row
    ) noexcept nogil:
        cdef Number number
        cdef double nearest = 0
        cdef int128_t exact = 0
        cdef char mark = c'.' if spelling == DECIMAL_POINT else c','
        cdef bint is_bare = parse_number(at, end, mark, &number)
        if not is_bare and not (
            mark_before_exponent(at, end) not in (0, mark)
            and parse_number(at, end, c',' if mark == c'.' else c'.', &number)
            or self.is_forced and parse_amount(at, end, mark, &number)
        ):
            return 0
        if number.is_code and not self.is_forced:
            return 0
        cdef bint is_plain_integer = not (number.has_mark or number.has_exponent)
        cdef bint double_keeps_it = True
        if self.kind == AS_FLOAT or not (is_plain_integer or self.seen & TOO_PRECISE_FOR_DOUBLE):
            double_keeps_it = to_double(&number, &nearest)
        if is_plain_integer:
            double_keeps_it = is_double_integer(&number)

        cdef bint fits = True
        if self.kind == AS_EXACT:
            fits = to_exact(&number, self.scale, &exact)
            fits &= self.limits.low <= exact <= self.limits.high
        elif self.kind == AS_FLOAT:
            if self.column.physical == F32:
                nearest = <float>nearest
            fits = number.special != 0 or not isinf(nearest) and (nearest != 0 or not number.count)
            fits &= double_keeps_it or self.may_round
        if self.is_forced and not fits:
            return 0
        if number.has_exponent:
            spelling = self.spellings & (DECIMAL_POINT | DECIMAL_COMMA)
        if spelling & self.spelling:
            if self.kind == AS_EXACT:
                store_integer(self.column.data, self.column.physical, row, exact)
            elif self.column.physical == F32:
                (<float*>self.column.data)[row] = <float>nearest
            else:
                (<double*>self.column.data)[row] = nearest
        self.note_number(&number, mark)
        if number.has_mark and number.has_exponent:
            self.seen |= EXPONENT_POINT if memchr(at, c'.', end - at) else EXPONENT_COMMA
        elif number.has_mark and mark == c',':
            if number.grouping or not is_bare:
                self.seen |= FIRM_COMMA
            self.seen |= comma_flag(end, number.places, number.negative and number.count != 0)
        if not double_keeps_it:
            self.seen |= TOO_PRECISE_FOR_DOUBLE
        return spelling

    cdef void note_number(self, const Number* number, char mark) noexcept nogil:
        cdef int128_t integer
        cdef int bits = 128
        if number.special != 0:
            self.seen |= NAN_OR_INFINITY
            return
        if number.places == 0 and to_exact(number, 0, &integer):
            bits = bit_length(<uint128_t>(integer ^ (integer >> 127)))
        cdef Extent extent = Extent(number.count + number.exponent, number.places, bits)
        self.extend(mark == c',', extent)
        self.seen |= DIGITS | NEGATIVE * (number.negative and number.count != 0)
        if number.has_exponent:
            self.extend(mark != c',', extent)
            self.seen |= EXPONENT
            return
        if number.grouping:
            self.seen |= grouping_flags(number)
        if number.grouping == c' ':
            self.seen |= SPACED_THOUSANDS
        if number.grouping == c'.' or number.has_mark and mark == c'.':
            self.seen |= POINT
        if number.grouping == c',' or number.has_mark and mark == c',':
            self.seen |= COMMA

    cdef int try_date(self, const char* at, const char* end, int64_t row) noexcept nogil:
        cdef Moment moment
        cdef int fitting = 0
        if self.spellings & BY_FORMAT and parse_by_format(at, end, self.format_bytes, &moment):
            fitting |= self.try_day(&moment, BY_FORMAT, row)
        if self.spellings & (MONTH_FIRST | DAY_FIRST) and parse_moment(at, end, &moment):
            fitting |= self.try_day(&moment, DAY_FIRST, row)
            if moment.may_swap:
                self.seen |= order_flag(&moment)
                moment.month, moment.day = moment.day, moment.month
            fitting |= self.try_day(&moment, MONTH_FIRST, row)
        return fitting if fitting or not self.has_given_type else self.try_infinity(at, end, row)

    cdef int try_infinity(self, const char* at, const char* end, int64_t row) noexcept nogil:
        cdef int sign = infinity_in(Text(at, end - at))
        if self.kind == AS_DATE:
            (<int32_t*>self.column.data)[row] = infinite_date(sign)
        elif self.kind == AS_TIMESTAMP:
            (<int64_t*>self.column.data)[row] = infinite_timestamp(sign)
        return self.spellings & (MONTH_FIRST | DAY_FIRST | BY_FORMAT) if sign else 0

    cdef inline bint to_timestamp(self, const Moment* moment, int64_t* time) noexcept nogil:
        """Turns microseconds into the physical value. Returns whether the type holds it."""
        if self.tick == 1000 and is_plain(moment):
            if self.zone and not moment.has_zone:
                time[0] -= offset_of_local(self.zone, time[0])
            return True
        if self.tick == 1:
            if not -MOST_MICROS_AS_NANOS <= time[0] <= MOST_MICROS_AS_NANOS:
                return False
            time[0] = 1000 * time[0] + moment.nanos
            return True
        return self.has_given_type and (1000 * moment.micros + moment.nanos) % self.tick == 0

    cdef int try_day(self, const Moment* moment, int spelling, int64_t row) noexcept nogil:
        if not (self.spellings & spelling and is_date(moment.year, moment.month, moment.day)):
            return 0
        if self.is_forced and self.kind == AS_DATE and micros_of_day(moment):
            return 0
        cdef int days = days_from_1970(moment.year, moment.month, moment.day)
        cdef int64_t time = days * MICROS_PER_DAY + micros_of_day(moment)
        if not self.to_timestamp(moment, &time):
            return 0
        if moment.has_time:
            self.seen |= TIME_PART | zone_flags(moment)
        if moment.has_short_year:
            self.seen |= SHORT_YEAR
        if spelling == self.spelling:
            if self.kind == AS_DATE:
                (<int32_t*>self.column.data)[row] = days
            else:
                (<int64_t*>self.column.data)[row] = time
        return spelling

    cdef int try_time(self, const char* at, const char* end, int64_t row) noexcept nogil:
        cdef Moment moment
        memset(&moment, 0, sizeof(Moment))
        if not (parse_time(at, end, False, &moment) and is_plain(&moment)):
            return 0
        self.seen |= zone_flags(&moment)
        if self.kind == AS_TIME:
            (<int64_t*>self.column.data)[row] = (
                (micros_of_day(&moment) + MICROS_PER_DAY) % MICROS_PER_DAY
            )
        return TIME_OF_DAY


def looks_typed(bytes text):
    """Returns whether the text is a number, a code of digits, a date, a time or a truth value."""
    cdef Field field = trimmed(Field(text, len(text), 0))
    cdef const char* at = field.text
    cdef const char* end = at + field.length
    cdef Number number
    cdef Moment moment
    return (
        parse_number(at, end, c'.', &number) and number.special == 0
        or parse_number(at, end, c',', &number) and number.special == 0
        or parse_moment(at, end, &moment)
        or parse_time(at, end, False, &moment)
        or is_word(at, end, b"true")
        or is_word(at, end, b"false")
    )

# Converts values from Parquet's physical types to vecdb's, exactly or not at all.
#
# Needs from its includer: page_loops, and the helpers of primitives/native.pxd and vector.pxd.

# The numbers are those of `Conversion` in schema.py.
cdef enum Conversion:
    COPY, INTEGERS, BIG_ENDIAN, INT96_MOMENTS, HALF_FLOATS, TEXT, INTERVALS, UUIDS


# Parquet's physical types.
cdef enum:
    STORED_BOOLEAN = 0
    STORED_INT32 = 1
    STORED_INT64 = 2
    STORED_FLOAT = 4
    STORED_DOUBLE = 5
    STORED_BYTE_ARRAY = 6
    STORED_FIXED_BYTES = 7


cdef enum:
    ALL_FIT = -1
    JULIAN_DAY_OF_1970 = 2440588

cdef int64_t MICROS_PER_DAY = 86400 * <int64_t>1000000


cdef int128_t as_int128(value):
    return <int128_t>(
        <uint128_t><uint64_t>(value >> 64 & 0xFFFFFFFFFFFFFFFF) << 64
        | <uint64_t>(value & 0xFFFFFFFFFFFFFFFF)
    )


@cython.final
cdef class Leaf:
    """A `Field` of schema.py, in a form that needs no GIL."""

    cdef readonly object field
    cdef Physical physical
    cdef Conversion conversion
    cdef int number, stored_type, stored_width, width
    # The greatest levels.
    cdef int repetition, defined
    cdef bint is_item
    cdef bint is_optional, is_unsigned, is_duration, has_ordered_bounds, has_signed_order
    cdef bint holds_bytes, is_json, has_infinity
    cdef int64_t multiplier, divisor
    cdef int128_t lowest, highest

    def __init__(self, field):
        self.field = field
        self.physical = <Physical><int>field.type.physical
        self.width = width_of(self.physical)
        self.conversion = <Conversion><int>field.conversion
        self.is_json = field.type.kind == "JSON"
        self.number, self.is_optional = field.leaf, field.is_optional
        self.repetition, self.defined = field.levels.repetition, field.levels.defined
        self.is_item = field.is_item
        self.stored_type, self.stored_width = field.stored_type, field.stored_width
        self.is_unsigned, self.is_duration = field.is_unsigned, field.is_duration
        self.holds_bytes = field.type.holds_bytes
        self.has_infinity = field.type.infinity != 0
        self.has_ordered_bounds = field.has_ordered_bounds
        self.has_signed_order = field.has_signed_order
        self.multiplier, self.divisor = field.multiplier, field.divisor
        self.lowest, self.highest = as_int128(field.lowest), as_int128(field.highest)


cdef inline void store_wide(Leaf leaf, void* out, int index, int128_t value) noexcept nogil:
    if leaf.width == 16:
        (<int128_t*>out)[index] = value
    else:
        store_integer(out, leaf.width, index, <int64_t>value)


cdef inline bint are_unchanged(Leaf leaf, const uint8_t* stored, int count) noexcept nogil:
    """Whether stored integers fit a type of 64 bits as they are."""
    return leaf.width == 8 and leaf.multiplier == leaf.divisor and not leaf.is_unsigned and (
        page_loops.are_within(stored, leaf.stored_width, count, leaf.lowest, leaf.highest)
    )


cdef bint need_no_conversion(Leaf leaf, const uint8_t* stored, int count) noexcept nogil:
    return leaf.conversion == COPY or (
        leaf.conversion == INTEGERS and leaf.stored_width == 8
        and are_unchanged(leaf, stored, count)
    )


cdef int convert_integers(Leaf leaf, const uint8_t* stored, int count, void* out) noexcept nogil:
    cdef bint is_narrow = leaf.stored_width == 4, is_exact
    cdef int64_t value, scaled
    cdef int128_t wide
    cdef int index
    if are_unchanged(leaf, stored, count):
        if not is_narrow:
            memcpy(out, stored, 8 * <size_t>count)
        for index in range(count if is_narrow else 0):
            (<int64_t*>out)[index] = <int32_t>load_u32(stored + 4 * <size_t>index)
        return ALL_FIT
    for index in range(count):
        if is_narrow:
            value = <int32_t>load_u32(stored + 4 * <size_t>index)
        else:
            value = <int64_t>load_u64(stored + 8 * <size_t>index)
        scaled = value
        if leaf.divisor != 1:
            # The only divisor is that of nanoseconds.
            scaled = value // 1000
            is_exact = scaled * 1000 == value
        else:
            is_exact = not multiply_overflows(value, leaf.multiplier, &scaled)
        if not is_exact:
            if not (leaf.has_infinity and (value == INT64_MAX or value == -INT64_MAX)):
                return index
            scaled = value
        wide = scaled
        # Some writers extend the sign of small unsigned integers too.
        if leaf.is_unsigned and scaled < 0:
            wide += leaf.highest + 1
        if not leaf.lowest <= wide <= leaf.highest:
            return index
        # An interval has its microseconds in the low half, and no days or months here.
        store_wide(leaf, out, index, <int128_t><uint64_t>scaled if leaf.is_duration else wide)
    return ALL_FIT


cdef inline bint convert_decimal(
    Leaf leaf, const uint8_t* digits, int64_t size, void* out, int index
) noexcept nogil:
    """Reads a big-endian integer of any size, and says whether it fits."""
    cdef int128_t value
    cdef int64_t at
    if size == 0:
        return False
    if size <= 8:
        value = <int64_t>swap_bytes(load_u64(digits)) >> (64 - 8 * size)
    else:
        for at in range(size - 16):
            if <int8_t>digits[at] != <int8_t>digits[size - 16] >> 7:
                return False
        at = max(size - 16, 0)
        value = <int64_t>swap_bytes(load_u64(digits + at)) >> 8 * (16 - size + at)
        value = <int128_t>(<uint128_t>value << 64 | swap_bytes(load_u64(digits + size - 8)))
    store_wide(leaf, out, index, value)
    return leaf.lowest <= value <= leaf.highest


cdef inline float half_as_float(const uint8_t* half) noexcept nogil:
    cdef int exponent = half[1] >> 2 & 31, fraction = (half[1] & 3) << 8 | half[0]
    cdef float size
    if exponent == 31:
        size = NAN if fraction else INFINITY
    else:
        size = ldexpf(fraction + 1024 if exponent else fraction, max(exponent, 1) - 25)
    return -size if half[1] >> 7 else size


cdef inline int128_t as_interval(const uint8_t* stored) noexcept nogil:
    """Months, days and milliseconds. DuckDB writes the first two with a sign."""
    cdef uint64_t months_and_days = <uint64_t>load_u32(stored) << 32 | load_u32(stored + 4)
    return <int128_t>(<uint128_t>months_and_days << 64 | 1000 * <uint64_t>load_u32(stored + 8))


cdef inline uint128_t as_uuid(const uint8_t* stored) noexcept nogil:
    cdef uint64_t high = swap_bytes(load_u64(stored)) ^ <uint64_t>1 << 63
    return <uint128_t>high << 64 | swap_bytes(load_u64(stored + 8))


cdef int convert_fixed(Leaf leaf, const uint8_t* stored, int count, void* out) noexcept nogil:
    """Converts values of one width. Returns the first that doesn't fit, or ALL_FIT."""
    cdef size_t width = leaf.stored_width
    cdef int64_t nanos, day
    cdef int128_t moment
    cdef int index
    if leaf.conversion == COPY:
        memcpy(out, stored, count * width)
    elif leaf.conversion == INTEGERS:
        return convert_integers(leaf, stored, count, out)
    elif leaf.conversion == BIG_ENDIAN:
        for index in range(count):
            if not convert_decimal(leaf, stored + index * width, width, out, index):
                return index
    elif leaf.conversion == TEXT:
        for index in range(count):
            (<StringView*>out)[index] = string_view(<const char*>stored + index * width, width)
    elif leaf.conversion == UUIDS:
        for index in range(count):
            (<uint128_t*>out)[index] = as_uuid(stored + index * width)
    elif leaf.conversion == HALF_FLOATS:
        for index in range(count):
            (<float*>out)[index] = half_as_float(stored + index * width)
    elif leaf.conversion == INTERVALS:
        for index in range(count):
            (<int128_t*>out)[index] = as_interval(stored + index * width)
    else:
        for index in range(count):
            nanos = load_u64(stored + index * width)
            day = <int32_t>load_u32(stored + index * width + 8)
            if leaf.divisor == 1:
                moment = <int128_t>(day - JULIAN_DAY_OF_1970) * MICROS_PER_DAY * 1000 + nanos
                if not -INT64_MAX <= moment <= INT64_MAX:
                    return index
            elif nanos % 1000:
                return index
            else:
                # Spark's arithmetic wraps for far years, and this wraps back.
                moment = (day - JULIAN_DAY_OF_1970) * MICROS_PER_DAY + nanos // 1000
            (<int64_t*>out)[index] = <int64_t>moment
    return ALL_FIT


cdef int convert_strings(Leaf leaf, const StringView* views, int count, void* out) noexcept nogil:
    """Like `convert_fixed`, for byte arrays. Text is only checked, as its views are the values."""
    cdef const uint8_t* data
    cdef int index
    for index in range(count):
        data = <const uint8_t*>string_data(views + index)
        if leaf.is_json:
            if json_check(<const char*>data, <const char*>data + views[index].length).fault:
                return index
        elif leaf.conversion == TEXT:
            if not (leaf.holds_bytes or is_utf8(data, data + views[index].length)):
                return index
        elif leaf.conversion == BIG_ENDIAN:
            if not convert_decimal(leaf, data, views[index].length, out, index):
                return index
        elif views[index].length != <uint32_t>leaf.stored_width:
            return index
        else:
            convert_fixed(leaf, data, 1, <uint8_t*>out + index * leaf.width)
    return ALL_FIT

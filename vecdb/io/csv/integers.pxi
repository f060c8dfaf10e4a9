# Integers of every width, and the range of each exact type.
#
# Needs from its includer: Physical with its integer members, the 128-bit types and leading_zeros.
# It depends on no other include.

cdef struct Range:
    int128_t low, high


cdef Range range_of(type) except *:
    cdef Range limits
    if type.is_decimal:
        limits.high = <int128_t>POWERS_OF_TEN[<int>type.precision] - 1
        limits.low = -limits.high
    elif type.is_unsigned:
        limits.high = (<int128_t>1 << <int>(4 * type.physical.width)) - 1
        limits.low = 0
    else:
        limits.high = <int128_t>((<uint128_t>1 << <int>(8 * type.physical.width - 1)) - 1)
        limits.low = -limits.high - 1
    return limits


cdef inline void store_integer(
    char* data, Physical physical, int64_t row, int128_t value
) noexcept nogil:
    if physical == I64:
        (<int64_t*>data)[row] = <int64_t>value
    elif physical == I32:
        (<int32_t*>data)[row] = <int32_t>value
    elif physical == I16:
        (<int16_t*>data)[row] = <int16_t>value
    elif physical == I8:
        (<int8_t*>data)[row] = <int8_t>value
    else:
        (<int128_t*>data)[row] = value


cdef inline int bit_length(uint128_t value) noexcept nogil:
    if value >> 64:
        return 128 - leading_zeros(<uint64_t>(value >> 64))
    return 64 - leading_zeros(<uint64_t>value) if value else 0


cdef inline int128_t load_integer(const char* data, Physical physical, int64_t row) noexcept nogil:
    if physical == I64:
        return (<const int64_t*>data)[row]
    if physical == I32:
        return (<const int32_t*>data)[row]
    if physical == I16:
        return (<const int16_t*>data)[row]
    if physical == I8:
        return (<const int8_t*>data)[row]
    return (<const int128_t*>data)[row]

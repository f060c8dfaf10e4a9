# Decodes a page's numbers from the rarer encodings to the plain one.
#
# The input may be damaged, and has SLACK readable bytes after its end.
#
# Needs from its includer: the helpers of thrift.pxd, load_u32, load_u64 and low_bits.

# Parquet's encodings.
cdef enum:
    PLAIN = 0
    PLAIN_DICTIONARY = 2
    RLE = 3
    BIT_PACKED = 4
    DELTA_BINARY_PACKED = 5
    DELTA_LENGTH_BYTE_ARRAY = 6
    DELTA_BYTE_ARRAY = 7
    RLE_DICTIONARY = 8
    BYTE_STREAM_SPLIT = 9
    ALP = 10


cdef enum:
    ALP_HEADER_SIZE = 7

# Parsing rounds correctly, as the specification of ALP demands.
cdef double[19] POWERS_OF_TEN = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18,
]
cdef double[19] POWERS_OF_A_TENTH = [
    1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14,
    1e-15, 1e-16, 1e-17, 1e-18,
]


cdef inline uint64_t unpack_one(const uint8_t* packed, uint64_t index, int bits) noexcept nogil:
    cdef uint64_t bit = index * bits
    cdef uint64_t word = load_u64(packed + (bit >> 3)) >> (bit & 7)
    if bits > 56:
        word |= <uint64_t>packed[(bit >> 3) + 8] << 1 << (63 - (bit & 7))
    return word & low_bits(bits)


cdef const uint8_t* decode_deltas(
    const uint8_t* start, const uint8_t* end, int64_t count, int width, void* out
) noexcept nogil:
    """DELTA_BINARY_PACKED to integers of 4 or 8 bytes. Returns the place after them, or NULL."""
    cdef Thrift unread = Thrift(start, end, False)
    cdef uint64_t block_size = read_varint(&unread), parts = read_varint(&unread)
    cdef uint64_t total = read_varint(&unread), value = read_zigzag(&unread), least
    cdef const uint8_t* bit_widths
    cdef int64_t part, index, taken, done = 1
    cdef int bits
    if not (0 < parts <= block_size <= INT32_MAX and <uint64_t>count <= total <= INT32_MAX):
        return NULL
    cdef int64_t part_size = block_size // parts
    if block_size % parts or part_size % 8:
        return NULL
    store_integer(out, width, 0, value)
    while done < <int64_t>total:
        least, bit_widths = read_zigzag(&unread), read_raw(&unread, parts)
        if unread.is_broken:
            return NULL
        for part in range(<int64_t>parts):
            bits, taken = bit_widths[part], min(part_size, <int64_t>total - done)
            if taken == 0:
                break
            if bits > 64 or (taken * bits + 7) >> 3 > end - unread.at:
                return NULL
            for index in range(min(taken, count - done)):
                value += least + unpack_one(unread.at, index, bits)
                if width == 8:
                    (<uint64_t*>out)[done + index] = value
                else:
                    (<uint32_t*>out)[done + index] = value
            done += taken
            unread.at += min(part_size * bits >> 3, end - unread.at)
    if unread.is_broken:
        return NULL
    return unread.at


cdef void join_byte_streams(
    const uint8_t* streams, size_t count, size_t width, uint8_t* out
) noexcept nogil:
    """BYTE_STREAM_SPLIT has the first bytes of all values, then the second ones, and so on."""
    cdef size_t index, byte
    for index in range(count):
        for byte in range(width):
            out[index * width + byte] = streams[byte * count + index]


cdef bint decode_alp_vector(Thrift* unread, int count, int width, uint8_t* out) noexcept nogil:
    cdef const uint8_t* header = read_raw(unread, 5 + width)
    if header == NULL:
        return False
    cdef int exponent = header[0], factor = header[1], bits = header[4 + width]
    cdef int index, place, exceptions = header[2] | header[3] << 8
    cdef uint64_t integer, base = load_u64(header + 4)
    cdef float single
    if not factor <= exponent <= (18 if width == 8 else 10) or bits > 8 * width:
        return False
    cdef const uint8_t* packed = read_raw(unread, (count * bits + 7) >> 3)
    cdef const uint8_t* places = read_raw(unread, 2 * exceptions)
    cdef const uint8_t* originals = read_raw(unread, width * exceptions)
    if unread.is_broken:
        return False
    for index in range(count):
        integer = base + unpack_one(packed, index, bits)
        if width == 8:
            (<double*>out)[index] = (
                <double><int64_t>integer * POWERS_OF_TEN[factor] * POWERS_OF_A_TENTH[exponent]
            )
        else:
            single = <float><int32_t>integer * <float>POWERS_OF_TEN[factor]
            (<float*>out)[index] = single * <float>POWERS_OF_A_TENTH[exponent]
    for index in range(exceptions):
        place = places[2 * index] | places[2 * index + 1] << 8
        if place >= count:
            return False
        memcpy(out + place * width, originals + index * width, width)
    return True


cdef bint decode_alp(
    const uint8_t* start, const uint8_t* end, int64_t count, int width, uint8_t* out
) noexcept nogil:
    """ALP to floats of 4 or 8 bytes. Its vectors follow each other, so their offsets go unused."""
    cdef Thrift unread = Thrift(start, end, False)
    cdef int64_t done = 0
    if read_raw(&unread, ALP_HEADER_SIZE) == NULL or start[0] or start[1]:
        return False
    if not 3 <= start[2] <= 15 or load_u32(start + 3) != count:
        return False
    cdef int64_t size = 1 << start[2]
    read_raw(&unread, 4 * ((count + size - 1) // size))
    while done < count:
        if not decode_alp_vector(&unread, min(size, count - done), width, out + done * width):
            return False
        done += size
    return True


cdef inline int bits_for(int greatest) noexcept nogil:
    return 64 - leading_zeros(greatest)


cdef inline Hybrid start_levels(Bytes levels, int greatest) noexcept nogil:
    return start_hybrid(levels.data, levels.data + levels.size, bits_for(greatest), greatest + 1)


cdef bint decode_levels(
    Bytes levels, int64_t encoding, int greatest, int64_t count, uint8_t* out
) noexcept nogil:
    """Gives a byte for each level. Returns False if they are damaged."""
    cdef Hybrid hybrid = start_levels(levels, greatest)
    cdef int64_t index, bit = 0
    if encoding == RLE:
        return count == 0 or page_loops.read_codes(&hybrid, count, 1, out)
    # BIT_PACKED fills each byte from its highest bit.
    for index in range(count):
        out[index] = 0
        for _ in range(hybrid.bits):
            out[index] = out[index] << 1 | levels.data[bit >> 3] >> (7 - (bit & 7)) & 1
            bit += 1
        if out[index] > greatest:
            return False
    return True


cdef void mask_equal_levels(
    const uint8_t* levels, int64_t count, uint8_t wanted, uint8_t* mask
) noexcept nogil:
    """Compares eight at a time, and so reads into the slack after the levels."""
    cdef uint64_t differences, ones = 0x0101010101010101
    cdef int64_t byte
    for byte in range((count + 7) >> 3):
        differences = load_u64(levels + 8 * byte) ^ wanted * ones
        differences |= (differences & 0x7F * ones) + 0x7F * ones
        mask[byte] = (~differences >> 7 & ones) * <uint64_t>0x0102040810204080 >> 56

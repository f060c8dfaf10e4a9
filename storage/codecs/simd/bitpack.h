/* Packs values of 1 to 7 bits in groups of 256. A group is `bits` rows of 32 bytes. Value i lies in
   column i % 32, from bit i / 32 * bits of that column's bytes, so a shift unpacks 32 values. */
#pragma once
#include "vecdb/storage/codecs/simd/bytes.h"

#define PREFETCH_DISTANCE 2048

/* The values must fit their bits, and `packed` must be zero. */
static void pack_group(const uint8_t *values, int bits, uint8_t *packed) {
    for (int slot = 0; slot < 8; slot++) {
        int row = slot * bits / 8, shift = slot * bits % 8;
        for (int column = 0; column < 32; column += LANES) {
            Bytes value = *(const Bytes *)(values + 32 * slot + column);
            uint8_t *to = packed + 32 * row + column;
            *(Bytes *)to |= (Bytes)((Pairs)(value & (uint8_t)(255 >> shift)) << shift);
            if (shift + bits > 8)
                *(Bytes *)(to + 32) |=
                    (Bytes)((Pairs)value >> (8 - shift)) & (uint8_t)((1 << shift) - 1);
        }
    }
}

/* In each lane, the `count` bits from bit `first` of a column's bytes. */
ALWAYS_INLINE Bytes bits_of_column(const uint8_t *column, const int first, const int count) {
    const int shift = first % 8;
    const uint8_t all = (1 << count) - 1, in_first_row = all & 255 >> shift;
    const uint8_t *from = column + 32 * (first / 8);
    Bytes value = (Bytes)(*(const Pairs *)from >> shift) & in_first_row;
    if (shift + count > 8)
        value |= (Bytes)(*(const Pairs *)(from + 32) << (8 - shift)) & (uint8_t)(all & ~in_first_row);
    return value;
}

ALWAYS_INLINE void unpack_groups_of(const int bits, const uint8_t *restrict packed, int groups,
                                    uint8_t offset, uint8_t limit, uint8_t *restrict out) {
    for (; groups; groups--, packed += 32 * bits, out += 256) {
        for (int line = 0; line < 32 * bits; line += 64)
            __builtin_prefetch(packed + PREFETCH_DISTANCE + line);
#pragma GCC unroll 8
        for (int slot = 0; slot < 8; slot++) {
            for (int column = 0; column < 32; column += LANES) {
                Bytes value = bits_of_column(packed + column, slot * bits, bits);
                *(Bytes *)(out + 32 * slot + column) =
                    smaller_bytes(value + offset, (Bytes){0} + limit);
            }
        }
    }
}

/* Gives min(value + offset, limit) for each value. */
static void unpack_groups(const uint8_t *packed, int bits, int groups, uint8_t offset,
                          uint8_t limit, uint8_t *out) {
    switch (bits) {
    case 1: unpack_groups_of(1, packed, groups, offset, limit, out); break;
    case 2: unpack_groups_of(2, packed, groups, offset, limit, out); break;
    case 3: unpack_groups_of(3, packed, groups, offset, limit, out); break;
    case 4: unpack_groups_of(4, packed, groups, offset, limit, out); break;
    case 5: unpack_groups_of(5, packed, groups, offset, limit, out); break;
    case 6: unpack_groups_of(6, packed, groups, offset, limit, out); break;
    default: unpack_groups_of(7, packed, groups, offset, limit, out);
    }
}

/* May read one row past the last group. */
ALWAYS_INLINE uint32_t unpack_one(const uint8_t *packed, int bits, uint32_t index) {
    uint32_t bit = (index >> 5) * bits;
    const uint8_t *from = packed + 32 * (bit >> 3) + (index & 31);
    return (from[0] | from[32] << 8) >> (bit & 7) & ((1 << bits) - 1);
}

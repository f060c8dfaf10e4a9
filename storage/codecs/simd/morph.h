/* A range filter on the groups of bitpack.h that never writes a value out (Damme et al., 2020).

   In registers, values of up to 3 bits morph into fields of 4 bits, and wider ones into fields of
   8. A field's spare top bit then takes the carry of a comparison, as in BitWeaving/H (Li and
   Patel, 2013), so that one addition compares all fields. */
#pragma once
#include "vecdb/storage/codecs/simd/bitpack.h"

ALWAYS_INLINE void keep_lanes(uint8_t *mask, Bytes top_bits) {
#ifndef __SSE2__
    top_bits = (Bytes)(top_bits > 127);
#endif
#if LANES == 32
    *(uint32_t *)mask &= bits_of_lanes(top_bits);
#else
    *(uint16_t *)mask &= bits_of_lanes(top_bits);
#endif
}

ALWAYS_INLINE void keep_morphed_of(const int bits, const uint8_t *restrict packed, int groups,
                                   uint8_t low, uint8_t high, uint8_t *restrict mask) {
    const int fields = bits <= 3 ? 2 : 1;
    const uint8_t all = (1 << bits) - 1, ones = fields == 2 ? 0x11 : 1, carry = fields == 2 ? 8 : 128;
    const uint8_t from_low = (carry - low) * ones, past_high = (carry - 1 - high) * ones;
    for (; groups; groups--, packed += 32 * bits, mask += 32) {
        for (int line = 0; line < 32 * bits; line += 64)
            __builtin_prefetch(packed + PREFETCH_DISTANCE + line);
#pragma GCC unroll 8
        for (int slot = 0; slot < 8; slot += fields)
            for (int column = 0; column < 32; column += LANES) {
                Bytes value = bits_of_column(packed + column, slot * bits, fields * bits);
                if (fields == 2)
                    value = (value & all) | ((Bytes)((Pairs)value << (4 - bits) % 4) & (uint8_t)(all << 4));
                Bytes carries = (value + from_low) & ~(value + past_high);
                keep_lanes(mask + 4 * (slot + fields - 1) + column / 8, carries);
                if (fields == 2) keep_lanes(mask + 4 * slot + column / 8, (Bytes)((Pairs)carries << 4));
            }
    }
}

/* Keeps the values from `low` to `high`, which both fit in 1 to 7 bits. */
static void keep_morphed_between(const uint8_t *packed, int bits, int groups, uint8_t low,
                                 uint8_t high, uint64_t *words) {
    uint8_t *mask = (uint8_t *)words;
    switch (bits) {
    case 1: keep_morphed_of(1, packed, groups, low, high, mask); break;
    case 2: keep_morphed_of(2, packed, groups, low, high, mask); break;
    case 3: keep_morphed_of(3, packed, groups, low, high, mask); break;
    case 4: keep_morphed_of(4, packed, groups, low, high, mask); break;
    case 5: keep_morphed_of(5, packed, groups, low, high, mask); break;
    case 6: keep_morphed_of(6, packed, groups, low, high, mask); break;
    default: keep_morphed_of(7, packed, groups, low, high, mask);
    }
}

/* Numbers as bytes that memcmp puts in order: big-endian, with the sign bit flipped. */
#pragma once
#include "vecdb/primitives/native.h"

static inline uint8_t reverse_8(uint8_t bits) { return bits; }
static inline uint16_t reverse_16(uint16_t bits) { return __builtin_bswap16(bits); }
static inline uint32_t reverse_32(uint32_t bits) { return __builtin_bswap32(bits); }
static inline uint64_t reverse_64(uint64_t bits) { return __builtin_bswap64(bits); }
static inline uint128_t reverse_128(uint128_t bits) {
    return (uint128_t)reverse_64(bits) << 64 | reverse_64(bits >> 64);
}

/* A negative float has its other bits flipped too, since they grow as it falls. */
#define ORDERED_BYTES(name, type, size, is_float)                                  \
    static inline void store_ordered_##name(char *to, type value) {                \
        uint##size##_t bits, sign = (uint##size##_t)1 << (size - 1);               \
        memcpy(&bits, &value, sizeof bits);                                        \
        bits = reverse_##size(bits ^ (sign | -(bits >> (size - 1) & is_float)));   \
        memcpy(to, &bits, sizeof bits);                                            \
    }                                                                              \
    static inline type load_ordered_##name(const char *from) {                     \
        uint##size##_t bits, sign = (uint##size##_t)1 << (size - 1);               \
        type value;                                                                \
        memcpy(&bits, from, sizeof bits);                                          \
        bits = reverse_##size(bits);                                               \
        bits ^= sign | -(~bits >> (size - 1) & is_float);                          \
        memcpy(&value, &bits, sizeof bits);                                        \
        return value;                                                              \
    }

ORDERED_BYTES(i8, int8_t, 8, 0)
ORDERED_BYTES(i16, int16_t, 16, 0)
ORDERED_BYTES(i32, int32_t, 32, 0)
ORDERED_BYTES(i64, int64_t, 64, 0)
ORDERED_BYTES(i128, int128_t, 128, 0)
ORDERED_BYTES(f32, float, 32, 1)
ORDERED_BYTES(f64, double, 64, 1)

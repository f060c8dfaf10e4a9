/* A vector of bytes, as wide as the instruction set allows. */
#pragma once
#include "vecdb/primitives/native.h"
#ifdef __SSE2__
#include <immintrin.h>
#endif

#ifdef __AVX2__
#define LANES 32
#else
#define LANES 16
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))

typedef uint8_t Bytes __attribute__((vector_size(LANES), aligned(1)));
typedef uint16_t Pairs __attribute__((vector_size(LANES), aligned(1)));
typedef uint64_t Words __attribute__((vector_size(LANES), aligned(1)));

ALWAYS_INLINE Bytes smaller_bytes(Bytes a, Bytes b) {
#if defined(__AVX2__)
    return (Bytes)_mm256_min_epu8((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
    return (Bytes)_mm_min_epu8((__m128i)a, (__m128i)b);
#else
    Bytes is_less = (Bytes)(a < b);
    return (a & is_less) | (b & ~is_less);
#endif
}

/* One bit for each lane of a comparison's result. */
ALWAYS_INLINE uint32_t bits_of_lanes(Bytes lanes) {
#if defined(__AVX2__)
    return _mm256_movemask_epi8((__m256i)lanes);
#elif defined(__SSE2__)
    return _mm_movemask_epi8((__m128i)lanes);
#else
    Words bits = ((Words)lanes & 0x8040201008040201u) * 0x0101010101010101u >> 56;
    return bits[0] | bits[1] << 8;
#endif
}

/* All ones in the lanes whose bit is clear. */
ALWAYS_INLINE Bytes lanes_of_clear_bits(uint32_t bits) {
    const uint64_t each = 0x0101010101010101u;
#ifdef __AVX2__
    Words spread = (Words)_mm256_shuffle_epi8(
        _mm256_set1_epi32(bits), (__m256i)(Words){0, each, 2 * each, 3 * each});
#else
    Words spread = {(bits & 255) * each, (bits >> 8 & 255) * each};
#endif
    return (Bytes)((Bytes)(spread & 0x8040201008040201u) == 0);
}

/* Repeats a word from `at` to `end`. It always writes `least` bytes, which spares short runs a
   mispredicted branch, and may pass `end` by that much. */
ALWAYS_INLINE void fill_past(uint8_t *at, const uint8_t *end, uint64_t word, int least) {
    Words repeated = (Words){0} + word;
    do {
        for (int offset = 0; offset < least; offset += LANES) *(Words *)(at + offset) = repeated;
        at += least;
    } while (at < end);
}

/* string_view without branches, for text that has 12 readable bytes from its start. */
ALWAYS_INLINE void view_padded_text(StringView *view, const uint8_t *text, uint32_t length) {
    static const uint8_t ones_then_zeros[24] = {255, 255, 255, 255, 255, 255,
                                                255, 255, 255, 255, 255, 255};
    uint64_t is_long = -(uint64_t)(length > INLINE_LENGTH);
    const uint8_t *kept = ones_then_zeros + ((INLINE_LENGTH - length) & ~is_long);
    uint64_t words[2] = {
        length | (uint64_t)(load_u32(text) & load_u32(kept)) << 32,
        ((uintptr_t)text & is_long) | (load_u64(text + 4) & load_u64(kept + 4) & ~is_long),
    };
    memcpy(view, words, 8);
    memcpy((char *)view + 8, words + 1, 8);
}

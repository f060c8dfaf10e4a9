/* Turns matches into row numbers through a match table (Lang et al., Data Blocks, 2016). */
#pragma once
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

typedef uint16_t EightRows __attribute__((vector_size(16), aligned(2)));

static EightRows rows_of_byte[256];
static uint8_t count_of_byte[256];

__attribute__((constructor)) static void fill_match_table(void) {
    for (int byte = 0; byte < 256; byte++)
        for (int bit = 0; bit < 8; bit++)
            if (byte >> bit & 1) rows_of_byte[byte][count_of_byte[byte]++] = bit;
}

/* Appends first + i for each set bit i. May write 8 rows past the end that it returns. */
static inline uint16_t *append_rows(uint16_t *out, uint64_t bits, uint16_t first) {
#if defined(__POPCNT__) || defined(__aarch64__)
    /* Few matches take no branch on how few, which would be mispredicted. */
    int count = __builtin_popcountll(bits);
    if (count <= 4) {
        for (int at = 0; at < 4; at++, bits &= bits - 1)
            out[at] = first + __builtin_ctzll(bits | (uint64_t)1 << 63);
        return out + count;
    }
#else
    if (!bits) return out;
#endif
    EightRows offset = (EightRows){0} + first;
    for (int step = 0; step < 8; step++, bits >>= 8, offset += 8) {
        *(EightRows *)out = rows_of_byte[bits & 255] + offset;
        out += count_of_byte[bits & 255];
    }
    return out;
}

/* Packs 64 bytes of 0 or 1 into bits. */
static inline uint64_t flags_to_bits(const uint8_t *flags) {
    uint64_t bits = 0;
#ifdef __SSE2__
    for (int at = 0; at < 64; at += 16) {
        __m128i signs = _mm_slli_epi16(_mm_loadu_si128((const __m128i *)(flags + at)), 7);
        bits |= (uint64_t)_mm_movemask_epi8(signs) << at;
    }
#else
    for (int at = 0; at < 64; at += 8) {
        uint64_t eight;
        memcpy(&eight, flags + at, 8);
        bits |= ((eight & 0x0101010101010101u) * 0x0102040810204080u >> 56) << at;
    }
#endif
    return bits;
}

/* Unpacks 32 bits into bytes of 0 or 1. */
static inline void bits_to_flags(uint32_t bits, uint8_t *flags) {
#ifdef __AVX2__
    __m256i which_byte = _mm256_setr_epi64x(0, 0x0101010101010101, 0x0202020202020202, 0x0303030303030303);
    __m256i bytes = _mm256_shuffle_epi8(_mm256_set1_epi32(bits), which_byte);
    __m256i own_bit = _mm256_and_si256(bytes, _mm256_set1_epi64x(0x8040201008040201));
    _mm256_storeu_si256((__m256i *)flags, _mm256_min_epu8(own_bit, _mm256_set1_epi8(1)));
#else
    for (int at = 0; at < 32; at += 8) {
        uint64_t own_bit = (bits >> at & 255) * 0x0101010101010101u & 0x8040201008040201u;
        uint64_t eight = (own_bit + 0x7f7f7f7f7f7f7f7fu) >> 7 & 0x0101010101010101u;
        memcpy(flags + at, &eight, 8);
    }
#endif
}

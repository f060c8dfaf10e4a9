/* Tests 64 codes at once against a bitmap. */
#pragma once
#include <stdint.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

/* Bit i of the result is bit min(first + codes[i], outside) of `bits`. The sum wraps at 32 bits. */
static inline __attribute__((always_inline)) uint64_t
member_bits(const void *codes, int width, uint32_t first, uint32_t outside, const uint64_t *bits) {
    uint64_t found = 0;
#ifdef __AVX2__
    for (int at = 0; at < 64; at += 8) {
        const void *from = (const char *)codes + at * width;
        __m256i bit = width == 4   ? _mm256_loadu_si256(from)
                      : width == 2 ? _mm256_cvtepu16_epi32(_mm_loadu_si128(from))
                                   : _mm256_cvtepu8_epi32(_mm_loadl_epi64(from));
        bit = _mm256_min_epu32(_mm256_add_epi32(bit, _mm256_set1_epi32(first)), _mm256_set1_epi32(outside));
        __m256i words = _mm256_i32gather_epi32((const int *)bits, _mm256_srli_epi32(bit, 5), 4);
        __m256i signs = _mm256_sllv_epi32(words, _mm256_andnot_si256(bit, _mm256_set1_epi32(31)));
        found |= (uint64_t)_mm256_movemask_ps(_mm256_castsi256_ps(signs)) << at;
    }
#else
    for (int at = 0; at < 64; at++) {
        uint32_t bit = first + (width == 4   ? ((const uint32_t *)codes)[at]
                                : width == 2 ? ((const uint16_t *)codes)[at]
                                             : ((const uint8_t *)codes)[at]);
        bit = bit < outside ? bit : outside;
        found |= (bits[bit >> 6] >> (bit & 63) & 1) << at;
    }
#endif
    return found;
}

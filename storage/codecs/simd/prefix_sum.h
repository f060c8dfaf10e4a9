/* Running sums in place, modulo the type's range. Each delta has its top bit flipped, and each sum
   is capped by `limit`. The arrays must have room for a whole last vector. */
#pragma once
#include "vecdb/storage/codecs/simd/bytes.h"

#define SCALAR_PREFIX_SUM(bits)                                                                   \
    static void prefix_sum_##bits(uint##bits##_t *items, int count, uint##bits##_t sum,           \
                                  uint##bits##_t limit) {                                         \
        _Pragma("GCC unroll 4") for (int index = 0; index < count; index++) {                     \
            sum += items[index] ^ (uint##bits##_t)1 << (bits - 1);                                \
            items[index] = sum < limit ? sum : limit;                                             \
        }                                                                                         \
    }

#ifdef __AVX2__
/* `last` is the shuffle that repeats the last item of each half of a vector. */
#define PREFIX_SUM(bits, last)                                                                    \
    static void prefix_sum_##bits(uint##bits##_t *items, int count, uint##bits##_t sum,           \
                                  uint##bits##_t limit) {                                         \
        __m256i carried = _mm256_set1_epi##bits(sum);                                             \
        for (int index = 0; index < count; index += 256 / bits) {                                 \
            __m256i sums = _mm256_loadu_si256((void *)(items + index));                           \
            sums ^= _mm256_set1_epi##bits(INT##bits##_MIN);                                       \
            if (bits <= 8) sums = _mm256_add_epi##bits(sums, _mm256_slli_si256(sums, 1));         \
            if (bits <= 16) sums = _mm256_add_epi##bits(sums, _mm256_slli_si256(sums, 2));        \
            sums = _mm256_add_epi##bits(sums, _mm256_slli_si256(sums, 4));                        \
            sums = _mm256_add_epi##bits(sums, _mm256_slli_si256(sums, 8));                        \
            __m256i halves = _mm256_shuffle_epi8(sums, _mm256_set1_epi##bits(last));              \
            __m256i swapped = _mm256_permute2x128_si256(halves, halves, 1);                       \
            sums = _mm256_add_epi##bits(                                                          \
                sums, _mm256_blend_epi32(_mm256_setzero_si256(), swapped, 0xf0));                 \
            sums = _mm256_add_epi##bits(sums, carried);                                           \
            _mm256_storeu_si256((void *)(items + index),                                          \
                                _mm256_min_epu##bits(sums, _mm256_set1_epi##bits(limit)));        \
            carried = _mm256_add_epi##bits(carried, _mm256_add_epi##bits(halves, swapped));       \
        }                                                                                         \
    }
#else
#define PREFIX_SUM(bits, last) SCALAR_PREFIX_SUM(bits)
#endif

PREFIX_SUM(8, 0x0f)
PREFIX_SUM(16, 0x0f0e)
PREFIX_SUM(32, 0x0f0e0d0c)
SCALAR_PREFIX_SUM(64)

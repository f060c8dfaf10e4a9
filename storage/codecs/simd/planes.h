/* Joins planes of bytes, lowest first, into codes, and gives min(code + offset, limit). It may
   read 31 bytes past each plane, and fill the last 32 bytes of the output. */
#pragma once
#include "vecdb/storage/codecs/simd/bytes.h"

#ifdef __AVX2__
ALWAYS_INLINE __m256i repeat_code(const int width, uint64_t code) {
    return _mm256_set1_epi64x(code * (UINT64_MAX / (UINT64_MAX >> (64 - 8 * width))));
}

ALWAYS_INLINE __m256i add_and_limit(const int width, __m256i codes, __m256i offset, __m256i limit) {
    if (width == 1) return _mm256_min_epu8(_mm256_add_epi8(codes, offset), limit);
    if (width == 2) return _mm256_min_epu16(_mm256_add_epi16(codes, offset), limit);
    if (width == 4) return _mm256_min_epu32(_mm256_add_epi32(codes, offset), limit);
    codes = _mm256_add_epi64(codes, offset);
    return _mm256_blendv_epi8(codes, limit, (__m256i)((Words)codes > (Words)limit));
}

/* A load that fills both halves and a shuffle are quicker than a widening move and a shift. */
ALWAYS_INLINE void join_planes_of(const int width, const int plane_count, const uint8_t **planes,
                                  int count, uint64_t offset, uint64_t limit, uint8_t *out) {
    const Bytes lane = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
                        16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
    const __m256i offsets = repeat_code(width, offset), limits = repeat_code(width, limit);
    const uint8_t *from[8];
    Bytes to_place[8];
    for (int plane = 0; plane < plane_count; plane++) {
        from[plane] = planes[plane];
        to_place[plane] = lane >> __builtin_ctz(width) |
                          (Bytes)((lane & (uint8_t)(width - 1)) != (uint8_t)plane);
    }
#pragma GCC unroll 2
    for (size_t index = 0; index < (size_t)count; index += 32 / width) {
        __m256i codes = _mm256_setzero_si256();
        for (int plane = 0; plane < plane_count; plane++) {
            const void *bytes = from[plane] + index;
            codes |= width == 1 ? _mm256_loadu_si256(bytes)
                                : _mm256_shuffle_epi8(
                                      _mm256_broadcastsi128_si256(_mm_loadu_si128(bytes)),
                                      (__m256i)to_place[plane]);
        }
        _mm256_storeu_si256((void *)(out + index * width),
                            add_and_limit(width, codes, offsets, limits));
    }
}
#else
#define JOIN_PLANES_AS(Code)                                                                      \
    if (width == sizeof(Code))                                                                    \
        for (int index = 0; index < count; index++) {                                             \
            Code code = offset;                                                                   \
            for (int plane = 0; plane < plane_count; plane++)                                     \
                code += (Code)planes[plane][index] << (8 * plane & (8 * sizeof(Code) - 1));       \
            ((Code *)out)[index] = code < (Code)limit ? code : (Code)limit;                       \
        }

ALWAYS_INLINE void join_planes_of(const int width, const int plane_count,
                                  const uint8_t **restrict planes, int count, uint64_t offset,
                                  uint64_t limit, uint8_t *restrict out) {
    JOIN_PLANES_AS(uint8_t)
    JOIN_PLANES_AS(uint16_t)
    JOIN_PLANES_AS(uint32_t)
    JOIN_PLANES_AS(uint64_t)
}
#endif

#define JOIN_CASE(width, plane_count)                                                             \
    case 16 * width + plane_count:                                                                \
        join_planes_of(width, plane_count, planes, count, offset, limit, out);                    \
        break;

static void join_planes(const uint8_t **planes, int plane_count, int count, uint64_t offset,
                        uint64_t limit, int width, uint8_t *out) {
    switch (16 * width + plane_count) {
        JOIN_CASE(1, 0) JOIN_CASE(1, 1)
        JOIN_CASE(2, 0) JOIN_CASE(2, 1) JOIN_CASE(2, 2)
        JOIN_CASE(4, 0) JOIN_CASE(4, 1) JOIN_CASE(4, 2) JOIN_CASE(4, 3) JOIN_CASE(4, 4)
        JOIN_CASE(8, 0) JOIN_CASE(8, 1) JOIN_CASE(8, 2) JOIN_CASE(8, 3) JOIN_CASE(8, 4)
        JOIN_CASE(8, 5) JOIN_CASE(8, 6) JOIN_CASE(8, 7) JOIN_CASE(8, 8)
    }
}

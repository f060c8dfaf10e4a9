/* Filters and counts codes under a mask of one bit a row. Each may read up to 63 bytes past them. */
#pragma once
#include "vecdb/storage/codecs/simd/bytes.h"

/* Keeps the rows from `low` to `low + span`, modulo 256. */
static void keep_bytes_between(const uint8_t *restrict codes, int rows, uint8_t low, uint8_t span,
                               uint64_t *restrict mask) {
    for (int word = 0; word < (rows + 63) / 64; word++) {
        uint64_t kept = 0;
        for (int lane = 0; lane < 64; lane += LANES) {
            Bytes above = *(const Bytes *)(codes + 64 * word + lane) - low;
            Bytes is_within = (Bytes)(smaller_bytes(above, (Bytes){0} + span) == above);
            kept |= (uint64_t)bits_of_lanes(is_within) << lane;
        }
        mask[word] &= kept;
    }
}

#ifdef __AVX2__
ALWAYS_INLINE __m256i are_between(const int width, const __m256i *codes, uint32_t low,
                                  uint32_t span) {
    __m256i above = _mm256_loadu_si256(codes);
    if (width == 2) {
        above = _mm256_sub_epi16(above, _mm256_set1_epi16(low));
        return _mm256_cmpeq_epi16(_mm256_min_epu16(above, _mm256_set1_epi16(span)), above);
    }
    above = _mm256_sub_epi32(above, _mm256_set1_epi32(low));
    return _mm256_cmpeq_epi32(_mm256_min_epu32(above, _mm256_set1_epi32(span)), above);
}

/* The same for codes of 2 or 4 bytes, in parts of 32 rows. Returns 0 if it has no loop for them. */
static int keep_wider_between(const void *codes, int width, int rows, uint32_t low, uint32_t span,
                              uint64_t *mask) {
    if (rows % 32 || width > 4) return 0;
    const __m256i *from = codes;
    for (uint32_t *part = (uint32_t *)mask; rows; rows -= 32, part++, from += width) {
        __m256i lanes;
        if (width == 2) {
            lanes = _mm256_packs_epi16(are_between(2, from, low, span),
                                       are_between(2, from + 1, low, span));
            lanes = _mm256_permute4x64_epi64(lanes, 0xd8);
        } else {
            lanes = _mm256_packs_epi16(_mm256_packs_epi32(are_between(4, from, low, span),
                                                          are_between(4, from + 1, low, span)),
                                       _mm256_packs_epi32(are_between(4, from + 2, low, span),
                                                          are_between(4, from + 3, low, span)));
            lanes = _mm256_permutevar8x32_epi32(lanes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
        }
        *part &= bits_of_lanes((Bytes)lanes);
    }
    return 1;
}

/* Sets of up to this many codes are searched by byte shuffles, 128 codes to a shuffle. */
#define SHUFFLED_SET_LIMIT 1024

static void keep_members(const void *codes, int width, int rows, const uint64_t *set, int size,
                         uint64_t *mask) {
    const __m256i bit_of = _mm256_set1_epi64x(0x8040201008040201u);
    for (int part = 0; part < (rows + 31) / 32; part++) {
        Bytes byte_index, bit_index;
        if (width == 1) {
            Bytes code = ((const Bytes *)codes)[part];
            byte_index = code >> 3, bit_index = code & 7;
        } else {
            Pairs a = ((const Pairs *)codes)[2 * part], b = ((const Pairs *)codes)[2 * part + 1];
            byte_index = (Bytes)_mm256_packus_epi16((__m256i)(a >> 3), (__m256i)(b >> 3));
            bit_index = (Bytes)_mm256_packus_epi16((__m256i)(a & 7), (__m256i)(b & 7));
        }
        __m256i found = _mm256_setzero_si256();
        for (int first = 0; first < size; first += 128, byte_index -= 16) {
            __m256i piece = _mm256_broadcastsi128_si256(_mm_loadu_si128((void *)(set + first / 64)));
            /* An index outside the piece gets its top bit set, and then shuffles in a zero. */
            found |= _mm256_shuffle_epi8(
                piece, _mm256_adds_epu8((__m256i)byte_index, _mm256_set1_epi8(0x70)));
        }
        found &= _mm256_shuffle_epi8(bit_of, (__m256i)bit_index);
        if (width == 2) found = _mm256_permute4x64_epi64(found, 0xd8);
        ((uint32_t *)mask)[part] &= ~bits_of_lanes((Bytes)((Bytes)found == 0));
    }
}
#else
#define keep_wider_between(codes, width, rows, low, span, mask) 0
#define SHUFFLED_SET_LIMIT 0
#define keep_members(codes, width, rows, set, size, mask) ((void)0)
#endif

ALWAYS_INLINE void count_some(const int wanted, int first, const uint8_t *codes, int rows,
                              const uint64_t *mask, uint32_t *counts) {
    Bytes sums[8] = {{0}};
    for (int row = 0; row < rows; row += LANES) {
        Bytes code = *(const Bytes *)(codes + row) - (uint8_t)first;
        code |= lanes_of_clear_bits(LANES == 32 ? ((const uint32_t *)mask)[row / 32]
                                                : ((const uint16_t *)mask)[row / 16]);
#pragma GCC unroll 8
        for (int index = 0; index < wanted; index++) sums[index] -= (Bytes)(code == (uint8_t)index);
    }
    for (int index = 0; index < wanted; index++) {
        Words pairs = (Words)(((Pairs)sums[index] & 255) + ((Pairs)sums[index] >> 8));
        uint64_t total = 0;
        for (int lane = 0; lane < LANES / 8; lane++) total += pairs[lane];
        counts[first + index] += total * 0x0001000100010001u >> 48;
    }
}

/* Adds to counts[0:16] by comparing with each code. The byte counters allow 4,080 rows. */
static void count_few_codes(const uint8_t *codes, int rows, int max_code, const uint64_t *mask,
                            uint32_t *counts) {
    for (int first = 0; first <= max_code; first += 8) {
        if (max_code - first < 4)
            count_some(4, first, codes, rows, mask, counts);
        else
            count_some(8, first, codes, rows, mask, counts);
    }
}

/* Writes `code` to the rows whose bit is set. */
static void paint_set_bits(const uint64_t *mask, int rows, uint8_t code, uint8_t *codes) {
    for (int row = 0; row < rows; row += LANES) {
        Bytes is_clear = lanes_of_clear_bits(mask[row / 64] >> row % 64);
        *(Bytes *)(codes + row) = (*(Bytes *)(codes + row) & is_clear) | (code & ~is_clear);
    }
}

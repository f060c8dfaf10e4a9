/* Substring search that tests a needle's first and last byte at 16 places at once, after
   Muła, "SIMD-friendly algorithms for substring searching". It reads nothing outside the text. */
#pragma once
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* Beyond this, memmem's linear worst case matters more than its start-up. */
#define LONG_NEEDLE 64

/* Returns the offset of the first occurrence, or -1. */
static inline int64_t find_bytes(const char *text, int64_t size, const char *needle, int64_t length) {
    if (length == 0) return 0;
    if (length > LONG_NEEDLE) {
        const char *found = memmem(text, size, needle, length);
        return found ? found - text : -1;
    }
    int64_t places = size - length + 1;
#ifdef __SSE2__
    if (places >= 16) {
        __m128i first = _mm_set1_epi8(needle[0]), last = _mm_set1_epi8(needle[length - 1]);
        for (int64_t at = 0; at < places; at += 16) {
            if (at > places - 16) at = places - 16;
            __m128i starts = _mm_loadu_si128((const __m128i *)(text + at));
            __m128i ends = _mm_loadu_si128((const __m128i *)(text + at + length - 1));
            unsigned candidates = _mm_movemask_epi8(
                _mm_and_si128(_mm_cmpeq_epi8(starts, first), _mm_cmpeq_epi8(ends, last)));
            for (; candidates; candidates &= candidates - 1) {
                int64_t place = at + __builtin_ctz(candidates);
                if (memcmp(text + place, needle, length) == 0) return place;
            }
        }
        return -1;
    }
#endif
    for (int64_t at = 0; at < places; at++)
        if ((text[at] == needle[0]) & (text[at + length - 1] == needle[length - 1]) &&
            memcmp(text + at, needle, length) == 0)
            return at;
    return -1;
}

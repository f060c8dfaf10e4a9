/* What Cython can't spell: 128-bit integers, string views, atomics and a clock. */
#pragma once
#include <stdint.h>
#include <string.h>
#include <time.h>

/* Rows and pages align their fields to 8 bytes at most. */
typedef __int128 int128_t __attribute__((aligned(8)));
typedef unsigned __int128 uint128_t __attribute__((aligned(8)));

#define INLINE_LENGTH 12

/* Text of up to 12 bytes starts at `prefix`, runs on over `pointer`, and is padded with zeros. */
typedef struct {
    uint32_t length;
    char prefix[4];
    const char *pointer;
} StringView;

static inline uint64_t load_u64(const void *from) {
    uint64_t word;
    memcpy(&word, from, 8);
    return word;
}

static inline uint32_t load_u32(const void *from) {
    uint32_t word;
    memcpy(&word, from, 4);
    return word;
}

static inline const char *string_data(const StringView *view) {
    return view->length <= INLINE_LENGTH ? (const char *)view + 4 : view->pointer;
}

/* Reads no byte outside the text, and calls no memcpy of a variable length. */
static inline StringView string_view(const char *text, uint32_t length) {
    uint64_t words[2] = {length, 0};
    if (length >= 4) {
        words[0] |= (uint64_t)load_u32(text) << 32;
        if (length > INLINE_LENGTH)
            words[1] = (uintptr_t)text;
        else if (length >= 8)
            words[1] = load_u64(text + length - 8) >> 8 * (12 - length);
        else
            words[1] = (uint64_t)load_u32(text + length - 4) >> 8 * (8 - length);
    } else if (length) {
        const uint8_t *bytes = (const uint8_t *)text;
        uint32_t middle = length / 2, last = length - 1;
        words[0] |= (uint64_t)(bytes[0] | bytes[middle] << 8 * middle | bytes[last] << 8 * last) << 32;
    }
    StringView view;
    memcpy(&view, words, 16);
    return view;
}

static inline int string_equal(const StringView *a, const StringView *b) {
    if (load_u64(a) != load_u64(b)) return 0;
    if (a->pointer == b->pointer) return 1;
    return a->length > INLINE_LENGTH && memcmp(a->pointer, b->pointer, a->length) == 0;
}

static inline int string_compare(const StringView *a, const StringView *b) {
    uint32_t a_prefix = __builtin_bswap32(load_u32(a->prefix));
    uint32_t b_prefix = __builtin_bswap32(load_u32(b->prefix));
    if (a_prefix != b_prefix) return a_prefix < b_prefix ? -1 : 1;
    int order = memcmp(string_data(a), string_data(b), a->length < b->length ? a->length : b->length);
    return order ? order : (a->length > b->length) - (a->length < b->length);
}

static inline uint64_t hash_word(uint64_t word) {
    word = (word ^ word >> 32) * 0xd6e8feb86659fd93u;
    word = (word ^ word >> 32) * 0xd6e8feb86659fd93u;
    return word ^ word >> 32;
}

static inline uint64_t hash_step(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15u;
    return hash ^ hash >> 29;
}

static inline uint64_t string_hash(const StringView *view) {
    uint64_t hash = hash_step(0, load_u64(view));
    if (view->length <= INLINE_LENGTH) return hash_word(hash ^ (uintptr_t)view->pointer);
    const char *last = view->pointer + view->length - 8;
    for (const char *at = view->pointer + 4; at < last; at += 8) hash = hash_step(hash, load_u64(at));
    return hash_word(hash ^ load_u64(last));
}

static inline int64_t atomic_add(int64_t *counter, int64_t amount) {
    return __atomic_add_fetch(counter, amount, __ATOMIC_SEQ_CST);
}

static inline int64_t atomic_read(const int64_t *counter) {
    return __atomic_load_n(counter, __ATOMIC_ACQUIRE);
}

static inline int64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * (int64_t)1000000000 + now.tv_nsec;
}

static inline int cpu_has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
           __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

/* Passes over JSON that is known to be valid. On other text these still stay inside it, and move
   on by at least a byte. */
#pragma once
#include "vecdb/primitives/json_parser.h"

/* A bit for each quote, backslash and bracket among the next 16 bytes. */
static inline unsigned json_marks(const char *at, const char *end) {
#ifdef __SSE2__
    if (end - at >= 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)at), folded = bytes | _mm_set1_epi8(32);
        return _mm_movemask_epi8(
            _mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')) | _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')) |
            _mm_cmpeq_epi8(folded, _mm_set1_epi8('{')) | _mm_cmpeq_epi8(folded, _mm_set1_epi8('}')));
    }
#endif
    unsigned marks = 0;
    for (int place = 0; place < 16 && place < end - at; place++) {
        char byte = at[place], folded = byte | 32;
        marks |= ((byte == '"') | (byte == '\\') | (folded == '{') | (folded == '}')) << place;
    }
    return marks;
}

static inline const char *json_skip_container(const char *at, const char *end) {
    int64_t depth = 0;
    for (int is_in_string = 0, step; at < end; at += step) {
        step = 16;
        for (unsigned marks = json_marks(at, end); marks; marks &= marks - 1) {
            int place = __builtin_ctz(marks);
            if (at[place] == '"') {
                is_in_string ^= 1;
            } else if (at[place] == '\\') {
                step = place + 2;
                break;
            } else if (!is_in_string && (depth += (at[place] | 32) == '{' ? 1 : -1) == 0) {
                return at + place + 1;
            }
        }
    }
    return end;
}

/* `at` is the opening quote. Sets `is_escaped` if the string has a backslash. */
static inline __attribute__((always_inline)) const char *
json_skip_string(const char *at, const char *end, int *is_escaped) {
    for (at++; at < end; at += 2) {
#ifdef __SSE2__
        for (; end - at >= 16; at += 16) {
            __m128i bytes = _mm_loadu_si128((const __m128i *)at);
            unsigned marks = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')) |
                                               _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')));
            if (marks) {
                at += __builtin_ctz(marks);
                break;
            }
        }
#endif
        while (at < end && *at != '"' && *at != '\\') at++;
        if (at < end && *at == '"') return at + 1;
        *is_escaped = 1;
    }
    return end;
}

/* `at` is the first byte of a value, and lies before `end`. */
static inline __attribute__((always_inline)) const char *json_skip(const char *at, const char *end) {
    int is_escaped;
    if (*at == '"') return json_skip_string(at, end, &is_escaped);
    if ((*at | 32) == '{') return json_skip_container(at, end);
    for (at++; at < end && *at != ',' && (*at | 32) != '}' && (uint8_t)*at > ' ';) at++;
    return at;
}

/* Writes the characters between a string's quotes, and returns their end. They take no more room. */
static inline char *json_unescape(const char *at, const char *end, char *to) {
    while (at < end) {
        int32_t code;
        int size = *at == '\\' ? json_escape(at, end, &code) : 0;
        if (size == 0) {
            *to++ = *at++;
            continue;
        }
        int more = (code > 0x7F) + (code > 0x7FF) + (code > 0xFFFF);
        *to++ = more ? (0xFF80 >> more) | code >> 6 * more : code;
        while (more--) *to++ = 0x80 | (code >> 6 * more & 0x3F);
        at += size;
    }
    return to;
}

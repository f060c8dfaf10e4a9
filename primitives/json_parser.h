/* The one JSON parser. It takes RFC 8259 in UTF-8, and the NaN and Infinity that Python writes.
   It reads nothing outside the text, and doesn't recurse. */
#pragma once
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#define JSON_MAX_DEPTH 1000

enum {
    JSON_NULL, JSON_FALSE, JSON_TRUE, JSON_INTEGER, JSON_REAL, JSON_STRING, JSON_ESCAPED_STRING,
    JSON_ARRAY, JSON_OBJECT
};

/* A value or a key. The tokens of a container's keys and values follow its own. */
typedef struct {
    uint32_t start, size, kind : 4, descendants : 28;
} JsonToken;

/* Offsets count from `text`. */
typedef struct {
    const char *text;
    JsonToken *tokens;
    uint32_t count, capacity;
} JsonTape;

/* `fault` is null if all is well. `at` is the end of the value, or the place of the fault. */
typedef struct {
    const char *at, *fault;
} JsonParse;

/* Faults have no braces, since they become parts of format strings. */
static const char JSON_TAPE_IS_FULL[] = "the tape is full";
static const char JSON_ENDS_EARLY[] = "the value is incomplete";
static const char JSON_GOES_ON[] = "more text follows the value";

static inline int json_is_space(char byte) {
    return (uint8_t)byte <= ' ' && (byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t');
}

static inline const char *json_skip_spaces(const char *at, const char *end) {
    while (at < end && json_is_space(*at)) at++;
    return at;
}

static inline const char *json_skip_digits(const char *at, const char *end) {
    while (at < end && (uint8_t)(*at - '0') < 10) at++;
    return at;
}

/* Reads the \uXXXX at `at`, or gives -1. */
static inline int32_t json_code_unit(const char *at, const char *end) {
    if (end - at < 6 || at[0] != '\\' || at[1] != 'u') return -1;
    int32_t unit = 0;
    for (int place = 2; place < 6; place++) {
        uint8_t digit = at[place] - '0', letter = (at[place] | 32) - 'a';
        if (digit > 9 && letter > 5) return -1;
        unit = unit << 4 | (digit <= 9 ? digit : letter + 10);
    }
    return unit;
}

/* Reads the escape at `at`. Returns its size, or 0 if it stands for no character. */
static inline int json_escape(const char *at, const char *end, int32_t *code) {
    static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    for (int place = 0; place < 8 && end - at > 1; place++)
        if (at[1] == letters[place]) return *code = meanings[place], 2;
    if ((*code = json_code_unit(at, end)) < 0) return 0;
    if (*code < 0xD800 || *code > 0xDFFF) return 6;
    int32_t low = json_code_unit(at + 6, end);
    if (*code > 0xDBFF || low < 0xDC00 || low > 0xDFFF) return 0;
    *code = 0x10000 + ((*code - 0xD800) << 10) + (low - 0xDC00);
    return 12;
}

/* The size of the character beyond ASCII at `at`, or 0 if it isn't UTF-8. */
static inline int json_character_size(const char *at, const char *end) {
    const uint8_t *bytes = (const uint8_t *)at, lead = bytes[0];
    int size = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
    if (lead < 0xC2 || lead > 0xF4 || end - at < size) return 0;
    if (bytes[1] < (lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80)) return 0;
    if (bytes[1] > (lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF)) return 0;
    for (int place = 2; place < size; place++)
        if ((bytes[place] & 0xC0) != 0x80) return 0;
    return size;
}

/* Finds the next quote, backslash, control character or byte beyond ASCII. */
static inline const char *json_skip_plain(const char *at, const char *end) {
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)at);
        unsigned marks = _mm_movemask_epi8(
            _mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')) | _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')) |
            _mm_cmplt_epi8(bytes, _mm_set1_epi8(' ')));
        if (marks) return at + __builtin_ctz(marks);
    }
#endif
    while (at < end && *at != '"' && *at != '\\' && (int8_t)*at >= ' ') at++;
    return at;
}

/* Goes on from the first byte of a string that `json_skip_plain` stops at. */
static inline JsonParse json_parse_rest_of_string(const char *at, const char *end, int *kind) {
    for (int size; at < end; at += size) {
        int32_t code;
        if ((int8_t)*at >= 0 && (at = json_skip_plain(at, end)) == end) break;
        if (*at == '"') return (JsonParse){at + 1, NULL};
        if (*at == '\\') {
            *kind = JSON_ESCAPED_STRING;
            if (!(size = json_escape(at, end, &code)))
                return (JsonParse){at, "an escape stands for no character"};
        } else if ((int8_t)*at >= 0) {
            return (JsonParse){at, "a string holds a line break or a control character"};
        } else if (!(size = json_character_size(at, end))) {
            return (JsonParse){at, "the text is not UTF-8"};
        }
    }
    return (JsonParse){end, JSON_ENDS_EARLY};
}

static inline __attribute__((always_inline)) JsonParse
json_parse_string(const char *at, const char *end, int *kind) {
    *kind = JSON_STRING;
    at = json_skip_plain(at + 1, end);
    if (__builtin_expect(at < end && *at == '"', 1)) return (JsonParse){at + 1, NULL};
    return json_parse_rest_of_string(at, end, kind);
}

#define JSON_WORD(word, its_kind)                                                     \
    if (end - at >= (long)sizeof word - 1 && memcmp(at, word, sizeof word - 1) == 0) \
    return *kind = its_kind, (JsonParse){at + sizeof word - 1, NULL}

static inline __attribute__((always_inline)) JsonParse
json_parse_number_or_word(const char *at, const char *end, int *kind) {
    const char *digits = at + (*at == '-'), *next = json_skip_digits(digits, end);
    if (next == digits) {
        JSON_WORD("null", JSON_NULL);
        JSON_WORD("true", JSON_TRUE);
        JSON_WORD("false", JSON_FALSE);
        JSON_WORD("NaN", JSON_REAL);
        JSON_WORD("Infinity", JSON_REAL);
        JSON_WORD("-Infinity", JSON_REAL);
        return (JsonParse){at, "expected a value"};
    }
    if (*digits == '0' && next - digits > 1) return (JsonParse){at, "a number has a leading zero"};
    *kind = JSON_INTEGER;
    if (next < end && *next == '.') {
        *kind = JSON_REAL;
        next = json_skip_digits(digits = next + 1, end);
    }
    if (next > digits && next < end && (*next | 32) == 'e') {
        *kind = JSON_REAL;
        digits = next + 1 + (end - next > 1 && (next[1] == '+' || next[1] == '-'));
        next = json_skip_digits(digits, end);
    }
    return (JsonParse){next, next > digits ? NULL : "expected a digit"};
}

#define JSON_NEXT_BYTE()                             \
    if ((at = json_skip_spaces(at, end)) == end)     \
    return (JsonParse){end, JSON_ENDS_EARLY}

#define JSON_ADD_TOKEN(size)                                                     \
    if (tape) {                                                                  \
        if (count == capacity) return (JsonParse){at, JSON_TAPE_IS_FULL};        \
        tokens[count++] = (JsonToken){at - text, size, kind, 0};                 \
    }

/* Parses one value, after any spaces. A tape, if given, gains its tokens unless there is a fault. */
static inline __attribute__((always_inline)) JsonParse
json_parse(const char *at, const char *end, JsonTape *tape) {
    /* For each open container: twice its token's number, and 1 for an object. */
    uint32_t open[JSON_MAX_DEPTH];
    uint32_t count = tape ? tape->count : 0, capacity = tape ? tape->capacity : 0;
    JsonToken *tokens = tape ? tape->tokens : NULL;
    const char *text = tape ? tape->text : NULL;
    int depth = 0, kind = JSON_NULL;
    JsonParse scalar;
value:
    JSON_NEXT_BYTE();
    if ((*at | 32) == '{') {
        if (depth == JSON_MAX_DEPTH) return (JsonParse){at, "it nests more than 1,000 levels deep"};
        char closing = *at + 2;
        kind = *at == '{' ? JSON_OBJECT : JSON_ARRAY;
        open[depth++] = 2 * count + (kind == JSON_OBJECT);
        JSON_ADD_TOKEN(0);
        at++;
        JSON_NEXT_BYTE();
        if (*at == closing) goto close;
        if (kind == JSON_OBJECT) goto key;
        goto value;
    }
    if (*at == '"')
        scalar = json_parse_string(at, end, &kind);
    else
        scalar = json_parse_number_or_word(at, end, &kind);
    if (scalar.fault) return scalar;
    JSON_ADD_TOKEN(scalar.at - at);
    at = scalar.at;
after_value:
    if (depth == 0) {
        if (tape) tape->count = count;
        return (JsonParse){at, NULL};
    }
    JSON_NEXT_BYTE();
    if (*at == ',') {
        at++;
        if (open[depth - 1] & 1) goto key;
        goto value;
    }
    if (*at != (open[depth - 1] & 1 ? '}' : ']'))
        return (JsonParse){at, "expected a comma or a closing bracket"};
close:
    at++;
    depth--;
    if (tape) {
        JsonToken *container = tokens + open[depth] / 2;
        container->size = at - text - container->start;
        container->descendants = count - open[depth] / 2 - 1;
    }
    goto after_value;
key:
    JSON_NEXT_BYTE();
    if (*at != '"') return (JsonParse){at, "expected a key in double quotes"};
    if ((scalar = json_parse_string(at, end, &kind)).fault) return scalar;
    JSON_ADD_TOKEN(scalar.at - at);
    at = scalar.at;
    JSON_NEXT_BYTE();
    if (*at != ':') return (JsonParse){at, "expected a colon"};
    at++;
    goto value;
}

/* Checks that a text is one value. */
static inline JsonParse json_check(const char *at, const char *end) {
    JsonParse parse = json_parse(at, end, NULL);
    if (!parse.fault && (parse.at = json_skip_spaces(parse.at, end)) < end) parse.fault = JSON_GOES_ON;
    return parse;
}

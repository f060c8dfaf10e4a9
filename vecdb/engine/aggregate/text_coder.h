/* The table of a TextCoder: linear probing, with each string's view beside its code. */

#include "vecdb/primitives/native.h"

typedef struct {
    StringView text;
    /* The code plus 1, or 0 in an empty place. */
    uint32_t number;
} CodedText;

enum { PREFETCHED_ROWS = 16 };

/* Only its high bits are good. The constants have bytes that no text has, so no factor is 0. */
static inline uint64_t short_text_hash(const StringView *text) {
    unsigned __int128 product = (unsigned __int128)(load_u64(text) ^ 0x9e3779ff7f4a7c15u) *
                                ((uintptr_t)text->pointer ^ 0xd6e8feb866ff9d93u);
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* The place that has the text, or the empty one where it belongs. */
static __attribute__((noinline)) CodedText *place_for(CodedText *places, int bits,
                                                      const StringView *text) {
    uint64_t hash = text->length > INLINE_LENGTH ? string_hash(text) : short_text_hash(text);
    size_t place = hash >> (64 - bits), mask = ((size_t)1 << bits) - 1;
    while (places[place].number && !string_equal(&places[place].text, text))
        place = (place + 1) & mask;
    return places + place;
}

static inline __attribute__((always_inline)) int find_each_code(
    CodedText *places, int bits, const StringView *texts, const uint16_t *selection, size_t count,
    uint32_t *codes, uint16_t *new_rows, int prefetches) {
    int new_count = 0, shift = 64 - bits;
    for (size_t i = 0; i < count; i++) {
        size_t row = selection ? selection[i] : i, ahead = i + PREFETCHED_ROWS;
        if (prefetches && ahead < count) {
            const StringView *later = texts + (selection ? selection[ahead] : ahead);
            const CodedText *wanted = places + (short_text_hash(later) >> shift);
            __builtin_prefetch(wanted);
            __builtin_prefetch(&wanted[1].number);
        }
        /* A short text is mostly in its first place. Equal views are equal texts at any length. */
        const CodedText *place = places + (short_text_hash(texts + row) >> shift);
        if (__builtin_expect(load_u64(&place->text) != load_u64(texts + row) ||
                                 place->text.pointer != texts[row].pointer || !place->number, 0)) {
            place = place_for(places, bits, texts + row);
            if (!place->number) new_rows[new_count++] = row;
        }
        codes[row] = place->number - 1;
    }
    return new_count;
}

/* Lists the rows whose text is not in the table, and returns how many they are. `new_rows` may be
   the selection itself. */
static int find_codes(CodedText *places, int bits, const StringView *texts,
                      const uint16_t *selection, size_t count, uint32_t *codes, uint16_t *new_rows,
                      int prefetches) {
    if (selection)
        return find_each_code(places, bits, texts, selection, count, codes, new_rows, prefetches);
    if (prefetches) return find_each_code(places, bits, texts, NULL, count, codes, new_rows, 1);
    return find_each_code(places, bits, texts, NULL, count, codes, new_rows, 0);
}

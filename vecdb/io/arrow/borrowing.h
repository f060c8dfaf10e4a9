/* The loops that show Arrow's arrays as they lie. */

#include <stdint.h>
#include <string.h>

#include "vecdb/primitives/native.h"

static inline int is_ascii(const char *text, int64_t size) {
    uint64_t seen[4] = {0};
    int64_t at = 0;
    for (; at + 32 <= size; at += 32)
        for (int word = 0; word < 4; word++) seen[word] |= load_u64(text + at + 8 * word);
    for (; at < size; at++) seen[0] |= (uint8_t)text[at];
    return !((seen[0] | seen[1] | seen[2] | seen[3]) & 0x8080808080808080u);
}

/* By length, the bytes of a view's two words that hold text. */
static const uint64_t TEXT_BYTES[INLINE_LENGTH + 2][2] = {
    {0, 0}, {0xFFull << 32, 0}, {0xFFFFull << 32, 0}, {0xFFFFFFull << 32, 0},
    {~0ull << 32, 0}, {~0ull << 32, ~0ull >> 56}, {~0ull << 32, ~0ull >> 48},
    {~0ull << 32, ~0ull >> 40}, {~0ull << 32, ~0ull >> 32}, {~0ull << 32, ~0ull >> 24},
    {~0ull << 32, ~0ull >> 16}, {~0ull << 32, ~0ull >> 8}, {~0ull << 32, ~0ull}, {~0ull << 32, 0},
};

/* string_view without a branch on the length. It reads INLINE_LENGTH bytes of any text. */
static inline void write_view(StringView *view, const char *text, uint64_t length) {
    const uint64_t *masks = TEXT_BYTES[length > INLINE_LENGTH ? INLINE_LENGTH + 1 : length];
    uint64_t head = length | ((uint64_t)load_u32(text) << 32 & masks[0]);
    uint64_t pointer = length > INLINE_LENGTH ? (uintptr_t)text : 0;
    uint64_t tail = (load_u64(text + 4) & masks[1]) | pointer;
    memcpy(view, &head, 8);
    memcpy((char *)view + 8, &tail, 8);
}

/* The same for a short text, which needs 4 readable bytes before it too. */
static inline void write_short_view(StringView *view, const char *text, uint64_t length) {
    typedef uint64_t Words __attribute__((vector_size(16)));
    Words words, masks, lengths = {length, 0};
    memcpy(&words, text - 4, 16);
    memcpy(&masks, TEXT_BYTES[length], 16);
    words = (words & masks) | lengths;
    memcpy(view, &words, 16);
}

/* Only the rows at the two ends of the text are read with care. */
#define DEFINE_WRITE_VIEWS(name, Offset)                                                       \
    static void name(StringView *views, const Offset *offsets, const char *text, int64_t size, \
                     int64_t count) {                                                          \
        for (; count && offsets[count - 1] > size - INLINE_LENGTH; count--)                    \
            views[count - 1] =                                                                 \
                string_view(text + offsets[count - 1], offsets[count] - offsets[count - 1]);   \
        int64_t row = 0;                                                                       \
        for (; row < count && offsets[row] < 4; row++)                                         \
            write_view(views + row, text + offsets[row], offsets[row + 1] - offsets[row]);     \
        for (int64_t start = offsets[row], end; row < count; row++, start = end) {             \
            end = offsets[row + 1];                                                            \
            if ((uint64_t)(end - start) > INLINE_LENGTH) break;                                \
            write_short_view(views + row, text + start, end - start);                          \
        }                                                                                      \
        for (; row < count; row++)                                                             \
            write_view(views + row, text + offsets[row], offsets[row + 1] - offsets[row]);     \
    }
DEFINE_WRITE_VIEWS(write_views_32, int32_t)
DEFINE_WRITE_VIEWS(write_views_64, int64_t)

/* Clears the bits of NaNs. The sum carries into the sign bit if the exponent is all ones and the
   fraction is not zero, which the compiler tests for several values at once. */
#define DEFINE_CLEAR_NANS(name, Bits, fraction)                                     \
    static void name(uint64_t *mask, const Bits *values, int count) {               \
        const int sign = 8 * sizeof(Bits) - 1;                                      \
        const Bits magnitude = (Bits)-1 >> 1, carry = ((Bits)1 << fraction) - 1;    \
        for (int first = 0; first < count; first += 64, values += 64) {             \
            int length = count - first < 64 ? count - first : 64;                   \
            Bits any = length < 64 ? (Bits)-1 : 0;                                  \
            if (length == 64)                                                       \
                for (int i = 0; i < 64; i++) any |= (values[i] & magnitude) + carry; \
            uint64_t nans = 0;                                                      \
            for (int i = 0; any >> sign && i < length; i++)                         \
                nans |= (uint64_t)(((values[i] & magnitude) + carry) >> sign) << i; \
            mask[first >> 6] &= ~nans;                                              \
        }                                                                           \
    }
DEFINE_CLEAR_NANS(clear_nans_32, uint32_t, 23)
DEFINE_CLEAR_NANS(clear_nans_64, uint64_t, 52)

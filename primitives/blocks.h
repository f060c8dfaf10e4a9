/* Large blocks of memory, straight from the system so that freeing one lowers the resident size.
   A fresh page costs a fault, so freed blocks are kept as spares while the budget has room. */
#pragma once
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

#define SMALLEST_BLOCK ((size_t)64 << 10)
#define HUGE_PAGE ((size_t)2 << 20)
/* From here on sizes are whole huge pages, and all spares share one list. */
#define HUGE_BLOCK (8 * HUGE_PAGE)
#define SPARE_LISTS 65
/* What a block has beyond its size, for its user's header and slack. */
#define BLOCK_MARGIN 4096

typedef struct Spare {
    struct Spare *next;
    size_t size;
} Spare;

static Spare *spares[SPARE_LISTS];
static int64_t spare_bytes;
static char spares_are_busy;

/* Nobody waits for this lock, so a fork while it is held can't hang the child. */
static int lock_spares(void) { return !__atomic_test_and_set(&spares_are_busy, __ATOMIC_ACQUIRE); }
static void unlock_spares(void) { __atomic_clear(&spares_are_busy, __ATOMIC_RELEASE); }

/* Rounds up to one of eight sizes for each power of two. */
static size_t block_size(size_t size) {
    size_t step = size >= HUGE_BLOCK ? HUGE_PAGE : (size_t)1 << (60 - __builtin_clzll(size));
    return (size + step - 1) & -step;
}

static Spare **spare_list(size_t size) {
    int power = 63 - __builtin_clzll(size);
    return spares + (size >= HUGE_BLOCK ? 64 : 8 * (power - 16) + (size >> (power - 3) & 7));
}

/* The system aligns a mapping to huge pages if it is a whole number of them. */
static size_t mapped_size(size_t size) {
    return size >= HUGE_BLOCK ? size + HUGE_PAGE : size + BLOCK_MARGIN;
}

static void *map_block(size_t size) {
    void *block = mmap(0, mapped_size(size), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (block == MAP_FAILED) return NULL;
#ifdef MADV_HUGEPAGE
    if (size >= HUGE_PAGE) madvise(block, mapped_size(size), MADV_HUGEPAGE);
#endif
    return block;
}

static void unmap_block(void *block, size_t size) { munmap(block, mapped_size(size)); }

/* Moves pages and copies nothing. Returns NULL, with the block intact, where that can't be done. */
static void *remap_block(void *block, size_t size, size_t new_size) {
#ifdef MREMAP_MAYMOVE
    block = mremap(block, mapped_size(size), mapped_size(new_size), MREMAP_MAYMOVE);
    return block == MAP_FAILED ? NULL : block;
#else
    return NULL;
#endif
}

static size_t size_gap(size_t a, size_t b) { return a > b ? a - b : b - a; }

static void *take_spare(size_t size) {
    if (!lock_spares()) return NULL;
    Spare **best = spare_list(size);
    for (Spare **other = best; *other && (*best)->size != size; other = &(*other)->next)
        if (size_gap((*other)->size, size) < size_gap((*best)->size, size)) best = other;
    Spare *spare = *best;
    if (spare) {
        *best = spare->next;
        spare_bytes -= spare->size;
    }
    unlock_spares();
    if (!spare || spare->size == size) return spare;
    void *fitted = remap_block(spare, spare->size, size);
    if (!fitted) unmap_block(spare, spare->size);
    return fitted;
}

/* Frees spares, from each list in turn, until at most `kept` bytes are left. */
static void trim_spares(int64_t kept) {
    static int list;
    while (spare_bytes > (kept > 0 ? kept : 0) && lock_spares()) {
        list = (list + 1) % SPARE_LISTS;
        Spare *spare = spares[list];
        if (spare) {
            spares[list] = spare->next;
            spare_bytes -= spare->size;
        }
        unlock_spares();
        if (spare) unmap_block(spare, spare->size);
    }
}

/* Keeps the block if the spares, with it, can stay within `most` bytes. */
static void free_block(void *block, size_t size, int64_t most) {
    if ((int64_t)size <= most) trim_spares(most - size);
    if ((int64_t)size > most || !lock_spares()) {
        unmap_block(block, size);
        return;
    }
    Spare **list = spare_list(size);
    *(Spare *)block = (Spare){*list, size};
    *list = block;
    spare_bytes += size;
    unlock_spares();
}

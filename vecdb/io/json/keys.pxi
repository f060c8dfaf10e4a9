# The values that lie at one place in the records, and the table that finds that place by a key.
#
# Needs from its includer: the parser's tokens, Arena, Heap and StringView.

cdef extern from * nogil:
    """
    typedef struct { uint32_t start, size, kind : 4, token : 28, row; } JsonEntry;
    /* Cython would set the bit fields one by one, in memory. */
    #define entry_of(of, token, row) ((JsonEntry){of.start, of.size, of.kind, token, row})
    /* GCC drops the call of a function that does nothing but prefetch. */
    #define prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    """
    # A copy of a token, so that a column's values lie side by side. `row` counts among the parents,
    # or for an element among all elements.
    ctypedef struct Entry "JsonEntry":
        uint32_t start, size, kind, token, row

    Entry entry_of(JsonToken value, uint32_t token, uint32_t row)
    void prefetch(const void* address)


# Nulls get no entry.
cdef struct Entries:
    Entry* at
    int64_t count, capacity
    # The tokens inside them.
    int64_t descendants
    # A bit for each kind of token, also of null.
    int kinds


cdef inline int add_entry(
    Arena arena, Entries* entries, const JsonToken* tokens, uint32_t token, int64_t row,
    int64_t most,
) except -1 nogil:
    """`most` is the greatest possible count, or 0 if that isn't known."""
    cdef JsonToken value = tokens[token]
    cdef int64_t capacity
    entries.kinds |= 1 << value.kind
    if value.kind == JSON_NULL:
        return 0
    if entries.count == entries.capacity:
        capacity = min(8 * entries.count + 8, most) if most else 2 * entries.count + 64
        entries.at = <Entry*>arena.resize(entries.at, capacity * sizeof(Entry))
        entries.capacity = capacity
    entries.at[entries.count] = entry_of(value, token, row)
    entries.count += 1
    entries.descendants += value.descendants
    return 0


cdef inline int read_string(
    Heap heap, const char* text, uint32_t start, uint32_t size, int kind, StringView* out
) except -1 nogil:
    cdef Text inside = Text(text + start + 1, size - 2)
    if kind == JSON_ESCAPED_STRING:
        unescape(heap, &inside)
    out[0] = string_view(inside.data, inside.size)
    return 0


cdef struct Key:
    StringView name
    # The key that came next the last time, which is tried first.
    Key* successor
    # How many objects have it, the last of them, and the offset of its first use.
    int64_t mentions, last_row, first
    Entries values


cdef struct KeyTable:
    Key* keys
    int64_t count, most
    # 0, or 1 more than the number of a key.
    uint32_t* slots
    uint64_t mask


cdef int allocate_table(Arena arena, KeyTable* table, int64_t most) except -1 nogil:
    table.keys = <Key*>arena.allocate(most * sizeof(Key))
    table.slots = <uint32_t*>arena.allocate(4 * (4 * most + 4))
    clear_table(table, most)
    return 0


cdef void clear_table(KeyTable* table, int64_t most) noexcept nogil:
    table.count, table.most = 0, most
    table.mask = <uint64_t>-1 >> leading_zeros(2 * most + 1)
    memset(table.slots, 0, 4 * (table.mask + 1))


cdef inline Key* find_key(KeyTable* table, const StringView* name) noexcept nogil:
    """Adds a new key if there is room, and otherwise gives NULL."""
    cdef uint64_t slot = string_hash(name) & table.mask
    cdef Key* key
    while table.slots[slot]:
        key = table.keys + table.slots[slot] - 1
        if string_equal(&key.name, name):
            return key
        slot = (slot + 1) & table.mask
    if table.count == table.most:
        return NULL
    key = table.keys + table.count
    memset(key, 0, sizeof(Key))
    key.name, key.last_row = name[0], -1
    table.count += 1
    table.slots[slot] = table.count
    return key

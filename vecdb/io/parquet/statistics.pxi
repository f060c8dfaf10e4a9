# Turns what a writer claims about a chunk or a page into loose statistics.
#
# A claim is used only where the specification makes it safe. schema.py decides, for each column,
# whether its bounds were computed in the order that vecdb compares by.
#
# Needs from its includer: conversion.pxi, Claims, thrift.pxd, BlockStatistics and set_unknown.

cdef bint read_bound(Leaf leaf, Bytes stored, Bound* bound) noexcept nogil:
    cdef int128_t[2] value
    memset(bound, 0, sizeof(Bound))
    if stored.data == NULL:
        return False
    if leaf.conversion == TEXT:
        memcpy(bound.text, stored.data, min(stored.size, <int64_t>TEXT_BOUND_LENGTH))
        return True
    if stored.size != leaf.stored_width or convert_fixed(leaf, stored.data, 1, value) != ALL_FIT:
        return False
    if holds_floats(leaf.physical):
        bound.real = (<float*>value)[0] if leaf.physical == F32 else (<double*>value)[0]
        return bound.real == bound.real
    bound.integer = value[0] if leaf.physical == I128 else integer_at(value, leaf.width, 0)
    return True


cdef bint precedes(Physical physical, const Bound* a, const Bound* b) noexcept nogil:
    if physical == STR:
        return memcmp(a.text, b.text, TEXT_BOUND_LENGTH) < 0
    if holds_integers(physical):
        return a.integer < b.integer
    return a.real < b.real or (b.real != b.real and a.real == a.real)


cdef bint read_bounds(Leaf leaf, const Claims* claims, BlockStatistics* known) noexcept nogil:
    """Sets both bounds or neither. They leave NaN out."""
    cdef Bound low, high
    if not (read_bound(leaf, claims.minimum, &low) and read_bound(leaf, claims.maximum, &high)):
        return False
    if precedes(leaf.physical, &high, &low):
        return False
    known.minimum, known.maximum = low, high
    return True


cdef void believe(
    Leaf leaf, const Claims* claims, int64_t rows, BlockStatistics* known
) noexcept nogil:
    """Describes `known.rows` of the rows that the claims are about."""
    set_unknown(known, leaf.physical, known.rows)
    # Some writers leave the NULL structs around a field out of its count.
    if not leaf.is_optional or (claims.null_count == 0 and not leaf.is_item):
        known.null_count = 0
    elif claims.null_count == rows and claims.minimum.size == 0:
        known.null_count = known.rows
    # NaN is above every number, so a maximum holds only if NaN is ruled out.
    if read_bounds(leaf, claims, known) and holds_floats(leaf.physical) and claims.nan_count != 0:
        known.maximum.real = NAN


cdef Claims usable_claims(Leaf leaf, const Chunk* chunk) noexcept nogil:
    cdef Claims claims = chunk.claims
    if chunk.fault or chunk.stored_type != leaf.stored_type:
        return Claims(Bytes(NULL, 0), Bytes(NULL, 0), -1, -1)
    if not leaf.has_ordered_bounds:
        claims.minimum = claims.maximum = Bytes(NULL, 0)
    if claims.minimum.data == NULL and leaf.has_signed_order:
        claims.minimum, claims.maximum = chunk.old_minimum, chunk.old_maximum
    return claims


cdef void widen_bounds(
    Physical physical, BlockStatistics* whole, const BlockStatistics* part
) noexcept nogil:
    if precedes(physical, &part.minimum, &whole.minimum):
        whole.minimum = part.minimum
    if precedes(physical, &whole.maximum, &part.maximum):
        whole.maximum = part.maximum


cdef struct IndexedPage:
    int64_t first_row
    # Its `rows` is 1, so `null_count` says whether none, all or some of the rows are NULL.
    BlockStatistics known


cdef int64_t find_list(Bytes index, int wanted, Thrift* thrift, int* item_kind) noexcept nogil:
    """Moves to the first item of a struct's list. Returns their number, or -1 if there is none."""
    cdef int kind, number = 0
    thrift[0] = Thrift(index.data, index.data + index.size, False)
    while next_field(thrift, &number, &kind):
        if number == wanted and kind == LIST:
            return start_list(thrift, item_kind)
        skip(thrift, kind)
    return -1


cdef int64_t read_page_starts(
    Bytes offset_index, int64_t rows, Arena arena, IndexedPage** found
) except -1 nogil:
    """Returns the number of pages, or 0 if the index makes no sense. One more ends the last."""
    cdef Thrift thrift
    cdef int number, kind = 0
    cdef int64_t page, count = find_list(offset_index, 1, &thrift, &kind)
    if count <= 0 or kind != STRUCT:
        return 0
    cdef IndexedPage* pages = <IndexedPage*>arena.allocate((count + 1) * sizeof(IndexedPage))
    for page in range(count):
        pages[page].first_row, number = -1, 0
        while next_field(&thrift, &number, &kind):
            if number == 3:
                pages[page].first_row = read_integer(&thrift, kind)
            else:
                skip(&thrift, kind)
    pages[count].first_row = rows
    for page in range(count):
        if pages[page].first_row >= pages[page + 1].first_row:
            return 0
    found[0] = pages
    return count if pages[0].first_row == 0 and not thrift.is_broken else 0


cdef bint read_page_claims(
    Leaf leaf, Bytes column_index, IndexedPage* pages, int64_t count
) noexcept nogil:
    """Says whether the index makes sense."""
    cdef Thrift flags, minimums, maximums, nulls, nans
    cdef int flag_kind = 0, minimum_kind = 0, maximum_kind = 0, null_kind = 0, nan_kind = 0
    cdef bint has_nulls = find_list(column_index, 5, &nulls, &null_kind) == count
    cdef bint has_nans = find_list(column_index, 8, &nans, &nan_kind) == count
    cdef int64_t page, rows
    cdef Claims claims
    if not (
        find_list(column_index, 1, &flags, &flag_kind) == count
        and find_list(column_index, 2, &minimums, &minimum_kind) == count
        and find_list(column_index, 3, &maximums, &maximum_kind) == count
    ):
        return False
    for page in range(count):
        rows = pages[page + 1].first_row - pages[page].first_row
        claims.minimum = read_binary(&minimums, minimum_kind)
        claims.maximum = read_binary(&maximums, maximum_kind)
        claims.null_count = read_integer(&nulls, null_kind) if has_nulls else -1
        claims.nan_count = read_integer(&nans, nan_kind) if has_nans else -1
        # Some writers call a page NULL when they have no statistics, so its count must agree.
        if read_byte(&flags) == 1 or claims.null_count == rows:
            claims.minimum = claims.maximum = Bytes(NULL, 0)
        pages[page].known.rows = 1
        believe(leaf, &claims, rows, &pages[page].known)
    return not (
        flags.is_broken or minimums.is_broken or maximums.is_broken
        or (has_nulls and nulls.is_broken) or (has_nans and nans.is_broken)
    )


cdef void narrow_to_pages(
    Physical physical, BlockStatistics* known, const IndexedPage* page, int64_t stop_row
) noexcept nogil:
    """Tightens a piece's statistics by those of its pages, from `page` to a row."""
    cdef BlockStatistics united = known[0]
    cdef bint has_values = False, may_have_nulls = False
    while page.first_row < stop_row:
        may_have_nulls |= page.known.null_count != 0
        if page.known.null_count != 1:
            if not has_values:
                united = page.known
            widen_bounds(physical, &united, &page.known)
            has_values = True
        page += 1
    if not (has_values and may_have_nulls):
        known.null_count = 0 if has_values else known.rows
    if precedes(physical, &known.minimum, &united.minimum):
        known.minimum = united.minimum
    if precedes(physical, &united.maximum, &known.maximum):
        known.maximum = united.maximum

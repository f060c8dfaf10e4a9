# The window functions that rank rows or fetch another row's value: row_number, rank, ntile, lead,
# lag, first_value and their kin.
#
# Needs from its includer: Operator, Site, pull, start_morsel, Column, Vector, check_at, BIGINT and
# DOUBLE. Include after frames.pxi.

cdef enum Ranking:
    ROW_NUMBER, RANK, DENSE_RANK, NTILE, PERCENT_RANK, CUME_DIST

RANKINGS = ("row_number", "rank", "dense_rank", "ntile", "percent_rank", "cume_dist")


cdef inline int64_t tile_of(int64_t row, int64_t rows, int64_t tiles) noexcept nogil:
    """The first tiles take one row more than the others."""
    cdef int64_t size = rows // tiles, in_larger = rows % tiles * (size + 1)
    if row < in_larger:
        return row // (size + 1) + 1
    return rows % tiles + (row - in_larger) // size + 1


cdef inline int64_t tile_count(Column tiles, int64_t row) except -1 nogil:
    if (<int64_t*>tiles.data)[row] < 1:
        refuse("the argument of ntile must be greater than zero")
    return (<int64_t*>tiles.data)[row]


cdef class Surroundings:
    """The rest of a partition that is too large for memory, and is ranked a slice at a time."""

    cdef int64_t rows_before, rows_after, groups_before
    # How many of those rows are peers of the slice, which is then one peer group.
    cdef int64_t peers_before, peers_after

    def __init__(self, rows_before=0, rows_after=0, groups_before=0, peers_before=0, peers_after=0):
        self.rows_before, self.rows_after = rows_before, rows_after
        self.groups_before = groups_before
        self.peers_before, self.peers_after = peers_before, peers_after


def rank(
    Partitioning partitioning not None, str name, Column tiles=None, *,
    Surroundings surroundings not None=Surroundings(),
):
    cdef Ranking ranking = <Ranking><int>RANKINGS.index(name)
    cdef Column result = sized_column(
        DOUBLE if ranking >= PERCENT_RANK else BIGINT, partitioning.rows, partitioning.arena.account
    )
    cdef int64_t* integers = <int64_t*>result.data
    cdef double* shares = <double*>result.data
    cdef const uint32_t* group_starts = partitioning.group_starts
    cdef Place place = before_first()
    cdef int64_t row, start, size, peers_start
    with nogil:
        while partitioning.advance(&place):
            row = place.row
            start = place.start - surroundings.rows_before
            size = place.end + surroundings.rows_after - start
            peers_start = group_starts[place.group] - surroundings.peers_before
            if ranking == ROW_NUMBER:
                integers[row] = row - start + 1
            elif ranking == RANK:
                integers[row] = peers_start - start + 1
            elif ranking == DENSE_RANK:
                integers[row] = surroundings.groups_before + place.group - place.first_group + 1
            elif ranking == PERCENT_RANK:
                shares[row] = <double>(peers_start - start) / max(size - 1, 1)
            elif ranking == CUME_DIST:
                shares[row] = <double>(
                    group_starts[place.group + 1] + surroundings.peers_after - start
                ) / size
            elif is_null(tiles, row):
                result.ensure_nulls()[row] = True
            else:
                integers[row] = tile_of(row - start, size, tile_count(tiles, row))
    return result


cdef class NumberRows(Operator):
    """Numbers rows in input order, from `firsts[morsel]`. Unselected rows leave gaps."""

    cdef Column firsts
    cdef Vector vector
    cdef int64_t number

    def __init__(self, Site site, Column firsts not None, Vector vector not None):
        self.firsts = firsts
        self.vector = vector

    cdef int open(self, int64_t morsel) except -1 nogil:
        self.number = (<const int64_t*>self.firsts.data)[morsel]
        return start_morsel(self.child, morsel)

    cdef int next(self) except -1 nogil:
        if not pull(self.child):
            return 0
        cdef int64_t* numbers = <int64_t*>self.vector.data_buffer()
        cdef int64_t first = self.number
        cdef int64_t i, count = self.child.rows.size if self.child.rows.selection else (
            self.child.rows.count
        )
        for i in range(count):
            numbers[i] = first + i
        self.vector.set_flat(numbers, NULL)
        self.rows = self.child.rows
        self.number += count
        return 1


cdef inline int copy_row(Column result, int64_t row, Column source, int64_t found) except -1 nogil:
    """Copies a row, or sets NULL when `found` is negative."""
    if found < 0 or is_null(source, found):
        result.ensure_nulls()[row] = True
    else:
        copy_value(result.data + row * result.width, value_at(source, found), result.width)
    return 0


cdef int64_t list_present(Column values, uint32_t* present) noexcept nogil:
    """Lists the rows that are not NULL, and counts them."""
    cdef int64_t row, count = 0
    for row in range(values.rows):
        present[count] = row
        count += not values.nulls[row]
    return count


def shift(
    Partitioning partitioning not None, Column values not None, Column offsets not None,
    Column defaults not None, int direction, bint ignores_nulls,
):
    """LEAD for a direction of 1, and LAG for -1."""
    cdef Column result = sized_column(values.type, values.rows, partitioning.arena.account)
    cdef Place place = before_first()
    cdef Arena arena = Arena(partitioning.arena.account)
    cdef uint32_t* present = NULL
    cdef int64_t present_count = 0, passed = 0
    cdef int128_t steps, found
    result.text_owner = values, defaults
    with nogil:
        if ignores_nulls and values.nulls:
            present = <uint32_t*>arena.allocate(4 * values.rows)
            present_count = list_present(values, present)
        while partitioning.advance(&place):
            steps = <int128_t>direction * (<int64_t*>offsets.data)[place.row]
            found = place.row + steps
            if present:
                if steps:
                    found = steps + (passed - values.nulls[place.row] if steps > 0 else passed)
                    found = <int64_t>present[<int64_t>found] if 0 <= found < present_count else -1
                passed += not values.nulls[place.row]
            if is_null(offsets, place.row):
                copy_row(result, place.row, values, -1)
            elif place.start <= found < place.end:
                copy_row(result, place.row, values, found)
            else:
                copy_row(result, place.row, defaults, place.row)
    return result


cdef inline int64_t picked_place(
    Column places, int64_t row, int64_t size, bint last
) noexcept nogil:
    if places is None:
        return size if last else 1
    return 0 if is_null(places, row) else (<int64_t*>places.data)[row]


def pick(
    Partitioning partitioning not None, Column values not None, Column starts not None,
    Column ends not None, Column places, bint last,
):
    """last_value, first_value, or nth_value with `places`, which count from 1."""
    cdef Column result = sized_column(values.type, values.rows, values.arena.account)
    cdef int64_t row, start, size, place
    result.text_owner = values
    with nogil:
        for row in range(values.rows):
            check_at(partitioning.interrupt, row)
            start = (<uint32_t*>starts.data)[row]
            size = (<uint32_t*>ends.data)[row] - start
            place = picked_place(places, row, size, last)
            copy_row(result, row, values, start + place - 1 if 1 <= place <= size else -1)
    return result

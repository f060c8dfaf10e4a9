# The functions of ranking.pxi among the rows of a frame, in an order of their own.
#
#     SELECT rank(ORDER BY price) OVER (ORDER BY day ROWS 30 PRECEDING) FROM t
#
# The current row need not be in its frame. Needs from its includer: Column, BIGINT, DOUBLE and
# int128_t. Include after ranking.pxi and sliding.pxi.

cdef class FramedRanking(SortedFrame):
    def rank(self, str name, Column tiles=None):
        cdef Ranking ranking = <Ranking><int>RANKINGS.index(name)
        cdef Column result = sized_column(
            DOUBLE if ranking >= PERCENT_RANK else BIGINT, self.frames.rows, self.arena.account
        )
        cdef int64_t* integers = <int64_t*>result.data
        cdef double* shares = <double*>result.data
        cdef int64_t row, before
        with nogil:
            for row in range(result.rows):
                self.move_to(row)
                if ranking == ROW_NUMBER or ranking == NTILE:
                    before = self.count_before(self.order.places[row])
                elif ranking == CUME_DIST:
                    before = self.count_before(self.order.ties_of(row).end)
                else:
                    before = self.count_before(self.order.ties_of(row).start)
                if ranking == PERCENT_RANK:
                    shares[row] = <double>before / (self.size - 1) if self.size > 1 else 0
                elif ranking == CUME_DIST:
                    shares[row] = <double>before / max(self.size, 1)
                elif ranking != NTILE:
                    integers[row] = before + 1
                elif is_null(tiles, row) or self.size == 0:
                    result.ensure_nulls()[row] = True
                else:
                    before = min(before, self.size - 1)
                    integers[row] = tile_of(before, self.size, tile_count(tiles, row))
        return result

    def shift(
        self, Column values not None, Column offsets not None, Column defaults not None,
        int direction,
    ):
        cdef Column result = sized_column(values.type, values.rows, self.arena.account)
        cdef int64_t row, found
        cdef int128_t steps
        result.text_owner = values, defaults
        with nogil:
            for row in range(result.rows):
                self.move_to(row)
                steps = <int128_t>direction * (<int64_t*>offsets.data)[row]
                if is_null(offsets, row) or steps == 0:
                    copy_row(result, row, values, -1 if is_null(offsets, row) else row)
                    continue
                if steps > 0:
                    steps += self.count_before(self.order.places[row] + 1) - 1
                else:
                    steps += self.count_before(self.order.places[row])
                found = self.row_after(<int64_t>steps) if 0 <= steps < self.size else -1
                if found < 0:
                    copy_row(result, row, defaults, row)
                else:
                    copy_row(result, row, values, found)
        return result

    def pick(self, Column values not None, Column places, bint last):
        cdef Column result = sized_column(values.type, values.rows, self.arena.account)
        cdef int64_t row, place
        result.text_owner = values
        with nogil:
            for row in range(result.rows):
                self.move_to(row)
                place = max(picked_place(places, row, self.size, last), 0)
                copy_row(result, row, values, self.row_after(place - 1))
        return result

# The probe operator, for every kind of join.
#
# Needs from its includer: Expression, Items, Operator, Site, pull, Payload, DataError, and the
# vector and workspace helpers. Include after lookups.pxi, table.pxi and band.pxi.

cdef enum LeftRows:
    # Which rows of a probe batch the join emits on their own, after any matching pairs.
    NONE, MATCHED, UNMATCHED, MARKED


cdef int refuse_second_match() except -1 with gil:
    raise DataError("a subquery that is used as a value returned more than one row")


cdef class Probe(Operator):
    """Pairs each probe row with the build rows that have its key and pass `residual`.

    For the pairs, the probe side's vectors `sources` are gathered into `copies`, and the build
    side's `columns` into the vectors `payloads`. If build keys are unique, the probe side needs no
    copy: each pair stays at its probe row's position.
    """

    cdef JoinTable table
    cdef BandSearch band
    cdef Expression lookup, residual
    cdef Items sources, copies, columns, payloads
    cdef Vector mark
    cdef bint gives_pairs, needs_pairs, is_single, lookup_selects
    cdef LeftRows left_rows

    cdef bint has_batch
    # Whether the pairs have positions of their own, and not those of their probe rows.
    cdef bint is_expanded
    # The probe rows whose key was found, and how far their expansion into pairs has got.
    cdef Rows found
    cdef const uint32_t* ids
    cdef int position
    cdef uint32_t pairs_done
    cdef uint16_t* found_selection
    cdef uint16_t* selection
    # By pair.
    cdef uint16_t* input_rows
    cdef uint32_t* build_rows
    cdef uint8_t* has_matched

    def __init__(
        self, Site site, str kind, JoinTable table, Expression lookup not None,
        Expression residual, sources, copies, columns, payloads, Vector mark, BandSearch band,
    ):
        self.table = table
        self.band = band
        self.lookup = lookup
        # A lookup that is cached per dictionary entry can only be evaluated.
        self.lookup_selects = isinstance(lookup, Lookup)
        self.residual = residual
        self.sources, self.copies = Items(sources), Items(copies)
        self.columns, self.payloads = Items(columns), Items(payloads)
        self.mark = mark
        self.gives_pairs = kind in ("inner", "left", "right", "full", "single")
        self.needs_pairs = table is not None
        self.is_single = kind == "single"
        if kind in ("left", "full", "single", "anti"):
            self.left_rows = UNMATCHED
        else:
            self.left_rows = MATCHED if kind == "semi" else MARKED if kind == "mark" else NONE
        self.found_selection = <uint16_t*>self.workspace.array(2)
        self.selection = <uint16_t*>self.workspace.array(2)
        self.input_rows = <uint16_t*>self.workspace.array(2)
        self.build_rows = <uint32_t*>self.workspace.array(4)
        self.has_matched = <uint8_t*>self.workspace.array(1)

    cdef int next(self) except -1 nogil:
        while True:
            if not self.has_batch:
                if not pull(self.child):
                    return 0
                self.look_up()
            while self.position < self.found.count:
                if self.next_pairs() and self.gives_pairs:
                    return 1
                self.interrupt.check()
            self.has_batch = False
            if self.left_rows != NONE and self.give_left_rows():
                return 1

    cdef int look_up(self) except -1 nogil:
        self.has_batch = True
        self.position = self.pairs_done = 0
        self.found = self.child.rows
        if self.lookup_selects:
            self.lookup.select(&self.found, self.found_selection)
        else:
            self.lookup.evaluate(self.found)
            self.lookup.result.drop_nulls(&self.found, self.found_selection)
        if self.left_rows != NONE:
            memset(self.has_matched, 0, self.found.size)
        if not self.needs_pairs:
            self.workspace.fill(self.has_matched, &ONE, 1, self.found)
            self.position = self.found.count
        elif self.found.count:
            self.ids = <const uint32_t*>self.lookup.result.flat(self.found)
            if self.band is not None:
                self.band.run(self.ids, self.found)
        return 0

    cdef int next_pairs(self) except -1 nogil:
        if self.table.is_unique:
            self.rows = self.found
            self.position = self.found.count
            self.workspace.gather(self.build_rows, self.table.rows, 4, self.ids, 4, self.rows)
        else:
            self.is_expanded = True
            self.rows = dense(self.expand())
            if self.rows.count == 0:
                return 0
            self.copy_input(self.input_rows, self.rows.count)
        self.show_payloads()
        if self.residual is not None and not self.residual.select(&self.rows, self.selection):
            return 0
        if self.left_rows != NONE or self.table.has_matched:
            self.record_matches()
        return self.rows.count

    cdef int expand(self) noexcept nogil:
        """Lists as many of the pairs as a vector holds."""
        cdef const uint32_t* starts = self.table.starts
        cdef const uint32_t* rows = self.table.rows
        cdef uint32_t first, stop, step, i, count = 0, room = self.workspace.vector_size
        cdef bint one_is_enough = not (self.gives_pairs or self.table.has_matched)
        cdef bint marks_whole_keys = not (
            self.gives_pairs or one_is_enough
        ) and self.residual is None
        cdef int row
        while self.position < self.found.count:
            row = row_of(self.found, self.position)
            if self.band is None:
                first, stop = starts[self.ids[row]], starts[self.ids[row] + 1]
            else:
                first, stop = self.band.firsts[row], self.band.stops[row]
            first += self.pairs_done
            step = stop - first
            if one_is_enough and self.has_matched[row]:
                step = 0
            elif marks_whole_keys and self.table.has_matched[rows[first]]:
                # The probe row that marked this key's first build row marks the others too.
                step = step if self.pairs_done else 0
            for i in range(min(step, room - count)):
                self.input_rows[count + i] = row
                self.build_rows[count + i] = rows[first + i]
            if step > room - count:
                self.pairs_done += room - count
                return room
            count += step
            self.position += 1
            self.pairs_done = 0
        return count

    cdef int copy_input(self, const uint16_t* rows, int count) except -1 nogil:
        cdef int index
        for index in range(self.sources.count):
            (<Vector>self.copies.at[index]).set_picked(<Vector>self.sources.at[index], rows, count)
        return 0

    cdef int show_payloads(self) except -1 nogil:
        cdef int index
        for index in range(self.columns.count):
            (<Payload>self.columns.at[index]).show(
                <Vector>self.payloads.at[index], self.build_rows, self.rows
            )
        return 0

    cdef int record_matches(self) except -1 nogil:
        cdef int i, pair, row
        for i in range(self.rows.count):
            pair = row_of(self.rows, i)
            row = self.input_rows[pair] if self.is_expanded else pair
            if self.is_single and self.has_matched[row]:
                refuse_second_match()
            self.has_matched[row] = True
            if self.table.has_matched:
                self.table.has_matched[self.build_rows[pair]] = True
        return 0

    cdef int give_left_rows(self) except -1 nogil:
        cdef int index
        self.rows = self.child.rows
        if self.left_rows == MARKED:
            self.mark.set_flat(self.has_matched, NULL)
            return self.rows.count
        self.workspace.keep(&self.rows, self.has_matched, self.left_rows == MATCHED, self.selection)
        if self.gives_pairs:
            for index in range(self.copies.count):
                (<Vector>self.copies.at[index]).content = (<Vector>self.sources.at[index]).content
            for index in range(self.payloads.count):
                (<Vector>self.payloads.at[index]).set_null()
        return self.rows.count

# The probe operator of an ASOF join.
#
#     SELECT * FROM trades t ASOF JOIN quotes q ON t.symbol = q.symbol AND t.at >= q.at
#
# A band search gives each trade the range of its symbol's earlier quotes. The last of them is the
# match. If the condition has further terms and they reject it, the one before is tried.
#
# Needs from its includer: the vector and workspace helpers. Include after probe.pxi.


cdef class NearestProbe(Probe):
    """Gives a probe row at most one pair, which stays at its position, so nothing is copied."""

    cdef uint16_t* pending
    cdef uint8_t* is_settled

    cdef int next_pairs(self) except -1 nogil:
        if self.pending == NULL:
            self.pending = <uint16_t*>self.workspace.array(2)
            self.is_settled = <uint8_t*>self.workspace.array(1)
        cdef Rows untried = self.found
        cdef int i
        self.position = self.found.count
        memset(self.is_settled, 0, untried.size)
        while self.take_nearest(&untried):
            self.rows = untried
            if self.residual is not None:
                self.interrupt.check()
                self.show_payloads()
                self.residual.select(&self.rows, self.selection)
            for i in range(self.rows.count):
                self.is_settled[row_of(self.rows, i)] = True
            if self.rows.count == untried.count:
                break
        self.rows = self.found
        if not self.workspace.keep(&self.rows, self.is_settled, True, self.selection):
            return 0
        if self.gives_pairs:
            self.show_payloads()
        if self.left_rows != NONE or self.table.has_matched:
            self.record_matches()
        return self.rows.count

    cdef int take_nearest(self, Rows* rows) noexcept nogil:
        """Takes the nearest candidate out of each unsettled row's range, and drops other rows."""
        cdef uint32_t* firsts = self.band.firsts
        cdef uint32_t* stops = self.band.stops
        cdef bint looks_back = self.band.upper is not None
        cdef int i, row, count = 0
        for i in range(rows.count):
            row = row_of(rows[0], i)
            if firsts[row] < stops[row] and not self.is_settled[row]:
                stops[row] -= looks_back
                self.build_rows[row] = self.table.rows[stops[row] if looks_back else firsts[row]]
                firsts[row] += not looks_back
                self.pending[count] = row
                count += 1
        narrow(rows, count, self.pending)
        return count

# TRY: finds the rows for which an expression raises no error. A batch that fails is halved until
# the rows at fault are alone.
#
# Needs from its includer: Expression, Vector, Rows, Workspace, counting, narrow, memmove, BOOLEAN.

from vecdb.errors import DataError


cdef class Succeeds(Expression):
    """Only selects. The operand's result is then that for the selected rows."""

    def __init__(self, Workspace workspace, Expression body not None):
        super().__init__(workspace, Vector(BOOLEAN, workspace), [body])

    cdef bint survives(self, Rows rows) except -1 nogil:
        with gil:
            try:
                with nogil:
                    (<Expression>self.operands.at[0]).evaluate(rows)
            except DataError:
                return False
        return True

    cdef int select(self, Rows* rows, uint16_t* out) except -1 nogil:
        cdef const uint16_t* given = rows.selection if rows.selection else counting()
        if self.survives(rows[0]):
            return rows.count
        narrow(rows, self.keep_sound(Rows(rows.count, given, rows.size), out), out)
        if rows.count:
            (<Expression>self.operands.at[0]).evaluate(rows[0])
        return rows.count

    cdef int keep_sound(self, Rows failed, uint16_t* out) except -1 nogil:
        """Puts out those of a failed batch's rows that don't fail, and returns their count."""
        cdef int side, kept = 0, middle = failed.count // 2
        cdef Rows half = Rows(middle, failed.selection, failed.size)
        for side in range(2 if middle else 0):
            if self.survives(half):
                memmove(out + kept, half.selection, half.count * sizeof(uint16_t))
                kept += half.count
            else:
                kept += self.keep_sound(half, out + kept)
            half = Rows(failed.count - middle, failed.selection + middle, failed.size)
        return kept

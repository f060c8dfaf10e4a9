"""Operators that write rows into uncompressed columns, and read them back."""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from vecdb.engine.operator cimport Items, Operator, Sink, Site, pull
from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account
from vecdb.primitives.vector cimport Vector
from vecdb.primitives.workspace cimport Workspace, dense

from vecdb.primitives.types import BIGINT


cdef enum:
    MORSEL_ROWS = 1 << 14


def morsels_for(rows):
    return -(-rows // MORSEL_ROWS)


cdef class Collect(Sink):
    """Appends its input to columns. Once they hold `row_limit` rows, it calls `on_full`."""

    cdef Items vectors, targets
    cdef readonly int64_t row_count
    cdef public int64_t row_limit
    cdef public object on_full
    # By turns, a morsel and the row where its output starts.
    cdef Column marks
    cdef int64_t marked_morsel
    cdef int64_t stop
    cdef bint is_within_morsel

    def __init__(self, Site site, vectors):
        self.vectors = Items(vectors)
        self.marks = Column(BIGINT, self.workspace.account)
        self.marked_morsel = -1
        self.take()

    def take(self):
        """Returns the columns so far, and starts new ones."""
        taken = None if self.targets is None else list(self.targets.objects)
        account = self.workspace.account
        self.restart([Column(vector.type, account) for vector in self.vectors.objects], 0)
        return taken

    def restart(self, columns, int64_t rows):
        """Goes on after the rows of these columns."""
        self.targets = Items(columns)
        self.row_count = rows

    def pieces(self):
        """Lists each morsel that gave rows, with the range of those rows."""
        marks = self.marks.values()
        return list(zip(marks[::2], marks[1::2], [*marks[3::2], self.row_count]))

    def assign(self, int64_t first, int64_t stop):
        """Sets the morsels that `fill` works through."""
        self.morsel = first
        self.stop = stop

    def fill(self, int64_t rows):
        """Collects until there are `rows` rows. Says whether the assigned morsels are done."""
        with nogil:
            while self.row_count < rows and self.morsel < self.stop:
                if not self.is_within_morsel:
                    self.open(self.morsel)
                self.is_within_morsel = pull(self.child)
                if self.is_within_morsel:
                    self.append()
                else:
                    self.morsel += 1
            if self.morsel == self.stop:
                self.close()
        return self.morsel == self.stop

    cdef int append(self) except -1 nogil:
        cdef int index
        for index in range(self.vectors.count):
            (<Vector>self.vectors.at[index]).append_to(
                <Column>self.targets.at[index], self.child.rows
            )
        self.row_count += self.child.rows.count
        return 0

    cdef int consume(self) except -1 nogil:
        if self.marked_morsel != self.morsel:
            self.marked_morsel = self.morsel
            self.marks.reserve(self.marks.rows + 2)
            (<int64_t*>self.marks.data)[self.marks.rows] = self.morsel
            (<int64_t*>self.marks.data)[self.marks.rows + 1] = self.row_count
            self.marks.rows += 2
        self.append()
        if 0 < self.row_limit <= self.row_count:
            self.report_full()
        return 0

    cdef int report_full(self) except -1 with gil:
        self.on_full(self)
        return 0


cdef class RowRanges(Operator):
    """A source whose morsels are ranges of the rows from `first` to `stop`."""

    cdef int64_t first, stop
    # The current batch's first row, and the end of its morsel.
    cdef int64_t position, end

    cdef int open(self, int64_t morsel) except -1 nogil:
        self.position = self.first + morsel * MORSEL_ROWS
        self.end = self.position + max(min(<int64_t>MORSEL_ROWS, self.stop - self.position), 0)
        self.rows = dense(0)
        return 0

    cdef inline int advance(self) noexcept nogil:
        self.position += self.rows.count
        self.rows = dense(min(<int64_t>self.workspace.vector_size, self.end - self.position))
        return self.rows.count


cdef class ReadColumns(RowRanges):
    """Reads columns in their own order, or in that of an INTEGER column of row numbers."""

    cdef Items columns, vectors
    cdef Column order

    def __init__(self, Site site, columns, vectors, Column order, int64_t first, int64_t stop):
        self.columns = Items(columns)
        self.vectors = Items(vectors)
        self.order = order
        self.first = first
        self.stop = stop

    cdef int next(self) except -1 nogil:
        cdef int index
        if not self.advance():
            return 0
        for index in range(self.columns.count):
            if self.order is None:
                (<Vector>self.vectors.at[index]).set_slice(
                    <Column>self.columns.at[index], self.position
                )
            else:
                (<Vector>self.vectors.at[index]).set_gathered(
                    <Column>self.columns.at[index],
                    <uint32_t*>self.order.data + self.position,
                    self.rows,
                )
        return 1


cdef class Series(RowRanges):
    cdef Vector vector
    cdef uint64_t start, step

    def __init__(
        self, Site site, Vector vector not None, int64_t start, int64_t step, int64_t count
    ):
        self.vector = vector
        self.start = start
        self.step = step
        self.stop = count

    cdef int next(self) except -1 nogil:
        cdef uint64_t* values = <uint64_t*>self.vector.data_buffer()
        cdef int i
        for i in range(self.advance()):
            values[i] = self.start + self.step * (self.position + i)
        self.vector.set_flat(values, NULL)
        return self.rows.count > 0


def concatenate(type, pieces, Account account):
    """Joins (column, start, stop) ranges. The result keeps the sources' text where it is."""
    cdef Column source, result = Column(type, account)
    cdef int64_t start, stop
    result.reserve(sum([stop - start for _, start, stop in pieces]))
    owners = {}
    for source, start, stop in pieces:
        with nogil:
            memcpy(
                result.data + result.rows * result.width,
                source.data + start * source.width,
                (stop - start) * source.width,
            )
            if source.nulls:
                memcpy(result.ensure_nulls() + result.rows, source.nulls + start, stop - start)
            result.rows += stop - start
        owners[id(source)] = source.heap, source.text_owner
    result.text_owner = owners
    return result


def gather(Column source not None, Column order not None, int64_t count, Workspace workspace):
    """Copies the rows that the start of `order` names, with their text."""
    cdef Column result = Column(source.type, workspace.account)
    cdef Vector vector = Vector(source.type, workspace)
    cdef int size
    with nogil:
        result.reserve(count)
        while result.rows < count:
            size = min(<int64_t>workspace.vector_size, count - result.rows)
            vector.set_gathered(source, <uint32_t*>order.data + result.rows, dense(size))
            vector.append_to(result, dense(size))
    return result

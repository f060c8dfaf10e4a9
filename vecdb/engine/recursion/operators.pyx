"""The operators of a recursion: the set of seen rows, the loop of small rounds, and its reader."""

cimport cython
from libc.stdint cimport int64_t, uint16_t, uint32_t
from libc.string cimport memset

from vecdb.engine.runtime.key_table cimport NOT_FOUND, KeyLayout, KeyPacker, KeyTable
from vecdb.engine.runtime.operator cimport Items, Operator, Site, pull, start_morsel
from vecdb.primitives.column cimport Column
from vecdb.primitives.interrupt cimport Interrupt
from vecdb.primitives.memory cimport Account
from vecdb.primitives.vector cimport Vector
from vecdb.primitives.workspace cimport dense, narrow, row_of


@cython.final
cdef class Seen:
    """The distinct rows of all rounds so far. Threads may search it while none inserts."""

    cdef KeyLayout layout
    cdef KeyTable table

    def __init__(self, KeyLayout layout not None, Account account, Interrupt interrupt):
        self.layout = layout
        self.table = KeyTable(layout, account)
        self.table.interrupt = interrupt


cdef class Unseen(Operator):
    """Drops the rows that have been seen. With `inserts`, the others count as seen from then on."""

    cdef KeyTable table
    cdef KeyPacker packer
    cdef bint inserts
    cdef uint32_t* ids
    cdef uint16_t* selection

    def __init__(self, Site site, Seen seen not None, keys, bint inserts):
        self.table = seen.table
        self.packer = KeyPacker(seen.layout, keys, self.workspace)
        self.inserts = inserts
        self.ids = <uint32_t*>self.workspace.array(4)
        self.selection = <uint16_t*>self.workspace.array(2)

    cdef int next(self) except -1 nogil:
        cdef uint32_t new_id
        cdef int i, kept = 0
        while kept == 0 and pull(self.child):
            self.rows = self.child.rows
            self.packer.pack(self.rows)
            new_id = self.table.size if self.inserts else NOT_FOUND
            if self.inserts:
                self.table.insert(&self.packer.keys, self.ids)
            else:
                self.table.find(&self.packer.keys, self.ids)
            for i in range(self.rows.count):
                self.selection[kept] = row_of(self.rows, i)
                # Ids are given in order of arrival, so a row is new if it has the next one.
                kept += self.ids[i] == new_id + self.inserts * kept
            narrow(&self.rows, kept, self.selection)
        return kept > 0


@cython.final
cdef class Buffer:
    """Rows in plain columns, which are filled again and again."""

    cdef Items items
    cdef readonly int64_t rows

    def __init__(self, columns, int64_t rows=0):
        self.hold(columns, rows)

    def hold(self, columns, int64_t rows):
        self.items = Items(columns)
        self.rows = rows

    @property
    def columns(self):
        return list(self.items.objects)

    cdef void clear(self) noexcept nogil:
        cdef void* column
        cdef int index
        self.rows = 0
        for index in range(self.items.count):
            column = self.items.at[index]
            if (<Column>column).nulls:
                memset((<Column>column).nulls, 0, (<Column>column).rows)
            (<Column>column).rows = 0
            (<Column>column).heap.reset()

    cdef int append(self, Buffer source) except -1 nogil:
        cdef int index
        for index in range(self.items.count):
            (<Column>self.items.at[index]).append_rows(
                <Column>source.items.at[index], 0, source.rows
            )
        self.rows += source.rows
        return 0


cdef class ReadBuffer(Operator):
    """A source of one morsel: what a buffer holds now. `places` say which column a vector shows."""

    cdef Buffer buffer
    cdef Items vectors
    cdef int* places
    cdef int64_t position

    def __init__(self, Site site, Buffer buffer not None, places, vectors):
        self.buffer = buffer
        self.vectors = Items(vectors)
        self.places = <int*>self.workspace.arena.allocate(len(places) * sizeof(int))
        for index, place in enumerate(places):
            self.places[index] = place

    cdef int open(self, int64_t morsel) except -1 nogil:
        self.position = 0
        return 0

    cdef int next(self) except -1 nogil:
        cdef int index
        cdef int count = min(<int64_t>self.workspace.vector_size, self.buffer.rows - self.position)
        for index in range(self.vectors.count if count else 0):
            (<Vector>self.vectors.at[index]).set_slice(
                <Column>self.buffer.items.at[self.places[index]], self.position
            )
        self.position += count
        self.rows = dense(count)
        return count > 0


cdef class ReadBatches(ReadBuffer):
    """Reads the batches of the iterator that `start` returns, and asks for none before its time."""

    cdef object start, batches

    def __init__(self, Site site, start, vectors):
        super().__init__(site, Buffer(()), range(len(vectors)), vectors)
        self.start = start

    cdef int open(self, int64_t morsel) except -1 nogil:
        with gil:
            self.buffer.hold((), 0)
            self.batches = self.start()
        return ReadBuffer.open(self, morsel)

    cdef int next(self) except -1 nogil:
        return ReadBuffer.next(self) or (self.refill() and ReadBuffer.next(self))

    cdef int refill(self) except -1 with gil:
        self.buffer.hold((), 0)
        rows, columns = next(self.batches, (0, ()))
        self.buffer.hold(columns, rows)
        self.position = 0
        return rows > 0


@cython.final
cdef class Outlet:
    """The top of a lane that starts at a ReadBuffer, and the vectors of its rows."""

    cdef Operator top
    cdef Items vectors

    def __init__(self, Operator top not None, vectors):
        self.top = top
        self.vectors = Items(vectors)

    cdef int pour(self, Buffer target, Account account, int64_t most_bytes) except -1 nogil:
        """Returns False, and leaves the lane unusable, once the account has too many bytes."""
        cdef int index
        start_morsel(self.top, 0)
        while pull(self.top):
            for index in range(self.vectors.count):
                (<Vector>self.vectors.at[index]).append_to(
                    <Column>target.items.at[index], self.top.rows
                )
            target.rows += self.top.rows.count
            if account.used > most_bytes:
                return False
        return True


@cython.final
cdef class Loop:
    """Runs round after round on one thread, on lanes that stay open, without returning to Python.

        working -> steps -> candidates -> sieve -> working, and a copy to the output

    The buffers charge `account`. A round whose candidates take it beyond `most_bytes` is given up.
    """

    cdef Buffer working, candidates
    cdef Items steps
    cdef Outlet sieve
    cdef Account account
    cdef int64_t most_bytes
    cdef readonly bint has_given_up, has_ended
    # The rounds that the last run added to its output, and the rows of the last of them.
    cdef readonly int64_t rounds, latest_rows

    def __init__(
        self, Buffer working not None, steps, Buffer candidates not None, Outlet sieve not None,
        Account account not None, int64_t most_bytes,
    ):
        self.working, self.candidates = working, candidates
        self.steps, self.sieve = Items(steps), sieve
        self.account, self.most_bytes = account, most_bytes

    def run(
        self, Buffer first not None, Buffer output not None, int64_t most_working,
        int64_t most_output,
    ):
        """Stops after a round without rows or with too many, or when the output is full."""
        with nogil:
            self.rounds = 0
            self.working.clear()
            self.working.append(first)
            while self.round():
                output.append(self.working)
                self.rounds += 1
                self.latest_rows = self.working.rows
                if self.working.rows > most_working or output.rows >= most_output:
                    break
                if self.account.used > self.most_bytes // 2:
                    break

    cdef int round(self) except -1 nogil:
        cdef int index
        self.candidates.clear()
        for index in range(self.steps.count):
            if not (<Outlet>self.steps.at[index]).pour(
                self.candidates, self.account, self.most_bytes
            ):
                self.has_given_up = True
                return False
        self.working.clear()
        self.sieve.pour(self.working, self.account, 1LL << 62)
        self.has_ended = self.working.rows == 0
        return not self.has_ended

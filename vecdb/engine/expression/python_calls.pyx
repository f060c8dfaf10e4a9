"""The expression nodes that call a Python function, and those that spare it calls.

    SELECT slug(city) FROM flights

    PerEntry or PerCode   gathers by code, and passes down a row for each code new to its thread
    Remembered            passes down those whose value is new to the query
    CallPython            takes the GIL, and calls the function on them
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from vecdb.engine.expression.operators cimport Expression, operand
from vecdb.primitives.column cimport Column
from vecdb.primitives.interrupt cimport Interrupt
from vecdb.primitives.memory cimport Account
from vecdb.primitives.native cimport STR
from vecdb.primitives.slots cimport read_slot
from vecdb.primitives.vector cimport Content, Vector, code_at
from vecdb.primitives.workspace cimport Rows, Workspace, counting, row_of

from threading import Lock

from vecdb.primitives.charges import Charge


cdef extern from "Python.h":
    object PyObject_Vectorcall(object function, PyObject** arguments, size_t count, void* names)


cdef enum:
    # As MAX_ARGUMENTS in vecdb/plan/python_calls.py.
    MOST_ARGUMENTS = 256
    # Among more codes than this, a row group repeats too few.
    MOST_CODES = 1 << 14
    # What a dict spends on a key and its place, besides the key's text.
    BYTES_PER_KEY = 160
    # A Memo takes at most this share of the memory that an operator may hold.
    MEMO_SHARE = 8
    LARGEST_MEMO = 256 << 20

cdef double SECONDS_BETWEEN_CHECKS = 0.02


def null_count(Column column not None):
    cdef int64_t row, count = 0
    for row in range(column.rows if column.nulls else 0):
        count += column.nulls[row]
    return count


def call_on_rows(function, list arguments, Py_ssize_t rows, Interrupt interrupt, on_error):
    """`arguments` has a list for each. `on_error` gets an exception, and gives the row's value."""
    cdef PyObject* given[MOST_ARGUMENTS]
    cdef Py_ssize_t row, place, count = len(arguments)
    cdef list results = []
    assert count <= MOST_ARGUMENTS
    for row in range(rows):
        # A function written in C would never notice Ctrl-C.
        PyErr_CheckSignals()
        if interrupt.is_set:
            interrupt.check()
        for place in range(count):
            value = (<list>arguments[place])[row]
            given[place] = <PyObject*>value
        try:
            value = PyObject_Vectorcall(function, given, count, NULL)
        except BaseException as error:
            value = on_error(error)
        results.append(value)
    return results


cdef class CallPython(Expression):
    """`run` gets a Column for each operand and their count of rows, and returns a Column."""

    cdef object run
    cdef bint skips_nulls, is_pure
    # They have rows only during a call, as their text is the operands'.
    cdef list arguments
    # The last results, whose text the vector points to.
    cdef Column results
    cdef uint32_t* places

    def __init__(
        self, Workspace workspace, type, operands, run, bint skips_nulls, bint is_pure
    ):
        super().__init__(workspace, Vector(type, workspace), operands)
        self.run = run
        self.arguments = [Column(each.result.type, workspace.account) for each in operands]
        self.skips_nulls = skips_nulls
        self.is_pure = is_pure
        self.places = <uint32_t*>workspace.array(4)

    cdef int evaluate(self, Rows rows) except -1 nogil:
        cdef int i
        cdef bint once = self.is_pure
        cdef const uint8_t* nulls = NULL
        self.evaluate_operands(rows)
        for i in range(self.operands.count):
            once &= (<Vector>operand(self, i)).content.is_constant
        if once:
            rows = Rows(1, counting(), rows.size)
        if self.skips_nulls:
            self.find_operand_nulls(&nulls, rows.size)
        if nulls and not self.workspace.keep(&rows, nulls, False, self.spare_selection()):
            self.result.set_null()
            return 0
        self.call(rows)
        if once:
            show_constant(self.result, self.results, 0)
        elif rows.count == rows.size:
            self.result.set_slice(self.results, 0)
        else:
            self.spread(rows, nulls)
        return 0

    cdef int call(self, Rows rows) except -1 with gil:
        cdef int index
        self.results = None
        try:
            for index in range(self.operands.count):
                lend(<Vector>operand(self, index), rows, self.arguments[index])
            self.results = self.run(self.arguments, rows.count)
        finally:
            for argument in self.arguments:
                (<Column>argument).rows = 0
        assert self.results.rows == rows.count and self.results.physical == self.result.physical
        return 0

    cdef int spread(self, Rows rows, const uint8_t* skipped) except -1 nogil:
        """Puts the results, which lie side by side, into their rows."""
        cdef int i
        cdef uint8_t* nulls = self.result.null_buffer()
        if skipped and skipped != nulls:
            memcpy(nulls, skipped, rows.size)
        for i in range(rows.count):
            self.places[row_of(rows, i)] = i
        self.result.set_gathered(self.results, self.places, rows)
        if skipped:
            self.result.content.nulls = nulls
        return 0


cdef int lend(Vector vector, Rows rows, Column column) except -1:
    """Fills a column with the rows' values, without a copy of their text."""
    column.reserve(rows.count)
    vector.workspace.compact(column.data, vector.flat(rows), vector.width, rows)
    if column.nulls:
        memset(column.nulls, 0, column.capacity)
    if vector.content.nulls:
        vector.workspace.compact(column.ensure_nulls(), vector.content.nulls, 1, rows)
    column.rows = rows.count
    return 0


cdef int show_constant(Vector vector, Column column, int64_t row) except -1 nogil:
    if column.nulls and column.nulls[row]:
        vector.set_null()
    else:
        vector.set_constant(column.data + row * column.width)
    return 0


cdef inline bint has_few_codes(const Content* content) noexcept nogil:
    return content.codes and not content.map.dictionary and content.max_code < MOST_CODES


cdef class Memo:
    """One call's results for values of its one column. A query's threads share it."""

    # The row of `results` for each value.
    cdef dict places
    cdef Column results
    cdef object lock, charge
    cdef int64_t most_bytes

    def __init__(self, type, Account parent, int64_t allowance):
        account = Account(parent)
        self.places = {}
        self.results = Column(type, account)
        self.lock = Lock()
        self.charge = Charge(account)
        self.most_bytes = min(allowance // MEMO_SHARE, <int64_t>LARGEST_MEMO)

    cdef inline bint is_full(self) noexcept nogil:
        return self.results.arena.account.used > self.most_bytes


cdef class Remembered(Expression):
    """Evaluates a body over one column once for each value, where the vector shows repeats.

    A scan gives plain values where few rows survive. If a row of the body `is_costly`, those are
    looked up too, until they have proved to be many.
    """

    cdef Vector input
    cdef Expression body
    cdef Memo memo
    cdef Interrupt interrupt
    cdef bint is_costly
    cdef uint32_t* places

    def __init__(
        self, Workspace workspace, Vector input not None, Expression body not None,
        Memo memo not None, Interrupt interrupt not None, bint is_costly,
    ):
        super().__init__(workspace, Vector(body.result.type, workspace))
        self.input = input
        self.body = body
        self.memo = memo
        self.interrupt = interrupt
        self.is_costly = is_costly
        self.places = <uint32_t*>workspace.array(4)

    cdef int evaluate(self, Rows rows) except -1 nogil:
        cdef const Content* content = &self.input.content
        cdef bint repeats = content.is_constant or content.map.dictionary or has_few_codes(content)
        repeats |= self.is_costly and self.memo.results.rows < MOST_CODES
        if repeats and not self.memo.is_full():
            return self.recall(Rows(1, counting(), rows.size) if content.is_constant else rows)
        self.body.evaluate(rows)
        self.result.content = self.body.result.content
        return 0

    cdef int recall(self, Rows rows) except -1 with gil:
        lock = self.memo.lock
        while not lock.acquire(timeout=SECONDS_BETWEEN_CHECKS):
            self.interrupt.check()
        try:
            # The thread that had the lock may have failed.
            self.interrupt.check()
            self.compute_unknown(rows)
            if self.input.content.is_constant:
                show_constant(self.result, self.memo.results, self.places[0])
            else:
                self.result.set_gathered(self.memo.results, self.places, rows)
        finally:
            lock.release()
        return 0

    cdef int compute_unknown(self, Rows rows) except -1:
        """Finds each row's place in the memo, and adds the values that it lacks."""
        cdef Memo memo = self.memo
        cdef const char* values = <const char*>self.input.flat(rows)
        cdef const uint8_t* nulls = self.input.content.nulls
        cdef bint is_text = self.input.physical == STR
        cdef uint16_t* selection = self.spare_selection()
        cdef Rows unknown = Rows(0, selection, rows.size)
        cdef int64_t size = 0
        cdef int i, row
        cdef dict added = {}
        for i in range(rows.count):
            row = row_of(rows, i)
            key = None
            if not (nulls and nulls[row]):
                key = read_slot(self.input.physical, is_text, values + row * self.input.width)
            place = memo.places.get(key, added.get(key))
            if place is None:
                place = added[key] = memo.results.rows + unknown.count
                size += BYTES_PER_KEY + (len(key) if is_text and key else 0)
                selection[unknown.count] = row
                unknown.count += 1
            self.places[row] = place
        if unknown.count:
            memo.charge.add(size)
            with nogil:
                self.body.evaluate(unknown)
            self.body.result.append_to(memo.results, unknown)
            memo.places.update(added)
        return 0


cdef class PerCode(Expression):
    """Keeps a thread's results for the codes of a frame of reference, until the frame changes."""

    cdef Vector input
    cdef Remembered body
    cdef int64_t base, factor
    # Index 0 is for NULL, and index c + 1 for code c.
    cdef uint8_t* is_known
    cdef uint8_t* is_null
    cdef char* values
    cdef bint has_nulls
    cdef uint32_t* places

    def __init__(self, Workspace workspace, Remembered body not None):
        super().__init__(workspace, Vector(body.result.type, workspace))
        self.input = body.input
        self.body = body

    cdef int evaluate(self, Rows rows) except -1 nogil:
        if not has_few_codes(&self.input.content):
            self.body.evaluate(rows)
            self.result.content = self.body.result.content
            return 0
        self.fit_cache()
        cdef Rows unknown = Rows(self.find_places(rows), self.spare_selection(), rows.size)
        if unknown.count:
            self.body.evaluate(unknown)
            self.remember(self.body.result, unknown)
        cdef uint8_t* nulls = self.result.null_buffer() if self.has_nulls else NULL
        if nulls:
            self.workspace.gather(nulls, self.is_null, 1, self.places, 4, rows)
        cdef void* out = self.result.data_buffer()
        self.result.set_flat(out, nulls)
        self.workspace.gather(out, self.values, self.result.width, self.places, 4, rows)
        if unknown.count and self.result.physical == STR and self.body.memo.is_full():
            # This text may not be the memo's, and is then gone after the batch.
            memset(self.is_known, 0, MOST_CODES + 1)
        return 0

    cdef int fit_cache(self) except -1 nogil:
        cdef const Content* content = &self.input.content
        if self.places == NULL:
            self.is_known = <uint8_t*>self.workspace.arena.allocate_zeroed(MOST_CODES + 1)
            self.is_null = <uint8_t*>self.workspace.arena.allocate_zeroed(MOST_CODES + 1)
            self.values = <char*>self.workspace.arena.allocate((MOST_CODES + 1) * self.result.width)
            self.places = <uint32_t*>self.workspace.array(4)
        if self.base != content.base or self.factor != content.factor:
            memset(self.is_known, 0, MOST_CODES + 1)
            self.base, self.factor = content.base, content.factor
        return 0

    cdef int find_places(self, Rows rows) except -1 nogil:
        """Finds each row's index, and selects one row for each code that is new."""
        cdef const Content* content = &self.input.content
        cdef uint16_t* unknown = self.spare_selection()
        cdef int i, row, count = 0
        cdef uint32_t place
        for i in range(rows.count):
            row = row_of(rows, i)
            place = self.places[row] = (
                0 if content.nulls and content.nulls[row]
                else code_at(content.codes, content.code_width, row) + 1
            )
            if not self.is_known[place]:
                self.is_known[place] = True
                unknown[count] = row
                count += 1
        return count

    cdef int remember(self, Vector computed, Rows rows) except -1 nogil:
        cdef const char* values = <const char*>computed.flat(rows)
        cdef const uint8_t* nulls = computed.content.nulls
        cdef int i, row, width = computed.width
        cdef size_t place
        for i in range(rows.count):
            row = rows.selection[i]
            place = self.places[row]
            self.is_null[place] = nulls != NULL and nulls[row]
            self.has_nulls |= self.is_null[place]
            memcpy(self.values + place * width, values + row * width, width)
        return 0

# The text of some records, and their tokens.
#
# Needs from its includer: the parser, Arena and libc's functions. It needs keys.pxi and values.pxi.

cpdef enum Form:
    # A record to a line.
    LINES = 1
    # Records that may span or share lines.
    SEQUENCE
    # The elements of one array.
    ARRAY


cpdef enum Ending:
    OPEN
    # The array's closing bracket was passed.
    CLOSED
    # What follows a record makes no sense, which the parser will report.
    BROKEN


cdef enum:
    BYTES_PER_TOKEN = 6

INCOMPLETE = JSON_ENDS_EARLY.decode()
GOES_ON = JSON_GOES_ON.decode()


@cython.final
cdef class Chunk:
    """For one thread at a time. Places in it are offsets."""

    cdef readonly Account account
    cdef readonly int64_t size
    cdef Arena arena
    cdef char* text
    cdef int64_t capacity
    cdef JsonTape tape
    cdef Entries parsed
    cdef int64_t rows
    # Where the record that is being parsed starts.
    cdef const char* record

    def __init__(self, Account account not None):
        self.account = account
        self.arena = Arena(account)

    def clear(self):
        self.size = self.tape.count = self.rows = 0
        self.parsed = Entries(self.parsed.at, 0, self.parsed.capacity, 0, 0)

    def close(self):
        self.arena.release_all()
        self.text, self.tape.tokens, self.parsed.at = NULL, NULL, NULL
        self.capacity = self.tape.capacity = self.parsed.capacity = 0
        self.clear()

    def append(self, bytes block not None):
        cdef const char* data = block
        cdef int64_t size = len(block)
        with nogil:
            if self.size + size >= self.capacity:
                self.text = <char*>self.arena.resize(self.text, 3 * (self.size + size) // 2 + 1)
                self.capacity = 3 * (self.size + size) // 2 + 1
            memcpy(self.text + self.size, data, size)
        self.size += size

    def take_from(self, int64_t start):
        """Removes the end of the text, and returns it."""
        rest = self.text[start:self.size]
        self.size = start
        return rest

    def count_lines(self, int64_t start, int64_t stop):
        cdef const char* at = self.text + start
        cdef int64_t count = 0
        with nogil:
            while True:
                at = <const char*>memchr(at, c'\n', self.text + stop - at)
                if at == NULL:
                    break
                at += 1
                count += 1
        return count

    def scan(self, int64_t start, Form form, int64_t most):
        """Passes over up to `most` whole records, or lines, without checking them.

        Returns where they end, their count and the Ending. In an array, a record ends after its
        comma.
        """
        cdef const char* end = self.text + self.size
        cdef const char* done = self.text + start
        cdef const char* at
        cdef int64_t count = 0
        cdef Ending ending = OPEN
        with nogil:
            while count < most and ending == OPEN:
                at = end_of_record(done, end, form)
                if at == end:
                    break
                if form == ARRAY and at[0] != c',':
                    ending = CLOSED if at[0] == c']' else BROKEN
                done = at + (form != SEQUENCE)
                count += 1
        return done - self.text, count, ending

    def parse(self, int64_t start, int64_t stop, Form form, bint is_first, bint is_last):
        """Adds records to the tape, up to any fault.

        Of a fault it returns the start of the record, the place and the cause. `is_first` and
        `is_last` say whether the text comes after the start of an array, or must end it.
        """
        cdef JsonParse parse = JsonParse(self.text + start, NULL)
        cdef const char* end = self.text + stop
        self.tape.text = self.text
        with nogil:
            if form == ARRAY:
                self.parse_elements(&parse, end, is_first, is_last)
            else:
                self.parse_records(&parse, end, form == LINES)
        if parse.fault:
            return self.record - self.text, parse.at - self.text, parse.fault.decode()

    def end_of_line(self, int64_t start, int64_t stop):
        return end_of_record(self.text + start, self.text + stop, LINES) - self.text

    def records(self):
        """They last until the chunk changes."""
        cdef Values values = new_values(self, Arena(self.account), Heap(self.account))
        values.found, values.rows = self.parsed, self.rows
        return values

    cdef inline int keep_record(self, uint32_t token) except -1 nogil:
        self.rows += 1
        return add_entry(self.arena, &self.parsed, self.tape.tokens, token, self.rows - 1, 0)

    cdef int parse_value(self, JsonParse* parse, const char* end) except -1 nogil:
        cdef int64_t capacity
        self.record = parse.at
        while True:
            parse[0] = json_parse(self.record, end, &self.tape)
            if parse.fault != JSON_TAPE_IS_FULL:
                return 0
            capacity = max(2 * <int64_t>self.tape.capacity, self.size // BYTES_PER_TOKEN + 64)
            self.tape.tokens = <JsonToken*>self.arena.resize(
                self.tape.tokens, capacity * sizeof(JsonToken)
            )
            self.tape.capacity = capacity

    cdef int parse_records(self, JsonParse* parse, const char* end, bint by_line) except -1 nogil:
        cdef const char* stop = end
        cdef uint32_t first_token
        while parse.fault == NULL and skip_to_value(parse, end):
            first_token = self.tape.count
            if by_line:
                stop = end_of_record(parse.at, end, LINES)
            self.parse_value(parse, stop)
            if parse.fault:
                break
            if skip_to_value(parse, stop) if by_line else parse.at < end and runs_on(parse.at):
                parse.fault = JSON_GOES_ON
            else:
                self.keep_record(first_token)
        return 0

    cdef int parse_elements(
        self, JsonParse* parse, const char* end, bint is_first, bint is_last
    ) except -1 nogil:
        cdef uint32_t first_token
        self.record = parse.at
        if is_first and skip_to_value(parse, end) and parse.at[0] == c']':
            return 0
        while skip_to_value(parse, end):
            first_token = self.tape.count
            self.parse_value(parse, end)
            if parse.fault:
                return 0
            self.keep_record(first_token)
            if skip_to_value(parse, end) and parse.at[0] == c']':
                return 0
            if parse.at < end and parse.at[0] != c',':
                parse.fault = "expected a comma or a closing bracket"
                return 0
            parse.at += parse.at < end
        if is_last:
            self.record, parse.fault = end, "the array of records is not closed"
        return 0


cdef inline bint skip_to_value(JsonParse* parse, const char* end) noexcept nogil:
    parse.at = json_skip_spaces(parse.at, end)
    return parse.at < end


cdef inline bint runs_on(const char* after) noexcept nogil:
    """Only a space can end a number or a word that stands alone."""
    return (after - 1)[0] not in b'"]}' and not json_is_space(after[0])


cdef const char* end_of_record(const char* at, const char* end, Form form) noexcept nogil:
    """Finds the line break, the byte after a value, or in an array the next that is no space."""
    if form == LINES:
        at = <const char*>memchr(at, c'\n', end - at)
        return at if at else end
    at = json_skip_spaces(at, end)
    if at < end and not (form == ARRAY and at[0] == c']'):
        at = json_skip(at, end)
    return json_skip_spaces(at, end) if form == ARRAY else at

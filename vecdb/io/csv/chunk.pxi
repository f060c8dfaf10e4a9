# The text of one row group, with the place of each of its rows.
#
# Needs from its includer: Account, Arena and Heap. Include after tokenizer.pxi, column_reader.pxi
# and odd_lines.pxi.

cdef enum:
    # Fields are tokenized and converted this many at a time, so that they stay in cache.
    PIECE_FIELDS = 4096
    MIN_PIECE_ROWS = 16
    END_OF_FILE_MARK = 26
    # The other fields are passed over if at most one in this many is read.
    FEW_FIELDS = 3


cdef struct Row:
    int64_t line
    uint32_t start
    uint32_t length
    # Numbers the stretches of the chunk that each come from one file.
    int32_t excerpt
    # The table column that rejected the row, or -1.
    int32_t rejected_by
    bint is_regular


cdef struct Feed:
    void* reader
    const Field* fields
    int position


cdef bint is_blank_line(const char* row, int64_t length) noexcept nogil:
    cdef Field field = trimmed(Field(row, length, 0))
    return field.length == 0 or field.length == 1 and field.text[0] == END_OF_FILE_MARK


@cython.final
cdef class Chunk:
    """One thread at a time fills a chunk and splits it into rows; then each reads its own."""

    cdef Arena arena
    cdef Heap unescaped
    cdef char* text
    cdef int64_t capacity
    cdef Row* rows
    cdef int64_t max_rows
    cdef readonly int64_t size, row_count
    # Rows have been found up to here, which is on line `line` of its file.
    cdef readonly int64_t split_size
    cdef public int64_t line
    cdef public bint saw_non_ascii, saw_backslash
    cdef RowShape faulty

    def __init__(self, int64_t max_rows, Account account):
        self.arena = Arena(account)
        self.unescaped = Heap(account)
        self.max_rows = max_rows
        self.rows = <Row*>self.arena.allocate(max_rows * sizeof(Row))
        self.append(b"")

    def clear(self):
        self.size = self.split_size = self.row_count = 0
        self.unescaped.reset()

    def close(self):
        """Frees the text for good. An error's traceback may keep the chunk alive for long."""
        self.clear()
        self.arena.release(self.text)
        self.text, self.capacity = NULL, 0

    def append(self, bytes block):
        cdef const char* source = block
        cdef int64_t length = len(block)
        if self.size + length >= self.capacity:
            self.text = <char*>self.arena.resize(self.text, (self.size + length) * 5 // 4 + 1)
            self.capacity = (self.size + length) * 5 // 4 + 1
        memcpy(self.text + self.size, source, length)
        self.size += length

    def unsplit(self, int64_t most=1 << 62):
        """Returns the text after the last whole row, or its start."""
        return self.text[self.split_size:self.split_size + min(self.size - self.split_size, most)]

    def has_line_break(self):
        """Returns whether the text after the last whole row has one."""
        return line_end(self.text + self.split_size, self.text + self.size) < self.text + self.size

    def take_unsplit(self):
        rest = self.unsplit()
        self.size = self.split_size
        return rest

    def split(self, dialect, int excerpt, bint is_final, Sightings sightings not None):
        """Finds rows until the chunk is full, and returns the Fault that stopped it before that."""
        cdef Syntax syntax = syntax_of(dialect)
        cdef int64_t start = self.split_size
        cdef int fault
        with nogil:
            fault = self.split_rows(&syntax, excerpt, is_final, sightings)
            if not self.saw_backslash and memchr(self.text + start, c'\\', self.split_size - start):
                self.saw_backslash = True
        return fault

    cdef int split_rows(
        self, const Syntax* syntax, int excerpt, bint is_final, Sightings sightings
    ) except -1 nogil:
        cdef const char* end = self.text + self.size
        cdef const char* row
        cdef RowShape shape
        cdef bint is_regular, is_comment
        cdef int fault
        self.text[self.size] = c'\n'
        while self.row_count < self.max_rows:
            row = self.text + self.split_size
            if row == end:
                return INCOMPLETE
            fault = NO_FAULT
            is_regular = not syntax.padded and measure_regular_row(row, syntax, &shape)
            if not is_regular:
                fault = parse_row(row, end, syntax, &shape, NULL, 0, self.unescaped)
            # The byte after a CR may be its LF.
            if not is_final and line_end(row + shape.length, end) + 1 >= end:
                return INCOMPLETE
            is_comment = False
            if row[0] == c'#' and syntax.guesses_comments:
                is_comment = sightings.takes_as_comment(row, &shape, fault, syntax)
                if is_comment:
                    sightings.comments += 1
                    sightings.first_comment_line = sightings.first_comment_line or self.line
            elif syntax.comment != ABSENT:
                is_comment = after_padding(row, end, syntax.delimiter)[0] == syntax.comment
            if is_comment:
                shape.length, shape.quoted_line_breaks = line_end(row, end) - row, 0
            elif not fault and (
                shape.fields == 1 and syntax.fields > 1 and is_blank_line(row, shape.length)
            ):
                sightings.follows_gap = True
            else:
                fault = fault or self.fault_of(row, &shape, syntax)
                if not fault and (sightings.follows_gap or shape.quoted_line_breaks):
                    fault = self.examine(row, &shape, syntax, sightings)
                if fault:
                    self.faulty = shape
                    return fault
                sightings.follows_gap = shape.length < shape.fields
                is_regular &= shape.fields == syntax.fields
                self.rows[self.row_count] = Row(
                    self.line, self.split_size, shape.length, excerpt, -1, is_regular
                )
                self.row_count += 1
            self.line += 1 + shape.quoted_line_breaks
            self.split_size = after_line_break(row + shape.length, end) - self.text
        return NO_FAULT

    cdef inline Fault fault_of(
        self, const char* row, const RowShape* shape, const Syntax* syntax
    ) noexcept nogil:
        if shape.may_be_non_ascii:
            if not is_utf8(<const uint8_t*>row, shape.length, &self.saw_non_ascii):
                return NOT_UTF8
        if shape.fields != syntax.fields:
            if syntax.null_padding and shape.fields + syntax.trailing_delimiter <= syntax.fields:
                return NO_FAULT
            return WRONG_FIELD_COUNT
        if syntax.trailing_delimiter and not shape.ends_empty:
            return VALUE_AFTER_LAST_COLUMN
        return NO_FAULT

    cdef Fault examine(
        self, const char* row, const RowShape* shape, const Syntax* syntax, Sightings sightings
    ) noexcept nogil:
        """Looks at a sound row that follows a gap or has several lines."""
        if sightings.follows_gap and sightings.header_checks and shape.length >= shape.fields > 1:
            if not has_number(row, shape.length, syntax):
                return MAY_BE_HEADER
        if shape.quoted_line_breaks and spans_full_rows(row, shape.length, syntax):
            sightings.swallowing_rows += 1
            sightings.first_swallowing_line = sightings.first_swallowing_line or self.line
        return NO_FAULT

    def faulty_row(self):
        """Returns, up to the fault, whether the row has a backslash, its fields and line breaks."""
        has_backslash = holds(self.text + self.split_size, self.faulty.length, c'\\')
        return has_backslash, self.faulty.fields, self.faulty.quoted_line_breaks

    def skip_faulty_row(self, bint first_line_only):
        cdef const char* row = self.text + self.split_size
        cdef const char* end = self.text + self.size
        row = line_end(row, end) if first_line_only else row + self.faulty.length
        self.line += 1 if first_line_only else 1 + self.faulty.quoted_line_breaks
        self.split_size = after_line_break(row, end) - self.text

    def row(self, int64_t index, int64_t most=1 << 62):
        """Returns a row's excerpt, its line, and its text or the start of that."""
        if not 0 <= index < self.row_count:
            raise IndexError(index)
        cdef Row* row = &self.rows[index]
        return row.excerpt, row.line, self.text[row.start:row.start + min(row.length, most)]

    def read(self, list excerpts, dict readers, int64_t stop):
        """Feeds the rows before `stop` to the prepared readers, which are keyed by table column.

        Each excerpt has a `dialect`, and `fields` that maps table columns to its own.
        """
        cdef int64_t start = 0, end
        while start < stop:
            end = start + 1
            while end < stop and self.rows[end].excerpt == self.rows[start].excerpt:
                end += 1
            self.read_excerpt(excerpts[self.rows[start].excerpt], readers, start, end)
            start = end

    cdef int read_excerpt(self, excerpt, dict readers, int64_t start, int64_t end) except -1:
        cdef Syntax syntax = syntax_of(excerpt.dialect)
        # An odd stride spreads a row's fields over the cache's sets.
        cdef int64_t stride = max(PIECE_FIELDS // syntax.fields, <int>MIN_PIECE_ROWS) | 1
        cdef Arena scratch = Arena(self.arena.account)
        cdef Field* fields = <Field*>scratch.allocate(stride * syntax.fields * sizeof(Field))
        cdef Feed* feeds = <Feed*>scratch.allocate(len(readers) * sizeof(Feed))
        cdef ColumnReader reader
        cdef int64_t feed_count = 0, index, count, field
        cdef int* picks = NULL
        cdef list picked = []
        for position, reader in readers.items():
            field = excerpt.fields.get(position, -1)
            if field < 0:
                reader.set_missing(start, end - start)
            else:
                feeds[feed_count] = Feed(<void*>reader, fields + field * stride, position)
                feed_count += 1
                picked.append(field)
        if feed_count == 0:
            return 0
        if feed_count * FEW_FIELDS <= syntax.fields:
            picks = <int*>scratch.allocate((feed_count + 1) * sizeof(int))
            for index, field in enumerate([*sorted(picked), -1]):
                picks[index] = field
        with nogil:
            while start < end:
                count = min(stride, end - start)
                self.tokenize(&syntax, start, count, picks, fields, stride)
                for index in range(feed_count):
                    self.feed(&feeds[index], start, count)
                start += count
        return 0

    cdef int tokenize(
        self, const Syntax* syntax, int64_t start, int64_t count, const int* picks, Field* fields,
        int64_t stride,
    ) except -1 nogil:
        cdef RowShape shape
        cdef const Row* row
        cdef const char* text
        cdef int64_t index, field
        for index in range(count):
            row = &self.rows[start + index]
            text = self.text + row.start
            if row.is_regular and picks:
                pick_from_regular_row(
                    text, row.length, syntax.delimiter, syntax.quote, picks, fields + index, stride
                )
            elif row.is_regular:
                split_regular_row(
                    text, row.length, syntax.delimiter, syntax.quote, fields + index, stride
                )
            else:
                parse_row(
                    text, text + row.length, syntax, &shape, fields + index, stride, self.unescaped
                )
                for field in range(shape.fields, syntax.fields):
                    fields[index + field * stride] = Field(text, 0, 0)
        return 0

    cdef inline int feed(self, const Feed* feed, int64_t start, int64_t count) except -1 nogil:
        cdef int64_t done = 0
        while done < count:
            done += (<ColumnReader>feed.reader).read(feed.fields + done, count - done, start + done)
            if done < count:
                self.rows[start + done].rejected_by = feed.position
                done += 1
        return 0

    def reject(self, list rows, int position):
        cdef int64_t index
        for index in rows:
            if not 0 <= index < self.row_count:
                raise IndexError(index)
            self.rows[index].rejected_by = position

    def rejections(self):
        """Returns each rejected row's index, and the table column that rejected it."""
        return [
            (index, self.rows[index].rejected_by)
            for index in range(self.row_count)
            if self.rows[index].rejected_by >= 0
        ]

    def drop_rejected(self):
        cdef int64_t index, kept = 0
        for index in range(self.row_count):
            self.rows[kept] = self.rows[index]
            kept += self.rows[index].rejected_by < 0
        self.row_count = kept

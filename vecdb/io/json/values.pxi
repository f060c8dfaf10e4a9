# The values at one place in a chunk's records, such as all those of `user.tags[*]`.
#
# Needs chunk.pxi, keys.pxi and scalars.pxi.

cdef enum:
    LOOKAHEAD = 24
    PREFETCHED_LINES = 10


cdef Values new_values(Chunk chunk, Arena arena, Heap heap):
    cdef Values values = Values.__new__(Values)
    values.chunk, values.arena, values.heap = chunk, arena, heap
    values.repeat = -1
    return values


@cython.final
cdef class Values:
    """Nulls are left out, so a Column that is made of these has `count` rows until it is `spread`.

    Columns point into the chunk. What takes a pass over the values is kept for the next call.
    """

    cdef Chunk chunk
    # All the Values of a chunk share these.
    cdef Arena arena
    cdef Heap heap
    cdef Entries found
    # With the nulls, and the parents that lack the key.
    cdef readonly int64_t rows
    # For a member: how many objects have its key, and the offset at which the first does.
    cdef readonly int64_t mentions, first
    # The offset of a key that its object has twice, or -1. `members` and `check_keys` set it.
    cdef readonly int64_t repeat
    cdef dict by_key
    cdef tuple listed, number_survey
    cdef Column as_doubles, as_micros
    cdef int string_kinds

    @property
    def count(self):
        return self.found.count

    @property
    def account(self):
        return self.chunk.account

    @property
    def kinds(self):
        """The flags of Found from BOOLEAN to OBJECT."""
        return kinds_found(self.found.kinds)

    def offset(self, int64_t index):
        return self.found.at[index].start

    def first_other_than(self, int kinds):
        cdef int64_t i
        for i in range(self.found.count):
            if not kinds_found(1 << self.found.at[i].kind) & kinds:
                return i

    def shown(self, int64_t index):
        """The start of a value's text."""
        cdef Text text = self.text_at(index)
        return text.data[:min(text.size, 400)].decode("utf-8", "ignore")

    cdef inline Text text_at(self, int64_t i) noexcept nogil:
        return Text(self.chunk.text + self.found.at[i].start, self.found.at[i].size)

    cdef Column new_column(self, type, int64_t rows):
        cdef Column column = Column(type, self.chunk.account)
        column.reserve(rows)
        column.rows = rows
        return column

    cdef Values child(self, Entries found, int64_t rows):
        cdef Values values = new_values(self.chunk, self.arena, self.heap)
        values.found, values.rows = found, rows
        return values

    cdef inline void prefetch_text(self, int64_t i) noexcept nogil:
        """Values lie a record apart, so each would be a miss of the cache."""
        if i + LOOKAHEAD < self.found.count:
            prefetch(self.chunk.text + self.found.at[i + LOOKAHEAD].start)

    cdef inline void prefetch_container(self, int64_t i) noexcept nogil:
        if i + LOOKAHEAD // 2 >= self.found.count:
            return
        cdef const Entry* entry = self.found.at + i + LOOKAHEAD // 2
        cdef int64_t line
        # Tokens take about twice the bytes of their text.
        for line in range(min(entry.size // 32 + 2, <uint32_t>PREFETCHED_LINES)):
            prefetch(<const char*>(self.chunk.tape.tokens + entry.token) + 64 * line)
            prefetch(self.chunk.text + entry.start + 32 * line)

    def spread(self, Column column not None):
        """Puts each value in its row, with NULLs between them."""
        if self.found.count == self.rows:
            return column
        cdef Column whole = self.new_column(column.type, self.rows)
        cdef int64_t i, row, width = column.width
        whole.text_owner = column
        with nogil:
            memset(whole.ensure_nulls(), 1, self.rows)
            memset(whole.data, 0, self.rows * width)
            for i in range(self.found.count):
                row = self.found.at[i].row
                whole.nulls[row] = column.nulls != NULL and column.nulls[i]
                if width == 16:
                    memcpy(whole.data + 16 * row, column.data + 16 * i, 16)
                elif width == 8:
                    memcpy(whole.data + 8 * row, column.data + 8 * i, 8)
                else:
                    memcpy(whole.data + width * row, column.data + width * i, width)
        return whole

    def members(self, int64_t most):
        """Takes objects apart by key. Gives None if they have more than `most` different ones."""
        if self.by_key is None:
            self.by_key = self.split(min(most, self.found.descendants // 2), ())
        return self.by_key

    def members_named(self, names):
        """The values for each of some different keys."""
        found = self.split(len(names), names) if self.by_key is None else self.by_key
        absent = self.child(Entries(NULL, 0, 0, 0, 0), self.found.count)
        return [found.get(name, absent) for name in names]

    cdef dict split(self, int64_t most, names):
        cdef Arena scratch = Arena(self.chunk.account)
        cdef KeyTable table
        cdef StringView name
        cdef Values values
        cdef bint is_whole, skips_others = len(names) > 0
        cdef int64_t i
        allocate_table(scratch, &table, most)
        encoded = [each.encode() for each in names]
        for text in encoded:
            name = string_view(text, len(text))
            find_key(&table, &name)
        with nogil:
            is_whole = self.sort_by_key(&table, skips_others)
        by_key = {}
        for i in range(table.count):
            if not is_whole:
                self.arena.release(table.keys[i].values.at)
                continue
            values = self.child(table.keys[i].values, self.found.count)
            values.mentions, values.first = table.keys[i].mentions, table.keys[i].first
            name = table.keys[i].name
            by_key[string_data(&name)[:name.length].decode()] = values
        return by_key if is_whole else None

    cdef bint sort_by_key(self, KeyTable* table, bint skips_others) except -1 nogil:
        cdef const JsonToken* tokens = self.chunk.tape.tokens
        cdef const char* text = self.chunk.text
        cdef Key* first = NULL
        cdef Key** guess
        cdef Key* key
        cdef StringView name
        cdef uint32_t at, last, value
        cdef int64_t row
        for row in range(self.found.count):
            self.prefetch_container(row)
            at = self.found.at[row].token + 1
            last = at + tokens[at - 1].descendants
            guess = &first
            while at < last:
                read_string(
                    self.heap, text, tokens[at].start, tokens[at].size, tokens[at].kind, &name
                )
                key, value = guess[0], at + 1
                at = value + 1 + tokens[value].descendants
                if key == NULL or not string_equal(&key.name, &name):
                    key = find_key(table, &name)
                    if key == NULL and skips_others:
                        continue
                    if key == NULL:
                        return False
                    guess[0] = key
                    key.first = key.first if key.mentions else tokens[value - 1].start
                guess = &key.successor
                if key.last_row != row:
                    key.last_row = row
                    key.mentions += 1
                    add_entry(self.arena, &key.values, tokens, value, row, self.found.count)
                elif self.repeat < 0:
                    self.repeat = tokens[value - 1].start
        return True

    def check_keys(self):
        """Sets `repeat` for objects that have too many keys for `members`."""
        cdef Column lengths = self.children()[0], names = self.keys().texts()
        cdef const int32_t* counts = <const int32_t*>lengths.data
        cdef Values keys = self.keys()
        cdef Arena scratch = Arena(self.chunk.account)
        cdef KeyTable table
        cdef int64_t row, i, start = 0, most = 0
        with nogil:
            for row in range(lengths.rows):
                most = max(most, <int64_t>counts[row])
            allocate_table(scratch, &table, most)
            for row in range(lengths.rows):
                clear_table(&table, counts[row])
                for i in range(start, start + counts[row]):
                    find_key(&table, <StringView*>names.data + i)
                    if table.count <= i - start and self.repeat < 0:
                        self.repeat = keys.found.at[i].start
                start += counts[row]

    def children(self):
        """Takes arrays or objects apart. Returns their lengths, and all their values."""
        if self.listed is None:
            self.listed = self.list_children()
        return self.listed[:2]

    def keys(self):
        """Those of the objects' `children`."""
        self.children()
        return self.listed[2]

    cdef tuple list_children(self):
        cdef Column lengths = self.new_column(types.INTEGER, self.found.count)
        cdef Entries values = Entries(NULL, 0, 0, 0, 0), keys = values
        cdef const JsonToken* tokens = self.chunk.tape.tokens
        cdef int64_t row, before, total = 0, most = self.found.descendants
        cdef uint32_t at, last
        with nogil:
            for row in range(self.found.count):
                self.prefetch_container(row)
                at = self.found.at[row].token + 1
                last, before = at + tokens[at - 1].descendants, total
                while at < last:
                    if self.found.at[row].kind == JSON_OBJECT:
                        add_entry(self.arena, &keys, tokens, at, total, most)
                        at += 1
                    add_entry(self.arena, &values, tokens, at, total, most)
                    at += 1 + tokens[at].descendants
                    total += 1
                (<int32_t*>lengths.data)[row] = total - before
        return lengths, self.child(values, total), self.child(keys, total)

    def booleans(self):
        cdef Column column = self.new_column(types.BOOLEAN, self.found.count)
        cdef int64_t i
        with nogil:
            for i in range(self.found.count):
                (<int8_t*>column.data)[i] = self.found.at[i].kind == JSON_TRUE
        return column

    def survey_numbers(self):
        """Returns flags of Found, and the most digits before the point and after it."""
        cdef NumberSurvey survey = NumberSurvey(0, 0, 0)
        if self.number_survey is None:
            if self.found.kinds & 1 << JSON_REAL or not self.are_short_integers(&survey):
                self.read_doubles(&survey)
            self.number_survey = survey.found, survey.whole_digits, survey.places
        return self.number_survey

    cdef bint are_short_integers(self, NumberSurvey* survey) noexcept nogil:
        cdef int64_t i, digits = 0
        for i in range(self.found.count):
            if self.found.at[i].size > digits:
                digits = max(digits, self.found.at[i].size - (self.text_at(i).data[0] == c'-'))
        survey.whole_digits = digits
        return digits <= SAFE_DOUBLE_DIGITS

    cdef int read_doubles(self, NumberSurvey* survey) except -1:
        self.as_doubles = self.new_column(types.DOUBLE, self.found.count)
        cdef double* out = <double*>self.as_doubles.data
        cdef int64_t i
        with nogil:
            for i in range(self.found.count):
                self.prefetch_text(i)
                out[i] = survey_number(
                    self.text_at(i), self.found.at[i].kind == JSON_INTEGER, survey
                )
        return 0

    def doubles(self):
        cdef NumberSurvey survey = NumberSurvey(0, 0, 0)
        if self.as_doubles is None:
            self.read_doubles(&survey)
        return self.as_doubles

    def integers(self):
        cdef Column column = self.new_column(types.BIGINT, self.found.count)
        cdef int64_t i
        with nogil:
            for i in range(self.found.count):
                self.prefetch_text(i)
                (<int64_t*>column.data)[i] = integer_of(self.text_at(i))
        return column

    def survey_strings(self):
        """Returns the flags of Found from DATE to OFFSET. It stops at the first TEXT."""
        cdef int64_t i, micros
        if self.string_kinds or self.found.count == 0:
            return self.string_kinds
        if read_moment(self.inside_quotes(0), &micros) == TEXT:
            return TEXT
        self.as_micros = self.new_column(types.BIGINT, self.found.count)
        cdef int64_t* out = <int64_t*>self.as_micros.data
        with nogil:
            for i in range(self.found.count):
                self.prefetch_text(i)
                self.string_kinds |= read_moment(self.inside_quotes(i), out + i)
                if self.string_kinds & TEXT:
                    break
        return self.string_kinds

    cdef inline Text inside_quotes(self, int64_t i) noexcept nogil:
        return Text(self.text_at(i).data + 1, self.found.at[i].size - 2)

    def moments(self, type):
        """For a DATE, TIME or TIMESTAMP that `survey_strings` allows."""
        cdef Column column = self.new_column(type, self.found.count)
        cdef const int64_t* micros = <const int64_t*>self.as_micros.data
        cdef int64_t i
        with nogil:
            if column.width == 8:
                memcpy(column.data, micros, 8 * self.found.count)
            else:
                for i in range(self.found.count):
                    (<int32_t*>column.data)[i] = micros[i] // calendar.DAY
        return column

    def texts(self):
        """The characters of each string, and any other value as JSON."""
        return self.spell(types.VARCHAR, True)

    def json(self):
        return self.spell(types.JSON, False)

    cdef Column spell(self, type, bint unquotes):
        cdef Column column = self.new_column(type, self.found.count)
        cdef StringView* out = <StringView*>column.data
        cdef const char* text = self.chunk.text
        cdef Entry entry
        cdef int64_t i
        column.text_owner = self.chunk
        with nogil:
            for i in range(self.found.count):
                self.prefetch_text(i)
                entry = self.found.at[i]
                if unquotes and JSON_STRING <= entry.kind <= JSON_ESCAPED_STRING:
                    read_string(column.heap, text, entry.start, entry.size, entry.kind, out + i)
                else:
                    minify(column.heap, self.text_at(i), out + i)
        return column


cdef inline int kinds_found(int of_tokens) noexcept nogil:
    return (
        BOOLEAN * (of_tokens & (1 << JSON_TRUE | 1 << JSON_FALSE) != 0)
        | INTEGER * (of_tokens >> JSON_INTEGER & 1)
        | REAL * (of_tokens >> JSON_REAL & 1)
        | STRING * (of_tokens & (1 << JSON_STRING | 1 << JSON_ESCAPED_STRING) != 0)
        | LIST * (of_tokens >> JSON_ARRAY & 1)
        | OBJECT * (of_tokens >> JSON_OBJECT & 1)
    )

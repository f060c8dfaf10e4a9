"""Parses the chunks of some JSON files on several threads.

Threads take turns to cut the next chunk, and then parse it on their own.
"""

import threading
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple, TypeVar

from vecdb.errors import DataError
from vecdb.io.csv.cutter import BadRows
from vecdb.io.csv.sampling import row_limit, told_row_limit
from vecdb.io.json.cutter import Cutter, Excerpt, FormInDoubt, JsonFile
from vecdb.io.json.native import GOES_ON, INCOMPLETE, Chunk, Form, Values
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Job
from vecdb.io.load.options import ReadOptions

# A chunk's tokens, values and Columns take about so many times the bytes of its text.
_GROWTH = 10
_LARGEST_CHUNK = 16 << 20
_SMALL_CHUNK = 4 << 20
_FORMS = {"newline_delimited": Form.LINES, "unstructured": Form.SEQUENCE, "array": Form.ARRAY}

Result = TypeVar("Result")


class Records(NamedTuple):
    """Those of chunk `number`, which becomes the row group of that number."""

    number: int
    values: Values
    chunk: Chunk
    excerpts: Sequence[Excerpt]

    def error(self, offset: int, problem: str) -> DataError:
        excerpt = self.excerpts[bisect_right(self.excerpts, offset, key=lambda e: e.start) - 1]
        line = excerpt.line + self.chunk.count_lines(excerpt.start, offset)
        return DataError(f"{excerpt.label}, line {line}: {problem}")


class Reader:
    """`rows` and `bad_rows` are those of the latest pass over all chunks."""

    def __init__(self, job: Job, files: Sequence[InputFile], *, by_file: bool = False) -> None:
        options = job.options
        form = _FORMS.get(options.json_format or "") if isinstance(options, ReadOptions) else None
        self.rows = 0
        self.bad_rows = BadRows(options.skip_bad_rows)
        self._job = job
        self._files = [JsonFile(file, form, form is not None) for file in files]
        self._by_file = by_file
        self._lock = threading.Lock()
        for_two = job.memory // (_GROWTH * min(job.threads, 2))
        for_all = max(job.memory // (_GROWTH * job.threads), _SMALL_CHUNK)
        self._chunk_size = min(for_two, for_all, _LARGEST_CHUNK) + 1
        self._record_limit = row_limit(job.account)

    def revising_forms(self, read: Callable[[], Result]) -> Result:
        """Starts `read` over whenever a file turns out to have another form."""
        while True:
            try:
                return read()
            except FormInDoubt as doubt:
                # The later files are likely to be alike, and this form suits them in any case.
                if doubt.file.form == Form.LINES:
                    for file in self._files:
                        file.form = Form.SEQUENCE if file.form == Form.LINES else file.form
                else:
                    doubt.file.form = Form.LINES

    def read(
        self, process: Callable[[Records], None], first: Callable[[Records], None] | None = None
    ) -> None:
        """A pass over all chunks. `first` is given chunk 0 before anything is processed."""
        self.rows, self.bad_rows = 0, BadRows(self._job.options.skip_bad_rows)
        self._run(process, first, None)
        if self.bad_rows.count and not self.rows:
            row = self.bad_rows.first[0][2]
            raise DataError(f"the option skip_bad_rows would skip every row; {row}")

    def read_again(self, process: Callable[[Records], None], numbers: Collection[int]) -> None:
        self._require_unchanged()
        if numbers:
            self._run(process, None, numbers)
        self._require_unchanged()

    def _require_unchanged(self) -> None:
        for each in self._files:
            each.file.require_unchanged()

    def _run(
        self,
        process: Callable[[Records], None],
        first: Callable[[Records], None] | None,
        again: Collection[int] | None,
    ) -> None:
        job, last = self._job, max(again or [0])
        cutter = Cutter(
            self._files, job.options.encoding, self._chunk_size, self._record_limit, self._by_file
        )
        idle: list[Chunk] = []
        stack = ExitStack()

        def claim(number: int) -> Callable[[], None] | None:
            if again and number > last:
                return None
            chunk = idle.pop() if idle else stack.enter_context(closing(Chunk(job.account)))
            if not (excerpts := cutter.fill(chunk)):
                return None
            parsed = []
            if first and number == 0:
                parsed.append(self._parsed(number, chunk, excerpts, is_new=True))
                first(parsed[0])

            def work() -> None:
                if not again or number in again:
                    if not parsed:
                        parsed.append(self._parsed(number, chunk, excerpts, is_new=not again))
                    if (records := parsed.pop()).values.rows:
                        process(records)
                idle.append(chunk)

            return work

        with closing(cutter), stack:
            job.run(claim, _GROWTH * self._chunk_size, lambda: (self.rows, cutter.bytes_read))

    def _parsed(
        self, number: int, chunk: Chunk, excerpts: Sequence[Excerpt], *, is_new: bool
    ) -> Records:
        bad_rows = BadRows(self._job.options.skip_bad_rows)
        for excerpt in excerpts:
            self._parse(chunk, excerpt, bad_rows)
        values = chunk.records()
        if is_new:
            with self._lock:
                self.rows += values.rows
                self.bad_rows.merge(bad_rows)
        return Records(number, values, chunk, excerpts)

    def _parse(self, chunk: Chunk, excerpt: Excerpt, bad_rows: BadRows) -> None:
        start, stop, line, form = excerpt.start, excerpt.stop, excerpt.line, excerpt.form
        file = self._files[excerpt.file_number]
        while fault := chunk.parse(start, stop, form, excerpt.is_first, excerpt.is_last):
            record, place, cause = fault
            line += chunk.count_lines(start, record)
            start = chunk.end_of_line(place, stop)
            cause += " (the option encoding names another)" * cause.endswith("UTF-8")
            if excerpt.is_cut_off and start == stop:
                break
            if form != Form.LINES:
                later = chunk.count_lines(record, place)
                beginning = f", in the record that starts in line {line}" if later else ""
                raise DataError(f"{excerpt.label}, line {line + later}: {cause}{beginning}")
            if cause in (INCOMPLETE, GOES_ON) and not (file.is_form_given or bad_rows.may_skip):
                raise FormInDoubt(file)
            bad_rows.add(excerpt, line, f"{cause}, at byte {place - record + 1} of the record")
        if excerpt.is_cut_off:
            limit = told_row_limit(self._record_limit)
            raise DataError(f"{excerpt.label}, line {line}: the record is longer than {limit}")

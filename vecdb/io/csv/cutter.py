"""Reads the files of a load in order, and cuts their sound rows into chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Protocol

from vecdb.errors import ConversionException, DataError
from vecdb.io.csv import decoding, faults, native
from vecdb.io.csv.dialect import Dialect
from vecdb.io.csv.layout import Layout
from vecdb.io.csv.legacy import guess_encoding
from vecdb.io.csv.native import Chunk, Fault, Sightings
from vecdb.io.csv.quotes import QUOTE_ADVICE, quotes_seem_text
from vecdb.io.csv.sampling import MAX_ROW_SIZE, told_row_limit
from vecdb.io.load.input_file import TruncatedError
from vecdb.io.load.report import MAX_LISTED_SKIPPED_ROWS, Notice, SkippedRow
from vecdb.primitives.memory import OutOfMemory

# The most rows of a file that are examined in Python, as possible headers or for their quotes.
_CHECKS = 100
_LONGEST_LAST_ROW = 1 << 20


class Excerpt(NamedTuple):
    """A stretch of a chunk. `fields` maps the table's columns to those of the file."""

    file_number: int
    label: str
    dialect: Dialect
    fields: dict[int, int]


@dataclass
class LayoutInDoubt(Exception):
    """A row contradicts what the start of its file suggested, so the load must start over."""

    layout: Layout


class SpareColumnUsed(LayoutInDoubt):
    """What seemed a trailing delimiter starts a column after all."""


class QuotesInDoubt(LayoutInDoubt):
    """A row parses only if quotes are text."""


class LastRow(NamedTuple):
    layout: Layout
    dialect: Dialect
    line: int
    text: bytes


class Origin(Protocol):
    """The file that a row comes from."""

    @property
    def file_number(self) -> int: ...
    @property
    def label(self) -> str: ...


class BadRows:
    """Fails at a bad row, or counts it and remembers the first few."""

    def __init__(self, may_skip: bool) -> None:
        self.may_skip = may_skip
        self.count = 0
        self.first: list[tuple[int, int, SkippedRow]] = []

    def add(self, excerpt: Origin, line: int, cause: str, advice: str = "") -> None:
        row = SkippedRow(excerpt.label, line, cause)
        if not self.may_skip:
            other_way = f"; {advice}" if advice else ""
            raise ConversionException(
                f"{row}; the option skip_bad_rows loads the other rows{other_way}"
            )
        self.count += 1
        if len(self.first) < MAX_LISTED_SKIPPED_ROWS:
            self.first.append((excerpt.file_number, line, row))

    def merge(self, other: "BadRows") -> None:
        self.count += other.count
        merged = sorted(self.first + other.first, key=lambda entry: entry[:2])
        self.first = merged[:MAX_LISTED_SKIPPED_ROWS]


class Cutter:
    """For one thread at a time. The same files are always cut in the same places.

    With `by_file`, a chunk's rows are all of its last excerpt.
    """

    def __init__(
        self,
        layouts: Sequence[Layout],
        fields: Sequence[dict[int, int]],
        chunk_size: int,
        row_limit: int,
        skip_bad_rows: bool,
        by_file: bool = False,
    ) -> None:
        self.bad_rows = BadRows(skip_bad_rows)
        self._by_file = by_file
        self.warnings: list[str] = []
        self.last_rows: list[LastRow] = []
        self._row_limit = min(row_limit, MAX_ROW_SIZE)
        self._layouts = layouts
        self._fields = fields
        self._chunk_size = chunk_size
        self._files_done = 0
        self._bytes_done = 0
        self._cursor: _FileCursor | None = None

    @property
    def bytes_read(self) -> int:
        cursor = self._cursor
        return self._bytes_done + (cursor.layout.file.bytes_read if cursor else 0)

    def fill(self, chunk: Chunk) -> list[Excerpt]:
        """Leaves the chunk without rows only at the end."""
        chunk.clear()
        excerpts: list[Excerpt] = []
        while self._files_done < len(self._layouts):
            layout = self._layouts[self._files_done]
            if self._cursor is None:
                fields = self._fields[self._files_done]
                excerpt = Excerpt(self._files_done, layout.file.label, layout.dialect, fields)
                self._cursor = _FileCursor(
                    layout, excerpt, self.bad_rows, self.warnings, self._row_limit
                )
            is_done = self._cursor.fill(chunk, len(excerpts), self._chunk_size)
            excerpts.append(self._cursor.excerpt)
            if not is_done:
                if chunk.row_count:
                    break
                chunk.clear()
                excerpts.clear()
                continue
            if self._cursor.last_row:
                self.last_rows.append(self._cursor.last_row)
            self.close()
            self._files_done += 1
            self._bytes_done += layout.file.size
            if self._by_file and chunk.row_count:
                break
        return excerpts

    def close(self) -> None:
        if self._cursor is not None:
            self._cursor.close()
            self._cursor = None


class _FileCursor:
    def __init__(
        self,
        layout: Layout,
        excerpt: Excerpt,
        bad_rows: BadRows,
        warnings: list[str],
        row_limit: int,
    ) -> None:
        self.layout = layout
        self.excerpt = excerpt
        self.last_row: LastRow | None = None
        self._row_limit = row_limit
        self._bad_rows = bad_rows
        self._warnings = warnings
        self._encoding = layout.encoding
        self._raw = layout.file.blocks()
        self._blocks = _without_start(
            decoding.in_utf8(self._raw, self._encoding), layout.data_start
        )
        self._is_final = False
        self._quote_checks = _CHECKS
        self._failure: DataError | None = None
        # What a Chunk keeps track of while it reads this file.
        self._unsplit = b""
        self._state = layout.first_line, not layout.encoding_is_open, False
        self._sightings = sightings = Sightings()
        sightings.comments, sightings.first_comment_line = layout.comments
        sightings.starts_with_comments = sightings.comments > 0
        sightings.header_checks = _CHECKS * (layout.header_line is not None)

    def close(self) -> None:
        self._raw.close()

    def fill(self, chunk: Chunk, excerpt_number: int, chunk_size: int) -> bool:
        """Returns whether the file has ended, rather than the chunk."""
        chunk.append(self._unsplit)
        chunk.line, chunk.saw_non_ascii, chunk.saw_backslash = self._state
        rows_before = chunk.row_count
        while True:
            fault = chunk.split(
                self.excerpt.dialect, excerpt_number, self._is_final, self._sightings
            )
            if fault == Fault.INCOMPLETE and self._is_final:
                if chunk.row_count > rows_before:
                    self._note_empty_last_row(chunk)
                    self._keep_last_row(chunk)
                self._note_sightings()
                return True
            if fault == Fault.NO_FAULT or chunk.split_size >= chunk_size:
                if chunk.row_count > rows_before:
                    self._keep_last_row(chunk)
                self._unsplit = chunk.take_unsplit()
                self._state = chunk.line, chunk.saw_non_ascii, chunk.saw_backslash
                return False
            if fault == Fault.INCOMPLETE:
                self._read_more(chunk)
            elif fault == Fault.MAY_BE_HEADER:
                self._check_for_header(chunk)
            elif not self._adapts_to(fault, chunk):
                self._reject_row(fault, chunk)

    def _reject_row(self, fault: int, chunk: Chunk) -> None:
        layout, dialect = self.layout, self.excerpt.dialect
        _, fields, line_breaks = chunk.faulty_row()
        is_ragged = fault == Fault.WRONG_FIELD_COUNT
        if fault in faults.QUOTE_FAULTS or (is_ragged and line_breaks):
            self._doubt_quotes(chunk)
        elif is_ragged and not self._bad_rows.may_skip:
            if layout.header_is_wide and fields < dialect.width:
                raise DataError(faults.wide_header(layout, fields))
            if faults.starts_table_of_other_width(faults.rows_ahead(chunk, dialect)):
                raise self._second_table(chunk)
        cause = faults.cause_of(fault, chunk, dialect, self._encoding)
        self._bad_rows.add(self.excerpt, chunk.line, cause, faults.advice_on(fault, chunk, layout))
        # The quote may have swallowed sound rows.
        chunk.skip_faulty_row(fault in faults.QUOTE_FAULTS)

    def _doubt_quotes(self, chunk: Chunk) -> None:
        if self.layout.quotes_are_open and self._quote_checks:
            self._quote_checks -= 1
            bare = replace(self.excerpt.dialect, quote="")
            if quotes_seem_text(faults.rows_ahead(chunk, bare), bare):
                raise QuotesInDoubt(self.layout)

    def _check_for_header(self, chunk: Chunk) -> None:
        self._sightings.header_checks -= 1
        self._sightings.follows_gap = False
        rows = faults.rows_ahead(chunk, self.excerpt.dialect)
        if not rows or not faults.starts_table_of_same_width(rows[0], self.layout):
            return
        # To skip another header would put its rows under the wrong names.
        if not faults.repeats_header(rows[0], self.layout):
            raise self._second_table(chunk)
        cause = "a second table starts here, with the same header"
        self._bad_rows.add(self.excerpt, chunk.line, cause)
        self._sightings.header_checks += 1
        chunk.skip_faulty_row(False)

    def _second_table(self, chunk: Chunk) -> DataError:
        place = f"{self.excerpt.label}, line {chunk.line}"
        return DataError(f"{place}: {faults.second_table(chunk.line)}")

    def _read_more(self, chunk: Chunk) -> None:
        pending = chunk.size - chunk.split_size
        if pending > self._row_limit:
            self._refuse_long_row(chunk)
        elif self._failure is not None:
            self._end_early(chunk, self._failure)
        else:
            # A long row doubles each time, so that it is scanned only a few times.
            wanted = chunk.size + min(pending, self._row_limit - pending)
            try:
                while chunk.size <= wanted and not self._is_final:
                    block = next(self._blocks, None)
                    self._is_final = block is None
                    chunk.append(block or b"")
            except DataError as error:
                self._failure = error
            except OutOfMemory as error:
                if pending < self._row_limit // 4:
                    raise
                raise DataError(
                    f"{self.excerpt.label}, line {chunk.line}: the row is too long for "
                    "memory_limit, or a quote in it is not closed"
                ) from error

    def _end_early(self, chunk: Chunk, failure: DataError) -> None:
        if not isinstance(failure, TruncatedError):
            raise DataError(f"{self.excerpt.label}, line {chunk.line}: {failure}") from failure
        rest = chunk.take_unsplit()
        whole_lines = rest[: rest.rfind(b"\n") + 1]
        chunk.append(whole_lines)
        self._is_final = True
        line = chunk.line + whole_lines.count(b"\n")
        self._bad_rows.add(self.excerpt, line, f"{failure}, and the rows from here on are lost")

    def _refuse_long_row(self, chunk: Chunk) -> None:
        limit = told_row_limit(self._row_limit)
        if not chunk.has_line_break():
            raise DataError(f"{self.excerpt.label}, line {chunk.line}: the row passes {limit}")
        self._doubt_quotes(chunk)
        cause = f"a quote is not closed within {limit}"
        self._bad_rows.add(self.excerpt, chunk.line, cause, QUOTE_ADVICE)
        chunk.skip_faulty_row(True)

    def _adapts_to(self, fault: int, chunk: Chunk) -> bool:
        """Changes a guess that the row disproves, if all earlier rows would read the same."""
        if fault == Fault.VALUE_AFTER_LAST_COLUMN and self.layout.spare_name:
            raise SpareColumnUsed(self.layout)
        if fault == Fault.NOT_UTF8:
            if chunk.saw_non_ascii or not decoding.looks_legacy(chunk.unsplit()):
                return False
            guess = guess_encoding(chunk.unsplit())
            self._encoding, chunk.saw_non_ascii, self._is_final = guess.codec, True, False
            rest = chain([chunk.take_unsplit()], self._blocks)
            self._blocks = decoding.in_utf8(rest, self._encoding)
            self._warnings.append(guess.message(self.layout.file.label))
            return True
        dialect = self.excerpt.dialect
        if dialect.backslash_escapes or dialect.escape is not None:
            return False
        if chunk.saw_backslash or not chunk.faulty_row()[0]:
            return False
        dialect = replace(dialect, backslash_escapes=True)
        text = chunk.unsplit()
        fault, end, width, _ = native.sample_row(text, 0, dialect, 0)
        if not self._is_final and (end == len(text) or fault == Fault.UNCLOSED_QUOTE):
            if self._failure is not None or len(text) > self._row_limit:
                return False
            self._read_more(chunk)
            return True
        if fault or width != dialect.width + dialect.trailing_delimiter:
            return False
        self.excerpt = self.excerpt._replace(dialect=dialect)
        return True

    def _keep_last_row(self, chunk: Chunk) -> None:
        """Remembers the last row that isn't empty, since it may be a total."""
        dialect = self.excerpt.dialect
        for index in reversed(range(max(chunk.row_count - _CHECKS, 0), chunk.row_count)):
            excerpt, line, text = chunk.row(index, _LONGEST_LAST_ROW)
            if excerpt != chunk.row(chunk.row_count - 1, 0)[0]:
                return
            if text.strip(dialect.delimiter.encode()):
                self.last_row = LastRow(self.layout, dialect, line, text)
                return

    def _note_sightings(self) -> None:
        label, sightings = self.excerpt.label, self._sightings
        if count := sightings.comments:
            others = f" and {count - 1:,} more that start with '#'" if count > 1 else ""
            self._warnings.append(
                Notice(
                    f"{label}: skipped the comment in line {sightings.first_comment_line}{others}; "
                    "set the option comment to '' if such lines are data"
                )
            )
        if (count := sightings.swallowing_rows) and self.layout.quotes_are_guessed:
            others = f", as in {count - 1:,} more places" if count > 1 else ""
            self._warnings.append(
                f"{label}, line {sightings.first_swallowing_line}: quotes join lines that each "
                f"have a full row's fields{others}; {QUOTE_ADVICE}"
            )

    def _note_empty_last_row(self, chunk: Chunk) -> None:
        _, line, text = chunk.row(chunk.row_count - 1, _LONGEST_LAST_ROW)
        if not text.strip(self.excerpt.dialect.delimiter.encode()):
            self._warnings.append(
                f"{self.excerpt.label}, line {line}: the last row is empty, and was loaded as NULLs"
            )


def _without_start(blocks: Iterator[bytes], size: int) -> Iterator[bytes]:
    for block in blocks:
        yield block[size:]
        size = max(size - len(block), 0)

"""Reads the files of a load in order, and cuts their sound rows into chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from vecdb.errors import DataError
from vecdb.io.csv import decoding, native
from vecdb.io.csv.dialect import Dialect
from vecdb.io.csv.layout import MAX_ROW_SIZE, Layout, legacy_warning
from vecdb.io.csv.native import Chunk, Fault
from vecdb.io.input_file import TruncatedError
from vecdb.io.report import MAX_LISTED_SKIPPED_ROWS, SkippedRow

_QUOTE_FAULTS = (Fault.UNCLOSED_QUOTE, Fault.TEXT_AFTER_QUOTE)


class Segment(NamedTuple):
    """A stretch of a chunk. `fields` maps the table's columns to those of the file."""

    file_number: int
    label: str
    dialect: Dialect
    fields: dict[int, int]


@dataclass
class SpareColumnUsed(Exception):
    """What seemed a trailing delimiter starts a column after all."""

    layout: Layout


class BadRows:
    """Fails at a bad row, or counts it and remembers the first few."""

    def __init__(self, may_skip: bool) -> None:
        self.may_skip = may_skip
        self.count = 0
        self.first: list[tuple[int, int, SkippedRow]] = []

    def add(self, segment: Segment, line: int, cause: str) -> None:
        row = SkippedRow(segment.label, line, cause)
        if not self.may_skip:
            raise DataError(f"{row}; the option skip_bad_rows loads the other rows")
        self.count += 1
        if len(self.first) < MAX_LISTED_SKIPPED_ROWS:
            self.first.append((segment.file_number, line, row))

    def merge(self, other: "BadRows") -> None:
        self.count += other.count
        merged = sorted(self.first + other.first, key=lambda entry: entry[:2])
        self.first = merged[:MAX_LISTED_SKIPPED_ROWS]


class Cutter:
    """For one thread at a time. The same files are always cut in the same places."""

    def __init__(
        self,
        layouts: Sequence[Layout],
        fields: Sequence[dict[int, int]],
        chunk_size: int,
        skip_bad_rows: bool,
    ) -> None:
        self.bad_rows = BadRows(skip_bad_rows)
        self.warnings: list[str] = []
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

    def fill(self, chunk: Chunk) -> list[Segment]:
        """Leaves the chunk without rows only at the end."""
        chunk.clear()
        segments: list[Segment] = []
        while self._files_done < len(self._layouts):
            layout = self._layouts[self._files_done]
            if self._cursor is None:
                fields = self._fields[self._files_done]
                segment = Segment(self._files_done, layout.file.label, layout.dialect, fields)
                self._cursor = _FileCursor(layout, segment, self.bad_rows, self.warnings)
            is_done = self._cursor.fill(chunk, len(segments), self._chunk_size)
            segments.append(self._cursor.segment)
            if not is_done:
                if chunk.row_count:
                    break
                chunk.clear()
                segments.clear()
                continue
            self.close()
            self._files_done += 1
            self._bytes_done += layout.file.size
        return segments

    def close(self) -> None:
        if self._cursor is not None:
            self._cursor.close()
            self._cursor = None


class _FileCursor:
    def __init__(
        self, layout: Layout, segment: Segment, bad_rows: BadRows, warnings: list[str]
    ) -> None:
        self.layout = layout
        self.segment = segment
        self._bad_rows = bad_rows
        self._warnings = warnings
        self._encoding = layout.encoding
        self._raw = layout.file.blocks()
        self._blocks = _without_start(
            decoding.in_utf8(self._raw, self._encoding), layout.data_start
        )
        self._is_final = False
        self._failure: DataError | None = None
        # What a Chunk keeps track of while it reads this file.
        self._unsplit = b""
        self._state = layout.first_line, not layout.encoding_is_open, False

    def close(self) -> None:
        self._raw.close()

    def fill(self, chunk: Chunk, segment_number: int, chunk_size: int) -> bool:
        """Returns whether the file has ended, rather than the chunk."""
        chunk.append(self._unsplit)
        chunk.line, chunk.saw_non_ascii, chunk.saw_backslash = self._state
        rows_before = chunk.row_count
        while True:
            fault = chunk.split(self.segment.dialect, segment_number, self._is_final)
            if fault == Fault.INCOMPLETE and self._is_final:
                if chunk.row_count > rows_before:
                    self._note_empty_last_row(chunk)
                return True
            if fault == Fault.NO_FAULT or chunk.split_size >= chunk_size:
                self._unsplit = chunk.take_unsplit()
                self._state = chunk.line, chunk.saw_non_ascii, chunk.saw_backslash
                return False
            if fault == Fault.INCOMPLETE:
                self._read_more(chunk)
            elif not self._adapts_to(fault, chunk):
                self._bad_rows.add(self.segment, chunk.line, self._cause(fault, chunk))
                # The quote may have swallowed sound rows.
                chunk.skip_faulty_row(fault in _QUOTE_FAULTS)

    def _read_more(self, chunk: Chunk) -> None:
        pending = chunk.size - chunk.split_size
        if pending > MAX_ROW_SIZE:
            self._refuse_long_row(chunk)
        elif self._failure is not None:
            self._end_early(chunk, self._failure)
        else:
            # A long row doubles each time, so that it is scanned only a few times.
            wanted = chunk.size + min(pending, MAX_ROW_SIZE - pending)
            try:
                while chunk.size <= wanted and not self._is_final:
                    block = next(self._blocks, None)
                    self._is_final = block is None
                    chunk.append(block or b"")
            except DataError as error:
                self._failure = error

    def _end_early(self, chunk: Chunk, failure: DataError) -> None:
        if not isinstance(failure, TruncatedError):
            raise DataError(f"{self.segment.label}, line {chunk.line}: {failure}") from failure
        rest = chunk.take_unsplit()
        whole_lines = rest[: rest.rfind(b"\n") + 1]
        chunk.append(whole_lines)
        self._is_final = True
        line = chunk.line + whole_lines.count(b"\n")
        self._bad_rows.add(self.segment, line, f"{failure}, and the rows from here on are lost")

    def _refuse_long_row(self, chunk: Chunk) -> None:
        limit = f"the limit of {MAX_ROW_SIZE >> 20} MiB for a row"
        if not chunk.has_line_break():
            raise DataError(f"{self.segment.label}, line {chunk.line}: the row passes {limit}")
        self._bad_rows.add(self.segment, chunk.line, f"a quote is not closed within {limit}")
        chunk.skip_faulty_row(True)

    def _adapts_to(self, fault: int, chunk: Chunk) -> bool:
        """Changes a guess that the row disproves, if all earlier rows would read the same."""
        if fault == Fault.VALUE_AFTER_LAST_COLUMN and self.layout.spare_name:
            raise SpareColumnUsed(self.layout)
        if fault == Fault.NOT_UTF8:
            if chunk.saw_non_ascii or not decoding.looks_legacy(chunk.unsplit()):
                return False
            self._encoding, chunk.saw_non_ascii, self._is_final = decoding.LEGACY, True, False
            rest = chain([chunk.take_unsplit()], self._blocks)
            self._blocks = decoding.in_utf8(rest, self._encoding)
            self._warnings.append(legacy_warning(self.layout.file))
            return True
        dialect = self.segment.dialect
        if dialect.backslash_escapes or chunk.saw_backslash or b"\\" not in chunk.faulty_row()[0]:
            return False
        dialect = replace(dialect, backslash_escapes=True)
        text = chunk.unsplit()
        fault, end, width, _ = native.sample_row(text, 0, dialect, 0)
        if not self._is_final and (end == len(text) or fault == Fault.UNCLOSED_QUOTE):
            if self._failure is not None or len(text) > MAX_ROW_SIZE:
                return False
            self._read_more(chunk)
            return True
        if fault or width != dialect.width + dialect.trailing_delimiter:
            return False
        self.segment = self.segment._replace(dialect=dialect)
        return True

    def _cause(self, fault: int, chunk: Chunk) -> str:
        dialect = self.segment.dialect
        _, fields, line_breaks = chunk.faulty_row()
        last_line = chunk.line + line_breaks
        if fault == Fault.UNCLOSED_QUOTE:
            return "a quote is not closed"
        if fault == Fault.TEXT_AFTER_QUOTE and line_breaks:
            return f"a quote is not closed, or text follows its closing quote in line {last_line}"
        if fault == Fault.TEXT_AFTER_QUOTE:
            return "text follows a closing quote; a quote inside quotes must be doubled"
        if fault == Fault.NOT_UTF8:
            return f"the text is not valid {self._encoding}; check the option encoding"
        if fault == Fault.VALUE_AFTER_LAST_COLUMN:
            return f"there is a value after the last of {dialect.width} columns"
        span = f" up to line {last_line}" if line_breaks else ""
        expected = dialect.width + dialect.trailing_delimiter
        if expected == 1:
            other = "," if dialect.delimiter == ";" else ";"
            return (
                f"the file starts with one column, but here {dialect.delimiter!r} separates "
                f"{fields} fields{span}; set the option delimiter to {other!r} if they are one"
            )
        return (
            f"expected {expected} fields separated by {dialect.delimiter!r}, found {fields}{span}"
        )

    def _note_empty_last_row(self, chunk: Chunk) -> None:
        _, line, text = chunk.row(chunk.row_count - 1)
        if not text.strip(self.segment.dialect.delimiter.encode()):
            self._warnings.append(
                f"{self.segment.label}, line {line}: the last row is empty, and was loaded as NULLs"
            )


def _without_start(blocks: Iterator[bytes], size: int) -> Iterator[bytes]:
    for block in blocks:
        yield block[size:]
        size = max(size - len(block), 0)

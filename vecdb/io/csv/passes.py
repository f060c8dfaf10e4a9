"""Loads CSV files on several threads.

Threads take turns to cut the next row group's text, and then convert and write it on their own.
They convert by the types that the rows so far suggest. When later rows change a column's type, a
second pass reads just that column of just the row groups that were written before.
"""

import threading
from collections.abc import Callable, Container, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import NamedTuple, TypeVar

from vecdb.errors import DataError
from vecdb.io.csv.cutter import BadRows, Cutter, QuotesInDoubt, SpareColumnUsed
from vecdb.io.csv.faults import PADDING_ADVICE
from vecdb.io.csv.inference import Inference
from vecdb.io.csv.layout import Layout, detect_layout
from vecdb.io.csv.native import Seen
from vecdb.io.csv.rescans import total_notices, with_quotes_settled
from vecdb.io.csv.row_groups import Conversion, Converter, has_content
from vecdb.io.csv.sampling import row_limit
from vecdb.io.csv.spellings import rules_for
from vecdb.io.load.destination import Schema
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Job, Outcome, TableJob
from vecdb.io.load.options import LoadOptions
from vecdb.io.load.report import MAX_LISTED_SKIPPED_ROWS, Notice
from vecdb.io.load.table_columns import TableColumn, match_columns
from vecdb.io.load.widening import repeated
from vecdb.primitives.types import NULL, VARCHAR
from vecdb.storage.disk.format import ROW_GROUP_SIZE

# The widest value and its NULL flag.
_BYTES_PER_VALUE = 17
_LARGEST_THREAD_SHARE = 280 << 20
_MIN_ROW_GROUP = 64
_MAX_WARNINGS_OF_FILES = 20
_MAX_ODD_VALUES = 10
# Reading few columns takes little time for each byte, so the text had better stay in cache.
_FEW_COLUMNS = 16
_SMALL_CHUNK = 4 << 20

Result = TypeVar("Result")


def _load_here(job: TableJob, plan: "CsvPlan") -> Outcome:
    inference = plan.new_inference(job.options)
    writer = CsvWriter(job, plan, inference)
    writer.write()
    doubts = inference.conclude()
    return plan.outcome(job, inference, doubts, writer.settle())


def load_csv(
    job: TableJob,
    files: Sequence[InputFile],
    load: Callable[[TableJob, "CsvPlan"], Outcome] = _load_here,
) -> Outcome:
    stored, generated = job.destination.stored_columns, job.destination.generated_columns
    names = [name for at, (name, _) in enumerate(stored) if at not in generated]
    layouts = detect_layouts(job, files, names)
    return revising_layouts(job, layouts, lambda revised: load(job, CsvPlan.of(job, revised)))


def revising_layouts(
    job: Job, first_guess: Sequence[Layout], read: Callable[[Sequence[Layout]], Result]
) -> Result:
    """Starts `read` over whenever a row contradicts a layout."""
    layouts = list(first_guess)
    while True:
        try:
            return read(layouts)
        except SpareColumnUsed as used:
            names = used.layout.names
            layouts = [
                layout.with_spare_column()
                if layout.spare_name and layout.names == names
                else layout
                for layout in layouts
            ]
        except QuotesInDoubt as doubt:
            # The later files are settled too, so that the load starts over only once.
            first = layouts.index(doubt.layout)
            layouts[first:] = [with_quotes_settled(job, layout) for layout in layouts[first:]]


def detect_layouts(job: Job, files: Sequence[InputFile], known: Sequence[str]) -> list[Layout]:
    lines = f" after line {job.options.skip:,}" if job.options.skip else ""
    layouts, empty = [], []
    for file in files:
        job.report_progress(0, 0)
        if layout := detect_layout(file, job.options, known, job.account):
            layouts.append(layout)
            known = known or layout.names
        else:
            empty.append(f"{file.label} is empty{lines}")
    if not layouts:
        raise DataError(f"{empty[0]}: it has neither a header nor rows")
    job.warnings += _first_few(empty)
    return layouts


def _first_few(warnings: list[str]) -> list[str]:
    """Notices are counted apart, so that they crowd out no warning."""
    few = []
    for kind, plural in (str, "warnings"), (Notice, "notices"):
        messages = [message for message in warnings if type(message) is kind]
        rest = len(messages) - _MAX_WARNINGS_OF_FILES
        few += messages[:_MAX_WARNINGS_OF_FILES] + [kind(f"and {rest:,} more such {plural}")] * (
            rest > 0
        )
    return few


class Findings(NamedTuple):
    """What came up in some files, besides the evidence for types."""

    rows: int
    bad_rows: BadRows
    warnings: list[str]
    # By column: the value that made it text, and the `Seen` flags of all its fields.
    odd_values: dict[int, str]
    seen: list[int]

    @staticmethod
    def of_all(parts: Sequence["Findings"]) -> "Findings":
        """Joins the findings of consecutive files, apart from those by column."""
        bad_rows = BadRows(may_skip=True)
        for part in parts:
            bad_rows.count += part.bad_rows.count
            bad_rows.first += part.bad_rows.first[: MAX_LISTED_SKIPPED_ROWS - len(bad_rows.first)]
        warnings = [warning for part in parts for warning in part.warnings]
        return Findings(sum(part.rows for part in parts), bad_rows, warnings, {}, [])


@dataclass(frozen=True)
class CsvPlan:
    """What the starts of all files say. `fields` maps the columns to those of each file."""

    layouts: Sequence[Layout]
    fields: Sequence[dict[int, int]]
    columns: Sequence[TableColumn]
    delimiters: set[str]
    warnings: list[str]

    @staticmethod
    def of(job: TableJob, layouts: Sequence[Layout]) -> "CsvPlan":
        warnings: list[str] = []
        inputs = [(layout.file.label, layout.names) for layout in layouts]
        columns, fields = match_columns(job.destination, inputs, job.options, warnings)
        markers = {each.decode(errors="replace") for each in rules_for(job.options).null_markers}
        for position in set().union(*fields):
            # A stored column of only markers such as NA may still take any type.
            column = columns[position]
            if column.stored == VARCHAR and job.destination.holds_only(position, markers):
                columns[position] = replace(column, stored=NULL, holds_markers=True)
        delimiters = {layout.dialect.delimiter for layout in layouts}
        return CsvPlan(layouts, fields, columns, delimiters, warnings)

    def part(self, files: slice) -> "CsvPlan":
        return replace(self, layouts=self.layouts[files], fields=self.fields[files])

    def narrowed(self, positions: Sequence[int]) -> "CsvPlan":
        """Only these columns, in this order."""
        fields = [
            {new: each[old] for new, old in enumerate(positions) if old in each}
            for each in self.fields
        ]
        return replace(self, fields=fields, columns=[self.columns[at] for at in positions])

    def reading_only(self, positions: Container[int]) -> "CsvPlan":
        """The other columns stay, as if the files lacked them."""
        fields = [{at: each[at] for at in each if at in positions} for each in self.fields]
        return replace(self, fields=fields)

    def new_inference(self, options: LoadOptions) -> Inference:
        return Inference(self.columns, rules_for(options), self.delimiters)

    def schema(self, inference: Inference) -> Schema:
        readings = zip(self.columns, inference.readings, strict=True)
        return [(column.name, reading.type) for column, reading in readings]

    def outcome(
        self, job: Job, inference: Inference, doubts: list[str], findings: Findings
    ) -> Outcome:
        if findings.bad_rows.count and not findings.rows:
            raise self._no_sound_row(findings.bad_rows)
        of_files = [warning for layout in self.layouts for warning in layout.warnings]
        job.warnings += _first_few(of_files + findings.warnings) + self.warnings + doubts
        job.warnings += [
            f"column {self.columns[position].name!r}: loaded as text, because of {value}"
            for position, value in sorted(findings.odd_values.items())[:_MAX_ODD_VALUES]
        ]
        return Outcome(
            findings.rows,
            self.columns,
            [reading.type for reading in inference.readings],
            findings.bad_rows.count,
            tuple(row for _, _, row in findings.bad_rows.first),
        )

    def _no_sound_row(self, bad_rows: BadRows) -> DataError:
        problem = f"the option skip_bad_rows would skip every row; {bad_rows.first[0][2]}"
        if wide := next((layout for layout in self.layouts if layout.header_is_wide), None):
            problem = (
                f"{wide.file.label}, line {wide.header_line}: the header has more fields than the "
                f"rows below it, so every row would be skipped; {PADDING_ADVICE}"
            )
        return DataError(problem)


class CsvWriter:
    """Writes the rows of a plan's files. Call `write`, and then `settle`.

    A query names the columns that it wants `kept`. The others are read only for their evidence.
    With `by_file`, no row group spans files, and `file_numbers` has the file of each.
    With `wanted_rows`, it stops once it has so many.
    """

    def __init__(
        self,
        job: Job,
        plan: CsvPlan,
        inference: Inference,
        kept: Container[int] | None = None,
        by_file: bool = False,
        wanted_rows: int | None = None,
    ) -> None:
        self._wanted_rows = wanted_rows
        self.file_numbers: dict[int, int] = {}
        self._kept = range(len(plan.columns)) if kept is None else kept
        self._by_file = by_file
        self._job = job
        self._plan = plan
        self._columns = plan.columns
        self._rules = rules_for(job.options)
        self._inference = inference
        self._file_warnings: list[str] = []
        self._lock = threading.Lock()
        self._conversions: dict[int, Conversion] = {}
        self._rows = 0
        self._bad_rows = BadRows(job.options.skip_bad_rows)
        self._odd_values: dict[int, str] = {}

        # A row group is cut short if its values or its text would pass the thread's share.
        share = min(job.memory // min(job.threads, 2), _LARGEST_THREAD_SHARE)
        row_size = _BYTES_PER_VALUE * max(len(self._columns), 1)
        self._max_rows = min(max(share * 2 // 3 // row_size, _MIN_ROW_GROUP), ROW_GROUP_SIZE)
        if wanted_rows is not None:
            self._max_rows = min(self._max_rows, max(wanted_rows, _MIN_ROW_GROUP))
        self._chunk_size = share // 4
        if kept is not None and len(self._columns) <= _FEW_COLUMNS:
            self._chunk_size = min(self._chunk_size, _SMALL_CHUNK)

    def settle(self) -> Findings:
        """Brings all that was written into the types that the evidence now calls for."""
        # Which rows are bad may change with the types.
        has_forced = any(map(self._inference.is_forced, range(len(self._columns))))
        starts_over = self._job.options.skip_bad_rows and has_forced
        checked = range(len(self._columns)) if starts_over else self._kept
        if stale := self._repair_without_reading(checked):
            for layout in self._plan.layouts:
                layout.file.require_unchanged()
            if starts_over:
                self.write()
            else:
                self._rewrite(stale)
        by_column = zip(*(each.seen for each in self._conversions.values()), strict=True)
        seen = [reduce(or_, flags) for flags in by_column] or [0] * len(self._columns)
        return Findings(self._rows, self._bad_rows, self._file_warnings, self._odd_values, seen)

    def write(self) -> None:
        destination = self._job.destination
        self._conversions, self.file_numbers, self._rows = {}, {}, 0
        self._bad_rows = BadRows(self._job.options.skip_bad_rows)
        destination.start(self._plan.schema(self._inference))

        def write(number: int, converter: Converter) -> None:
            bad_rows = BadRows(self._job.options.skip_bad_rows)
            conversion = converter.convert(bad_rows)
            if conversion.rows:
                columns = converter.columns_of(conversion)
                kept = {at: column for at, column in columns.items() if at in self._kept}
                destination.write(number, conversion.rows, kept)
            with self._lock:
                if conversion.rows:
                    self._conversions[number] = conversion
                    self.file_numbers[number] = converter.excerpts[-1].file_number
                self._rows += conversion.rows
                self._bad_rows.merge(bad_rows)
                self._odd_values |= converter.odd_values

        cutter = self._for_each_chunk(write)
        self._bad_rows.merge(cutter.bad_rows)
        last_rows = cutter.last_rows if self._wanted_rows is None else []
        totals = total_notices(self._job, last_rows, self._rows)
        self._file_warnings = [*cutter.warnings, *totals]

    def _repair_without_reading(self, checked: Container[int]) -> dict[int, list[int]]:
        """Rewrites outdated blocks that hold one value. Returns the others, by row group."""
        final, stale = self._inference.readings, {}
        for number, (rows, readings, seen) in self._conversions.items():
            positions = []
            for position, (old, new) in enumerate(zip(readings, final, strict=True)):
                if position not in checked:
                    continue
                is_all_null = not has_content(new, seen[position])
                if old == new or (is_all_null and not has_content(old, seen[position])):
                    continue
                if is_all_null or (new.type == VARCHAR and seen[position] == Seen.EMPTY_QUOTES):
                    column = repeated(
                        None if is_all_null else "", new.type, rows, self._job.account
                    )
                    self._job.destination.write(number, rows, {position: column})
                else:
                    positions.append(position)
            if positions:
                stale[number] = positions
        return stale

    def _rewrite(self, stale: dict[int, list[int]]) -> None:
        def rewrite(number: int, converter: Converter) -> None:
            if number in stale:
                columns = converter.convert_again(stale[number])
                self._job.destination.write(number, converter.chunk.row_count, columns)

        self._for_each_chunk(rewrite, last=max(stale))

    def _for_each_chunk(
        self, process: Callable[[int, Converter], None], last: int | None = None
    ) -> Cutter:
        job, plan = self._job, self._plan
        cutter = Cutter(
            plan.layouts,
            plan.fields,
            self._chunk_size,
            row_limit(job.account),
            job.options.skip_bad_rows,
            self._by_file,
        )
        idle: list[Converter] = []
        stack = ExitStack()

        def claim(number: int) -> Callable[[], None] | None:
            if last is not None and number > last:
                return None
            if last is None and self._wanted_rows is not None and self._rows >= self._wanted_rows:
                return None
            if not idle:
                new = Converter(self._inference, self._rules, self._max_rows, job.account)
                stack.callback(new.chunk.close)
                idle.append(new)
            converter = idle.pop()
            converter.excerpts = cutter.fill(converter.chunk)

            def work() -> None:
                process(number, converter)
                idle.append(converter)

            return work if converter.chunk.row_count else None

        footprint = self._max_rows * len(self._columns) * _BYTES_PER_VALUE + self._chunk_size
        with closing(cutter), stack:
            job.run(claim, footprint, lambda: (self._rows, cutter.bytes_read))
        return cutter

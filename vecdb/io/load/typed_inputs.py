"""Loads inputs that bring their own types: Parquet, Arrow, workbooks and data frames."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import NamedTuple

from vecdb.errors import DataError
from vecdb.io.arrow.input import ArrowInput, open_frame, open_ipc
from vecdb.io.arrow.text_sizes import rows_to_fill, text_size
from vecdb.io.csv.spellings import rules_for
from vecdb.io.load.common_type import type_of_inputs
from vecdb.io.load.destination import Schema
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Job, Outcome, TableJob
from vecdb.io.load.options import LoadOptions
from vecdb.io.load.table_columns import TableColumn, match_columns, usable_names
from vecdb.io.load.widening import LossError, convert, repeated, shown_text
from vecdb.io.parquet.input import ParquetInput
from vecdb.primitives.column import Column
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import JSON, TIMESTAMP, VARCHAR, SqlType
from vecdb.storage.disk.format import ROW_GROUP_SIZE

# With what encoding it takes, but without long text.
_BYTES_PER_VALUE = 32
_MIN_ROW_GROUP = 64
_BATCHES_IN_FLIGHT = 3
# A row group ends when its text takes this share of the load's memory.
_TEXT_SHARE = 6

TypedInput = ArrowInput | ParquetInput
RowGroup = tuple[int, dict[int, Column]]


class ArrowPlan(NamedTuple):
    """What the schemas of all inputs say. `fields` maps the columns to those of each input."""

    columns: Sequence[TableColumn]
    fields: Sequence[dict[int, int]]
    types: Sequence[SqlType]

    @staticmethod
    def of(job: TableJob, inputs: Sequence[TypedInput]) -> "ArrowPlan":
        # Columns that were left out come last, so that messages can name them too.
        names = [
            usable_names(each.names + [name for name in each.all_names if name not in chosen])
            for each in inputs
            for chosen in [set(each.names)]
        ]
        labelled = [(each.label, its) for each, its in zip(inputs, names, strict=True)]
        columns, fields = match_columns(job.destination, labelled, job.options, job.warnings)
        types = [_type_of(at, column, inputs, fields) for at, column in enumerate(columns)]
        job.warnings += [
            m for each in inputs if isinstance(each, ArrowInput) for m in each.messages
        ]
        return ArrowPlan(columns, fields, types)

    @property
    def schema(self) -> Schema:
        return [(column.name, type) for column, type in zip(self.columns, self.types, strict=True)]

    def part(self, inputs: slice) -> "ArrowPlan":
        return self._replace(fields=self.fields[inputs])


def load_frame(job: TableJob, data: object) -> Outcome:
    inputs = [open_frame(data, job.options.columns, source_types=job.options.source_types)]
    return write_inputs(job, ArrowPlan.of(job, inputs), inputs, [])


def load_arrow_files(job: TableJob, files: Sequence[InputFile]) -> Outcome:
    inputs = open_files(files, job.options)
    return write_inputs(job, ArrowPlan.of(job, inputs), inputs, files)


def open_files(files: Sequence[InputFile], options: LoadOptions) -> list[TypedInput]:
    return [_open(file, options.columns, options) for file in files]


def _open(file: InputFile, columns: Sequence[str] | None, options: LoadOptions) -> TypedInput:
    if file.format == "workbook":
        from vecdb.io.workbooks.input import open_workbook

        return open_workbook(file, columns, options)
    opener = ParquetInput if file.format == "parquet" else open_ipc
    return opener(file.path, columns, file.label, source_types=options.source_types)


def write_inputs(
    job: Job, plan: ArrowPlan, inputs: Sequence[TypedInput], files: Sequence[InputFile]
) -> Outcome:
    job.destination.start(plan.schema)
    return _ArrowLoad(job, plan, inputs, files).run()


def _type_of(
    position: int, column: TableColumn, inputs: Sequence[TypedInput], maps: Sequence[dict[int, int]]
) -> SqlType:
    pairs = zip(inputs, maps, strict=True)
    offered = ((each.label, each.types[its[position]]) for each, its in pairs if position in its)
    return type_of_inputs(column, offered)


class _LongText(Exception):
    """A row group must end early, which those of other shares of the columns wouldn't."""


class _ArrowLoad:
    def __init__(
        self, job: Job, plan: ArrowPlan, inputs: Sequence[TypedInput], files: Sequence[InputFile]
    ) -> None:
        self._job = job
        self._columns, self._fields, self._types = plan
        self._inputs = inputs
        self._files = files
        self._rules = rules_for(job.options)
        self._rows = self._bytes_read = 0
        self._values = job.memory // (_BATCHES_IN_FLIGHT * _BYTES_PER_VALUE)
        self._group_text = job.memory // _TEXT_SHARE + 1
        self._shares = self._shares_of_columns(max(self._values // ROW_GROUP_SIZE, 1))

    @property
    def _group_size(self) -> int:
        """What can't be read some columns at a time gets shorter row groups instead."""
        return min(max(self._values // len(self._shares[0]), _MIN_ROW_GROUP), ROW_GROUP_SIZE)

    def run(self) -> Outcome:
        with suppress(_LongText):
            return self._write_shares()
        names = [column.name for column in self._columns]
        self._job.destination.start(list(zip(names, self._types, strict=True)))
        self._shares = [range(len(self._columns))]
        self._rows = self._bytes_read = 0
        return self._write_shares()

    def _write_shares(self) -> Outcome:
        for share in self._shares:
            self._write(share)
        return Outcome(self._rows // len(self._shares), self._columns, self._types)

    def _shares_of_columns(self, width: int) -> list[range]:
        """Parquet can be read some columns at a time, which bounds the memory for a wide file."""
        everything = range(len(self._columns))
        has_unique_names = all(len(set(each.names)) == len(each.names) for each in self._inputs)
        is_parquet = {file.format for file in self._files} == {"parquet"}
        if not (is_parquet and has_unique_names) or self._job.options.layout == "pax":
            return [everything]
        return [everything[start : start + width] for start in everything[::width]]

    def _write(self, share: range) -> None:
        def position() -> tuple[int, int]:
            return self._rows // len(self._shares), self._bytes_read // len(self._shares)

        written: SimpleQueue[int] = SimpleQueue()
        text_in_flight = 0
        with closing(self._row_groups(share)) as groups:

            def claim(number: int) -> Callable[[], None] | None:
                nonlocal text_in_flight
                while text_in_flight > self._job.memory // 2:
                    text_in_flight -= written.get()
                if (group := next(groups, None)) is None:
                    return None
                rows, columns = group
                text_in_flight += (text := text_size(columns.values(), 0, rows))

                def write() -> None:
                    try:
                        self._job.destination.write(number, rows, columns)
                    finally:
                        written.put(text)

                return write

            self._job.run(claim, len(share) * self._group_size * _BYTES_PER_VALUE, position)

    def _row_groups(self, share: range) -> Generator[RowGroup, None, None]:
        """Passes full batches on as they are, and gathers the others, also across inputs."""
        gathered: dict[int, Column] = {}
        filled, room = 0, self._group_text
        for rows, columns in self._batches(share):
            start = 0
            while most := min(self._group_size - filled, rows - start):
                count, text = rows_to_fill(columns.values(), start, most, room)
                room -= text
                if room <= 0 and len(self._shares) > 1:
                    raise _LongText
                if count == rows == self._group_size:
                    yield rows, columns
                    room = self._group_text
                    break
                for position in share:
                    type = self._types[position]
                    if not filled:
                        gathered[position] = Column(type, self._job.account)
                    if position in columns:
                        gathered[position].extend(columns[position], start, start + count)
                    else:
                        gathered[position].extend(repeated(None, type, count, self._job.account))
                start, filled = start + count, filled + count
                if filled == self._group_size or room <= 0:
                    yield filled, gathered
                    gathered, filled, room = {}, 0, self._group_text
            # Or it would stay while the next batch is read.
            del columns
        if filled:
            yield filled, gathered

    def _batches(self, share: range) -> Iterator[RowGroup]:
        for number, each in enumerate(self._inputs):
            size = self._files[number].size if self._files else 0
            if not each.names:
                raise DataError(f"{each.label} has none of the columns to load")
            rows_done, bytes_before = 0, self._bytes_read
            for rows, batch in self._batches_of(number, share):
                columns = {
                    position: self._converted(position, values, number, rows_done)
                    for position, values in batch.items()
                }
                rows_done += rows
                self._rows += rows
                if each.rows:
                    self._bytes_read = bytes_before + size * rows_done // each.rows
                yield rows, columns
                del batch, columns
            self._bytes_read = bytes_before + size

    def _batches_of(self, number: int, share: range) -> Iterator[RowGroup]:
        source, fields, job = self._inputs[number], self._fields[number], self._job
        wanted = {position: fields[position] for position in share if position in fields}
        if not wanted:
            yield source.rows or 0, {}
            return
        if len(wanted) < len(fields):
            names = [source.names[at] for at in wanted.values()]
            source = _open(self._files[number], names, job.options)
            wanted = {position: at for at, position in enumerate(wanted)}
        batches = source.batches(job.account, job.threads, self._group_size, self._group_text)
        with closing(batches):
            for batch in batches:
                yield batch[0].rows, {position: batch[at] for position, at in wanted.items()}
                del batch

    def _converted(self, position: int, values: Column, number: int, first_row: int) -> Column:
        column, type = self._columns[position], self._types[position]
        source, rules = self._inputs[number], self._rules
        if (
            type.zone
            and values.type is TIMESTAMP
            and source.are_zoned[self._fields[number][position]]
        ):
            rules = replace(rules, zone=UTC)
        try:
            if values.type == VARCHAR != type and not (column.asked or type.labels or type is JSON):
                _require_only_nulls(values, type)
            return convert(values, type, self._job.account, column.may_round, rules)
        except LossError as error:
            problem = f"column {column.name!r}: {error}; {error.advice}"
            if column.stored == type and not column.asked:
                problem = column.refusal(f"can't take {error.shown}")
            raise DataError(
                f"{source.label}, row {first_row + error.row + 1:,}: {problem}"
            ) from error


def _require_only_nulls(texts: Column, type: SqlType) -> None:
    """Text becomes another type only on request, since 007 would lose its zeros."""
    for row, text in enumerate(texts.values()):
        if text is not None:
            raise LossError(row, f"the text {shown_text(str(text))}", type)

"""Loads inputs that bring their own types: Parquet, Arrow and data frames."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing

from vecdb.errors import DataError
from vecdb.io.arrow_input import ArrowInput, open_frame, open_ipc
from vecdb.io.files import InputFile
from vecdb.io.job import Job, Outcome
from vecdb.io.parquet_input import open_parquet
from vecdb.io.table_columns import TableColumn, match_columns, usable_names
from vecdb.io.widening import LossError, convert, repeated, shown_text, wider
from vecdb.primitives.column import Column
from vecdb.primitives.types import NULL, VARCHAR, SqlType
from vecdb.storage.format import ROW_GROUP_SIZE

# A guess, since the length of text shows only when it is read.
_BYTES_PER_VALUE = 32

RowGroup = tuple[int, dict[int, Column]]


def load_frame(job: Job, data: object) -> Outcome:
    return _ArrowLoad(job, [open_frame(data, job.options.columns)], [0]).run()


def load_arrow_files(job: Job, files: Sequence[InputFile]) -> Outcome:
    inputs = [
        (open_parquet if file.format == "parquet" else open_ipc)(file.path, job.options.columns)
        for file in files
    ]
    return _ArrowLoad(job, inputs, [file.size for file in files]).run()


class _ArrowLoad:
    def __init__(self, job: Job, inputs: Sequence[ArrowInput], sizes: Sequence[int]) -> None:
        self._job = job
        self._inputs = inputs
        self._sizes = sizes
        self._rows = self._bytes_read = 0
        # Columns that were left out come last, so that messages can name them too.
        names = [
            usable_names(each.names + [name for name in each.all_names if name not in chosen])
            for each in inputs
            for chosen in [set(each.names)]
        ]
        labelled = [(each.label, its) for each, its in zip(inputs, names, strict=True)]
        self._columns, self._fields = match_columns(
            job.destination, labelled, job.options, job.warnings
        )
        self._types = [self._type_of(at, column) for at, column in enumerate(self._columns)]

    def run(self) -> Outcome:
        job = self._job
        job.destination.start(
            [(c.name, t) for c, t in zip(self._columns, self._types, strict=True)]
        )
        with closing(self._row_groups()) as groups:

            def claim(number: int) -> Callable[[], None] | None:
                group = next(groups, None)
                return None if group is None else lambda: job.destination.write(number, *group)

            footprint = ROW_GROUP_SIZE * len(self._columns) * _BYTES_PER_VALUE
            job.run(claim, footprint, lambda: (self._rows, self._bytes_read))
        return Outcome(self._rows, self._columns, self._types)

    def _type_of(self, position: int, column: TableColumn) -> SqlType:
        type = column.stored
        for each, fields in zip(self._inputs, self._fields, strict=True):
            if position in fields:
                added = column.asked or each.types[fields[position]]
                if column.stored == NULL and added == VARCHAR:
                    return VARCHAR
                if common := wider(type, added):
                    type = common
                elif column.stored == NULL:
                    raise DataError(
                        f"column {column.name!r} is {added} in {each.label}, but {type} in an "
                        "earlier file; choose a type with the option types"
                    )
                # For text, the error comes later and names a value.
                elif added != VARCHAR or column.asked:
                    raise DataError(f"{each.label}: {column.refusal(f'has {added} values here')}")
        return type

    def _row_groups(self) -> Generator[RowGroup, None, None]:
        """Passes full batches on as they are, and gathers the others, also across inputs."""
        gathered: dict[int, Column] = {}
        filled = 0
        for rows, columns in self._batches():
            if rows == ROW_GROUP_SIZE and not filled:
                yield rows, columns
                continue
            start = 0
            while count := min(ROW_GROUP_SIZE - filled, rows - start):
                for position, type in enumerate(self._types):
                    if not filled:
                        gathered[position] = Column(type, self._job.account)
                    if position in columns:
                        gathered[position].extend(columns[position], start, start + count)
                    else:
                        gathered[position].extend(repeated(None, type, count, self._job.account))
                start, filled = start + count, filled + count
                if filled == ROW_GROUP_SIZE:
                    yield filled, gathered
                    gathered, filled = {}, 0
        if filled:
            yield filled, gathered

    def _batches(self) -> Iterator[RowGroup]:
        job = self._job
        for each, fields, size in zip(self._inputs, self._fields, self._sizes, strict=True):
            if not each.names:
                raise DataError(f"{each.label} has none of the columns to load")
            rows_done, bytes_before = 0, self._bytes_read
            with closing(each.batches(job.account, job.threads)) as batches:
                for batch in batches:
                    columns = {
                        position: self._converted(position, batch[field], each.label, rows_done)
                        for position, field in fields.items()
                    }
                    rows_done += batch[0].rows
                    self._rows += batch[0].rows
                    if each.rows:
                        self._bytes_read = bytes_before + size * rows_done // each.rows
                    yield batch[0].rows, columns
            self._bytes_read = bytes_before + size

    def _converted(self, position: int, values: Column, label: str, first_row: int) -> Column:
        column, type = self._columns[position], self._types[position]
        try:
            if values.type == VARCHAR != type and not column.asked:
                _require_only_nulls(values, type)
            return convert(values, type, self._job.account, may_round=column.asked is not None)
        except LossError as error:
            problem = f"column {column.name!r}: {error}; choose another type with the option types"
            if column.stored == type and not column.asked:
                problem = column.refusal(f"can't take {error.shown}")
            raise DataError(f"{label}, row {first_row + error.row + 1:,}: {problem}") from error


def _require_only_nulls(texts: Column, type: SqlType) -> None:
    """Text becomes another type only on request, since 007 would lose its zeros."""
    for row, text in enumerate(texts.values()):
        if text is not None:
            raise LossError(row, f"the text {shown_text(str(text))}", type)

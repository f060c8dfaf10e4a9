"""Reads Arrow IPC files, Arrow streams, data frames and dicts of arrays as batches of Columns."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa

from vecdb.errors import DataError, Error, OperationalError, ProgrammingError
from vecdb.io.arrow.arrays import ColumnBuilder
from vecdb.io.arrow.ipc_sizes import sizes_in
from vecdb.io.arrow.text_sizes import text_size
from vecdb.io.arrow.types import is_zoned, sql_type
from vecdb.io.frames.categories import with_categories
from vecdb.io.frames.python_arrays import (
    array_of,
    collected,
    copied_text_size,
    named_series,
    slice_of,
)
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.printable import require_characters
from vecdb.storage.disk.format import ROW_GROUP_SIZE
from vecdb.storage.write.writer import memory_share

# As many as a row group holds, so that the writer has nothing to regroup.
BATCH_ROWS = ROW_GROUP_SIZE
BATCH_TEXT = 120 << 20
# How much of the memory limit one batch of an Arrow file may take.
BATCH_SHARE = 0.6
_IPC_FILE_MAGIC = b"ARROW1"

Batches = Generator[list[Column], None, None]


class Bounds(NamedTuple):
    """A batch ends at so many rows, or with the row that brings its text to so many bytes."""

    rows: int
    text: int
    # Of all the memory that may be used.
    memory_limit: int


class ArrowInput:
    """A table to read: its `names`, their `types`, and its `rows` if they are known.

    `columns` picks columns by name, in any case, and in its own order. Names that the input
    lacks are passed over, since another file of the same load may have them.
    """

    def __init__(
        self,
        label: str,
        schema: pa.Schema,
        columns: Sequence[str] | None,
        rows: int | None,
        source_types: bool,
    ) -> None:
        self.label = label
        self.rows = rows
        # What the load should tell its caller about this input.
        self.messages: Sequence[str] = ()
        self.all_names: list[str] = schema.names
        self._positions = chosen_positions(self.all_names, columns)
        self.names = [self.all_names[position] for position in self._positions]
        with reading(label):
            self.types = [
                sql_type(name, schema.field(position).type, source_types=source_types)
                for name, position in zip(self.names, self._positions, strict=True)
            ]
        self.are_zoned = [is_zoned(schema.field(position).type) for position in self._positions]

    def batches(
        self,
        account: Account | None = None,
        threads: int = 1,
        size: int = BATCH_ROWS,
        text: int = BATCH_TEXT,
    ) -> Batches:
        """Yields the rows in order, as Columns of their own.

        A batch has at most `size` rows, and about `text` bytes of text.
        """
        bounds = Bounds(size, text, memory_share(account or Account(), 1, 1 << 62))
        builders = [
            ColumnBuilder(name, type, account)
            for name, type in zip(self.names, self.types, strict=True)
        ]
        with reading(self.label):
            yield from self._read(builders, threads, bounds)

    def _read(self, builders: list[ColumnBuilder], threads: int, bounds: Bounds) -> Batches:
        raise NotImplementedError


class _RecordBatchInput(ArrowInput):
    def __init__(
        self,
        label: str,
        schema: pa.Schema,
        columns: Sequence[str] | None,
        rows: int | None,
        record_batches: Callable[[Bounds], Iterable[pa.RecordBatch]],
        source_types: bool,
    ) -> None:
        super().__init__(label, schema, columns, rows, source_types)
        self._record_batches = record_batches

    def _read(self, builders: list[ColumnBuilder], threads: int, bounds: Bounds) -> Batches:
        columns: list[Column] = []
        filled = text = 0
        for batch in self._record_batches(bounds):
            start = 0
            while count := min(bounds.rows - filled, batch.num_rows - start):
                if filled == 0:
                    columns = [builder.start(count) for builder in builders]
                for builder, column, at in zip(builders, columns, self._positions, strict=True):
                    builder.append(column, batch.column(at).slice(start, count))
                # Text stays where it is, so only that of several batches can add up.
                text += text_size(columns, filled, filled + count)
                start, filled = start + count, filled + count
                if filled == bounds.rows or text >= bounds.text:
                    yield columns
                    columns, filled, text = [], 0, 0
            del batch
        if filled:
            yield columns


def chosen_positions(names: Sequence[str], columns: Sequence[str] | None) -> list[int]:
    if columns is None:
        return list(range(len(names)))
    folded = {name.lower(): position for position, name in reversed(list(enumerate(names)))}
    exact = {name: position for position, name in reversed(list(enumerate(names)))}
    found = (exact.get(name, folded.get(name.lower())) for name in columns)
    return list(dict.fromkeys(position for position in found if position is not None))


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Turns what goes wrong with an input into an error of ours that names it."""
    try:
        yield
    except Error as error:
        raise type(error)(f"{label}: {error}") from error
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise OperationalError(f"can't read {label}: {os.strerror(error.errno)}") from error
        raise DataError(f"can't read {label}: {str(error).strip()}") from error


def open_ipc(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    label: str | None = None,
    *,
    source_types: bool = False,
) -> ArrowInput:
    """Opens an Arrow IPC file (Feather), or a file that holds an IPC stream."""
    location = os.fspath(path)
    label = label or location

    def record_batches(bounds: Bounds) -> Iterator[pa.RecordBatch]:
        require_room("batch", sizes_in(location).largest, BATCH_SHARE, bounds.memory_limit)
        with pa.OSFile(location) as file:
            yield from checked_batches(ipc_reader(file), slice(None))

    with reading(label), pa.OSFile(location) as file:
        schema = ipc_reader(file).schema
    return _RecordBatchInput(label, schema, columns, None, record_batches, source_types)


def ipc_reader(file: pa.NativeFile, fields: Sequence[int] = ()) -> Any:
    """Reads the fields at these places, or else all."""
    is_stream = file.read(len(_IPC_FILE_MAGIC)) != _IPC_FILE_MAGIC
    file.seek(0)
    options = pa.ipc.IpcReadOptions(included_fields=list(fields), use_threads=not fields)
    return (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(file, options=options)


def checked_batches(reader: Any, numbers: slice) -> Iterator[pa.RecordBatch]:
    """A stream gives all its batches, whatever the `numbers`."""
    if isinstance(reader, pa.ipc.RecordBatchFileReader):
        reader = map(reader.get_batch, range(reader.num_record_batches)[numbers])
    for batch in reader:
        # The file's offsets are about to be followed as pointers.
        batch.validate(full=True)
        yield batch
        # Or it would stay while the next one is read.
        del batch


def require_room(piece: str, size: int, share: float, memory_limit: int) -> None:
    """pyarrow reads a batch or a page whole, into memory that no account sees."""
    if size > share * memory_limit:
        raise OutOfMemory(
            f"out of memory: one {piece} has {size:,} bytes, and is read whole; raise the "
            f"memory_limit of {memory_limit:,} bytes, or write the file with less in each {piece}"
        )


def open_frame(
    data: Any, columns: Sequence[str] | None = None, *, source_types: bool = False
) -> ArrowInput:
    """Opens a pandas or Polars frame, a dict of arrays, or anything with `__arrow_c_stream__`.

    A one-shot stream, such as a RecordBatchReader, can be read once.
    """
    label = f"the {type(data).__name__}"
    with reading(label):
        data = collected(data)
        series = named_series(data)
    if series is not None:
        return _open_series(label, series, columns, source_types)
    with reading(label):
        if isinstance(data, pa.RecordBatch):
            data = pa.Table.from_batches([data])
        elif not isinstance(data, pa.Table | pa.RecordBatchReader):
            data = as_stream(data)
    if not isinstance(data, pa.Table):
        return _RecordBatchInput(label, data.schema, columns, None, lambda _: data, source_types)
    table = data
    opened = _RecordBatchInput(
        label, data.schema, columns, len(data), lambda _: table.to_batches(), source_types
    )
    chosen = chosen_positions(table.column_names, columns)
    return _with_categories(opened, map(table.column, chosen), source_types)


def _with_categories(opened: ArrowInput, values: Iterable[Any], source_types: bool) -> ArrowInput:
    notices: list[str] = []
    columns = zip(opened.names, opened.types, values, strict=True)
    opened.types = [with_categories(*each, source_types, notices.append) for each in columns]
    opened.messages = notices
    return opened


def as_stream(data: object) -> pa.RecordBatchReader:
    if not hasattr(data, "__arrow_c_stream__"):
        raise ProgrammingError("it is neither a data frame, an Arrow stream nor a dict")
    return pa.RecordBatchReader.from_stream(data)


def _open_series(
    label: str, series: list[tuple[str, Any]], columns: Sequence[str] | None, source_types: bool
) -> ArrowInput:
    """Text that must be copied is converted a slice at a time, and the rest at once."""
    all_names = [name for name, _ in series]
    names: list[str] = []
    sources: list[Any] = []
    types, row_size = [], 0
    chosen = [series[at] for at in chosen_positions(all_names, columns)]
    with reading(label):
        for name, values in chosen:
            text_per_row = copied_text_size(values)
            row_size += text_per_row
            names.append(require_characters(name))
            sources.append(values if text_per_row else array_of(name, values))
            types.append(pa.string() if text_per_row else sources[-1].type)
            if len(sources[-1]) != len(sources[0]):
                raise DataError(
                    f"column {name!r} has {len(sources[-1]):,} rows, "
                    f"but column {names[0]!r} has {len(sources[0]):,}"
                )
    rows = len(sources[0]) if sources else 0

    def record_batches(bounds: Bounds) -> Iterator[pa.RecordBatch]:
        step = min(bounds.text // max(row_size, 1) + 1, bounds.rows)
        for start in range(0, rows, step):
            slices = [slice_of(values, start, step) for values in sources]
            arrays = [array_of(*each, first_row=start) for each in zip(names, slices, strict=True)]
            yield from pa.table(arrays, names=names).to_batches()

    schema = pa.schema(zip(names, types, strict=True))
    opened = _RecordBatchInput(label, schema, columns, rows, record_batches, source_types)
    opened.all_names = all_names
    return _with_categories(opened, (values for _, values in chosen), source_types)

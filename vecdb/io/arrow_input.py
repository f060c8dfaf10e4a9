"""Reads Arrow IPC files, Arrow streams, data frames and dicts of arrays as batches of Columns."""

import datetime
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from vecdb.errors import DataError, Error, OperationalError, ProgrammingError
from vecdb.io.arrow_arrays import ColumnBuilder
from vecdb.io.arrow_types import LEAVE_OUT, sql_type
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account

# As many as a row group holds, so that the writer has nothing to regroup.
BATCH_ROWS = 65_536
IPC_FILE_MAGIC = b"ARROW1"

Batches = Generator[list[Column], None, None]


class ArrowInput:
    """A table to read: its `names`, their `types`, and its `rows` if they are known.

    `columns` picks columns by name, in any case, and in its own order. Names that the input
    lacks are passed over, since another file of the same load may have them.
    """

    def __init__(
        self, label: str, schema: pa.Schema, columns: Sequence[str] | None, rows: int | None
    ) -> None:
        self.label = label
        self.rows = rows
        self.all_names: list[str] = schema.names
        self._positions = chosen_positions(self.all_names, columns)
        self.names = [self.all_names[position] for position in self._positions]
        with reading(label):
            self.types = [
                sql_type(name, schema.field(position).type)
                for name, position in zip(self.names, self._positions, strict=True)
            ]

    def batches(self, account: Account | None = None, threads: int = 1) -> Batches:
        """Yields the rows in order, at most BATCH_ROWS at a time, as Columns of their own."""
        builders = [
            ColumnBuilder(name, type, account)
            for name, type in zip(self.names, self.types, strict=True)
        ]
        with reading(self.label):
            yield from self._read(builders, threads)

    def _read(self, builders: list[ColumnBuilder], threads: int) -> Iterator[list[Column]]:
        raise NotImplementedError


class _RecordBatchInput(ArrowInput):
    def __init__(
        self,
        label: str,
        schema: pa.Schema,
        columns: Sequence[str] | None,
        rows: int | None,
        record_batches: Callable[[], Iterable[pa.RecordBatch]],
    ) -> None:
        super().__init__(label, schema, columns, rows)
        self._record_batches = record_batches

    def _read(self, builders: list[ColumnBuilder], threads: int) -> Iterator[list[Column]]:
        columns: list[Column] = []
        filled = 0
        for batch in self._record_batches():
            start = 0
            while count := min(BATCH_ROWS - filled, batch.num_rows - start):
                if filled == 0:
                    columns = [builder.start(count) for builder in builders]
                for builder, column, at in zip(builders, columns, self._positions, strict=True):
                    builder.append(column, batch.column(at).slice(start, count))
                start += count
                filled = (filled + count) % BATCH_ROWS
                if filled == 0:
                    yield columns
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


def open_ipc(path: str | os.PathLike[str], columns: Sequence[str] | None = None) -> ArrowInput:
    """Opens an Arrow IPC file (Feather), or a file that holds an IPC stream."""
    label = os.fspath(path)

    def open_reader(file: pa.NativeFile) -> Any:
        is_stream = file.read(len(IPC_FILE_MAGIC)) != IPC_FILE_MAGIC
        file.seek(0)
        return pa.ipc.open_stream(file) if is_stream else pa.ipc.open_file(file)

    def record_batches() -> Iterator[pa.RecordBatch]:
        with pa.OSFile(label) as file:
            reader = open_reader(file)
            if isinstance(reader, pa.ipc.RecordBatchFileReader):
                reader = map(reader.get_batch, range(reader.num_record_batches))
            for batch in reader:
                # The file's offsets are about to be followed as pointers.
                batch.validate(full=True)
                yield batch

    with reading(label), pa.OSFile(label) as file:
        schema = open_reader(file).schema
    return _RecordBatchInput(label, schema, columns, None, record_batches)


def open_frame(data: Any, columns: Sequence[str] | None = None) -> ArrowInput:
    """Opens a pandas or Polars frame, a dict of arrays, or anything with `__arrow_c_stream__`.

    A one-shot stream, such as a RecordBatchReader, can be read once.
    """
    label = f"the {type(data).__name__}"
    with reading(label):
        if (series := named_series(data)) is not None:
            data = _table_of(series, columns)
        elif isinstance(data, pa.RecordBatch):
            data = pa.Table.from_batches([data])
        elif not hasattr(data, "__arrow_c_stream__"):
            raise ProgrammingError("it is neither a data frame, an Arrow stream nor a dict")
        elif not isinstance(data, pa.Table | pa.RecordBatchReader):
            data = pa.RecordBatchReader.from_stream(data)
    if isinstance(data, pa.Table):
        return _RecordBatchInput(label, data.schema, columns, data.num_rows, data.to_batches)
    return _RecordBatchInput(label, data.schema, columns, None, lambda: data)


def _is_instance(data: object, package: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(package), name, ()))


def named_series(data: Any) -> list[tuple[str, Any]] | None:
    """Takes a frame apart, so that a column that is left out is never converted."""
    if _is_instance(data, "polars", "DataFrame"):
        return [(series.name, series) for series in data.get_columns()]
    if _is_instance(data, "pandas", "DataFrame"):
        # A named index holds data, while an unnamed one only numbers the rows.
        levels = [
            (str(name), data.index.get_level_values(level))
            for level, name in enumerate(data.index.names)
            if name is not None and name not in data.columns
        ]
        return levels + [(str(name), series) for name, series in data.items()]
    if isinstance(data, Mapping):
        return [(str(name), values) for name, values in data.items()]
    return None


def _table_of(series: list[tuple[str, Any]], columns: Sequence[str] | None) -> pa.Table:
    chosen = [series[at] for at in chosen_positions([name for name, _ in series], columns)]
    arrays = []
    for name, values in chosen:
        arrays.append(array_of(name, values))
        if len(arrays[-1]) != len(arrays[0]):
            raise DataError(
                f"column {name!r} has {len(arrays[-1]):,} rows, "
                f"but column {chosen[0][0]!r} has {len(arrays[0]):,}"
            )
    return pa.table(arrays, names=[name for name, _ in chosen])


def array_of(name: str, values: Any, advice: str = LEAVE_OUT) -> pa.Array | pa.ChunkedArray:
    try:
        return _array_of(values)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise DataError(
            f"column {name!r} has no type that vecdb can hold ({error}); {advice}"
        ) from error


def _array_of(values: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if _is_instance(values, "polars", "Series"):
        return pa.chunked_array(values)
    if isinstance(values, str | bytes):
        raise TypeError("it is one value, not an array")
    if isinstance(values, np.ndarray):
        values = _in_dtype_that_arrow_reads(values)
    array = pa.array(values)
    holds_objects = getattr(values, "dtype", object) == np.dtype(object)
    # pyarrow would drop the time of day without a word. NaT is unequal to itself.
    timestamps = (isinstance(value, datetime.datetime) and value == value for value in values)
    if holds_objects and pa.types.is_date(array.type) and any(timestamps):
        raise TypeError("it mixes dates and timestamps")
    return array


def _in_dtype_that_arrow_reads(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    dtype = values.dtype
    if dtype.kind in "TU":
        # pyarrow cuts fixed-width text at its first NUL.
        return values.astype(object)
    if dtype.kind in "mM":
        unit = np.datetime_data(dtype)[0]
        if unit in ("h", "m") or (dtype.kind == "m" and unit in ("W", "D")):
            return values.astype(f"{dtype.kind}8[s]")
        if dtype.kind == "M" and unit in ("Y", "M", "W"):
            return values.astype("M8[D]")
    return values if dtype.isnative else values.astype(dtype.newbyteorder("="))

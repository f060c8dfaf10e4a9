"""Lets one query scan a data frame. A column becomes pages in memory when it is first used."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from functools import cached_property, reduce
from itertools import islice
from typing import Any, overload

import pyarrow as pa

from vecdb.engine.workers import submit
from vecdb.errors import ProgrammingError
from vecdb.io import arrow_buffers
from vecdb.io.arrow_arrays import ColumnBuilder
from vecdb.io.arrow_input import reading
from vecdb.io.arrow_types import sql_type
from vecdb.io.python_arrays import array_of, named_series
from vecdb.io.table_columns import usable_names
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import TINYINT, SqlType
from vecdb.storage.catalog import ColumnDefinition, ColumnStatistics
from vecdb.storage.column_blocks import BufferPool, ColumnBlocks, PageRun
from vecdb.storage.data_file import BlockRecord
from vecdb.storage.encoder import encode_block
from vecdb.storage.format import ROW_GROUP_SIZE, ROW_ID
from vecdb.storage.sketch import EMPTY_SKETCH, merge_sketches
from vecdb.storage.table import column_statistics

_ADVICE = "select the other columns by name to leave it out"


def rereadable(name: str, frame: Any) -> object:
    """Checks a frame. A stream can be read only once, so it is read now and kept."""
    with reading(f"the frame {name!r}"):
        if named_series(frame) is None and not isinstance(frame, pa.Table):
            if not hasattr(frame, "__arrow_c_stream__"):
                kind = type(frame).__name__
                raise ProgrammingError(f"a {kind} is not a data frame, an Arrow stream or a dict")
            frame = pa.RecordBatchReader.from_stream(frame).read_all()
        _take_apart(frame)
    return frame


def _take_apart(frame: Any) -> tuple[list[str], list[Any], int]:
    """Returns the names, the values and the number of rows."""
    series = named_series(frame)
    if series is None:
        series = list(zip(frame.column_names, frame.columns, strict=True))
    lengths = {len(values) if hasattr(values, "__len__") else -1 for _, values in series}
    if len(lengths) != 1 or -1 in lengths:
        raise ProgrammingError("it needs one or more columns, which are arrays of one length")
    return usable_names([name for name, _ in series]), [each for _, each in series], lengths.pop()


class FrameSource:
    """What the planner and a scan need of a table."""

    live_rows = ()

    def __init__(
        self,
        name: str,
        frame: object,
        pool: BufferPool,
        account: Account,
        threads: int,
        check: Callable[[], None],
    ) -> None:
        self.name = name
        self._label = f"the frame {name!r}"
        with reading(self._label):
            names, self._series, self.rows = _take_apart(frame)
        self.column_names = tuple(names)
        starts = range(0, self.rows, ROW_GROUP_SIZE)
        self.row_group_sizes = tuple(min(ROW_GROUP_SIZE, self.rows - start) for start in starts)
        self._pool, self._account, self._threads, self._check = pool, account, threads, check
        self._lock = threading.RLock()
        self._arrays: dict[int, tuple[pa.ChunkedArray, SqlType]] = {}
        self._converted: dict[int, tuple[ColumnBlocks, ColumnStatistics]] = {}
        self._charges: list[Column] = []

    @property
    def column_types(self) -> Sequence[SqlType]:
        return _Types(len(self.column_names), lambda column: self._array(column)[1])

    @cached_property
    def columns(self) -> tuple[ColumnDefinition, ...]:
        pairs = zip(self.column_names, self.column_types, strict=True)
        return tuple(ColumnDefinition(place, *pair) for place, pair in enumerate(pairs))

    def blocks(self, column: int) -> ColumnBlocks:
        return self._column(column)[0]

    def statistics(self, column: int) -> ColumnStatistics:
        if column == ROW_ID:
            return ColumnStatistics(None, None, 0, self.rows)
        return self._column(column)[1]

    def close(self) -> None:
        self._arrays, self._converted, self._charges = {}, {}, []

    def _array(self, column: int) -> tuple[pa.ChunkedArray, SqlType]:
        name = self.column_names[column]
        with self._lock, reading(self._label):
            if column not in self._arrays:
                array = array_of(name, self._series[column], _ADVICE)
                chunks = pa.chunked_array([array]) if isinstance(array, pa.Array) else array
                self._arrays[column] = chunks, sql_type(name, chunks.type, _ADVICE)
            return self._arrays[column]

    def _column(self, column: int) -> tuple[ColumnBlocks, ColumnStatistics]:
        with self._lock:
            if column not in self._converted:
                chunks, type = self._array(column)
                name = self.column_names[column]
                builder = ColumnBuilder(name, type, self._account)
                with reading(self._label):
                    pages = list(self._pages(builder.regroup(chunks.chunks, self.row_group_sizes)))
                blocks = ColumnBlocks(type, [run for run, _ in pages], f"{self._label}, {name!r}")
                sketch = reduce(merge_sketches, (each for _, each in pages), EMPTY_SKETCH)
                statistics = column_statistics(blocks, sketch, self.rows, self.rows)
                self._converted[column] = blocks, statistics
            return self._converted[column]

    def _pages(self, groups: Iterator[Column]) -> Iterator[tuple[PageRun, bytes]]:
        while some := list(islice(groups, self._threads)):
            self._check()
            others = [submit(self._page, values) for values in some[1:]]
            try:
                yield self._page(some[0])
                yield from (future.result() for future in others)
            finally:
                wait(others)

    def _page(self, values: Column) -> tuple[PageRun, bytes]:
        block = encode_block(values, codec="plain", account=self._account)
        # A page is a Python object. Untouched room of its size counts it toward the memory limit.
        charge = Column(TINYINT, self._account)
        arrow_buffers.reserve(charge, len(block.page))
        self._charges.append(charge)
        record = BlockRecord.of_block(block).pack()
        return PageRun.in_memory(self._pool, record, block.page), block.sketch


class _Types(Sequence[SqlType]):
    """Finds a type when it is asked for, as that can take a pass over the values, or fail."""

    def __init__(self, count: int, type_of: Callable[[int], SqlType]) -> None:
        self._places = range(count)
        self._type_of = type_of

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> SqlType: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[SqlType]: ...
    def __getitem__(self, index: int | slice) -> SqlType | Sequence[SqlType]:
        if isinstance(index, slice):
            return [self._type_of(place) for place in self._places[index]]
        return self._type_of(self._places[index])

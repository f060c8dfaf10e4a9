"""Lets one query scan a data frame. Each thread converts only the rows that it is working on."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import pyarrow as pa

from vecdb.errors import ProgrammingError
from vecdb.io.arrow.input import as_stream, reading
from vecdb.io.arrow.reader import piece_rows
from vecdb.io.frames.column import FrameColumn, FramePieces
from vecdb.io.frames.lazy_stream import LazyStream, LazyStreamSource
from vecdb.io.frames.python_arrays import collected, is_instance, named_series
from vecdb.io.load.table_columns import usable_names
from vecdb.plan.source import LazyTypes, Source
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, Pieces
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.tables.catalog import ColumnDefinition, ColumnStatistics, plain_columns

# Pieces end where Arrow's chunks do, if those have this many rows on average.
_SHORTEST_CHUNK = 4096


def rereadable(name: str, frame: Any, *, lazy: bool) -> object:
    """Checks a frame. A stream can be read only once, so it is kept: now, or else as it is read."""
    with reading(f"the frame {name!r}"):
        if is_instance(frame, "pyarrow.dataset", "Dataset"):
            _take_apart(dict.fromkeys(frame.schema.names, ()))
            return frame
        frame = collected(frame)
        if named_series(frame) is None and not isinstance(frame, pa.Table):
            stream = as_stream(frame)
            if lazy:
                _take_apart(dict.fromkeys(stream.schema.names, ()))
                return LazyStream(stream)
            frame = stream.read_all()
        _take_apart(frame)
    return frame


def source_of(
    name: str,
    frame: object,
    account: Account,
    at_end: Callable[[Callable[[], None]], None],
    *,
    source_types: bool,
    notify: Callable[[str], None] | None,
) -> Source:
    """Takes what `rereadable` has returned. `at_end` takes what is to run when the query ends."""
    if isinstance(frame, LazyStream):
        return LazyStreamSource(name, frame, source_types)
    if is_instance(frame, "pyarrow.dataset", "Dataset"):
        from vecdb.io.frames.dataset import DatasetSource

        return DatasetSource(name, frame, source_types)
    source = FrameSource(name, frame, account, source_types=source_types, notify=notify)
    at_end(source.close)
    return source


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
    """A frame as one query sees it."""

    def __init__(
        self,
        name: str,
        frame: object,
        account: Account,
        *,
        source_types: bool = False,
        notify: Callable[[str], None] | None = None,
    ) -> None:
        self.name, self._source_types, self._notify = name, source_types, notify
        self._label = f"the frame {name!r}"
        with reading(self._label):
            names, self._series, self.rows = _take_apart(frame)
        self.column_names = tuple(names)
        self._account = account
        self._opened: dict[int, FrameColumn] = {}
        self._estimates = {ROW_ID: ColumnStatistics(None, None, 0, self.rows)}

    @property
    def column_types(self) -> Sequence[SqlType]:
        return LazyTypes(len(self.column_names), lambda column: self._column(column).type)

    @cached_property
    def columns(self) -> tuple[ColumnDefinition, ...]:
        return plain_columns(self.column_names, self.column_types)

    def statistics(self, column: int) -> ColumnStatistics:
        may_be_null = column != ROW_ID and self._column(column).may_be_null
        return ColumnStatistics(None, None, self.rows if may_be_null else 0, self.rows)

    def estimates(self, column: int) -> ColumnStatistics:
        if column not in self._estimates:
            self._estimates[column] = self._column(column).estimate(self.rows)
        return self._estimates[column]

    def pieces(self, demand: Demand) -> Pieces:
        columns = list(map(self._column, demand.columns))
        text = sum(column.text_per_row(self.rows) for column in columns)
        size = piece_rows(demand, [column.type for column in columns], text)
        # A piece within one chunk needs no copy, and has one dictionary.
        ends = sorted({0, self.rows}.union(*(column.chunk_ends() for column in columns)))
        if len(ends) * _SHORTEST_CHUNK > self.rows:
            ends = [0, self.rows]
        starts = [start for chunk in pairwise(ends) for start in range(*chunk, size)]
        sizes = [stop - start for start, stop in pairwise([*starts, self.rows])]
        return Pieces(sizes, lambda place: FramePieces(self._column(place), sizes))

    def close(self) -> None:
        self._opened = {}

    def _column(self, place: int) -> FrameColumn:
        if place not in self._opened:
            name, values = self.column_names[place], self._series[place]
            self._opened[place] = FrameColumn(
                self._label,
                name,
                values,
                self._account,
                source_types=self._source_types,
                notify=self._notify,
            )
        return self._opened[place]

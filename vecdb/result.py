"""The rows that a statement returns."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from vecdb.errors import Error, InterfaceError, ProgrammingError
from vecdb.io.export import display
from vecdb.primitives.column import Column
from vecdb.primitives.printable import printable
from vecdb.session.answers import Answer, Returned, RowCount
from vecdb.spellings import Chaining, Conversions

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    from vecdb.primitives.types import SqlType
    from vecdb.session.task import Batches, Task

Row = tuple[Any, ...]
Converted = TypeVar("Converted")

# How many rows become Python objects at once.
ROWS_PER_CONVERSION = 2048
# A result with so few rows at hand looks through so many morsels for its end, without being asked.
FEW_ROWS = 1 << 16
FEW_MORSELS = 256
_LARGEST_TEXT = 64 << 20


class ColumnDescription(NamedTuple):
    """An item of PEP 249's `description`. The type code is the SQL type's name."""

    name: str
    type_code: str
    display_size: None = None
    internal_size: None = None
    precision: int | None = None
    scale: int | None = None
    null_ok: None = None


class Reading:
    """Outlives a result, and tells whether it was read from or closed before it was dropped."""

    has_begun = False


class Result(Conversions, Chaining):
    """Rows that are computed as they are read. Every way of reading goes on where the last stopped.

    A result keeps its snapshot of the database until its last row is computed, or until it is
    closed or dropped.
    """

    def __init__(self, answer: Answer, task: Task) -> None:
        self._names, self._types, self._source = answer
        self._task = task
        self._lock = threading.RLock()
        self._is_closed = False
        self._failure: str | None = None
        # The current batch, how many of its rows were read, and the next ones as tuples, reversed.
        self._batch: list[Column] = []
        self._position = 0
        self._converted: list[Row] = []
        # Batches that were computed before the reader came to them, and what ended the source.
        self._ahead: deque[list[Column]] = deque()
        self._coming_failure: Error | None = None
        self._rows_passed = 0
        self._was_streamed = False
        # Whether the query has ended, so that the result holds nothing but rows.
        self._is_computed = False
        self._reading: Reading | None = None
        self._advance()
        self._is_count = type(answer) is RowCount
        self._rowcount = answer.rows if type(answer) is Returned else -1
        if self._is_count:
            self._rowcount = self._batch[0].to_python()[0]

    @property
    def columns(self) -> list[str]:
        """The names of the columns. They may repeat."""
        return list(self._names)

    @property
    def types(self) -> list[str]:
        """The SQL type of each column, such as "BIGINT" or "DECIMAL(8,2)"."""
        return [str(type) for type in self._types]

    @property
    def description(self) -> list[ColumnDescription] | None:
        """The columns as PEP 249 describes them, or None if there are none."""
        return described(self._names, self._types)

    @property
    def rowcount(self) -> int:
        """The rows that the statement changed or wrote. It is -1 for a query."""
        return self._rowcount

    def fetchone(self) -> Row | None:
        """Returns the next row, or None after the last."""
        with self._lock:
            if not self._converted and not self._convert():
                return None
            self._position += 1
            return self._converted.pop()

    def fetchmany(self, size: int = 1) -> list[Row]:
        """Returns the next `size` rows, or as many as are left."""
        if not hasattr(size, "__index__") or size < 0:
            raise ProgrammingError(f"fetchmany takes a number of rows, 0 or more, not {size!r}")
        rows: list[Row] = []
        with self._lock:
            try:
                while len(rows) < size and (self._converted or self._convert()):
                    count = min(size - len(rows), len(self._converted))
                    rows += self._converted[: -count - 1 : -1]
                    del self._converted[-count:]
                    self._position += count
            except BaseException as error:
                if rows:
                    self._fail(error)
                raise
        return rows

    def fetchall(self) -> list[Row]:
        """Returns the rows that are left."""
        return self.fetchmany(1 << 62)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.fetchone, None)

    def to_arrow(self) -> pa.Table:
        """Returns the rows that are left as a `pyarrow.Table`."""
        from vecdb.io.arrow.output import to_arrow

        return self._rest_as(to_arrow)

    def to_numpy(self) -> dict[str, np.ndarray[Any, Any]]:
        """Returns the rows that are left as an array for each column, masked if it has NULLs."""
        from vecdb.io.arrow.output import to_numpy

        return self._rest_as(to_numpy)

    def to_pandas(self) -> pd.DataFrame:
        """Returns the rows that are left as a `pandas.DataFrame`."""
        from vecdb.io.arrow.output import to_pandas

        return self._rest_as(to_pandas)

    def to_polars(self) -> pl.DataFrame:
        """Returns the rows that are left as a `polars.DataFrame`."""
        from vecdb.io.arrow.output import to_polars

        return self._rest_as(to_polars)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Streams the rows that are left to any library that speaks Arrow, once."""
        from vecdb.io.arrow.output import to_arrow_stream

        names, types, batches = answer_of(self)
        stream = to_arrow_stream(names, types, self._only_once(batches))
        return stream.__arrow_c_stream__(requested_schema)

    def close(self) -> None:
        """Stops the query and frees what it holds."""
        self._task.stop(_closed)
        with self._lock:
            self._is_closed = True
            self._release()

    def __enter__(self) -> Result:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        if self._reading and (self._is_closed or self._rows_passed + self._position):
            self._reading.has_begun = True
        self._release()

    def __repr__(self) -> str:
        """Shows the next rows, which stay to be read."""
        if self._can_show():
            return display.as_table(preview_of(self))
        columns = ", ".join(map("{} {}".format, self._names, self._types))
        state = ", failed" if self._failure is not None else ", closed" * self._is_closed
        return f"<vecdb.Result ({printable(columns)}){state}>"

    def _repr_html_(self) -> str | None:
        return display.as_html(preview_of(self)) if self._can_show() else None

    def _rows(self) -> Result:
        return self

    def _next_as_pandas(self, rows: int) -> pd.DataFrame:
        from vecdb.io.arrow.output import to_pandas

        batch = self._take_rows(rows)
        return to_pandas(self._names, self._types, [batch] if batch else [])

    def _as_reader(self, rows: int) -> pa.RecordBatchReader:
        from vecdb.io.arrow.output import to_arrow_stream

        if not hasattr(rows, "__index__") or rows < 1:
            raise ProgrammingError(f"a batch has 1 or more rows, not {rows!r}")
        self._check_readable()
        return to_arrow_stream(self._names, self._types, iter(lambda: self._take_rows(rows), None))

    def _take_rows(self, rows: int) -> list[Column] | None:
        """The next rows as one batch. Much text ends it early, as Arrow's offsets have 32 bits."""
        from vecdb.io.arrow.text_sizes import text_size

        taken, size = [Column(type, self._task.account) for type in self._types], 0
        with self._lock:
            try:
                while taken and taken[0].rows < rows and size < _LARGEST_TEXT and self._advance():
                    start = self._position
                    stop = min(self._batch[0].rows, start + rows - taken[0].rows)
                    for kept, column in zip(taken, self._batch, strict=True):
                        kept.extend(column, start, stop)
                    size += text_size(self._batch, start, stop)
                    self._position, self._converted = stop, []
            except BaseException as error:
                if taken[0].rows:
                    self._fail(error)
                raise
        return taken if taken and taken[0].rows else None

    def _rest_as(self, convert: Callable[..., Converted]) -> Converted:
        rows_read = self._rows_passed + self._position
        try:
            return convert(*answer_of(self), self._task.observe)
        except BaseException as error:
            if self._rows_passed + self._position != rows_read:
                self._fail(error)
            raise

    def _fail(self, error: BaseException) -> None:
        """Rows were lost with the error, so the rest must not pass for the answer."""
        with self._lock:
            self._failure = self._failure or str(error) or type(error).__name__
            self._release()

    def _only_once(self, batches: Batches) -> Batches:
        """A library that scans its input twice must not take the second scan for an empty table.

        Libraries also open streams just to learn the schema, so only reading counts.
        """
        with self._lock:
            was_streamed, self._was_streamed = self._was_streamed, True
        if was_streamed:
            raise InterfaceError("a result streams only once; to_arrow() gives a table that lasts")
        yield from batches

    def _can_show(self) -> bool:
        return bool(self._names) and not self._is_closed and self._failure is None

    def _release(self) -> None:
        self._drop_batch()
        self._ahead.clear()
        self._end_query()

    def _end_query(self) -> None:
        self._is_computed = True
        self._source.close()
        self._task.close()

    def _drop_batch(self) -> None:
        self._rows_passed += self._batch[0].rows if self._batch else 0
        self._batch, self._position, self._converted = [], 0, []

    def _check_readable(self) -> None:
        if self._is_closed:
            raise _closed()
        if self._failure is not None:
            # The end of the rows must not look as if it had been reached.
            raise InterfaceError(f"the result has failed: {self._failure}")

    def _advance(self) -> bool:
        """Makes sure that the current batch has unread rows, if any are left."""
        self._check_readable()
        while not self._batch or self._position == self._batch[0].rows:
            self._drop_batch()
            if not self._ahead and not self._compute_batch():
                failure, self._coming_failure = self._coming_failure, None
                if failure is None:
                    self._release()
                    return False
                self._fail(failure)
                raise failure
            self._finish_if_near_end()
            self._batch = self._ahead.popleft()
        return True

    def _finish_if_near_end(self) -> None:
        """Readers who have the rows that they expect don't ask again to learn that none come."""
        while True:
            left = self._task.morsels_left()
            if left and (left > FEW_MORSELS or not self._is_small()):
                return
            if not self._compute_batch():
                return

    def _is_small(self) -> bool:
        rows = self._rows_passed + sum(batch[0].rows for batch in self._ahead)
        return rows < FEW_ROWS and self._task.account.used < self._task.settings.memory_limit // 16

    def _read_ahead(self) -> None:
        """Computes the rows that are left and keeps them. A failure waits for the reader."""
        with self._lock:
            while self._compute_batch():
                pass

    def _compute_batch(self) -> bool:
        """Adds a batch to those ahead. A failure waits until the reader has come to it."""
        self._task.resume()
        try:
            self._ahead.append(next(self._source))
            return True
        except StopIteration:
            pass
        except Error as error:
            self._coming_failure = error
        except BaseException as error:
            self._fail(error)
            raise
        finally:
            self._task.pause()
        self._end_query()
        return False

    def _convert(self) -> bool:
        if not self._advance():
            return False
        start, stop = self._position, self._position + ROWS_PER_CONVERSION
        values = [column.to_python(start, stop) for column in self._batch]
        self._converted = list(zip(*values, strict=True))
        self._converted.reverse()
        return True

    def _take_batch(self) -> list[Column] | None:
        with self._lock:
            if not self._advance():
                return None
            batch, start = self._batch, self._position
            self._drop_batch()
        if start == 0:
            return batch
        rest = [Column(column.type, self._task.account) for column in batch]
        for kept, column in zip(rest, batch, strict=True):
            kept.extend(column, start)
        return rest


def described(names: Sequence[str], types: Sequence[SqlType]) -> list[ColumnDescription] | None:
    return [
        ColumnDescription(name, str(type), precision=type.precision, scale=type.scale)
        if type.is_decimal
        else ColumnDescription(name, str(type))
        for name, type in zip(names, types, strict=True)
    ] or None


def answer_of(result: Result) -> Answer:
    """Returns the rows that are left, as batches of Columns. For vecdb's own use."""
    result._check_readable()
    return Answer(result._names, result._types, (batch for batch in iter(result._take_batch, None)))


def preview_of(result: Result, rows: int = display.SHOWN_ROWS) -> display.Preview:
    """Returns the next rows as text, and leaves them to be read."""

    def unread() -> list[tuple[list[Column], int]]:
        current = [(result._batch, result._position)] if result._batch else []
        return current + [(batch, 0) for batch in result._ahead]

    with result._lock:
        result._check_readable()
        known = sum(batch[0].rows - start for batch, start in unread())
        # A short batch is most often the last, and then the number of rows can be told.
        is_whole = False
        while not is_whole and (known <= rows or not result._ahead):
            is_whole = not result._compute_batch()
            known += 0 if is_whole else result._ahead[-1][0].rows
        cells = display.first_cells(result._types, unread(), rows)
        if result._coming_failure is not None:
            remark = f"a later row fails: {result._coming_failure}"
            return display.Preview(result._names, result._types, cells, None, remark)
        passed = result._rows_passed + result._position
        remark = f"after {passed:,} already read" if passed else ""
        total = known if is_whole else None
        return display.Preview(result._names, result._types, cells, total, remark)


def _closed() -> InterfaceError:
    return InterfaceError("the result is closed, or its connection is")

"""Sorts the rows of a load on their way to the table: all of them, or each row group."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, SqlType
from vecdb.storage.batch_writer import ROWS_PER_COPY
from vecdb.storage.format import ROW_GROUP_SIZE
from vecdb.storage.ordering import Order, extend_by_copies
from vecdb.storage.transaction import Transaction
from vecdb.storage.writer import TableWriter, memory_share

Batch: TypeAlias = list[Column]

LARGEST_RUN = 128 << 20
# Bounds the time between two checks for an interrupt.
LONGEST_RUN = 32 * ROW_GROUP_SIZE
MERGE_WIDTH = 16
# The bytes that Order takes for a row.
OVERHEAD_PER_ROW = 40


class SortKey(NamedTuple):
    column: int
    descending: bool = False


def _order_of(batch: Batch, keys: Sequence[SortKey], account: Account) -> Order:
    return Order([batch[key.column] for key in keys], [key.descending for key in keys], account)


class _Rows:
    """Rows gathered in memory, which know their size."""

    def __init__(self, types: Sequence[SqlType], account: Account) -> None:
        self._account = Account(account)
        self.columns = [Column(type, self._account) for type in types]

    @property
    def count(self) -> int:
        return self.columns[0].rows

    @property
    def size(self) -> int:
        return self._account.used + self.count * OVERHEAD_PER_ROW


class RowGroupSorter:
    """A stage in front of a TableWriter that sorts each row group by itself."""

    def __init__(self, writer: TableWriter, keys: Sequence[SortKey]) -> None:
        self.account = writer.account
        self._writer = writer
        self._keys = keys

    def write(self, sequence: int, columns: Batch) -> None:
        order = _order_of(columns, self._keys, self.account)
        self._writer.write(sequence, [order.take(column, 0, order.rows) for column in columns])


class _Run(NamedTuple):
    """Sorted rows on disk, in chunks."""

    writer: TableWriter
    chunks: range
    # The keys of each chunk's first row.
    fences: Batch


class ExternalSort:
    """A stable merge sort in bounded memory. Its runs are scratch files of the transaction."""

    def __init__(
        self, transaction: Transaction, types: Sequence[SqlType], keys: Sequence[SortKey]
    ) -> None:
        self._transaction = transaction
        self._account = transaction.account
        self._types = types
        self._keys = keys
        self._run_size = memory_share(self._account, 8, LARGEST_RUN)
        self._chunk_size = self._run_size
        self._merge_width = MERGE_WIDTH

    def sort(self, batches: Iterable[Batch], total_rows: int) -> Iterator[Batch]:
        runs: list[_Run] = []
        writer = self._transaction.writer()
        for rows in self._runs_of(batches):
            order = _order_of(rows.columns, self._keys, self._account)
            if rows.count == total_rows:
                yield from self._chunks(rows, order, total_rows)
                return
            if not runs:
                # A merge holds up to two chunks of each run, and has the memory of one run.
                self._merge_width = min(total_rows // rows.count + 2, MERGE_WIDTH)
                self._chunk_size = rows.size // (2 * self._merge_width)
            runs.append(self._write_run(writer, self._chunks(rows, order, rows.count), runs))
            del rows, order
        while len(runs) > self._merge_width:
            runs = self._merge_pass(runs)
        if runs:
            yield from self._merge(runs)
            runs[0].writer.abandon()

    def _runs_of(self, batches: Iterable[Batch]) -> Iterator[_Rows]:
        rows = _Rows(self._types, self._account)
        for batch in batches:
            start = 0
            while start < batch[0].rows:
                stop = start + max(rows.count, ROWS_PER_COPY)
                _extend(rows.columns, batch, start, stop)
                start = stop
                if rows.size > self._run_size or rows.count >= LONGEST_RUN:
                    yield rows
                    rows = _Rows(self._types, self._account)
        if rows.count:
            yield rows

    def _chunks(self, rows: _Rows, order: Order, stop: int) -> Iterator[Batch]:
        """Cuts the first rows of an order into chunks of about equal bytes."""
        step = max(min(rows.count * self._chunk_size // rows.size, ROW_GROUP_SIZE), 1)
        columns = rows.columns[: len(self._types)]
        for start in range(0, stop, step):
            yield [order.take(column, start, min(start + step, stop)) for column in columns]

    def _write_run(self, writer: TableWriter, chunks: Iterable[Batch], before: list[_Run]) -> _Run:
        first = stop = before[-1].chunks.stop if before else 0
        fences = [Column(self._types[key.column], self._account) for key in self._keys]
        for chunk in chunks:
            writer.write(stop, chunk)
            _extend(fences, [chunk[key.column] for key in self._keys], 0, 1)
            stop += 1
        return _Run(writer, range(first, stop), fences)

    def _merge_pass(self, runs: list[_Run]) -> list[_Run]:
        writer = self._transaction.writer()
        merged: list[_Run] = []
        for start in range(0, len(runs), self._merge_width):
            chunks = self._merge(runs[start : start + self._merge_width])
            merged.append(self._write_run(writer, chunks, merged))
        runs[0].writer.abandon()
        return merged

    def _chunks_by_first_row(self, runs: list[_Run]) -> list[tuple[int, int]]:
        """Returns each chunk's run and its place in that run."""
        fences = [Column(column.type, self._account) for column in runs[0].fences]
        for run in runs:
            _extend(fences, run.fences)
        order = Order(fences, [key.descending for key in self._keys], self._account)
        chunks = [(n, place) for n, run in enumerate(runs) for place in range(len(run.chunks))]
        return [chunks[order.row_at(place)] for place in range(order.rows)]

    def _merge(self, runs: list[_Run]) -> Iterator[Batch]:
        """Reads chunks in the order of their first rows, a few at a time, and sorts them.

        Rows up to the first row of the next chunk are final. The others, at most a chunk of each
        run, are sorted again in the next round. A last key of run numbers keeps ties in order.
        """
        keys = [*self._keys, SortKey(len(self._types))]
        chunks = self._chunks_by_first_row(runs)
        rows = _Rows([*self._types, BIGINT], self._account)
        for start in range(0, len(chunks), len(runs)):
            # The last chunk read is the first of the next round, which has it already.
            for number, place in chunks[start + (start > 0) : start + len(runs) + 1]:
                run, last_chunk_start = runs[number], rows.count
                chunk = run.writer.read(run.chunks[place], self._types)
                _extend(rows.columns[:-1], chunk)
                extend_by_copies(rows.columns[-1], number, chunk[0].rows)
            order = _order_of(rows.columns, keys, self._account)
            is_last = start + len(runs) + 1 >= len(chunks)
            final = order.rows if is_last else order.place_of(last_chunk_start)
            yield from self._chunks(rows, order, final)
            if is_last:
                return
            rest = _Rows([*self._types, BIGINT], self._account)
            for kept, column in zip(rest.columns, rows.columns, strict=True):
                kept.extend(order.take(column, final, order.rows))
            rows = rest
            del order


def _extend(target: Batch, source: Batch, start: int = 0, stop: int | None = None) -> None:
    for gathered, column in zip(target, source, strict=True):
        gathered.extend(column, start, stop)

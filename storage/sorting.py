"""Sorts the rows of a load on their way to the table: all of them, or each row group."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, SqlType
from vecdb.storage.format import ROW_GROUP_SIZE
from vecdb.storage.ordering import Order, extend_by_copies
from vecdb.storage.transaction import Transaction
from vecdb.storage.writer import TableWriter, memory_share

Batch: TypeAlias = list[Column]

LARGEST_RUN = 128 << 20
# Bounds the time between two checks for an interrupt.
LONGEST_RUN = 32 * ROW_GROUP_SIZE
MERGE_WIDTH = 16
# What Order takes for a row, and the row's run number.
OVERHEAD_PER_ROW = 48


class SortKey(NamedTuple):
    column: int
    descending: bool = False


def _order_of(batch: Batch, keys: Sequence[SortKey], account: Account) -> Order:
    return Order([batch[key.column] for key in keys], [key.descending for key in keys], account)


def _slices(batch: Batch, order: Order, stop: int, size: int) -> Iterator[Batch]:
    for start in range(0, stop, size):
        yield [order.take(column, start, min(start + size, stop)) for column in batch]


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
        self._chunk_rows = 0

    def sort(self, batches: Iterable[Batch], rows: int) -> Iterator[Batch]:
        """`rows` is the number of rows in the batches."""
        runs: list[_Run] = []
        writer = self._transaction.writer()
        for batch in self._runs_of(batches):
            order = _order_of(batch, self._keys, self._account)
            if not runs:
                # A merge holds up to two chunks of each run, and has the memory of one run.
                width = min(-(-rows // order.rows), MERGE_WIDTH)
                self._chunk_rows = max(min(order.rows // (2 * width), ROW_GROUP_SIZE), 1)
            chunks = _slices(batch, order, order.rows, self._chunk_rows)
            if order.rows == rows:
                yield from chunks
                return
            runs.append(self._write_run(writer, chunks, runs))
            del order
            batch.clear()
        while len(runs) > MERGE_WIDTH:
            runs = self._merge_pass(runs)
        if runs:
            yield from self._merge(runs)
            runs[0].writer.abandon()

    def _empty_batch(self, account: Account) -> Batch:
        return [Column(type, account) for type in self._types]

    def _runs_of(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        account = Account(self._account)
        run = self._empty_batch(account)
        for batch in batches:
            start = 0
            while start < batch[0].rows:
                stop = start + max(run[0].rows, 1024)
                _extend(run, batch, start, stop)
                start, rows = stop, run[0].rows
                if account.used + rows * OVERHEAD_PER_ROW > self._run_size or rows >= LONGEST_RUN:
                    yield run
                    run = self._empty_batch(account)
        if run[0].rows:
            yield run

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
        for start in range(0, len(runs), MERGE_WIDTH):
            chunks = self._merge(runs[start : start + MERGE_WIDTH])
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
        rows = [*self._empty_batch(self._account), Column(BIGINT, self._account)]
        for start in range(0, len(chunks), len(runs)):
            # The last chunk read is the first of the next round, which has it already.
            for number, place in chunks[start + (start > 0) : start + len(runs) + 1]:
                run, last_chunk_start = runs[number], rows[0].rows
                chunk = run.writer.read(run.chunks[place], self._types)
                _extend(rows[:-1], chunk)
                extend_by_copies(rows[-1], number, chunk[0].rows)
            order = _order_of(rows, keys, self._account)
            is_last = start + len(runs) + 1 >= len(chunks)
            final = order.rows if is_last else order.place_of(last_chunk_start)
            yield from _slices(rows[:-1], order, final, self._chunk_rows)
            if is_last:
                return
            rest = [Column(column.type, self._account) for column in rows]
            for kept, column in zip(rest, rows, strict=True):
                kept.extend(order.take(column, final, order.rows))
            rows = rest


def _extend(target: Batch, source: Batch, start: int = 0, stop: int | None = None) -> None:
    for gathered, column in zip(target, source, strict=True):
        gathered.extend(column, start, stop)

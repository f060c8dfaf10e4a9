"""Runs pipelines on the threads."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import TypeAlias, TypeVar

from vecdb.engine import workers
from vecdb.engine.materialize import Collect
from vecdb.engine.operator import Cancelled, Morsels, Sink
from vecdb.engine.pipelines.query import Lane, Query, Stream
from vecdb.plan.expressions import ColumnRef
from vecdb.primitives.column import Column

T = TypeVar("T")
Item = TypeVar("Item")
S = TypeVar("S", bound=Sink)
# A number of rows, and their columns.
Batch: TypeAlias = tuple[int, list[Column]]

BATCH_ROWS = 1 << 16
# Other threads join in only on work that takes longer than waking them does.
SOLO_SECONDS = 0.0003


def in_parallel(query: Query, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Runs the first task on this thread and the rest on workers. A failure stops them all."""

    def guarded(task: Callable[[], T]) -> T:
        try:
            return task()
        except BaseException:
            query.interrupt.set()
            raise

    if len(tasks) == 1:
        return [tasks[0]()]
    futures = [workers.submit(guarded, task) for task in tasks[1:]]
    try:
        return [guarded(tasks[0]), *(future.result() for future in futures)]
    except BaseException as error:
        query.interrupt.set()
        wait(futures)
        if isinstance(error, Cancelled):
            for future in futures:
                if not isinstance(future.exception(), Cancelled):
                    future.result()
        raise


def map_in_parallel(query: Query, function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    threads = max(min(query.options.threads, len(items)), 1)

    def work(first: int) -> list[T]:
        return [function(item) for item in items[first::threads]]

    shares = in_parallel(query, [partial(work, first) for first in range(threads)])
    return [shares[index % threads][index // threads] for index in range(len(items))]


def drain(query: Query, stream: Stream, make_sink: Callable[[Lane], S]) -> list[S]:
    """Feeds a stream to one sink for each thread, and returns the sinks: at least one."""
    morsels = Morsels(stream.morsels)

    def work() -> S:
        sink = make_sink(stream.open(query))
        sink.drain(morsels)
        return sink

    return in_parallel(query, [work] * max(min(query.options.threads, stream.morsels), 1))


def in_order(
    query: Query, stream: Stream, columns: Sequence[ColumnRef], wanted: int | None = None
) -> Iterator[Batch]:
    """Yields a stream's rows in order. Each thread works at most one batch ahead.

    `wanted` is how many rows the caller is likely to take.
    """
    if stream.morsels:
        yield from _OrderedRun(query, stream, columns, wanted).batches()


class _OrderedRun:
    def __init__(
        self, query: Query, stream: Stream, columns: Sequence[ColumnRef], wanted: int | None
    ) -> None:
        self._query = query
        self._stream = stream
        self._columns = columns
        self._batch_rows = BATCH_ROWS if wanted is None else min(max(wanted, 1), BATCH_ROWS)
        self._assigned = 0
        # How many morsels a thread takes at once. It grows while they give few rows.
        self._span = 1
        self._pending: deque[tuple[Collect, Future[bool]]] = deque()

    def batches(self) -> Iterator[Batch]:
        sink = self._new_sink()
        deadline = time.perf_counter() + SOLO_SECONDS
        is_alone = self._query.options.threads == 1
        while (is_alone or not self._assigned or time.perf_counter() < deadline) and (
            self._assign(sink)
        ):
            is_done = False
            while not is_done:
                is_done = sink.fill(self._batch_rows)
                if (batch := self._take(sink))[0]:
                    yield batch
        try:
            yield from self._share(sink)
        except KeyboardInterrupt:
            self._query.interrupt.set()
            raise
        finally:
            wait([future for _, future in self._pending])

    def _share(self, first: Collect) -> Iterator[Batch]:
        threads = min(self._query.options.threads, self._stream.morsels - self._assigned)
        for thread in range(threads):
            sink = self._new_sink() if thread else first
            if self._assign(sink):
                self._pending.append((sink, workers.submit(sink.fill, self._batch_rows)))
        while self._pending:
            is_done = self._pending[0][1].result()
            sink, _ = self._pending.popleft()
            batch = self._take(sink)
            if not is_done:
                self._pending.appendleft((sink, workers.submit(sink.fill, self._batch_rows)))
            elif self._assign(sink):
                self._pending.append((sink, workers.submit(sink.fill, self._batch_rows)))
            if batch[0]:
                yield batch

    def _new_sink(self) -> Collect:
        lane = self._stream.open(self._query)
        return Collect(lane.site(), lane.vectors_of(self._columns))

    def _assign(self, sink: Collect) -> bool:
        left = self._stream.morsels - self._assigned
        span = min(self._span, -(-left // self._query.options.threads))
        sink.assign(self._assigned, self._assigned + span)
        self._assigned += span
        return span > 0

    def _take(self, sink: Collect) -> Batch:
        rows = sink.row_count
        if rows >= self._batch_rows:
            self._span = max(self._span // 2, 1)
        elif 4 * rows < self._batch_rows:
            self._span = min(4 * self._span, self._stream.morsels)
        return rows, sink.take() if rows else []

"""Reads a pipeline's rows in order, while the threads work ahead."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from typing import TypeAlias

from vecdb.engine import workers
from vecdb.engine.materialize import Collect
from vecdb.engine.pipelines.query import Lane, Query, Stream
from vecdb.plan.expressions import ColumnRef
from vecdb.primitives.column import Column

# A number of rows, and their columns.
Batch: TypeAlias = tuple[int, list[Column]]

BATCH_ROWS = 1 << 16
# A batch takes at most this share of the allowance for each thread.
BATCH_SHARE = 16
LARGEST_BATCH = 64 << 20
# Other threads join in only on work that takes longer than waking them does.
SOLO_SECONDS = 0.0003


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
        share = query.allowance() // (BATCH_SHARE * query.options.threads)
        self._batch_bytes = min(max(share, 1), LARGEST_BATCH)
        self._lanes: list[Lane] = []
        self._assigned = 0
        # How many morsels a thread takes at once. It grows while they give few rows.
        self._span = 1
        self._pending: deque[tuple[Collect, Future[bool]]] = deque()

    def batches(self) -> Iterator[Batch]:
        try:
            yield from self._run()
        except KeyboardInterrupt:
            self._query.interrupt.set()
            raise
        finally:
            if self._pending:
                wait([future for _, future in self._pending])
                # A failed future and this frame would otherwise hold each other.
                self._pending.clear()
            for lane in self._lanes:
                lane.report()

    def _run(self) -> Iterator[Batch]:
        sink = self._new_sink()
        deadline = time.perf_counter() + SOLO_SECONDS
        is_alone = self._query.options.threads == 1
        while (is_alone or not self._assigned or time.perf_counter() < deadline) and (
            self._assign(sink)
        ):
            is_done = False
            while not is_done:
                is_done = self._fill(sink)
                if (batch := self._take(sink))[0]:
                    yield batch
        yield from self._share(sink)

    def _share(self, first: Collect) -> Iterator[Batch]:
        threads = min(self._query.options.threads, self._stream.morsels - self._assigned)
        for thread in range(threads):
            sink = self._new_sink() if thread else first
            if self._assign(sink):
                self._pending.append((sink, workers.submit(self._fill, sink)))
        while self._pending:
            is_done = self._pending[0][1].result()
            sink, _ = self._pending.popleft()
            batch = self._take(sink)
            if not is_done:
                self._pending.appendleft((sink, workers.submit(self._fill, sink)))
            elif self._assign(sink):
                self._pending.append((sink, workers.submit(self._fill, sink)))
            if batch[0]:
                yield batch

    def _fill(self, sink: Collect) -> bool:
        return sink.fill(self._batch_rows, self._batch_bytes)

    def _new_sink(self) -> Collect:
        lane = self._stream.open(self._query)
        self._lanes.append(lane)
        types = [column.type for column in self._columns]
        return Collect(lane.site(), lane.vectors_of(self._columns), types)

    def _assign(self, sink: Collect) -> bool:
        left = self._stream.morsels - self._assigned
        span = min(self._span, -(-left // self._query.options.threads))
        sink.assign(self._assigned, self._assigned + span)
        self._assigned += span
        share = self._assigned / self._stream.morsels
        self._query.progress.share = lambda: share
        return span > 0

    def _take(self, sink: Collect) -> Batch:
        rows = sink.row_count
        if rows >= self._batch_rows or sink.size >= self._batch_bytes:
            self._span = max(self._span // 2, 1)
        elif 4 * rows < self._batch_rows and 4 * sink.size < self._batch_bytes:
            self._span = min(4 * self._span, self._stream.morsels)
        has_room = 2 * sink.size < self._batch_bytes
        sink.expected_rows = rows + rows // 16 if has_room else 0
        return rows, sink.take() if rows else []

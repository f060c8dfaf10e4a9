"""Reads a pipeline's rows in order, while the threads work ahead."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue
from threading import Lock, get_ident
from typing import TypeAlias, cast

from vecdb.engine.runtime import workers
from vecdb.engine.runtime.query import Lane, Query, Stream
from vecdb.engine.spill.operators import Collect
from vecdb.plan.expressions import ColumnRef
from vecdb.primitives.column import Column

# A number of rows, and their columns.
Batch: TypeAlias = tuple[int, list[Column]]
# A callback that may get a batch before the reader, on the thread that has it in its cache.
Observer: TypeAlias = Callable[[list[Column]], None]

BATCH_ROWS = 1 << 16
# Batches that each thread may run ahead, while they take less than half of one batch's byte limit.
BATCHES_AHEAD = 4
# A batch takes at most the allowance divided by this and by the number of threads.
BATCH_SHARE = 16
LARGEST_BATCH = 64 << 20
# Other threads join in only on work that takes longer than waking them does.
SOLO_SECONDS = 0.0003


def in_order(
    query: Query,
    stream: Stream,
    columns: Sequence[ColumnRef],
    wanted: int | None = None,
    observers: Sequence[Observer] = (),
) -> Iterator[Batch]:
    """Yields a stream's rows in order. `wanted` is how many rows the caller is likely to take."""
    if stream.morsels:
        yield from _OrderedRun(query, stream, columns, wanted, observers).batches()


class _Span:
    """Consecutive morsels that one sink runs. `sink` becomes None when they are done."""

    def __init__(self, sink: Collect, morsels: int) -> None:
        self.sink: Collect | None = sink
        self.morsels = morsels
        self.is_claimed = False
        # Each batch with its bytes. A failure comes last.
        self.outcomes: deque[tuple[Batch, int] | BaseException] = deque()


class _OrderedRun:
    """Runs a stream on several threads, and yields its batches in morsel order.

    The reader's thread fills batches too, when none is ready. The other threads, its helpers, go on
    while there is room, since waking a thread for each batch would take longer than filling it.
    """

    def __init__(
        self,
        query: Query,
        stream: Stream,
        columns: Sequence[ColumnRef],
        wanted: int | None,
        observers: Sequence[Observer],
    ) -> None:
        self._query = query
        self._stream = stream
        self._columns = columns
        self._observers = observers
        self._batch_rows = BATCH_ROWS if wanted is None else min(max(wanted, 1), BATCH_ROWS)
        # Asking for one row more lets a batch of a whole row group also see the end of its morsel.
        self._fill_rows = self._batch_rows + (self._batch_rows == BATCH_ROWS)
        share = query.allowance() // (BATCH_SHARE * query.options.threads)
        self._batch_bytes = min(max(share, 1), LARGEST_BATCH)
        self._most_ahead = query.options.threads * (BATCHES_AHEAD if wanted is None else 1)
        self._most_ready_bytes = query.options.threads * self._batch_bytes // 2
        self._lanes: list[Lane] = []
        self._assigned = 0
        # How many morsels a thread takes at once. It grows while they give few rows.
        self._span = self._last_span = 1
        self._spans: deque[_Span] = deque()
        self._idle_sinks: list[Collect] = []
        self._idle_helpers = 0
        self._helpers: list[workers.Work[None]] = []
        self._first_reader = get_ident()
        self._ready_bytes = 0
        self._is_closed = False
        # Ctrl-C can leave a Condition locked, and its helpers would then never end.
        self._lock = Lock()
        self._wakeups: SimpleQueue[None] = SimpleQueue()
        self._is_reader_waiting = False

    def batches(self) -> Iterator[Batch]:
        try:
            yield from self._run()
            self._note_left(0)
        except KeyboardInterrupt:
            self._query.interrupt.set()
            raise
        finally:
            self._is_closed = True
            # The garbage collector may close this on a helper, which would wait for itself.
            if get_ident() == self._first_reader or not workers.is_worker():
                self._close()

    def _close(self) -> None:
        workers.wait(self._helpers)
        # A failure's traceback and its span would otherwise hold each other.
        for span in self._spans:
            span.outcomes.clear()
        for lane in self._lanes:
            lane.report()

    def _run(self) -> Iterator[Batch]:
        sink = self._new_sink()
        deadline = time.perf_counter() + SOLO_SECONDS
        is_alone = self._stream.threads(self._query) == 1
        while (is_alone or not self._assigned or time.perf_counter() < deadline) and (
            self._assign(sink)
        ):
            is_done = False
            while not is_done:
                is_done = sink.fill(self._fill_rows, self._batch_bytes)
                if (batch := self._take(sink))[0]:
                    self._note_left(0 if is_done else self._last_span)
                    yield batch
        if threads := min(self._query.options.threads, self._stream.morsels - self._assigned):
            self._idle_sinks = [sink, *(self._new_sink() for _ in range(threads - 1))]
            self._idle_helpers = threads - 1
            yield from iter(self._next_batch, None)

    def _next_batch(self) -> Batch | None:
        while True:
            with self._lock:
                batch = self._ready_batch()
                own = None if batch else self._claim()
                self._recruit()
                if batch or not self._spans:
                    self._note_left(sum(span.morsels for span in self._spans if span.sink))
                    return batch
                self._is_reader_waiting = own is None
            if own is None:
                self._wakeups.get()
            else:
                self._fill(own)

    def _note_left(self, begun: int) -> None:
        """Tells the result how much is still to be computed. `begun` morsels are under way."""
        if id(self._stream) in (left := self._query.progress.morsels_left):
            left[id(self._stream)] = self._stream.morsels - self._assigned + begun

    def _wake_reader(self) -> None:
        if self._is_reader_waiting:
            self._is_reader_waiting = False
            self._wakeups.put(None)

    def _ready_batch(self) -> Batch | None:
        while self._spans and not self._spans[0].outcomes and self._spans[0].sink is None:
            self._spans.popleft()
        if not self._spans or not (outcomes := self._spans[0].outcomes):
            return None
        if isinstance(outcomes[0], BaseException):
            raise cast(BaseException, outcomes.popleft())
        batch, size = cast(tuple[Batch, int], outcomes.popleft())
        self._ready_bytes -= size
        if not outcomes and self._spans[0].sink is None:
            self._spans.popleft()
        return batch

    def _claim(self) -> _Span | None:
        """Claims the earliest span that may fill a batch. The one the reader awaits always may."""
        if self._is_closed:
            return None
        ahead = sum(max(len(span.outcomes) + span.is_claimed, 1) for span in self._spans)
        has_room = ahead < self._most_ahead and self._ready_bytes < self._most_ready_bytes
        for span in self._spans:
            is_awaited = span is self._spans[0] and not span.outcomes
            if span.sink is not None and not span.is_claimed and (has_room or is_awaited):
                break
        else:
            if not (has_room and self._idle_sinks and self._assign(self._idle_sinks[-1])):
                return None
            self._spans.append(span := _Span(self._idle_sinks.pop(), self._last_span))
        span.is_claimed = True
        return span

    def _recruit(self) -> None:
        while self._idle_helpers and (span := self._claim()):
            self._idle_helpers -= 1
            self._helpers = [helper for helper in self._helpers if not helper.is_done]
            self._helpers.append(workers.submit(self._help, span))

    def _help(self, span: _Span | None) -> None:
        while span is not None:
            self._fill(span)
            with self._lock:
                span = self._claim()
                self._idle_helpers += span is None

    def _fill(self, span: _Span) -> None:
        sink = cast(Collect, span.sink)
        try:
            is_done = sink.fill(self._fill_rows, self._batch_bytes)
            size, batch = sink.size, self._take(sink)
            for observe in self._observers if batch[0] else ():
                observe(batch[1])
        except Exception as error:
            with self._lock:
                span.outcomes.append(error)
                span.sink, span.is_claimed = None, False
                self._wake_reader()
            return
        with self._lock:
            if batch[0]:
                span.outcomes.append((batch, size))
                self._ready_bytes += size
            if is_done:
                self._idle_sinks.append(sink)
                span.sink = None
            span.is_claimed = False
            self._wake_reader()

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
        self._last_span = span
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

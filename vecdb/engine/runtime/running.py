"""Runs pipelines on the threads."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from vecdb.engine.runtime import workers
from vecdb.engine.runtime.operator import Morsels, Sink
from vecdb.engine.runtime.query import Lane, Query, Stream
from vecdb.primitives.interrupt import Cancelled
from vecdb.primitives.memory import OutOfMemory

T = TypeVar("T")
Item = TypeVar("Item")
S = TypeVar("S", bound=Sink)


def in_parallel(query: Query, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Runs the first task on this thread and the rest on workers. A failure stops them all.

    A failure also stops the query, except for OutOfMemory, after which the caller may spill.
    """

    def guarded(task: Callable[[], T]) -> T:
        try:
            return task()
        except OutOfMemory:
            raise
        except BaseException:
            query.interrupt.set()
            raise

    if len(tasks) == 1:
        return [tasks[0]()]
    futures: list[workers.Work[T]] = []
    try:
        futures += (workers.submit(guarded, task) for task in tasks[1:])
        return [guarded(tasks[0]), *map(workers.Work.result, futures)]
    except BaseException as error:
        if not isinstance(error, OutOfMemory):
            query.interrupt.set()
        guarded(partial(workers.wait, futures))  # type: ignore[arg-type]
        if isinstance(error, Cancelled | OutOfMemory):
            _raise_cause(futures)
        raise
    finally:
        # A failure's traceback holds this frame, and a cycle would keep the query's memory.
        futures.clear()


def _raise_cause(futures: list[workers.Work[T]]) -> None:
    """Raises the error, if any, that made the other tasks stop."""
    while futures:
        if isinstance(futures[-1].exception(), Cancelled | OutOfMemory | None):
            futures.pop()
        else:
            futures.pop().result()


def map_in_parallel(
    query: Query, function: Callable[[Item], T], items: Sequence[Item], threads: int | None = None
) -> list[T]:
    if len(items) == 1:
        return [function(items[0])]
    waiting = deque(enumerate(items))
    results: dict[int, T] = {}

    def work() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            waiting.clear()

    in_parallel(query, [work] * max(min(threads or query.options.threads, len(items)), 1))
    return [results[index] for index in range(len(items))]


def drain(query: Query, stream: Stream, make_sink: Callable[[Lane], S]) -> list[S]:
    """Feeds a stream to one sink for each thread, and returns the sinks: at least one."""
    morsels = Morsels(stream.morsels)
    query.progress.share = morsels.share_taken

    def work() -> tuple[Lane, S]:
        try:
            lane = stream.open(query)
            sink = make_sink(lane)
            sink.drain(morsels)
        except BaseException:
            morsels.withdraw()
            raise
        return lane, sink

    done = in_parallel(query, [work] * max(min(stream.threads(query), stream.morsels), 1))
    for lane, _ in done:
        lane.report()
    return [sink for _, sink in done]

"""The process's worker threads. They start on first use, and again after a fork."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

# Threads start only while none is idle, so this bounds all connections together.
MAX_WORKERS = 1024

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Pool:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.executor: ThreadPoolExecutor | None = None


_pool = _Pool()
os.register_at_fork(after_in_child=_pool.reset)


def submit(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    with _pool.lock:
        if _pool.executor is None:
            _pool.executor = ThreadPoolExecutor(MAX_WORKERS, thread_name_prefix="vecdb")
        return _pool.executor.submit(function, *arguments)


def map_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Takes items only as fast as the threads get through them. The first needs no other thread."""
    results: list[Result] = []
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            if threads == 1 or not results:
                results.append(function(item))
                continue
            running.append(submit(function, item))
            if len(running) == threads:
                results.append(running.popleft().result())
        return results + [future.result() for future in running]
    finally:
        wait(running)
        # A failure's traceback holds this frame.
        running.clear()

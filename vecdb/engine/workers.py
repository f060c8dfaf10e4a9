"""The process's worker threads. They start on first use, and again after a fork."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

# Threads start only while none is idle, so this bounds all connections together.
MAX_WORKERS = 1024
_NAME = "vecdb-worker"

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
            _pool.executor = ThreadPoolExecutor(MAX_WORKERS, thread_name_prefix=_NAME)
        return _pool.executor.submit(function, *arguments)


def is_worker() -> bool:
    return threading.current_thread().name.startswith(_NAME)

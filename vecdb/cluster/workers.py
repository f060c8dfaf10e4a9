"""The client's side of Dask: starts tasks, waits for them, and stops them."""

from __future__ import annotations

import asyncio
import concurrent.futures
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias, TypeVar

from dask.base import annotate
from dask.task_spec import Task
from distributed import Client, Future

from vecdb.cluster import host
from vecdb.errors import Error, OperationalError, ProgrammingError

Request = TypeVar("Request")
# Runs on a worker. It gets the request, and its number among the tasks that started together.
Work: TypeAlias = Callable[[host.Visit, Request, int], object]

CHECK_SECONDS = 0.05
CENSUS_SECONDS = 1.0
# How long tasks wait for a worker to join, once all have left.
DESERTED_SECONDS = 60.0


class Workers:
    """A cluster's workers, for one query or load. `check` interrupts a wait by raising."""

    def __init__(self, client: Any, memory_limit: int, check: Callable[[], None]) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise ProgrammingError(
                f"cluster must be a synchronous distributed.Client, not {type(client).__name__}"
            )
        self._client: Any = client
        self._memory_limit = memory_limit
        self._check = check
        self._token = uuid.uuid4().hex
        self._unfinished: set[Future[bytes]] = set()

    def addresses(self) -> list[str]:
        """In an order that lasts while the same workers do."""
        with _reported():
            if self._client.status != "running":
                raise OperationalError(f"the cluster's client is {self._client.status}")
            return sorted(self._client.nthreads())

    def start(
        self, work: Work[Request], request: Request, places: Sequence[str] = ()
    ) -> list[Future[bytes]]:
        """Starts a task at each address, or else one anywhere. Dask moves a lost worker's task."""
        call = pickle.dumps((work, request), pickle.HIGHEST_PROTOCOL)
        keys = [f"vecdb-{uuid.uuid4().hex}" for _ in range(len(places) or 1)]
        graph = {
            key: Task(key, host.run, self._token, self._memory_limit, call, number)
            for number, key in enumerate(keys)
        }
        wishes = {key: [place] for key, place in zip(keys, places, strict=False)}
        placing = {"workers": wishes.get, "allow_other_workers": True} if places else {}
        # One graph, because a client holds back a second message for 10 ms.
        with _reported(), annotate(**placing):
            futures: list[Future[bytes]] = self._client.get(graph, keys, sync=False)
        self._unfinished.update(futures)
        return futures

    def answers(self, futures: list[Future[bytes]]) -> list[Any]:
        """Waits for tasks. A task that met one of vecdb's errors answers with that error."""
        with _reported():
            gathering = self._in_background(self._client.gather(futures, asynchronous=True))
        try:
            self._wait(gathering)
        finally:
            gathering.cancel()
        with _reported():
            packed = gathering.result()
        self._unfinished.difference_update(futures)
        return [pickle.loads(each) for each in packed]

    def abandon(self) -> None:
        """Stops the tasks that nobody has waited for, without waiting for them either."""
        futures, self._unfinished = list(self._unfinished), set()
        token, self._token = self._token, uuid.uuid4().hex

        async def stop() -> None:
            await self._client.cancel(futures, asynchronous=True)
            await self._client.run(host.stop, token, on_error="ignore", asynchronous=True)

        if futures and self._client.status == "running":
            with suppress(RuntimeError):
                self._in_background(stop())

    def _in_background(self, coroutine: Any) -> concurrent.futures.Future[Any]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    def _wait(self, gathering: concurrent.futures.Future[Any]) -> None:
        counted = populated = time.monotonic()
        while not gathering.done():
            self._check()
            if (now := time.monotonic()) > counted + CENSUS_SECONDS:
                counted = now
                if self.addresses():
                    populated = now
                elif now > populated + DESERTED_SECONDS:
                    raise OperationalError(
                        f"the cluster has had no worker for {DESERTED_SECONDS:g} seconds"
                    )
            concurrent.futures.wait([gathering], CHECK_SECONDS)


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except Exception as error:
        raise OperationalError(f"the cluster failed: {type(error).__name__}: {error}") from error

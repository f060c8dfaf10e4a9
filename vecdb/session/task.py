"""One call on a connection: what it may use, and how it is stopped."""

import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TypeAlias

from vecdb.engine import Execution, Options, methods
from vecdb.engine.runtime.workers import submit
from vecdb.engine.spill.operators import concatenate
from vecdb.errors import DataError, Error, OperationalError
from vecdb.plan.explain import render
from vecdb.plan.functions.sequences import SequenceHandle
from vecdb.plan.nodes import Node
from vecdb.plan.optimizer import cautious_plan, make_runnable, optimize
from vecdb.plan.python_calls import PythonFunction
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.stack import with_stack
from vecdb.primitives.types import SqlType
from vecdb.settings import Settings
from vecdb.storage.tables.store import Store
from vecdb.storage.write.transaction import Transaction

Batches: TypeAlias = Generator[list[Column], None, None]

SHORTEST_WATCH = 0.005


class Task:
    """Lasts from the call until its result is computed, closed or dropped."""

    def __init__(self, store: Store, settings: Settings, account: Account) -> None:
        self.store = store
        self.settings = settings
        self.account = account
        # The sequences that the statement uses, by their files.
        self.sequences: dict[str, SequenceHandle] = {}
        # The Python functions that it calls, by their names in lower case.
        self.python_functions: dict[str, PythonFunction] = {}
        self._execution: Execution | None = None
        self._stop_reason: Callable[[], Error] | None = None
        self._cleanups: list[Callable[[], None]] = []
        self._stopwatch = _Stopwatch()
        if settings.timeout:
            self._start_watchdog(settings.timeout)

    @property
    def has_side_effects(self) -> bool:
        return any(each.has_side_effects for each in self.python_functions.values())

    def stop(self, reason: Callable[[], Error]) -> None:
        """Makes the task fail soon with the error that `reason` makes. For any thread."""
        self._stop_reason = self._stop_reason or reason
        if (execution := self._execution) is not None:
            execution.cancel()

    def check(self) -> None:
        if self._stop_reason is not None:
            raise self._stop_reason() from None

    def check_wait(self) -> None:
        """For a query's thread that waits. It also raises after Ctrl-C or another's failure."""
        self.check()
        if (execution := self._execution) is not None:
            execution.check()

    def progress(self) -> float | None:
        execution = self._execution
        return None if execution is None else execution.progress()

    def morsels_left(self) -> int:
        """How much the running query has still to compute. A statement without one has nothing."""
        execution = self._execution
        return 0 if execution is None else execution.morsels_left()

    def observe(self, observer: Callable[[list[Column]], None]) -> None:
        """Has the running query's threads call `observer` with each batch that they produce."""
        if (execution := self._execution) is not None:
            execution.observers.append(observer)

    def at_end(self, cleanup: Callable[[], None]) -> None:
        self._cleanups.append(cleanup)

    def close(self) -> None:
        while self._cleanups:
            self._cleanups.pop()()

    def pause(self) -> None:
        """Stops the timeout's clock until `resume`, while control is with the caller."""
        self._stopwatch.pause()

    def resume(self) -> None:
        self._stopwatch.resume()

    def begin(self, store: Store | None = None) -> Transaction:
        transaction = (store or self.store).begin(
            account=self.account, timeout=self.settings.lock_timeout, check=self.check
        )
        self.lend_to(transaction)
        return transaction

    def lend_to(self, transaction: Transaction) -> None:
        """Has a transaction's next writes use this task's memory, threads and settings."""
        transaction.account, transaction.check = self.account, self.check
        transaction.forced_codec = self.settings.forced_codec
        transaction.submit, transaction.threads = submit, self.settings.threads

    def batches(self, plan: Node, types: Sequence[SqlType] | None = None) -> Batches:
        """Optimizes and runs a plan. Close the generator to stop early.

        `types` stand in for those of the plan's columns, and have the same physical values.
        """
        types = types or [column.type for column in plan.columns]
        attempt, may_retry = plan, not self.python_functions
        while True:
            try:
                with closing(self._batches(self._optimized(attempt))) as batches:
                    for batch in batches:
                        may_retry = False
                        yield list(map(self._as_type, batch, types))
                return
            except DataError:
                # A subquery may have failed although no row needed it, so retry with the cautious
                # plan.
                if not may_retry or (cautious := cautious_plan(plan)) is None:
                    raise
                attempt, may_retry = cautious, False

    def own_batches(self, plan: Node, options: Options, spill_folder: str | None) -> Batches:
        """Runs a plan as it is, and in this process."""
        execution = Execution(
            plan, self._noting_effects(options), self.account, spill_folder=spill_folder
        )
        with self._running(execution):
            for batch in execution.batches():
                self.check()
                yield batch

    def explain(self, plan: Node, *, analyze: bool, heading: str | None = None) -> str:
        """A heading is shown as the plan's root."""
        text = self._explain(self._optimized(plan), analyze=analyze)
        return text if heading is None else f"{heading}\n└─ " + text.replace("\n", "\n   ")

    def _optimized(self, plan: Node) -> Node:
        if self.python_functions:
            # A user would notice a call for a row that a guard removes.
            plan = cautious_plan(plan) or plan
        return optimize(plan) if self.settings.optimizer else make_runnable(plan)

    def _noting_effects(self, options: Options) -> Options:
        return replace(options, has_side_effects=True) if self.has_side_effects else options

    def _as_type(self, column: Column, type: SqlType) -> Column:
        """A cast that changes no bytes runs no kernel, so its column has the operand's type."""
        if column.type is type or column.type == type:
            return column
        return concatenate(type, [(column, 0, column.rows)], self.account)

    def _batches(self, plan: Node) -> Batches:
        return self.own_batches(plan, self.settings.engine, self.settings.spill_folder)

    def _explain(self, plan: Node, *, analyze: bool) -> str:
        method = with_stack(methods, plan, self.settings.engine)
        if not analyze:
            return with_stack(render, plan, method)
        options = self._noting_effects(self.settings.engine)
        execution = Execution(plan, options, self.account, profile=True)
        with self._running(execution):
            for _ in execution.batches():
                self.check()
            return with_stack(render, plan, lambda n: execution.measurements(n) + method(n))

    @contextmanager
    def _running(self, execution: Execution) -> Iterator[None]:
        self._execution = execution
        try:
            self.check()
            yield
            # A cancelled execution must never pass for a complete one.
            self.check()
        except Error:
            self.check()
            raise
        finally:
            self._execution = None
            execution.close()

    def _start_watchdog(self, timeout: float) -> None:
        ended = threading.Event()
        self.at_end(ended.set)

        def watch() -> None:
            while (left := timeout - self._stopwatch.seconds()) > 0:
                if ended.wait(min(max(left, SHORTEST_WATCH), threading.TIMEOUT_MAX)):
                    return
            self.stop(lambda: OperationalError(f"stopped by the timeout of {timeout:g} seconds"))

        threading.Thread(target=watch, name="vecdb-timeout", daemon=True).start()


class _Stopwatch:
    def __init__(self) -> None:
        # The seconds so far and when it was last started: one value, as another thread reads it.
        self._state: tuple[float, float | None] = 0.0, time.monotonic()

    def seconds(self) -> float:
        seconds, started = self._state
        return seconds if started is None else seconds + time.monotonic() - started

    def pause(self) -> None:
        self._state = self.seconds(), None

    def resume(self) -> None:
        self._state = self.seconds(), time.monotonic()

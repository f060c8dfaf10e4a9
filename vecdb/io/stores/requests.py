"""Calls a store on other threads, so that whoever waits can be stopped, and retries what fails."""

import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Generic, TypeAlias, TypeVar

from vecdb.errors import OperationalError
from vecdb.io.stores.store import StoreError, TransientError
from vecdb.primitives.charges import Charge

Check: TypeAlias = Callable[[], None]
Result = TypeVar("Result")

ATTEMPTS = 6
# In seconds. Each pause is twice as long as the one before.
FIRST_PAUSE = 0.1
_SECONDS_BETWEEN_CHECKS = 0.02
_MOST_AT_ONCE = 16
WINDOW = 8


class Request(Generic[Result]):
    """A call on a thread of its own. Unlike a worker, that doesn't hold up the process's exit.

    `charge` is for the value's memory, and lasts as long as the request.
    """

    _value: Result

    def __init__(self, call: Callable[[], Result], charge: Charge | None = None) -> None:
        self._charge = charge
        self._is_done = False
        self._error: BaseException | None = None
        self._pending = threading.Lock()
        self._pending.acquire()
        threading.Thread(target=self._run, args=[call], name="vecdb-store", daemon=True).start()

    def wait(self, seconds: float = -1) -> bool:
        if not self._is_done and self._pending.acquire(timeout=seconds):
            self._pending.release()
        return self._is_done

    def result(self, check: Check) -> Result:
        """Several threads may wait at once. `check` may raise to end the wait."""
        check()
        while not self.wait(_SECONDS_BETWEEN_CHECKS):
            check()
        if self._error is not None:
            raise self._error
        return self._value

    def _run(self, call: Callable[[], Result]) -> None:
        try:
            self._value = call()
        except BaseException as error:
            # The traceback holds this request, which would hold the charge for long.
            self._error, self._charge = error, None
        self._is_done = True
        self._pending.release()


class Requests:
    """The requests of one statement. `check` raises once the statement is to stop."""

    def __init__(self, check: Check) -> None:
        self.check = check
        self.is_closed = False
        self._slots = threading.Semaphore(_MOST_AT_ONCE)

    def start(
        self, action: str, call: Callable[[], Result], charge: Charge | None = None
    ) -> Request[Result]:
        """`action` completes "can't ..." in an error."""
        return Request(partial(self._with_retries, action, call), charge)

    def run(self, action: str, call: Callable[[], Result]) -> Result:
        return self.start(action, call).result(self.check)

    def in_order(self, started: Iterable[Request[Result]], ahead: int = WINDOW) -> Iterator[Result]:
        """Yields the results. A lazy iterable is kept only a few requests ahead."""
        window: deque[Request[Result]] = deque()
        for request in started:
            window.append(request)
            if len(window) == ahead:
                yield window.popleft().result(self.check)
        while window:
            yield window.popleft().result(self.check)

    def require_open(self) -> None:
        """For a long call, which should end when nobody waits for it any more."""
        if self.is_closed:
            raise StoreError("the statement has ended")

    def clean_up(self, action: str, call: Callable[[], object]) -> None:
        """Blocks, and tries again even after the statement has ended."""
        self._with_retries(action, call, outlasts=True)

    def _with_retries(
        self, action: str, call: Callable[[], Result], *, outlasts: bool = False
    ) -> Result:
        for attempt in range(ATTEMPTS):
            if attempt:
                time.sleep(FIRST_PAUSE * 2 ** (attempt - 1) * random.uniform(0.5, 1.5))
            try:
                with self._slots:
                    if not outlasts:
                        self.require_open()
                    return call()
            except TransientError as error:
                cause = f"{error} (tried {ATTEMPTS} times)"
            except StoreError as error:
                cause = str(error)
                break
        # Raised out here, it has no link to the library's error, which may hold credentials.
        raise OperationalError(f"can't {action}: {cause}")

"""Lets a connection fetch the rows of its last statement, without keeping a query alive."""

import threading
import weakref
from collections.abc import Callable
from typing import NamedTuple

from vecdb.errors import InvalidInputException
from vecdb.result import Result


class _Unfinished(NamedTuple):
    result: weakref.ref[Result]
    was_read: threading.Event
    again: Callable[[], Result]


class LastResult(threading.local):
    """Each thread has its own.

    A result that is still being computed stops when its owner drops it. If the connection is then
    asked for its rows, the query runs again, unless some of them have been read.
    """

    _last: Result | _Unfinished | None = None

    def forget(self) -> None:
        self._last = None

    def note(self, result: Result, again: Callable[[], Result] | None) -> None:
        """Without `again` the statement must not be repeated, and the result is held."""
        if result._is_computed or again is None:
            self._last = result
        else:
            result._was_read = threading.Event()
            self._last = _Unfinished(weakref.ref(result), result._was_read, again)

    def find(self) -> Result | None:
        if isinstance(last := self._last, _Unfinished):
            self._last = last.result() or (None if last.was_read.is_set() else last.again())
        return self._last if isinstance(self._last, Result) else None

    def get(self) -> Result:
        if (result := self.find()) is None:
            raise InvalidInputException("there are no rows to fetch: execute a query first")
        return result

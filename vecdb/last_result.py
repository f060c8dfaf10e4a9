"""Lets a connection fetch the rows of its last statement, without keeping a query alive."""

import threading
import weakref
from collections.abc import Callable
from typing import NamedTuple

from vecdb.errors import InvalidInputException
from vecdb.result import ColumnDescription, Reading, Result


class _Unfinished(NamedTuple):
    result: weakref.ref[Result]
    reading: Reading
    again: Callable[[], Result]


class LastResult(threading.local):
    """Each thread has its own.

    A result that is still being computed stops when its owner drops it. If the connection is then
    asked for its rows, the query runs again, unless some of them have been read.
    """

    _last: Result | _Unfinished | None = None
    # Asking for these must neither keep the query alive nor run it again.
    description: list[ColumnDescription] | None = None
    rowcount = -1

    def forget(self) -> None:
        self._last, self.description, self.rowcount = None, None, -1

    def note(self, result: Result, again: Callable[[], Result] | None) -> None:
        """Without `again` the statement must not be repeated, and the result is held."""
        self.description, self.rowcount = result.description, result.rowcount
        if result._is_computed or again is None:
            self._last = result
        else:
            result._reading = Reading()
            self._last = _Unfinished(weakref.ref(result), result._reading, again)

    def get(self) -> Result:
        if isinstance(last := self._last, _Unfinished):
            self._last = last.result() or (None if last.reading.has_begun else last.again())
        if not isinstance(self._last, Result):
            raise InvalidInputException("there are no rows to fetch: execute a query first")
        return self._last

"""Keeps what the footers of local files say from query to query, for the whole process."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from vecdb.primitives.memory import Account, OutOfMemory

Kept = TypeVar("Kept")


class FooterCache(Generic[Kept]):
    """Holds at most so many footers and bytes, and drops the least recently used."""

    def __init__(self, most_footers: int, most_bytes: int) -> None:
        self._most_footers = most_footers
        # A footer stays charged to it for as long as any query uses it.
        self.account = Account(limit=most_bytes)
        self._kept: OrderedDict[Hashable, Kept] = OrderedDict()
        self._lock = threading.RLock()
        os.register_at_fork(after_in_child=self._renew_lock)

    def find(self, key: Hashable) -> Kept | None:
        with self._lock:
            if (found := self._kept.get(key)) is not None:
                self._kept.move_to_end(key)
            return found

    def add(self, key: Hashable, read: Callable[[Account], Kept]) -> Kept | None:
        """Returns None if the footer doesn't fit now. One goes then, so that a later one may."""
        try:
            found = read(self.account)
        except OutOfMemory:
            found = None
        with self._lock:
            if self._kept and (found is None or len(self._kept) >= self._most_footers):
                self._kept.popitem(last=False)
            if found is not None:
                self._kept[key] = found
        return found

    def _renew_lock(self) -> None:
        self._lock = threading.RLock()

"""The databases that a connection has open: its first, the attached ones and the temporary one."""

import os
import threading
import weakref
from pathlib import PurePath
from typing import NamedTuple

from vecdb.binder.catalog_view import TEMP
from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.storage.buffer.manager import BufferPool
from vecdb.storage.tables.names import MAIN, name_key
from vecdb.storage.tables.store import Store

_NO_PATHS = ("", ":memory:")
_RESERVED_NAMES = (MAIN, TEMP, "system")
_sharing = threading.Lock()
_shared_stores = weakref.WeakValueDictionary[tuple[int, str], Store]()
os.register_at_fork(
    before=_sharing.acquire, after_in_parent=_sharing.release, after_in_child=_sharing.release
)


class SharedName(str):
    """In place of a path, names a temporary database that connections share."""

    __slots__ = ()


class Database(NamedTuple):
    name: str
    store: Store


class Databases:
    """They share one buffer pool. The temporary database is made when it is first written to."""

    def __init__(
        self, path: str | os.PathLike[str] | None, pool: BufferPool, *, read_only: bool
    ) -> None:
        folder = None if path is None or path in _NO_PATHS else os.fsdecode(path)
        name = _name_for(folder)
        self._shared = _shared_store(path) if isinstance(path, SharedName) else None
        if self._shared is not None:
            name, folder = _name_for(None), self._shared.path
        self.first = Database(name, Store(folder, read_only=read_only, pool=pool))
        self._lock = threading.Lock()
        # Statements of other threads hold it, so it is replaced and never changed.
        self.by_key = {name_key(self.first.name): self.first}

    def temporary(self) -> Database:
        with self._lock:
            if TEMP not in self.by_key:
                database = Database(TEMP, Store(pool=self.first.store.pool))
                self.by_key = {TEMP: database, **self.by_key}
            return self.by_key[TEMP]

    def name_for(self, path: str, given: str | None) -> str:
        """The name that the database at `path` would be attached by."""
        if given is not None and name_key(given) in _RESERVED_NAMES:
            raise ProgrammingError(f"a database can't have the reserved name {given!r}")
        return given or _name_for(None if path in _NO_PATHS else path)

    def attach(self, path: str, name: str, *, read_only: bool | None) -> None:
        """Takes the place of any database of that name."""
        if "://" in path:
            raise NotSupportedError(
                "ATTACH of a URL is not supported; a database is a local folder"
            )
        folder, first = None if path in _NO_PATHS else path, self.first.store
        if folder is None and not read_only:
            # Like temp, it is the connection's own.
            read_only = False
        elif first.read_only and read_only is False:
            raise ProgrammingError("a read_only connection can't attach a database for writing")
        store = Store(
            folder, read_only=first.read_only if read_only is None else read_only, pool=first.pool
        )
        with self._lock:
            for other in self.by_key.values():
                if other.store.path == store.path and name_key(other.name) != name_key(name):
                    store.close()
                    raise ProgrammingError(f'{store.path} is already attached as "{other.name}"')
            self._forget(name)
            self.by_key = {**self.by_key, name_key(name): Database(name, store)}

    def detach(self, name: str) -> None:
        with self._lock:
            self._forget(name)

    def close(self) -> None:
        for store in {self.first.store, *(each.store for each in self.by_key.values())}:
            store.close()
        self._shared = None

    def _forget(self, name: str) -> None:
        remaining = self.by_key.copy()
        gone, self.by_key = remaining.pop(name_key(name), None), remaining
        # A database without a path goes once no unfinished query reads it.
        if gone is not None and gone is not self.first and not gone.store.is_temporary:
            gone.store.close()


def _shared_store(name: str) -> Store:
    """Owns the temporary folder that the connections to one name open. It goes with the last."""
    with _sharing:
        if (store := _shared_stores.get((os.getpid(), name))) is None:
            store = _shared_stores[os.getpid(), name] = Store()
        return store


def _name_for(folder: str | None) -> str:
    if folder is None:
        return "memory"
    name = PurePath(os.path.abspath(folder)).name.lstrip(".").partition(".")[0] or "db"
    name = os.fsencode(name).decode(errors="replace")
    return f"{name}_db" if name_key(name) in _RESERVED_NAMES else name

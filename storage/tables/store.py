"""An open database, which hands out snapshots and transactions."""

import os
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from vecdb.errors import InvalidInputException, IOException, OperationalError
from vecdb.primitives.memory import Account
from vecdb.storage.buffer.manager import BufferPool
from vecdb.storage.disk import files
from vecdb.storage.disk.counters import Counters
from vecdb.storage.disk.folder import Folder
from vecdb.storage.disk.temporary import TemporaryFolder
from vecdb.storage.disk.versions import Versions
from vecdb.storage.tables.manifest import Catalog
from vecdb.storage.tables.snapshot import Snapshot
from vecdb.storage.write.transaction import Transaction

DEFAULT_BUFFER_SIZE = 256 << 20
DEFAULT_LOCK_TIMEOUT = 60.0


class Store:
    """Opens the database in a folder, or creates it. Threads may share a store.

    Without a path the database is temporary: it is never synced, and it goes when the store is
    closed, or when the store and its snapshots are dropped. Stores may share a buffer pool.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        read_only: bool = False,
        pool: BufferPool | None = None,
    ) -> None:
        self.read_only = read_only
        self.pool = BufferPool(DEFAULT_BUFFER_SIZE) if pool is None else pool
        self._temporary = TemporaryFolder() if path is None else None
        self.path = self._temporary.path if self._temporary else _absolute(path or ".")
        self.folder = Folder(self.path, durable=path is not None)
        self._versions = Versions(self.folder, self.pool)
        self.counters = Counters(self.folder)
        with files.reported(f"open the database {self.path}"):
            self._presence = None if self._temporary else self.folder.enter(create=not read_only)
            if not self.folder.holds_database():
                if read_only:
                    raise IOException(f"there is no database at {self.path} to read")
                self.folder.set_up(Catalog().encode(), DEFAULT_LOCK_TIMEOUT)
        self.snapshot().close()
        self._tidy()

    def snapshot(self) -> Snapshot:
        """Returns the last commit of any process."""
        try:
            pin, older = self.folder.pin_latest()
            version = self._versions.latest(pin)
        except OSError as error:
            raise files.failure(f"read the database {self.path}", error) from error
        if older and not self.read_only:
            with suppress(OSError):
                if not all(map(self.folder.is_pinned, older)):
                    self._tidy()
        return Snapshot(self.path, version, pin.lock.release, self.snapshot_at)

    def snapshot_at(self, generation: int, log_end: int) -> Snapshot:
        """Returns a commit that some reader still holds."""
        with files.reported(f"read the database {self.path}"):
            pin = self.folder.pin(generation)
            if pin is None:
                raise OperationalError(f"snapshot {generation} of {self.path} is gone")
            version = self._versions.at(pin, log_end)
            return Snapshot(self.path, version, pin.lock.release, self.snapshot_at)

    def begin(
        self,
        *,
        account: Account | None = None,
        timeout: float = DEFAULT_LOCK_TIMEOUT,
        check: Callable[[], None] | None = None,
    ) -> Transaction:
        """Waits up to `timeout` seconds for other writers, and starts a transaction.

        `check` is called during the wait, for each block written and before the commit. It
        interrupts the work by raising.
        """
        if self.read_only:
            raise InvalidInputException(
                f"can't write: the database {self.path} was opened read_only"
            )
        with files.reported(f"write to the database {self.path}"):
            lock = self.folder.lock(timeout, check)
            try:
                pin, _ = self.folder.pin_latest(is_writer=True)
                with pin.lock:
                    base = self._versions.latest(pin, is_writer=True)
            except BaseException:
                lock.release()
                raise
        return Transaction(self._versions, base, lock, account or Account(), check)

    def close(self) -> None:
        self.counters.close()
        if self._temporary:
            self._temporary.remove()
        else:
            self._tidy()
        self._versions.forget()
        if self._presence:
            self._presence.release()

    @property
    def is_temporary(self) -> bool:
        return self._temporary is not None

    def remove_if_unused(self) -> None:
        """After `close`, removes a database that this store created and that nobody has used."""
        with suppress(OSError):
            self.folder.remove_if_unused()

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[[str], "Store"], tuple[Any, ...]]:
        return _shared_reader, (self.path,)

    def _tidy(self) -> None:
        """Removes unneeded files, unless a writer is active and will do so."""
        if not self.read_only:
            with suppress(OSError):
                if lock := self.folder.try_lock():
                    with lock:
                        self._versions.collect()


def _absolute(path: str | os.PathLike[str]) -> str:
    """Resolves links now, so that a store never comes to mean another folder."""
    return os.path.realpath(os.path.expanduser(path))


_readers: weakref.WeakValueDictionary[str, Store] = weakref.WeakValueDictionary()


def _shared_reader(path: str) -> Store:
    """The tables unpickled in a process share one store for each database."""
    return _readers.get(path) or _readers.setdefault(path, Store(path, read_only=True))

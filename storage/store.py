"""A database: the way to its snapshots and transactions."""

import os
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from vecdb.errors import Error, OperationalError, ProgrammingError
from vecdb.primitives.memory import Account
from vecdb.storage import files
from vecdb.storage.catalog import Catalog
from vecdb.storage.column_blocks import BufferPool
from vecdb.storage.data_file import Extent, Part
from vecdb.storage.folder import Folder, Pin
from vecdb.storage.format import damaged
from vecdb.storage.snapshot import Snapshot
from vecdb.storage.temporary import TemporaryFolder
from vecdb.storage.transaction import Transaction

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
        # Snapshots find each other's parts here, so pages stay cached across commits.
        self._parts: weakref.WeakValueDictionary[Extent, Part] = weakref.WeakValueDictionary()
        self._latest: tuple[bytes | None, Catalog] = None, Catalog()
        with files.reported(f"open the database {self.path}"):
            if not self.folder.holds_database():
                if read_only:
                    raise OperationalError(f"there is no database at {self.path} to read")
                self.folder.set_up(Catalog().encode(), DEFAULT_LOCK_TIMEOUT)
        self.snapshot().close()
        self._tidy()

    def snapshot(self) -> Snapshot:
        """Returns the last commit of any process."""
        try:
            pin, older = self.folder.pin_latest()
            catalog = self._catalog_of(pin)
        except OSError as error:
            raise files.failure(f"read the database {self.path}", error) from error
        self._latest = pin.header, catalog
        if older and not self.read_only:
            with suppress(OSError):
                if not all(map(self.folder.is_pinned, older)):
                    self._tidy()
        return Snapshot(catalog, pin.generation, pin.lock.release, self.snapshot_at)

    def snapshot_at(self, generation: int) -> Snapshot:
        """Returns a commit that some reader still holds."""
        with files.reported(f"read the database {self.path}"):
            pin = self.folder.pin(generation)
            if pin is None:
                raise OperationalError(f"snapshot {generation} of {self.path} is gone")
            return Snapshot(self._catalog_of(pin), generation, pin.lock.release, self.snapshot_at)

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
            raise ProgrammingError(f"can't write: the database {self.path} was opened read_only")
        with files.reported(f"write to the database {self.path}"):
            lock = self.folder.lock(timeout, check)
            try:
                pin, _ = self.folder.pin_latest()
                with pin.lock:
                    catalog = self._catalog_of(pin).copy()
            except BaseException:
                lock.release()
                raise
        return Transaction(self, catalog, pin.generation + 1, lock, account or Account(), check)

    def close(self) -> None:
        if self._temporary:
            self._temporary.remove()
        else:
            self._tidy()
        self._latest = None, Catalog()

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[[str], "Store"], tuple[Any, ...]]:
        return _shared_reader, (self.path,)

    def open_part(self, extent: Extent) -> Part:
        part = self._parts.get(extent)
        if part is None:
            part = self._parts[extent] = Part(extent, self.folder.data_path(extent.file), self.pool)
        return part

    def publish(self, generation: int, catalog: Catalog) -> None:
        """Makes a commit, for the transaction that holds the lock."""
        with files.reported(f"commit to the database {self.path}"):
            self._latest = self.folder.publish(generation, catalog.encode()), catalog

    def collect(self, *, is_synced: bool = False) -> None:
        """Removes unneeded files, for the holder of the lock. A failure only postpones that."""
        with suppress(OSError, Error):
            self.folder.collect(lambda pin: self._catalog_of(pin).file_names(), is_synced=is_synced)

    def _tidy(self) -> None:
        """Collects, unless a writer is at work and will do so."""
        if not self.read_only:
            with suppress(OSError):
                if lock := self.folder.try_lock():
                    with lock:
                        self.collect()

    def _catalog_of(self, pin: Pin) -> Catalog:
        header, catalog = self._latest
        if header == pin.header:
            return catalog
        body = self.folder.read_manifest(pin)
        try:
            return Catalog.decode(body, self.open_part)
        except (ValueError, TypeError, KeyError, AttributeError, ProgrammingError) as error:
            path = self.folder.manifest_path(pin.generation)
            raise damaged(path, f"its contents make no sense ({error})") from error


def _absolute(path: str | os.PathLike[str]) -> str:
    """Resolves links now, so that a store never comes to mean another folder."""
    return os.path.realpath(os.path.expanduser(path))


_readers: weakref.WeakValueDictionary[str, Store] = weakref.WeakValueDictionary()


def _shared_reader(path: str) -> Store:
    """The tables unpickled in a process share one store for each database."""
    return _readers.get(path) or _readers.setdefault(path, Store(path, read_only=True))

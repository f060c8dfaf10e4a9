"""Exports to a store. Files are finished in a temporary folder, and uploaded only then."""

import io
import posixpath
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from vecdb.errors import OperationalError, ProgrammingError
from vecdb.io.export.databases import is_database_file
from vecdb.io.export.local import Create, not_empty, writing
from vecdb.io.stores.access import Location
from vecdb.io.stores.listing import files_in, folders_of
from vecdb.io.stores.requests import WINDOW, Request
from vecdb.io.stores.store import StoreError, TransientError
from vecdb.primitives.charges import Charge
from vecdb.storage.disk.folder import LOCK_NAME
from vecdb.storage.disk.temporary import TemporaryFolder
from vecdb.storage.write.writer import memory_share
from vecdb.syntax import ExportOptions

# How long a failed export waits for its cleanup, which then goes on in the background.
_CLEANUP_SECONDS = 2.0
_DELETED_AT_ONCE = 1000
# What a store's library holds of a file that it uploads in parts.
_UPLOAD_BYTES = 16 << 20


@contextmanager
def replacing(file: Location) -> Iterator[BinaryIO]:
    """Gives a new file, which takes the place of `file` if the block ends without an error."""
    if file.store.can_list and not posixpath.basename(file.key):
        raise ProgrammingError(f"can't export to {file.label}: it names no file")
    _refuse_inside_database(file, file.key)
    with _drafts(file) as folder:
        with (folder / "0").open("xb") as draft:
            yield draft
        _Upload(file).run({file.key: folder / "0"}, kept={file.key})


@contextmanager
def filling(target: Location, options: ExportOptions) -> Iterator[Create]:
    """The files that the block creates appear in the folder if it ends without an error."""
    if not target.store.can_list:
        raise ProgrammingError(f"can't write partitions to {target.label}: it has no folders")
    target = target._replace(key=target.key.rstrip("/"))
    _refuse_inside_database(target, posixpath.join(target.key, LOCK_NAME))
    _earlier_files(target, options)
    drafts: dict[str, Path] = {}
    with _drafts(target) as folder:

        def create(name: str) -> BinaryIO:
            path = drafts[posixpath.join(target.key, name)] = folder / str(len(drafts))
            return path.open("xb")

        yield create
        # Writing may have taken long.
        earlier = _earlier_files(target, options)
        _Upload(target).run(drafts, kept=earlier)
    stale = sorted(earlier - drafts.keys()) if options.overwrite else []
    for start in range(0, len(stale), _DELETED_AT_ONCE):
        delete = partial(target.store.delete, stale[start : start + _DELETED_AT_ONCE])
        target.access.requests.run(f"remove the earlier files of {target.label}", delete)


@contextmanager
def _drafts(target: Location) -> Iterator[Path]:
    folder = TemporaryFolder()
    try:
        with writing(f"a temporary file for {target.label}"):
            yield Path(folder.path)
    finally:
        folder.remove()


def _earlier_files(target: Location, options: ExportOptions) -> set[str]:
    if target.key and _exists(target, target.key):
        raise OperationalError(f"can't write partitions to {target.label}: it is a file")
    keys = {entry.key for entry in files_in(target)}
    if keys and not (options.overwrite or options.overwrite_or_ignore or options.append):
        raise not_empty(target.label)
    for key in keys:
        if is_database_file(posixpath.basename(key)):
            raise OperationalError(f"can't overwrite {target.label}: {key} is a file of a database")
    return keys


def _refuse_inside_database(target: Location, key: str) -> None:
    """A file system may show a disk, and a bucket may hold the copy of a database."""
    if not target.store.can_list:
        return
    if {".", ".."} & set(key.split("/")):
        raise ProgrammingError(f"can't export to {target.label}: it has . or .. in its path")
    locks = (posixpath.join(folder, LOCK_NAME) for folder in folders_of([key]))
    if is_database_file(posixpath.basename(key)) or any(_exists(target, each) for each in locks):
        raise OperationalError(f"can't write {target.label}: it is part of a database")


def _exists(target: Location, key: str) -> bool:
    def look() -> bool:
        try:
            return target.store.find(key) is not None
        except TransientError:
            raise
        except StoreError:
            # One may be allowed to write, but not to look.
            return False

    return target.access.requests.run(f"write {target.label}", look)


class _Upload:
    def __init__(self, target: Location) -> None:
        self._requests, self._store = target.access.requests, target.store
        self._account = target.access.account
        # The query has ended, so uploads may take half of the memory.
        self._memory = memory_share(self._account, 2, 1 << 62)
        self._label = target.label
        self._is_undone = False
        self._started: list[Request[None]] = []
        self._new_keys: list[str] = []
        self.is_cancelled = False

    def run(self, drafts: Mapping[str, Path], kept: set[str]) -> None:
        """A failure removes what was uploaded, except where it has replaced a file of `kept`."""
        largest = max((self._held_of(draft) for draft in drafts.values()), default=0)
        at_once = min(max(self._memory // max(largest, 1), 1), WINDOW)
        # New files go first, as only they can be taken back.
        try:
            for keys in (drafts.keys() - kept, drafts.keys() & kept):
                started = (self._start(key, drafts[key], key not in kept) for key in sorted(keys))
                for _ in self._requests.in_order(started, at_once):
                    pass
        except BaseException as error:
            self.is_cancelled = True
            Request(self._undo).wait(_CLEANUP_SECONDS)
            if isinstance(error, OperationalError) and len(drafts) > 1 and not self._is_undone:
                raise type(error)(f"{error}; some new files may remain in {self._label}") from None
            raise

    def _held_of(self, draft: Path) -> int:
        """A web server takes a file in one piece."""
        size = draft.stat().st_size
        return min(size, _UPLOAD_BYTES, self._memory) if self._store.can_list else size

    def _start(self, key: str, draft: Path, is_new: bool) -> Request[None]:
        def upload() -> None:
            self.require_wanted()
            with (
                closing(Charge(self._account, self._held_of(draft))),
                _Source(draft, self) as source,
            ):
                self._store.write(key, source, draft.stat().st_size)

        if is_new:
            self._new_keys.append(key)
        self._started.append(self._requests.start(f"write {self._store.root}{key}", upload))
        return self._started[-1]

    def require_wanted(self) -> None:
        if self.is_cancelled:
            raise StoreError("the export was stopped")

    def _undo(self) -> None:
        for request in self._started:
            request.wait()
        if self._new_keys:
            delete = partial(self._store.delete, self._new_keys)
            self._requests.clean_up(f"clean up {self._label}", delete)
        self._is_undone = True


class _Source(io.BufferedReader):
    """A file whose reads fail once the upload is cancelled, which makes the store drop it."""

    def __init__(self, path: Path, upload: _Upload) -> None:
        super().__init__(io.FileIO(path))
        self._upload = upload

    def read(self, size: int | None = -1, /) -> bytes:
        self._upload.require_wanted()
        return super().read(size)

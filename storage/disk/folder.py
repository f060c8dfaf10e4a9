"""A database's folder: how manifests are found, pinned, published and garbage-collected."""

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from vecdb.errors import OperationalError
from vecdb.storage.disk import files
from vecdb.storage.disk.format import (
    FORMAT_VERSION,
    MANIFEST_HEADER,
    MANIFEST_MAGIC,
    checksum,
    damaged,
)
from vecdb.storage.disk.locks import FileLock

LOCK_NAME = "writer.lock"
DRAFT_NAME = "draft"
DATA_NAME = re.compile(r"[0-9a-f]{16}\.(data|log|sequence)")
MANIFEST_NAME = re.compile(r"[0-9]{12}\.manifest")
# What systems leave in a folder that its user thinks of as empty.
SYSTEM_NAMES = {".DS_Store", "lost+found"}
LONGEST_PAUSE = 0.005
PIN_PATIENCE = 5.0
# A connection that has written for this many seconds without a wait lets waiting writers in.
LONGEST_STREAK = 0.25
# While commits only add files, `collect` lists a folder of n files every n / this many commits.
NAMES_PER_COMMIT = 128


class Pin(NamedTuple):
    """Keeps a manifest, and the files that it names, from being removed."""

    generation: int
    # Holds the checksum of the body, so equal headers mean equal contents.
    header: bytes
    lock: FileLock


class Folder:
    """A database's folder. A failed system call raises OSError, and the rest our own errors."""

    def __init__(self, path: str, *, durable: bool) -> None:
        self.path = path
        self.durable = durable
        self._manifests = os.path.join(path, "manifests")
        self.data_folder = os.path.join(path, "data")
        self._streak_start = time.monotonic()
        # What `enter` and `set_up` have made. The innermost folder comes first.
        self._new_folders: list[str] = []
        self._is_new_database = False
        # The files that the last `collect` kept, and how many calls in a row skipped the listing.
        self._needed: set[str] = set()
        self._listings_skipped = 0

    def data_path(self, name: str) -> str:
        if not DATA_NAME.fullmatch(name):
            raise ValueError(f"{name!r} is not the name of a data file")
        return f"{self.data_folder}/{name}"

    def new_data_path(self) -> str:
        return self.data_path(f"{os.urandom(8).hex()}.data")

    def new_log_name(self) -> str:
        return f"{os.urandom(8).hex()}.log"

    def manifest_path(self, generation: int) -> str:
        return f"{self._manifests}/{generation:012}.manifest"

    def generations(self) -> list[int]:
        names = files.names_in(self._manifests)
        return sorted([int(name[:12]) for name in names if MANIFEST_NAME.fullmatch(name)])

    def enter(self, *, create: bool) -> FileLock | None:
        """Takes a shared lock that blocks `remove_if_unused`. Returns None without a folder."""
        deadline = time.monotonic() + PIN_PATIENCE
        while time.monotonic() < deadline:
            if create and not os.path.exists(self.path):
                folders = [self.path, *map(str, Path(self.path).parents)]
                self._new_folders = [each for each in folders if not os.path.exists(each)]
                files.make_folder(self.path)
            try:
                lock = FileLock(files.open_to_read(f"{self.path}/."))
                # The folder may have been removed since it was opened.
                if lock.try_shared() and os.path.samestat(
                    files.status(lock.descriptor), os.stat(self.path)
                ):
                    return lock
            except NotADirectoryError:
                return None
            except FileNotFoundError:
                if not create:
                    return None
            time.sleep(LONGEST_PAUSE)
        raise OperationalError(f"another process holds an exclusive lock on the folder {self.path}")

    def remove_if_unused(self) -> None:
        """Undoes `enter` and `set_up`, unless there has been a commit or others have it open."""
        if not self._is_new_database:
            return
        with FileLock(files.open_to_read(self.path)) as lock:
            if (
                not lock.try_exclusive()
                or self.generations() != [1]
                or files.names_in(self.data_folder)
            ):
                return
            self._is_new_database = False
            # Without its manifest, the rest counts as an empty folder.
            files.remove(self.manifest_path(1))
            files.remove(f"{self.path}/{LOCK_NAME}")
            for folder in (self._manifests, self.data_folder, *self._new_folders):
                files.remove_folder(folder)

    def holds_database(self) -> bool:
        """False for a folder that is missing, empty, or was never fully set up."""
        try:
            names = set(files.names_in(self.path)) - SYSTEM_NAMES
        except FileNotFoundError:
            return False
        except NotADirectoryError:
            raise OperationalError(f"{self.path} is a file; a vecdb database is a folder") from None
        subfolders = {
            name for name in ("manifests", "data") if os.path.isdir(f"{self.path}/{name}")
        }
        names -= {LOCK_NAME, *subfolders}
        for subfolder in subfolders:
            names |= set(files.names_in(f"{self.path}/{subfolder}")) - {DRAFT_NAME}
        # Looked for last, as another process may be setting the folder up right now.
        if os.path.isdir(self._manifests) and self.generations():
            return True
        if any(DATA_NAME.fullmatch(name) for name in names):
            raise OperationalError(f"the database {self.path} is damaged: it has no manifest")
        if names:
            raise OperationalError(f"{self.path} is not a vecdb database, and is not empty")
        return False

    def set_up(self, first_manifest: bytes, timeout: float) -> None:
        files.make_folder(self.data_folder)
        files.make_folder(self._manifests)
        with self.lock(timeout):
            if not self.generations():
                if self.durable:
                    files.sync_folder(os.path.dirname(self.path))
                    files.sync_folder(self.path)
                self.publish(1, first_manifest)
                self._is_new_database = True

    def try_lock(self) -> FileLock | None:
        lock = FileLock(files.open_or_create(f"{self.path}/{LOCK_NAME}"))
        return lock if lock.try_exclusive() else None

    def lock(self, timeout: float, check: Callable[[], None] | None = None) -> FileLock:
        """Waits for the writer lock. `check` may raise to end the wait."""
        if time.monotonic() - self._streak_start > LONGEST_STREAK:
            self._give_way()
        if (lock := self.try_lock()) is None:
            with FileLock(files.open_to_read(self._manifests)) as queue:
                lock = self._wait_in(queue, timeout, check)
            self._streak_start = time.monotonic()
        return lock

    def _give_way(self) -> None:
        """Pauses if others wait: they poll, and would rarely hit a gap between transactions."""
        with FileLock(files.open_to_read(self._manifests)) as queue:
            is_empty = queue.try_exclusive()
        if not is_empty:
            time.sleep(2 * LONGEST_PAUSE)
        self._streak_start = time.monotonic()

    def _wait_in(
        self, queue: FileLock, timeout: float, check: Callable[[], None] | None
    ) -> FileLock:
        deadline = time.monotonic() + timeout
        pause = LONGEST_PAUSE / 32
        while (lock := self.try_lock()) is None:
            if time.monotonic() >= deadline:
                raise OperationalError(
                    f"{self.path} is locked by another writer; gave up after the lock_timeout of "
                    f"{timeout:g} seconds"
                )
            if check is not None:
                check()
            queue.try_private(exclusive=False)
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
        return lock

    def pin(self, generation: int) -> Pin | None:
        """Fails for a manifest that is gone, being removed, or not yet durable."""
        try:
            lock = FileLock(files.open_to_read(self.manifest_path(generation)))
        except FileNotFoundError:
            return None
        if lock.try_shared() and files.status(lock.descriptor).st_nlink:
            return Pin(generation, files.read(lock.descriptor, 0, MANIFEST_HEADER.size), lock)
        return None

    def pin_latest(self, *, is_writer: bool = False) -> tuple[Pin, list[int]]:
        """Pins the newest manifest. Also returns the older generations that are still there.

        A writer waits for the newest, which a killed writer can keep locked for a moment longer
        than the writer lock. A commit on top of the one before would be lost.
        """
        generations = self.generations()
        deadline = time.monotonic() + PIN_PATIENCE
        while True:
            if generations and (pin := self.pin(generations[-1])):
                return pin, generations[:-1]
            tried, generations = generations[-1:], self.generations()
            if tried == generations[-1:]:
                # The newest is still being published, so the one before it is the last commit.
                if tried and not is_writer and (pin := self.pin(tried[0] - 1)):
                    return pin, []
                if time.monotonic() > deadline:
                    raise OperationalError(f"the database {self.path} has no manifest to read")
                time.sleep(LONGEST_PAUSE)

    def read_manifest(self, pin: Pin) -> bytes:
        path = self.manifest_path(pin.generation)
        if len(pin.header) < MANIFEST_HEADER.size or not pin.header.startswith(MANIFEST_MAGIC):
            raise damaged(path, "it does not begin as a manifest does")
        _, version, size, expected = MANIFEST_HEADER.unpack(pin.header)
        if version > FORMAT_VERSION:
            raise OperationalError(
                f"{path} has format version {version}, and this vecdb reads up to version "
                f"{FORMAT_VERSION}; upgrade vecdb to open the database"
            )
        if files.status(pin.lock.descriptor).st_size != MANIFEST_HEADER.size + size:
            raise damaged(path, "its size is wrong")
        body = files.read(pin.lock.descriptor, MANIFEST_HEADER.size, size)
        if checksum(body) != expected or version < 1:
            raise damaged(path, "it fails its checksum")
        return body

    def publish(self, generation: int, body: bytes, version: int = 1) -> bytes:
        """Commits, and returns the manifest's header. The caller is the writer."""
        header = MANIFEST_HEADER.pack(MANIFEST_MAGIC, version, len(body), checksum(body))
        draft, path = f"{self._manifests}/{DRAFT_NAME}", self.manifest_path(generation)
        with suppress(FileNotFoundError):
            files.remove(draft)
        with FileLock(files.create(draft)) as manifest:
            # The lock makes readers skip the manifest until it is durable.
            manifest.try_exclusive()
            files.write(manifest.descriptor, 0, header)
            files.write(manifest.descriptor, len(header), body)
            if self.durable:
                files.sync_folder(self.data_folder)
                files.sync(manifest.descriptor)
            try:
                files.rename(draft, path)
                self.sync_manifests()
            except BaseException:
                with suppress(FileNotFoundError):
                    files.remove(path)
                raise
        return header

    def sync_manifests(self) -> None:
        if self.durable:
            files.sync_folder(self._manifests)

    def is_pinned(self, generation: int) -> bool:
        with FileLock(files.open_to_read(self.manifest_path(generation))) as manifest:
            return not manifest.try_exclusive()

    def collect(self, files_of: Callable[[Pin], set[str]], *, is_synced: bool) -> None:
        """Removes the files that no reader needs. The caller is the writer, with no open file.

        Unless `is_synced`, the last manifest may not be durable yet, as its writer may have been
        killed.
        """
        *older, newest = self.generations()
        if older and not is_synced:
            self.sync_manifests()
        needed: set[str] = set()
        for generation in [*filter(self._outlives_removal, older), newest]:
            pin = self.pin(generation)
            if pin is None:
                return
            with pin.lock:
                needed |= files_of(pin)
        has_only_grown, self._needed = is_synced and needed >= self._needed, needed
        if has_only_grown and self._listings_skipped < len(needed) // NAMES_PER_COMMIT:
            self._listings_skipped += 1
            return
        self._listings_skipped = 0
        unneeded = list(filter(DATA_NAME.fullmatch, set(files.names_in(self.data_folder)) - needed))
        if unneeded and not is_synced:
            self.sync_manifests()
        for name in unneeded:
            files.remove(self.data_path(name))
        with suppress(FileNotFoundError):
            files.remove(f"{self._manifests}/{DRAFT_NAME}")

    def _outlives_removal(self, generation: int) -> bool:
        path = self.manifest_path(generation)
        with FileLock(files.open_to_read(path)) as manifest:
            if not manifest.try_exclusive():
                return True
            files.remove(path)
            return False

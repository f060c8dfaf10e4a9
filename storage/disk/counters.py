"""The files that hold how far each sequence has come. See docs/format.md.

A draw belongs to no transaction and needs no writer lock. Every process reads and writes the same
record, but syncs it only when its reserve runs out:

    1  2  3  4  5  6  ...  1025
          ^ value            ^ reserve, which is on disk

Whoever finds a reserve that nobody is using can't trust the value, and goes on after the reserve.
"""

import os
import struct
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any, NamedTuple

from vecdb.errors import Error, OperationalError
from vecdb.storage.disk import files
from vecdb.storage.disk.folder import LONGEST_PAUSE, Folder
from vecdb.storage.disk.format import CHECKSUM, checksum, damaged
from vecdb.storage.disk.locks import FileLock

MAGIC = b"vecdbSEQ"
RECORD = struct.Struct("<8sqqqQ????4x")
SMALLEST_RESERVE = 1024
# A crash costs a sequence at most one in this many of the values that it has left.
RESERVE_DIVISOR = 16
MOST_OPEN_FILES = 32
LOCK_PATIENCE = 60.0
# Enough for what only avoids a gap. The garbage collector may do that while the lock is held.
SHORT_PATIENCE = 1.0


class Steps(NamedTuple):
    """How a sequence gets from one value to the next."""

    increment: int
    minimum: int
    maximum: int
    cycles: bool

    @staticmethod
    def of(fields: Mapping[str, Any]) -> "Steps":
        """From the fields of a sequence's entry."""
        return Steps(*(fields[name] for name in Steps._fields))

    @property
    def first(self) -> int:
        return self.minimum if self.increment > 0 else self.maximum

    def left_from(self, value: int) -> int:
        """How many values there are from this one to the bound."""
        bound = self.maximum if self.increment > 0 else self.minimum
        return max((bound - value) // self.increment + 1, 0)

    def after(self, value: int, count: int) -> int:
        """The value that comes `count` steps later. Without a cycle it may be out of bounds."""
        left = self.left_from(value + self.increment)
        if count <= left or not self.cycles:
            return value + count * self.increment
        return self.first + (count - left - 1) % self.left_from(self.first) * self.increment


@dataclass(slots=True)
class Position:
    # The last value drawn or, unless it `is_drawn`, the next.
    value: int
    reserve: int = 0
    # What currval gives, if it `has_current`.
    current: int = 0
    # Counts the changes.
    turn: int = 0
    is_drawn: bool = False
    has_current: bool = False
    has_reserve: bool = False
    is_reserve_synced: bool = False


_FIELDS = attrgetter(*(field.name for field in fields(Position)))


class Drawn(NamedTuple):
    first: int
    # Fewer than were asked for, if the sequence has no more.
    values: int
    turn: int


class Counters:
    """A store's access to the files of its sequences. For any thread."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._lock = threading.RLock()
        # A shared lock on a file says that its reserve is in use. The latest file comes last.
        self._open: dict[str, FileLock] = {}
        # A program that never closes its connection still leaves no gap.
        self._finalizer = weakref.finalize(self, _leave_all, folder, self._open, os.getpid())

    def position(self, name: str) -> Position:
        with self._lock:
            return read_counter(self._folder, name)

    def draw(self, name: str, steps: Steps, count: int, check: Callable[[], None]) -> Drawn:
        with self._changing(name, check) as (file, at):
            first = steps.after(at.value, 1) if at.is_drawn else at.value
            count = count if steps.cycles else min(count, steps.left_from(first))
            if not count:
                return Drawn(0, 0, at.turn)
            last = steps.after(first, count - 1)
            only_advances = last == at.value + (count - 1 + at.is_drawn) * steps.increment
            is_covered = at.is_reserve_synced and (at.reserve - last) * steps.increment >= 0
            if not (only_advances and is_covered):
                spare = (steps.left_from(last) - 1) // RESERVE_DIVISOR
                at.reserve = steps.after(last, min(max(SMALLEST_RESERVE, 4 * count), spare))
                at.has_reserve, at.is_reserve_synced = True, False
                self._write_durably(file, at)
            at.value = at.current = last
            at.is_drawn = at.has_current = at.is_reserve_synced = True
            _write(file, at)
            return Drawn(first, count, at.turn)

    def give_back(self, name: str, turn: int, last_used: int) -> None:
        """Undoes the end of a draw, unless the sequence has moved since."""
        with suppress(Error), self._changing(name, None, SHORT_PATIENCE) as (file, at):
            if at.turn == turn:
                at.value = at.current = last_used
                _write(file, at)

    def move(self, name: str, value: int, *, is_drawn: bool) -> None:
        with self._changing(name) as (file, at):
            if is_drawn:
                at.current, at.has_current = value, True
            at.value, at.is_drawn = value, is_drawn
            at.has_reserve = at.is_reserve_synced = False
            self._write_durably(file, at)

    def close(self) -> None:
        with self._lock:
            self._finalizer()

    @contextmanager
    def _changing(
        self, name: str, check: Callable[[], None] | None = None, patience: float = LOCK_PATIENCE
    ) -> Iterator[tuple[FileLock, Position]]:
        folder, path = self._folder, self._folder.data_path(name)
        with (
            files.reported(f"change the sequence in {path}"),
            self._lock,
            _turn(folder, check, patience),
        ):
            file = self._open.pop(name) if name in self._open else self._enter(path)
            self._open[name] = file
            if len(self._open) > MOST_OPEN_FILES:
                oldest = next(iter(self._open))
                _leave(self._open.pop(oldest), folder.data_path(oldest))
            yield file, _read(file, path)

    def _enter(self, path: str) -> FileLock:
        file = FileLock(files.open_to_write(path))
        at = _read(file, path)
        if at.has_reserve and files.try_lock(file.descriptor, exclusive=True):
            _write(file, _without_reserve(replace(at, value=at.reserve, is_drawn=True)))
        file.try_shared()
        return file

    def _write_durably(self, file: FileLock, position: Position) -> None:
        _write(file, position)
        if self._folder.durable:
            files.sync_data(file.descriptor)


def create_counter(folder: Folder, start: int) -> str:
    """Returns the name of a new file, which counts once a manifest names it."""
    name = f"{os.urandom(8).hex()}.sequence"
    path = folder.data_path(name)
    with files.reported(f"write {path}"), FileLock(files.create(path)) as file:
        _write(file, Position(start))
        if folder.durable:
            files.sync(file.descriptor)
    return name


def read_counter(folder: Folder, name: str) -> Position:
    """Needs no right to write."""
    path = folder.data_path(name)
    with (
        files.reported(f"read the sequence in {path}"),
        _turn(folder, None, LOCK_PATIENCE),
        FileLock(files.open_to_read(path)) as file,
    ):
        return _read(file, path)


@contextmanager
def _turn(folder: Folder, check: Callable[[], None] | None, patience: float) -> Iterator[None]:
    """Only the holder of this lock reads, writes or locks a sequence's file."""
    deadline, pause = time.monotonic() + patience, LONGEST_PAUSE / 64
    with FileLock(files.open_to_read(folder.data_folder)) as lock:
        while not lock.try_exclusive():
            if time.monotonic() > deadline:
                raise OperationalError(f"a stalled process has locked {folder.data_folder}")
            if check is not None:
                check()
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
        yield


def _leave_all(folder: Folder, opened: dict[str, FileLock], process: int) -> None:
    """A failure only leaves a gap. A forked child shares its parent's locks, and leaves them."""
    if opened and os.getpid() == process:
        with suppress(OSError, Error), _turn(folder, None, SHORT_PATIENCE):
            while opened:
                name, file = opened.popitem()
                _leave(file, folder.data_path(name))
    opened.clear()


def _leave(file: FileLock, path: str) -> None:
    """The last to leave gives up the reserve."""
    with file, suppress(OSError, Error):
        if files.try_lock(file.descriptor, exclusive=True):
            try:
                _write(file, _without_reserve(_read(file, path)))
            finally:
                files.unlock(file.descriptor)


def _without_reserve(position: Position) -> Position:
    return replace(position, has_reserve=False, is_reserve_synced=False)


def _read(file: FileLock, path: str) -> Position:
    content = files.read(file.descriptor, 0, RECORD.size + CHECKSUM.size)
    record = content[: RECORD.size]
    if not record.startswith(MAGIC) or content[RECORD.size :] != CHECKSUM.pack(checksum(record)):
        raise damaged(path, "it fails its checksum")
    return Position(*RECORD.unpack(record)[1:])


def _write(file: FileLock, position: Position) -> None:
    position.turn += 1
    record = RECORD.pack(MAGIC, *_FIELDS(position))
    files.write(file.descriptor, 0, record + CHECKSUM.pack(checksum(record)))

"""Every operation that storage does on the file system, so that tests can make any of them fail.

Call these as `files.name(...)`. They raise OSError, which `reported` turns into our own error.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager

from vecdb.errors import IOException, OperationalError


@contextmanager
def reported(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(action, error) from error


def failure(action: str, error: OSError) -> OperationalError:
    return IOException(f"can't {action}: {error.strerror or error}")


def create(path: str) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)


def open_or_create(path: str) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def open_to_read(path: str) -> int:
    return os.open(path, os.O_RDONLY)


def open_to_write(path: str) -> int:
    return os.open(path, os.O_RDWR)


def close(descriptor: int) -> None:
    os.close(descriptor)


def status(descriptor: int) -> os.stat_result:
    return os.fstat(descriptor)


def read(descriptor: int, offset: int, size: int) -> bytes:
    """Returns fewer bytes only at the end of the file."""
    content = os.pread(descriptor, size, offset)
    while len(content) < size:
        more = os.pread(descriptor, size - len(content), offset + len(content))
        if not more:
            break
        content += more
    return content


def read_into(path: str, offset: int, buffer: memoryview, upcoming: int = 0) -> int:
    """Returns the number of bytes read, and asks for read-ahead of `upcoming` more.

    No descriptor is kept, as that would hold on to the space of a removed file.
    """
    descriptor = open_to_read(path)
    try:
        done = 0
        while done < len(buffer) and (
            size := os.preadv(descriptor, [buffer[done:]], offset + done)
        ):
            done += size
        if upcoming and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(descriptor, offset + done, upcoming, os.POSIX_FADV_WILLNEED)
        return done
    finally:
        close(descriptor)


def write(descriptor: int, offset: int, content: bytes) -> None:
    view = memoryview(content)
    done = 0
    while done < len(view):
        done += os.pwrite(descriptor, view[done:], offset + done)


def sync(descriptor: int) -> None:
    # On macOS, fsync leaves the data in the drive's cache.
    if hasattr(fcntl, "F_FULLFSYNC"):
        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    else:
        os.fsync(descriptor)


def sync_data(descriptor: int) -> None:
    """Like `sync`, but skips metadata such as timestamps where the system can."""
    if hasattr(os, "fdatasync") and not hasattr(fcntl, "F_FULLFSYNC"):
        os.fdatasync(descriptor)
    else:
        sync(descriptor)


def sync_folder(path: str) -> None:
    descriptor = open_to_read(path)
    try:
        sync(descriptor)
    finally:
        close(descriptor)


def try_lock(descriptor: int, *, exclusive: bool) -> bool:
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def unlock(descriptor: int) -> None:
    """Closing is not enough when a forked child shares the descriptor."""
    fcntl.flock(descriptor, fcntl.LOCK_UN)


def names_in(folder: str) -> list[str]:
    return os.listdir(folder)


def make_folder(path: str) -> None:
    os.makedirs(path, exist_ok=True)


def rename(source: str, target: str) -> None:
    os.rename(source, target)


def remove(path: str) -> None:
    os.unlink(path)


def remove_folder(path: str) -> None:
    """Fails unless it is empty."""
    os.rmdir(path)

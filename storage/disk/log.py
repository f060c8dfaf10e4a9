"""The log: small commits that follow a manifest. See docs/format.md.

A commit writes a record, syncs, and then seals the record by moving the end in the log's header.
The seal keeps readers from a commit that may yet fail, and tells damage from a torn write.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

from vecdb.errors import OperationalError
from vecdb.storage.disk import files
from vecdb.storage.disk.format import (
    CHECKSUM,
    FILE_VERSION,
    LOG_HEADER,
    LOG_MAGIC,
    RECORD_HEADER,
    checksum,
    damaged,
)
from vecdb.storage.disk.locks import FileLock

START = LOG_HEADER.size + CHECKSUM.size
LARGEST_LOG = 8 << 20
# The file grows by this many zeros at a time, as a sync is quicker when the size stays.
GROWTH = 64 << 10
PAUSE = 0.0005
HEADER_ATTEMPTS = 20
LOCK_PATIENCE = 5.0

_NO_RECORD = bytes(RECORD_HEADER.size)


def read(path: str, start: int, stop: int | None = None, *, is_writer: bool = False) -> list[bytes]:
    """Returns the bodies of the commits from offset `start` on, up to `stop` or the last."""
    with FileLock(files.open_to_read(path)) as log:
        end = max(_sealed_end(log, path), start) if stop is None else stop
        unsealed = []
        if stop is None and _record_at(log, end) is not None:
            # Either its writer is at work and holds the lock, or it died and the commit stands.
            if is_writer:
                # A killed writer's locks are released one by one, and this one may be the last.
                _wait_for_lock(log, path, exclusive=False)
            is_idle = is_writer or log.try_private(exclusive=False)
            end = max(_sealed_end(log, path), start)
            if is_idle and (unsealed := list(_unsealed_bodies(log, end))):
                with suppress(OSError):
                    files.sync_data(log.descriptor)
        bodies = list(_bodies(log, path, start, end)) if start < end else []
    return bodies + unsealed


def end_after(start: int, bodies: list[bytes]) -> int:
    return start + RECORD_HEADER.size * len(bodies) + sum(map(len, bodies))


def create(path: str, body: bytes, *, durable: bool) -> None:
    """Writes a log of one commit, which counts once a manifest names the file."""
    content = _header(end_after(START, [body])) + _record(START, body)
    with FileLock(files.create(path)) as log:
        files.write(log.descriptor, 0, content + bytes(-len(content) % GROWTH))
        if durable:
            files.sync(log.descriptor)


def append(path: str, start: int, body: bytes, *, durable: bool) -> None:
    """Commits at the log's end, `start`. The caller is the writer."""
    record = _record(start, body)
    if start // GROWTH != (start + len(record)) // GROWTH:
        record += bytes(-(start + len(record)) % GROWTH)
    with FileLock(files.open_to_write(path)) as log:
        if _sealed_end(log, path) < start:
            files.write(log.descriptor, 0, _header(start))
        _wait_for_lock(log, path, exclusive=True)
        try:
            files.write(log.descriptor, start, record)
            if durable:
                files.sync_data(log.descriptor)
        except BaseException:
            with suppress(OSError):
                files.write(log.descriptor, start, _NO_RECORD)
                files.sync_data(log.descriptor)
            raise
        # The commit stands even if this fails.
        with suppress(OSError):
            files.write(log.descriptor, 0, _header(end_after(start, [body])))


def _wait_for_lock(log: FileLock, path: str, *, exclusive: bool) -> None:
    """A reader holds the lock only while it looks at an unsealed record."""
    deadline = time.monotonic() + LOCK_PATIENCE
    while not log.try_private(exclusive=exclusive):
        if time.monotonic() > deadline:
            raise OperationalError(f"can't commit: a stalled process has locked {path}")
        time.sleep(PAUSE)


def _header(end: int) -> bytes:
    fields = LOG_HEADER.pack(LOG_MAGIC, FILE_VERSION, end)
    return fields + CHECKSUM.pack(checksum(fields))


def _record(offset: int, body: bytes) -> bytes:
    """Ends with zeros, so that what a failed commit left behind is never read as the next."""
    return RECORD_HEADER.pack(len(body), checksum(body, offset)) + body + _NO_RECORD


def _sealed_end(log: FileLock, path: str) -> int:
    for _ in range(HEADER_ATTEMPTS):
        header = files.read(log.descriptor, 0, START)
        if len(header) < START:
            break
        end: int = LOG_HEADER.unpack_from(header)[2]
        if header == _header(end) and START <= end <= LARGEST_LOG:
            return end
        # A read can overlap the write of a seal.
        time.sleep(PAUSE)
    raise damaged(path, "its header fails its checksum")


def _record_at(log: FileLock, offset: int) -> bytes | None:
    header = files.read(log.descriptor, offset, RECORD_HEADER.size)
    if header == _NO_RECORD or len(header) < RECORD_HEADER.size:
        return None
    size, expected = RECORD_HEADER.unpack(header)
    body = files.read(log.descriptor, offset + len(header), min(size, LARGEST_LOG))
    return body if len(body) == size and checksum(body, offset) == expected else None


def _unsealed_bodies(log: FileLock, offset: int) -> Iterator[bytes]:
    """After a power cut there can be two: a record may reach the disk before the last seal."""
    while (body := _record_at(log, offset)) is not None:
        yield body
        offset = end_after(offset, [body])


def _bodies(log: FileLock, path: str, start: int, stop: int) -> Iterator[bytes]:
    content = files.read(log.descriptor, start, stop - start)
    if len(content) < stop - start:
        raise damaged(path, "it is cut short")
    at = 0
    while at < len(content):
        header = content[at : at + RECORD_HEADER.size].ljust(RECORD_HEADER.size, b"\0")
        size, expected = RECORD_HEADER.unpack(header)
        body = content[at + len(header) : at + len(header) + size]
        if len(body) != size or checksum(body, start + at) != expected:
            raise damaged(path, f"the commit at byte {start + at} fails its checksum")
        yield body
        at += len(header) + size

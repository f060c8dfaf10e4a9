"""Reads one version of a file in a store, in ranges that are fetched in parallel."""

from collections.abc import Iterator, Sequence
from functools import partial

from vecdb.io.stores.access import Location
from vecdb.io.stores.requests import WINDOW, Check, Request
from vecdb.io.stores.store import Entry, TransientError
from vecdb.primitives.charges import Charge

PART_BYTES = 4 << 20


class RemoteFile:
    def __init__(self, location: Location, entry: Entry) -> None:
        self.access, self._store, _ = location
        self.entry = entry
        self.label = self._store.root + entry.key

    def fetch(self, start: int, stop: int) -> Request[memoryview]:
        """Starts one request."""
        return self.access.requests.start(
            f"read {self.label}",
            partial(self.read_once, start, stop),
            Charge(self.access.account, stop - start),
        )

    def parts(self, start: int, stop: int) -> Iterator[Request[memoryview]]:
        """Starts each request when it is asked for."""
        size = max(min(PART_BYTES, self.access.buffer_bytes // WINDOW), 1)
        return (self.fetch(at, min(at + size, stop)) for at in range(start, stop, size))

    def read_into(self, offset: int, buffer: memoryview) -> None:
        done = 0
        for part in self.access.requests.in_order(self.parts(offset, offset + len(buffer))):
            buffer[done : done + len(part)] = part
            done += len(part)

    def copy_whole(self, path: str) -> None:
        requests = self.access.requests

        def copy() -> None:
            # The file is never created here, as a stopped statement may have removed it.
            with open(path, "r+b") as file:
                file.truncate()
                for block in self._store.read_whole(self.entry):
                    requests.require_open()
                    file.write(block)

        requests.run(f"read {self.label}", copy)

    def read_once(self, start: int, stop: int) -> memoryview:
        """One attempt, which blocks. It is for use within a request."""
        data = self._store.read(self.entry, start, stop)
        if len(data) != stop - start:
            raise TransientError(f"asked for {stop - start:,} bytes, and got {len(data):,}")
        return data.cast("B")


def download(files: Sequence[RemoteFile], paths: Sequence[str], check: Check) -> None:
    """Fills empty local files. The requests run ahead, also from one file to the next."""
    started = (part for file in files for part in file.parts(0, file.entry.size or 0))
    parts = files[0].access.requests.in_order(started)
    for file, path in zip(files, paths, strict=True):
        if file.entry.size is None:
            file.copy_whole(path)
            continue
        with open(path, "wb") as copy:
            while copy.tell() < file.entry.size:
                check()
                copy.write(next(parts))

"""Data files: pages, an index for each column, and directories that lead to the indexes."""

import os
import struct
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from vecdb.storage import files
from vecdb.storage.column_blocks import RECORD_SIZE, BufferPool, PageRun
from vecdb.storage.format import (
    BLOCK_COUNTS,
    BLOCK_LOCATION,
    DATA_HEADER,
    DATA_MAGIC,
    DIRECTORY_ENTRY,
    DIRECTORY_HEADER,
    FORMAT_VERSION,
    PAGE_ALIGNMENT,
    checksum,
    damaged,
)
from vecdb.storage.sketch import EMPTY_SKETCH, SKETCH_SIZE

LARGEST_WRITE = 1 << 20


class BlockRecord(NamedTuple):
    """An entry of a column's index. A block of NULLs only has no page, and so no type."""

    offset: int
    checksum: int
    plain_size: int
    size: int
    codec_id: int
    statistics: bytes

    @staticmethod
    def of_nulls(rows: int) -> "BlockRecord":
        statistics = BLOCK_COUNTS.pack(rows, rows).ljust(RECORD_SIZE - BLOCK_LOCATION.size, b"\0")
        return BlockRecord(0, 0, 0, 0, 0, statistics)

    @staticmethod
    def unpack(packed: bytes) -> "BlockRecord":
        location = BLOCK_LOCATION.unpack_from(packed)
        return BlockRecord._make((*location, packed[BLOCK_LOCATION.size :]))

    def pack(self) -> bytes:
        return BLOCK_LOCATION.pack(*self[:-1]) + self.statistics


class Extent(NamedTuple):
    """Some bytes of a data file."""

    file: str
    offset: int
    size: int
    checksum: int


class ColumnIndex(NamedTuple):
    pages: PageRun
    sketch: bytes

    def records(self) -> Iterator[BlockRecord]:
        packed = self.pages.records
        for start in range(0, len(packed), RECORD_SIZE):
            yield BlockRecord.unpack(packed[start : start + RECORD_SIZE])


def read_verified(path: str, offset: int, size: int, expected: int, place: str) -> bytes:
    content = bytearray(size)
    with files.reported(f"read {place} from {path}"):
        if files.read_into(path, offset, memoryview(content)) < size:
            raise damaged(path, "it is cut short", place)
    if checksum(content) != expected:
        raise damaged(path, f"the {size} bytes at byte {offset} fail their checksum", place)
    return bytes(content)


class Directory(NamedTuple):
    row_group_sizes: tuple[int, ...]
    # The offset and the checksum of each column's index, by column id.
    indexes: dict[int, tuple[int, int]]


class Part:
    """What one file holds of some row groups. Its metadata is read on first use.

    `place` names the table or column being read, for errors.
    """

    def __init__(self, extent: Extent, path: str, pool: BufferPool) -> None:
        self.extent = extent
        self._path = path
        self._pool = pool
        self._directory: Directory | None = None
        self._indexes: dict[int, ColumnIndex] = {}

    def directory(self, place: str) -> Directory:
        if self._directory is None:
            content = read_verified(self._path, *self.extent[1:], place)
            groups, _ = DIRECTORY_HEADER.unpack_from(content)
            entries = DIRECTORY_ENTRY.iter_unpack(content[DIRECTORY_HEADER.size + 4 * groups :])
            self._directory = Directory(
                struct.unpack_from(f"<{groups}I", content, DIRECTORY_HEADER.size),
                {column_id: (offset, expected) for column_id, offset, expected in entries},
            )
        return self._directory

    def index(self, column_id: int, place: str) -> ColumnIndex:
        """A column that the part lacks is all NULL."""
        if column_id not in self._indexes:
            sizes, indexes = self.directory(place)
            if column_id in indexes:
                offset, expected = indexes[column_id]
                size = SKETCH_SIZE + RECORD_SIZE * len(sizes)
                content = read_verified(self._path, offset, size, expected, place)
                sketch, records = content[:SKETCH_SIZE], content[SKETCH_SIZE:]
            else:
                sketch = EMPTY_SKETCH
                records = b"".join(BlockRecord.of_nulls(rows).pack() for rows in sizes)
            index = ColumnIndex(PageRun(self._pool, self._path, records), sketch)
            self._indexes.setdefault(column_id, index)
        return self._indexes[column_id]


class DataFile:
    """A file being written. Several threads may append at once."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.size = 0
        self._lock = threading.Lock()
        self._action = f"write {path}"
        with files.reported(self._action):
            self._descriptor = files.create(path)
        try:
            self.append([DATA_HEADER.pack(DATA_MAGIC, FORMAT_VERSION)])
        except BaseException:
            self.remove()
            raise

    def append(self, pieces: Sequence[bytes]) -> list[int]:
        """Writes the pieces side by side, each aligned, and returns their offsets."""
        offsets = []
        gathered = []
        with self._lock, files.reported(self._action):
            written = self.size
            for piece in pieces:
                padding = bytes(-len(piece) % PAGE_ALIGNMENT)
                offsets.append(self.size)
                gathered += [piece, padding]
                self.size += len(piece) + len(padding)
                if self.size - written >= LARGEST_WRITE or len(offsets) == len(pieces):
                    files.write(self._descriptor, written, b"".join(gathered))
                    written = self.size
                    gathered.clear()
        return offsets

    def append_directory(self, sizes: Sequence[int], indexes: Mapping[int, bytes]) -> Extent:
        """Writes the columns' indexes, by column id, and a directory of them."""
        offsets = self.append(list(indexes.values()))
        entries = map(DIRECTORY_ENTRY.pack, indexes, offsets, map(checksum, indexes.values()))
        header = DIRECTORY_HEADER.pack(len(sizes), len(indexes))
        directory = b"".join([header, struct.pack(f"<{len(sizes)}I", *sizes), *entries])
        (offset,) = self.append([directory])
        return Extent(os.path.basename(self.path), offset, len(directory), checksum(directory))

    def finish(self, *, durable: bool) -> None:
        with files.reported(self._action):
            if durable:
                files.sync(self._descriptor)
            self._close()

    def remove(self) -> None:
        """Never fails: what stays behind is collected later."""
        with suppress(OSError):
            self._close()
        with suppress(OSError):
            files.remove(self.path)

    def _close(self) -> None:
        # A late append must fail, and never reach a file that reuses the descriptor.
        with self._lock:
            descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            files.close(descriptor)

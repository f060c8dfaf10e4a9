"""Data files: pages, an index for each column, and directories that lead to the indexes."""

import os
import struct
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT
from vecdb.storage.buffer.column_blocks import ColumnBlocks
from vecdb.storage.buffer.manager import RECORD_SIZE, BufferPool, PageRun
from vecdb.storage.codecs.encoder import EncodedBlock
from vecdb.storage.disk import files
from vecdb.storage.disk.format import (
    BLOCK_COUNTS,
    BLOCK_LOCATION,
    COLUMN_ID_BITS,
    DATA_HEADER,
    DATA_MAGIC,
    DIRECTORY_ENTRY,
    DIRECTORY_HEADER,
    FILE_VERSION,
    NONSENSE,
    PAGE_ALIGNMENT,
    ROW_GROUP_SIZE,
    checksum,
    damaged,
)
from vecdb.storage.disk.locks import FileLock
from vecdb.storage.tables.sketch import EMPTY_SKETCH, SKETCH_SIZE
from vecdb.storage.tables.strands import Strand

LARGEST_WRITE = 1 << 20

T = TypeVar("T")


class BlockRecord(NamedTuple):
    """An entry of a column's index. An all-NULL block has no page, and so no type."""

    offset: int
    checksum: int
    # For the lengths of lists, their sum.
    plain_size: int
    size: int
    codec_id: int
    statistics: bytes

    @staticmethod
    def of_nulls(rows: int) -> "BlockRecord":
        statistics = BLOCK_COUNTS.pack(rows, rows).ljust(RECORD_SIZE - BLOCK_LOCATION.size, b"\0")
        return BlockRecord(0, 0, 0, 0, 0, statistics)

    @staticmethod
    def of_block(block: EncodedBlock) -> "BlockRecord":
        """The offset is left at zero."""
        page = block.page
        return BlockRecord(
            0, checksum(page), block.plain_size, len(page), block.codec_id, block.statistics
        )

    @staticmethod
    def of_key_page(page: bytes, offset: int) -> "BlockRecord":
        empty = BlockRecord.of_nulls(0)
        counts = BLOCK_COUNTS.pack(len(page) // 8, 0).ljust(len(empty.statistics), b"\0")
        return (
            BlockRecord(offset, checksum(page), len(page), len(page), 0, counts) if page else empty
        )

    @staticmethod
    def unpack(packed: bytes) -> "BlockRecord":
        location = BLOCK_LOCATION.unpack_from(packed)
        return BlockRecord._make((*location, packed[BLOCK_LOCATION.size :]))

    @property
    def rows(self) -> int:
        return int(BLOCK_COUNTS.unpack_from(self.statistics)[0])

    @property
    def integer_bounds(self) -> tuple[int, int]:
        """The minimum and the maximum, for a type that has integers as its physical values."""
        low, high = self.statistics[-32:-16], self.statistics[-16:]
        return int.from_bytes(low, "little", signed=True), int.from_bytes(
            high, "little", signed=True
        )

    @property
    def element_blocks(self) -> int:
        """For the lengths of lists, how many blocks their elements fill."""
        return -(-self.plain_size // ROW_GROUP_SIZE)

    @property
    def nulls(self) -> int:
        return int(BLOCK_COUNTS.unpack_from(self.statistics)[1])

    def pack(self) -> bytes:
        return BLOCK_LOCATION.pack(*self[:-1]) + self.statistics


class Extent(NamedTuple):
    """A byte range of a data file, with its checksum."""

    file: str
    offset: int
    size: int
    checksum: int


class ColumnIndex(NamedTuple):
    pages: PageRun
    sketch: bytes


def records_of(run: PageRun) -> Iterator[BlockRecord]:
    for start in range(0, len(run.records), RECORD_SIZE):
        yield BlockRecord.unpack(run.records[start : start + RECORD_SIZE])


def index_id(column_id: int, strand: Strand) -> int:
    return column_id + (strand.number << COLUMN_ID_BITS)


def read_verified(path: str, offset: int, size: int, expected: int, place: str) -> bytes:
    with files.reported(f"read {place} from {path}"), FileLock(files.open_to_read(path)) as file:
        if offset + size > files.status(file.descriptor).st_size:
            raise damaged(path, "it is cut short", place)
        content = files.read(file.descriptor, offset, size)
    if checksum(content) != expected:
        raise damaged(path, f"the {size} bytes at byte {offset} fail their checksum", place)
    return content


class Directory(NamedTuple):
    row_group_sizes: tuple[int, ...]
    # The offset and the checksum of each strand's index, by `index_id`.
    indexes: dict[int, tuple[int, int]]
    rows: int

    @property
    def column_ids(self) -> set[int]:
        return {id for id in self.indexes if not id >> COLUMN_ID_BITS}

    @staticmethod
    def decode(content: bytes) -> "Directory":
        groups, _ = DIRECTORY_HEADER.unpack_from(content)
        sizes = struct.unpack_from(f"<{groups}I", content, DIRECTORY_HEADER.size)
        if not 1 <= min(sizes) <= max(sizes) <= ROW_GROUP_SIZE:
            raise ValueError("a row group has an impossible size")
        entries = DIRECTORY_ENTRY.iter_unpack(content[DIRECTORY_HEADER.size + 4 * groups :])
        return Directory(
            sizes, {id: (offset, expected) for id, offset, expected in entries}, sum(sizes)
        )


class Part:
    """One file's share of a segment: column blocks, delete flags or a key index.

    It is read on first use. `place` names the table or column being read, for errors.
    """

    def __init__(self, extent: Extent, path: str, pool: BufferPool) -> None:
        self.extent = extent
        self.path = path
        self._pool = pool
        self._directory: Directory | None = None
        self._indexes: dict[int, ColumnIndex] = {}
        self._key_pages: ColumnBlocks | None = None

    @property
    def account(self) -> Account:
        return self._pool.account

    def read(self, place: str, decode: Callable[[bytes], T]) -> T:
        content = read_verified(self.path, *self.extent[1:], place)
        try:
            return decode(content)
        except NONSENSE as error:
            raise damaged(self.path, f"its contents make no sense ({error})", place) from error

    def check_header(self, place: str) -> None:
        header = DATA_HEADER.pack(DATA_MAGIC, FILE_VERSION)
        read_verified(self.path, 0, len(header), checksum(header), place)

    def directory(self, place: str) -> Directory:
        if self._directory is None:
            self._directory = self.read(place, Directory.decode)
        return self._directory

    def key_pages(self, place: str) -> ColumnBlocks:
        """The pages of a key index, which can be pinned but not decoded."""

        def decode(records: bytes) -> ColumnBlocks:
            run = PageRun(self._pool, self.path, records)
            sizes = tuple(record.size // 8 for record in records_of(run))
            if len(sizes).bit_count() != 1 or not run.fits(sizes):
                raise ValueError("a key index has impossible pages")
            return ColumnBlocks(BIGINT, [run], place)

        if self._key_pages is None:
            self._key_pages = self.read(place, decode)
        return self._key_pages

    def indexes(self, column_id: int, strand: Strand, place: str) -> list[ColumnIndex]:
        """There is one. A strand that the part lacks is all NULL."""
        id = index_id(column_id, strand)
        if id not in self._indexes:
            if strand.enclosing_list is None:
                index = self._index_by_row(id, place)
            else:
                (lengths,) = self.indexes(column_id, strand.enclosing_list, place)
                index = self._index_of_elements(id, list(records_of(lengths.pages)), place)
            self._indexes.setdefault(id, index)
        return [self._indexes[id]]

    def _index_by_row(self, id: int, place: str) -> ColumnIndex:
        sizes, indexes, _ = self.directory(place)
        if id in indexes:
            return self._index(self._read_index(id, len(sizes), place), sizes, place)
        records = (BlockRecord.of_nulls(rows).pack() for rows in sizes)
        return self._index(b"".join([EMPTY_SKETCH, *records]), sizes, place)

    def _index_of_elements(self, id: int, lists: list[BlockRecord], place: str) -> ColumnIndex:
        count = sum(record.element_blocks for record in lists)
        # Read first, so that the file's size bounds the count.
        content = self._read_index(id, count, place) if count else EMPTY_SKETCH
        sizes = tuple(
            min(record.plain_size - start, ROW_GROUP_SIZE)
            for record in lists
            for start in range(0, record.plain_size, ROW_GROUP_SIZE)
        )
        return self._index(content, sizes, place)

    def _read_index(self, id: int, blocks: int, place: str) -> bytes:
        if (entry := self.directory(place).indexes.get(id)) is None:
            raise damaged(self.path, "the elements of lists are missing", place)
        offset, expected = entry
        return read_verified(self.path, offset, SKETCH_SIZE + RECORD_SIZE * blocks, expected, place)

    def _index(self, content: bytes, sizes: tuple[int, ...], place: str) -> ColumnIndex:
        pages = PageRun(self._pool, self.path, content[SKETCH_SIZE:])
        if not pages.fits(sizes):
            raise damaged(self.path, "an index makes no sense", place)
        return ColumnIndex(pages, content[:SKETCH_SIZE])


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
            self.append([DATA_HEADER.pack(DATA_MAGIC, FILE_VERSION)])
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
        """Writes the strands' indexes, by `index_id`, and a directory of them."""
        offsets = self.append(list(indexes.values()))
        entries = map(DIRECTORY_ENTRY.pack, indexes, offsets, map(checksum, indexes.values()))
        header = DIRECTORY_HEADER.pack(len(sizes), len(indexes))
        return self.append_extent(
            b"".join([header, struct.pack(f"<{len(sizes)}I", *sizes), *entries])
        )

    def append_extent(self, content: bytes) -> Extent:
        (offset,) = self.append([content])
        return Extent(os.path.basename(self.path), offset, len(content), checksum(content))

    def finish(self, *, durable: bool) -> None:
        with files.reported(self._action):
            if durable:
                files.sync(self._descriptor)
            self._close()

    def remove(self) -> None:
        """Never fails: a file that stays behind is garbage-collected later."""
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

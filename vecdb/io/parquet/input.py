"""Reads a Parquet file as batches of Columns, for a load.

Each column is read by itself. Threads share out the columns of the next batch while the caller
works on this one, so memory stays the same however large the file's row groups are.
"""

import os
from collections.abc import Iterator, Sequence
from functools import partial

from vecdb.engine.runtime import workers
from vecdb.errors import NotSupportedError
from vecdb.io.arrow.buffers import reserve
from vecdb.io.arrow.input import BATCH_ROWS, BATCH_TEXT, Batches, chosen_positions
from vecdb.io.arrow.types import LEAVE_OUT
from vecdb.io.load.widening import repeated
from vecdb.io.parquet.assembly import NestedPieces, NestedReader
from vecdb.io.parquet.chunks import ChunkPieces, Leaf
from vecdb.io.parquet.cutting import Cuts
from vecdb.io.parquet.file import Opener, Origin, ParquetFile, Partition, RangeIndex
from vecdb.io.parquet.ranges import LocalFile
from vecdb.io.parquet.schema import Field
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import NULL, Physical
from vecdb.storage.write.writer import memory_share

# Pieces are sized for one part in this many of the memory limit.
_PIECES_SHARE = 16


class ParquetInput:
    """Has the attributes of an ArrowInput. It keeps no footer, as a load may have many files.

    Folders such as `year=2020` in the label, which is the path by default, add columns.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        columns: Sequence[str] | None = None,
        label: str | None = None,
        *,
        source_types: bool = False,
    ) -> None:
        self.label = label or os.fspath(path)
        self._opener = Opener(partial(LocalFile, os.fspath(path), self.label))
        self._source_types = source_types
        file = ParquetFile(self._opener, Account(), {}, source_types=source_types)
        self._version = file.version
        self.rows: int | None = file.footer.rows
        self.all_names = list(file.names)
        positions = chosen_positions(self.all_names, columns)
        self.names = [file.names[position] for position in positions]
        self._origins = [file.origins[position] for position in positions]
        self.types = [origin.type for origin in self._origins]
        self.are_zoned = [isinstance(each, Field) and each.is_zoned for each in self._origins]
        for origin in self._origins:
            if isinstance(origin, Field) and not origin.is_supported:
                raise NotSupportedError(f"{self.label}: {origin.lack}; {LEAVE_OUT}")

    def batches(
        self,
        account: Account | None = None,
        threads: int = 1,
        size: int = BATCH_ROWS,
        text: int = BATCH_TEXT,
    ) -> Batches:
        """Yields the rows in order. A batch has at most `size`, and about `text` bytes of text."""
        account = account or Account()
        file = ParquetFile(self._opener, account, {}, source_types=self._source_types)
        file.require_version(self._version)
        room = text // max(sum(type.physical is Physical.STR for type in self.types), 1) + 1
        memory = memory_share(account, _PIECES_SHARE, 1 << 62)
        cuts = Cuts([file], [[origin] for origin in self._origins], memory, account)
        parts = [_parts(file, cuts, origin, size, room, account) for origin in self._origins]
        if file.footer.rows:
            yield from _read_ahead(parts, file.footer.rows, threads, account)


def _parts(
    file: ParquetFile, cuts: Cuts, origin: Origin, size: int, room: int, account: Account
) -> Iterator[Column]:
    """A part ends at each multiple of `size`, or sooner once it has `room` bytes of text."""
    if isinstance(origin, Field) and origin.children:
        reader = NestedReader(NestedPieces(origin, [file], [True], cuts), account)
        yield from map(reader.read, range(len(cuts.sizes)))
        return
    if isinstance(origin, Field) and origin.type != NULL:
        yield from _stored_parts(file, cuts, origin, size, room, account)
        return
    for start in range(0, file.footer.rows, size):
        rows = min(size, file.footer.rows - start)
        if isinstance(origin, RangeIndex):
            yield origin.part(start, rows, account)
        else:
            value = origin.value if isinstance(origin, Partition) else None
            yield repeated(value, origin.type, rows, account)


def _stored_parts(
    file: ParquetFile, cuts: Cuts, field: Field, size: int, room: int, account: Account
) -> Iterator[Column]:
    reader = ChunkPieces(field.type, [file], [Leaf(field)], cuts, account).reader(account)
    part, text = Column(field.type, account), 0
    for piece, (first, rows) in enumerate(zip(cuts.file_rows, cuts.sizes, strict=True)):
        reader.open_piece(piece)
        row = first
        while row < first + rows:
            stop = min(row - row % size + size, file.footer.rows)
            reserve(part, part.rows + stop - row)
            most = min(stop, first + rows) - row
            count, added = reader.append_to(part, row - first, most, room - text)
            row, text = row + count, text + added
            if row == stop or text >= room:
                yield part
                part, text = Column(field.type, account), 0


def _read_ahead(
    parts: list[Iterator[Column]], rows: int, threads: int, account: Account
) -> Iterator[list[Column]]:
    """A batch ends where the first of its Columns does. Of the others, the rest waits."""

    def advance(unclaimed: Iterator[int]) -> dict[int, Column]:
        return {index: next(parts[index]) for index in unclaimed}

    def start_reading(indexes: Sequence[int]) -> list[workers.Work[dict[int, Column]]]:
        unclaimed = iter(indexes)
        count = min(threads, len(indexes)) if threads > 1 else 0
        return [workers.submit(advance, unclaimed) for _ in range(count)]

    def part_of(index: int, count: int) -> Column:
        column, start = columns[index], starts[index]
        if count == column.rows:
            return column
        part = Column(column.type, account)
        part.extend(column, start, start + count)
        return part

    everything = range(len(parts))
    columns: dict[int, Column] = {}
    starts = [0 for _ in everything]
    used_up: Sequence[int] = everything
    shares = start_reading(used_up)
    try:
        while rows:
            for share in shares:
                columns |= share.result()
            if not shares:
                columns |= advance(iter(used_up))
            count = min(columns[index].rows - starts[index] for index in everything)
            batch = [part_of(index, count) for index in everything]
            starts = [(starts[index] + count) % columns[index].rows for index in everything]
            used_up = [index for index in everything if not starts[index]]
            rows -= count
            shares = start_reading(used_up) if rows else []
            yield batch
    finally:
        workers.wait(shares)

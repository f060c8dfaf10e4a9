"""Encodes row groups and writes them to a data file."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from vecdb.errors import InternalError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.block import decode_block
from vecdb.storage.catalog import TableDefinition
from vecdb.storage.data_file import BlockRecord, DataFile, Extent, read_verified
from vecdb.storage.encoder import encode_block
from vecdb.storage.folder import Folder
from vecdb.storage.format import ROW_GROUP_SIZE, checksum
from vecdb.storage.sketch import EMPTY_SKETCH, merge_sketches

# Orders row groups: numbers, or tuples of them. Gaps are fine.
SequenceNumber: TypeAlias = Any

LARGEST_STRIPE = 32 << 20
# The share of a file that replaced and discarded pages may take before it is written anew.
TOLERATED_WASTE = 0.1
# Readers may look this far past a page.
PAGE_PADDING = 64


def memory_share(account: Account, divisor: int, ceiling: int) -> int:
    """A fraction of the tightest limit above an account, and at most `ceiling`."""
    above: Account | None = account
    while above is not None:
        if above.limit:
            ceiling = min(ceiling, above.limit // divisor)
        above = above.parent
    return ceiling


@dataclass(slots=True)
class _Block:
    type: SqlType
    # A packed BlockRecord, as a large load holds hundreds of thousands.
    record: bytes
    # Until it is in the file.
    page: bytes | None


@dataclass(slots=True)
class _RowGroup:
    rows: int
    # By column position. A block of NULLs only is absent.
    blocks: dict[int, _Block] = field(default_factory=dict)


class TableWriter:
    """Takes the row groups of one append, from any number of threads and in any order.

    Columns go by their position in the table. The table may gain columns and change types
    meanwhile, provided that each block has its column's type in the end, or only NULLs.

    Pages wait in memory until they fill a stripe, which is written column by column. Under the PAX
    layout a stripe is one row group.
    """

    def __init__(
        self,
        folder: Folder,
        table: Callable[[], TableDefinition],
        account: Account,
        check: Callable[[], None],
    ) -> None:
        self.account = account
        self._folder = folder
        self._table = table
        self._check = check
        self._stripe_size = memory_share(account, 32, LARGEST_STRIPE)
        self._lock = threading.Lock()
        self._file: DataFile | None = None
        self._groups: dict[SequenceNumber, _RowGroup] = {}
        self._sketches: dict[tuple[int, SqlType], bytes] = {}
        self._stripe: list[tuple[int, SequenceNumber, _Block]] = []
        self._stripe_filled = 0

    @property
    def column_types(self) -> tuple[SqlType, ...]:
        return self._table().column_types

    @property
    def rows(self) -> int:
        return sum(self.row_group_sizes)

    @property
    def sequences(self) -> list[SequenceNumber]:
        with self._lock:
            return sorted(self._groups)

    @property
    def row_group_sizes(self) -> list[int]:
        return [self._groups[sequence].rows for sequence in self.sequences]

    def write(
        self, sequence: SequenceNumber, columns: Sequence[Column | None], rows: int | None = None
    ) -> None:
        """Encodes a row group of up to ROW_GROUP_SIZE rows, in place of any with that number.

        A column that is None, or past the end of the list, is all NULL. `rows` is needed only when
        every column is.
        """
        if rows is None:
            rows = next(column.rows for column in columns if column is not None)
        if rows > ROW_GROUP_SIZE:
            raise InternalError(f"a row group can't hold {rows} rows")
        if rows:
            self._store(sequence, _RowGroup(rows), enumerate(columns))

    def replace(self, sequence: SequenceNumber, column: int, values: Column | None) -> None:
        """Rewrites one block of a row group that was written."""
        self._store(sequence, self._groups[sequence], [(column, values)])

    def type_of(self, sequence: SequenceNumber, column: int) -> SqlType | None:
        """The type that a block was written in. None if it has only NULLs."""
        block = self._groups[sequence].blocks.get(column)
        return None if block is None else block.type

    def read(self, sequence: SequenceNumber, column: int) -> Column | None:
        """Decodes a block, in the type that it was written in. None if it has only NULLs."""
        block = self._groups[sequence].blocks.get(column)
        if block is None:
            return None
        page = self._page_of(block, self._file) + bytes(PAGE_PADDING)
        statistics = BlockRecord.unpack(block.record).statistics
        return decode_block(block.type, memoryview(page)[:-PAGE_PADDING], statistics, self.account)

    def relabel(self, sequence: SequenceNumber, column: int, type: SqlType) -> None:
        """Gives a block another type that has the same physical values."""
        block = self._groups[sequence].blocks[column]
        if block.type.physical != type.physical:
            raise InternalError(f"a block of {block.type} can't be read as {type}")
        self._note_values(column, type, self._sketches[column, block.type])
        block.type = type

    def discard(self, sequences: Iterable[SequenceNumber] | None = None) -> None:
        """Forgets some row groups, or all of them."""
        with self._lock:
            for sequence in list(self._groups if sequences is None else sequences):
                self._groups.pop(sequence, None)
            if not self._groups:
                self._sketches.clear()

    def finish(self, runs: Sequence[int], columns: Iterable[int]) -> list[Extent]:
        """Completes the file with a directory of `columns` for each run of that many row groups."""
        table = self._table()
        groups = [self._groups[sequence] for sequence in self.sequences]
        self._flush()
        if self._is_wasteful():
            self._copy_to_new_file()
        file = self._open_file()
        columns = list(columns)
        extents = []
        start = 0
        for count in runs:
            run = groups[start : start + count]
            start += count
            indexes = {table.columns[c].id: self._index(table, c, run) for c in columns}
            extents.append(file.append_directory([group.rows for group in run], indexes))
        file.finish(durable=self._folder.durable)
        self._file = None
        self.discard()
        return extents

    def abandon(self) -> None:
        """Removes what was written. Later writes fail."""
        self._check = _refuse
        self.discard()
        self._stripe.clear()
        if self._file is not None:
            self._file.remove()

    def _store(
        self,
        sequence: SequenceNumber,
        group: _RowGroup,
        columns: Iterable[tuple[int, Column | None]],
    ) -> None:
        definitions = self._table().columns
        blocks = {}
        for position, values in columns:
            self._check()
            if values is not None and values.rows != group.rows:
                raise InternalError(f"a column of {values.rows} rows is in a group of {group.rows}")
            codec = definitions[position].codec if position < len(definitions) else None
            if values is not None and (block := self._encode(position, values, codec)):
                blocks[position] = block
            else:
                group.blocks.pop(position, None)
        with self._lock:
            group.blocks.update(blocks)
            self._groups[sequence] = group
        self._add_to_stripe(sequence, blocks)

    def _encode(self, position: int, values: Column, codec: str | None) -> _Block | None:
        encoded = encode_block(values, codec=codec, account=self.account)
        if encoded.null_count == encoded.rows:
            return None
        self._note_values(position, values.type, encoded.sketch)
        page = encoded.page
        record = BlockRecord(
            0, checksum(page), encoded.plain_size, len(page), encoded.codec_id, encoded.statistics
        )
        return _Block(values.type, record.pack(), page)

    def _note_values(self, column: int, type: SqlType, sketch: bytes) -> None:
        with self._lock:
            known = self._sketches.get((column, type), sketch)
            self._sketches[column, type] = merge_sketches(known, sketch)

    def _add_to_stripe(self, sequence: SequenceNumber, blocks: dict[int, _Block]) -> None:
        with self._lock:
            self._stripe += [(position, sequence, block) for position, block in blocks.items()]
            self._stripe_filled += sum(len(block.page or b"") for block in blocks.values())
            is_full = self._stripe_filled >= self._stripe_size or self._table().layout == "pax"
            stripe = self._take_stripe() if is_full else []
        self._write(stripe)

    def _take_stripe(self) -> list[tuple[int, SequenceNumber, _Block]]:
        stripe, self._stripe, self._stripe_filled = self._stripe, [], 0
        return stripe

    def _flush(self) -> None:
        self._write(self._take_stripe())

    def _write(self, stripe: list[tuple[int, SequenceNumber, _Block]]) -> None:
        blocks = [
            block
            for position, sequence, block in sorted(stripe, key=lambda item: item[:2])
            if (group := self._groups.get(sequence)) and group.blocks.get(position) is block
        ]
        if blocks:
            offsets = self._open_file().append([block.page or b"" for block in blocks])
            for block, offset in zip(blocks, offsets, strict=True):
                block.record = BlockRecord.unpack(block.record)._replace(offset=offset).pack()
                block.page = None

    def _open_file(self) -> DataFile:
        with self._lock:
            self._check()
            if self._file is None:
                self._file = DataFile(self._folder.new_data_path())
            return self._file

    def _page_of(self, block: _Block, file: DataFile | None) -> bytes:
        page = block.page
        if page is not None:
            return page
        assert file is not None
        record = BlockRecord.unpack(block.record)
        place = self._table().place()
        return read_verified(file.path, record.offset, record.size, record.checksum, place)

    def _is_wasteful(self) -> bool:
        blocks = (block for group in self._groups.values() for block in group.blocks.values())
        needed = sum(BlockRecord.unpack(block.record).size + PAGE_PADDING for block in blocks)
        return self._file is not None and needed < (1 - TOLERATED_WASTE) * self._file.size - 4096

    def _copy_to_new_file(self) -> None:
        old, self._file = self._file, None
        assert old is not None
        try:
            for sequence in self.sequences:
                blocks = self._groups[sequence].blocks
                for block in blocks.values():
                    block.page = self._page_of(block, old)
                self._add_to_stripe(sequence, blocks)
            self._flush()
        finally:
            old.remove()

    def _index(self, table: TableDefinition, column: int, groups: list[_RowGroup]) -> bytes:
        type = table.column_types[column]
        pieces = [self._sketches.get((column, type), EMPTY_SKETCH)]
        for group in groups:
            block = group.blocks.get(column)
            if block is not None and block.type != type:
                raise InternalError(f"{table.place(column)} is {type} but was given {block.type}")
            pieces.append(block.record if block else BlockRecord.of_nulls(group.rows).pack())
        return b"".join(pieces)


def _refuse() -> None:
    raise InternalError("the transaction has ended")

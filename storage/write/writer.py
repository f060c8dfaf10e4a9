"""Encodes row groups and writes them to a data file."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from vecdb.errors import InternalError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.collations import uncollated
from vecdb.storage.disk.data_file import BlockRecord, DataFile, Extent, index_id, read_verified
from vecdb.storage.disk.folder import Folder
from vecdb.storage.disk.format import PAGE_ALIGNMENT, ROW_GROUP_SIZE
from vecdb.storage.tables.blocks import blocks_in_memory
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.features import INFINITE_DATES, has_infinite_dates
from vecdb.storage.tables.pages import EncodedColumn, EncodedPage, encode_column, encoded_nulls
from vecdb.storage.tables.sketch import EMPTY_SKETCH, merge_sketches
from vecdb.storage.tables.strands import root_strand

# Orders row groups: numbers, or tuples of them. Gaps are fine.
SequenceNumber: TypeAlias = Any

LARGEST_STRIPE = 32 << 20
# The share of a file that replaced and discarded pages may take before it is written anew.
TOLERATED_WASTE = 0.1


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
    strand: int
    # A packed BlockRecord, as a large load holds hundreds of thousands.
    record: bytes
    # Held until the page is written to the file.
    page: bytes | None


class _Column(NamedTuple):
    """One column of one row group."""

    type: SqlType
    blocks: tuple[_Block, ...]


@dataclass(slots=True)
class _RowGroup:
    rows: int
    # By position. A column of NULLs only is absent.
    columns: dict[int, _Column] = field(default_factory=dict)

    def blocks(self, position: int, type: SqlType) -> Sequence[_Block]:
        column = self.columns.get(position)
        if column is None:
            return [_Block(*page[:3]) for page in encoded_nulls(type, self.rows).pages]
        if uncollated(column.type) != uncollated(type):
            raise InternalError(f"column {position + 1} is {type} but was given {column.type}")
        return column.blocks


# Each column with its position and its row group.
_Stripe: TypeAlias = list[tuple[int, SequenceNumber, _Column]]


class TableWriter:
    """Takes the row groups of one append, from any number of threads and in any order.

    Columns go by their position in the table. The table's schema matters only in the end, when
    each block must have its column's type, or only NULLs.

    Pages wait in memory until they fill a stripe, which is written strand by strand. Under the PAX
    layout a stripe is one row group.
    """

    def __init__(
        self,
        folder: Folder,
        layout: str,
        codec_of: Callable[[int], str | None],
        account: Account,
        check: Callable[[], None],
    ) -> None:
        self.account = account
        self._folder = folder
        self._layout = layout
        self.codec_of = codec_of
        self._check = check
        self._stripe_size = memory_share(account, 32, LARGEST_STRIPE)
        self._lock = threading.Lock()
        self._file: DataFile | None = None
        self._groups: dict[SequenceNumber, _RowGroup] = {}
        # By position, type and strand.
        self._sketches: dict[tuple[int, SqlType, int], bytes] = {}
        self._stripe: _Stripe = []
        self._stripe_filled = 0
        # What its values need of the format, beyond their types.
        self.features: set[str] = set()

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

    def write(self, sequence: SequenceNumber, columns: Sequence[Column]) -> None:
        """Encodes a row group of up to ROW_GROUP_SIZE rows."""
        self.write_columns(sequence, columns[0].rows, dict(enumerate(columns)))

    def write_columns(
        self, sequence: SequenceNumber, rows: int, columns: Mapping[int, Column]
    ) -> None:
        """Writes, or writes again, some columns of a row group. One never written is all NULL."""
        if rows == 0:
            return
        with self._lock:
            group = self._groups.setdefault(sequence, _RowGroup(rows))
        lengths = {rows, group.rows, *(values.rows for values in columns.values())}
        if len(lengths) > 1 or rows > ROW_GROUP_SIZE:
            raise InternalError(f"a row group can't have columns of {sorted(lengths)} rows")
        added = {}
        for position, values in columns.items():
            self._check()
            if encoded := encode_column(values, self.codec_of(position), self.account):
                group.columns[position] = added[position] = self._column(position, encoded)
            else:
                group.columns.pop(position, None)
        self._add_to_stripe(sequence, added)

    def write_pages(
        self, sequence: SequenceNumber, rows: int, columns: Mapping[int, EncodedColumn]
    ) -> None:
        """Takes a whole row group that is encoded already."""
        self._check()
        added = {position: self._column(position, each) for position, each in columns.items()}
        with self._lock:
            self._groups[sequence] = _RowGroup(rows, added)
        self._add_to_stripe(sequence, added)

    def has_values(self, column: int) -> bool:
        return any(column in group.columns for group in self._groups.values())

    def has_nulls(self, column: int) -> bool:
        found = (group.columns.get(column) for group in self._groups.values())
        return any(not each or BlockRecord.unpack(each.blocks[0].record).nulls for each in found)

    def read(self, sequence: SequenceNumber, types: Sequence[SqlType]) -> list[Column]:
        """Decodes a row group that was written, whose columns have these types."""
        columns = []
        for position, type in enumerate(types):
            self._check()
            pages = [
                EncodedPage(block.strand, block.record, self._page_of(block, self._file), b"")
                for block in self._groups[sequence].blocks(position, type)
            ]
            blocks = blocks_in_memory(type, [EncodedColumn(type, pages)], "new rows")
            columns.append(blocks.read(0, self.account))
        return columns

    def discard(self, sequences: Iterable[SequenceNumber] | None = None) -> None:
        """Forgets some row groups, or all of them."""
        with self._lock:
            for sequence in list(self._groups if sequences is None else sequences):
                self._groups.pop(sequence, None)
            if not self._groups:
                self._sketches.clear()

    def finish(
        self,
        table: TableDefinition,
        runs: Sequence[int],
        columns: Sequence[int],
        *,
        durable: bool = True,
    ) -> list[Extent]:
        """Completes the file with a directory of `columns` for each run of that many row groups."""
        groups = [self._groups[sequence] for sequence in self.sequences]
        self._write(self._take_stripe())
        if self._is_wasteful():
            self._copy_to_new_file()
        file = self._open_file()
        extents = []
        start = 0
        for count in runs:
            run = groups[start : start + count]
            start += count
            indexes = dict(each for c in columns for each in self._indexes(table, c, run))
            extents.append(file.append_directory([group.rows for group in run], indexes))
        file.finish(durable=durable and self._folder.durable)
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

    def _column(self, position: int, encoded: EncodedColumn) -> _Column:
        with self._lock:
            if encoded.type.infinity:
                bounds = BlockRecord.unpack(encoded.pages[0].record).integer_bounds
                if has_infinite_dates(encoded.type, bounds):
                    self.features.add(INFINITE_DATES)
            for page in encoded.pages:
                key = position, encoded.type, page.strand
                known = self._sketches.get(key, page.sketch)
                self._sketches[key] = merge_sketches(known, page.sketch)
        return _Column(encoded.type, tuple(_Block(*page[:3]) for page in encoded.pages))

    def _add_to_stripe(self, sequence: SequenceNumber, columns: dict[int, _Column]) -> None:
        size = sum(len(block.page or b"") for each in columns.values() for block in each.blocks)
        with self._lock:
            self._stripe += [(position, sequence, each) for position, each in columns.items()]
            self._stripe_filled += size
            is_full = self._stripe_filled >= self._stripe_size or self._layout == "pax"
            stripe = self._take_stripe() if is_full else []
        self._write(stripe)

    def _take_stripe(self) -> _Stripe:
        stripe, self._stripe, self._stripe_filled = self._stripe, [], 0
        return stripe

    def _write(self, stripe: _Stripe) -> None:
        placed = [
            ((position, block.strand, sequence), block)
            for position, sequence, column in stripe
            if (group := self._groups.get(sequence)) and group.columns.get(position) is column
            for block in column.blocks
            if block.page
        ]
        blocks = [block for _, block in sorted(placed, key=lambda item: item[0])]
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
        return read_verified(file.path, record.offset, record.size, record.checksum, "new rows")

    def _is_wasteful(self) -> bool:
        columns = (each for group in self._groups.values() for each in group.columns.values())
        blocks = (block for column in columns for block in column.blocks)
        needed = sum(BlockRecord.unpack(block.record).size + PAGE_ALIGNMENT for block in blocks)
        return self._file is not None and needed < (1 - TOLERATED_WASTE) * self._file.size - 4096

    def _copy_to_new_file(self) -> None:
        old, self._file = self._file, None
        assert old is not None
        try:
            for sequence in self.sequences:
                columns = self._groups[sequence].columns
                for block in (block for each in columns.values() for block in each.blocks):
                    block.page = self._page_of(block, old)
                self._add_to_stripe(sequence, columns)
            self._write(self._take_stripe())
        finally:
            old.remove()

    def _indexes(
        self, table: TableDefinition, column: int, groups: list[_RowGroup]
    ) -> Iterator[tuple[int, bytes]]:
        """A column of NULLs has only its first strand, so its type can change without a rewrite."""
        type = table.column_types[column]
        strands = list(root_strand(type).walk())
        records: list[list[bytes]] = [[] for _ in strands]
        for group in groups:
            for block in group.blocks(column, type):
                records[block.strand].append(block.record)
        has_values = any(column in group.columns for group in groups)
        for strand in strands if has_values else strands[:1]:
            if own := records[strand.number]:
                sketch = self._sketches.get((column, type, strand.number), EMPTY_SKETCH)
                yield index_id(table.columns[column].id, strand), b"".join([sketch, *own])


def _refuse() -> None:
    raise InternalError("the transaction has ended")

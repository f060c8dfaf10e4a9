"""A table as of one snapshot."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import chain, islice, starmap
from typing import Any, NamedTuple, Protocol

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, KeyLookup, Pieces
from vecdb.storage.buffer.subcolumns import split_subcolumn
from vecdb.storage.codecs.encoder import CODEC_NAMES
from vecdb.storage.disk.data_file import BlockRecord, ColumnIndex, records_of
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.keys.search import rows_with
from vecdb.storage.tables.blocks import Blocks, NestedBlocks, open_blocks
from vecdb.storage.tables.catalog import (
    ColumnDefinition,
    ColumnStatistics,
    Segment,
    TableDefinition,
)
from vecdb.storage.tables.hot import HotPart
from vecdb.storage.tables.names import Address, Named
from vecdb.storage.tables.rows import RowMask, null_count
from vecdb.storage.tables.sketch import EMPTY_SKETCH, estimate_distinct, merge_sketches
from vecdb.storage.tables.strands import Strand, root_strand, strand_after

# Stands for the codec of a block that has only NULLs, and therefore no page.
NO_CODEC = "null"


class ColumnInfo(NamedTuple):
    """How a column is stored. Sizes are in bytes."""

    name: str
    type: SqlType
    # The number of blocks in each codec, the commonest first.
    codecs: dict[str, int]
    stored_size: int
    plain_size: int
    # The shares of a nested column's strands, each named by its path.
    strands: Sequence["ColumnInfo"] = ()

    @property
    def ratio(self) -> float | None:
        """None when nothing is stored."""
        return self.plain_size / self.stored_size if self.stored_size else None


def column_statistics(
    blocks: Blocks, sketch: bytes, stored_rows: int, live_rows: int
) -> ColumnStatistics:
    minimum, maximum, nulls = blocks.summarize()
    # The sketch of an outline says nothing about the values.
    distinct = stored_rows if isinstance(blocks, NestedBlocks) else estimate_distinct(sketch)
    if isinstance(minimum, int) and isinstance(maximum, int):
        distinct = min(distinct, maximum - minimum + 1)
    distinct = min(max(distinct, 1), stored_rows - nulls)
    return ColumnStatistics(minimum, maximum, min(nulls, live_rows), min(distinct, live_rows))


class TableOwner(Protocol):
    """A snapshot or a transaction: what keeps a table's files in place."""

    def table(self, name: Named) -> "Table": ...


class Table:
    """A source for scans. Columns go by position. It pickles as a reference to its snapshot."""

    __slots__ = ("_owner", "column_names", "column_types", "definition", "name")

    def __init__(self, definition: TableDefinition, owner: TableOwner) -> None:
        self.definition = definition
        self.name = definition.name
        self.column_names = definition.column_names
        self.column_types = definition.column_types
        self._owner = owner

    def __repr__(self) -> str:
        return f"<Table {self.name}>"

    def __hash__(self) -> int:
        return self.definition.id

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and (
            self.definition is other.definition or self._contents() == other._contents()
        )

    def __reduce__(self) -> tuple[Callable[..., "Table"], tuple[Any, ...]]:
        return self._owner.table, (self.address,)

    def _contents(self) -> object:
        table = self.definition
        segments = [(each.extents, each.rows, each.deletions.count) for each in table.segments]
        # Tables of two databases can be alike in all but these.
        hot = [
            part.batches for each in table.segments if isinstance(part := each.parts[0], HotPart)
        ]
        return table.id, table.address, table.columns, segments, hot

    def of_segments(self, segments: tuple[Segment, ...]) -> "Table":
        return Table(self.definition.with_segments(segments), self._owner)

    @property
    def address(self) -> Address:
        return self.definition.address

    @property
    def owner(self) -> TableOwner:
        return self._owner

    @property
    def columns(self) -> tuple[ColumnDefinition, ...]:
        return self.definition.columns

    @property
    def rows(self) -> int:
        return self.definition.up_to_date().rows

    @property
    def layout(self) -> str:
        return self.definition.layout

    @property
    def row_group_sizes(self) -> tuple[int, ...]:
        """Deleted rows count too."""
        table = self.definition.up_to_date()
        if table.row_group_sizes is None:
            sizes = (segment.row_group_sizes(table.place()) for segment in table.segments)
            table.row_group_sizes = tuple(chain.from_iterable(sizes))
        return table.row_group_sizes

    @property
    def live_rows(self) -> tuple[RowMask | None, ...]:
        """A mask for each row group with deleted rows, and None for the others. Or nothing."""
        table = self.definition.up_to_date()
        if table.live_rows is None:
            masks: list[RowMask | None] = []
            for segment in table.segments if table.rows < table.stored_rows else ():
                groups = range(len(segment.row_group_sizes(table.place())))
                masks += map(segment.live_rows(table.place()).get, groups)
            table.live_rows = tuple(masks)
        return table.live_rows

    def offers(self, subcolumn: int) -> bool:
        return True

    def blocks(self, column: int) -> Blocks:
        """Of a column or a subcolumn. They can be read for as long as this table is held."""
        table = self.definition
        if column not in table.blocks:
            position, strand = self._strand(column)
            table.blocks[column] = open_blocks(
                strand,
                lambda each: [index.pages for index in self._indexes(position, each)],
                table.place(position),
            )
        return table.blocks[column]

    def statistics(self, column: int) -> ColumnStatistics:
        """The distinct count is an estimate. The rest is exact, but counts deleted rows too."""
        if column == ROW_ID:
            return ColumnStatistics(None, None, 0, self.rows)
        known = self.definition.statistics
        if column not in known:
            blocks, sketch = self.blocks(column), self.sketch(*self._strand(column))
            stored_rows = self.definition.stored_rows
            known[column] = column_statistics(blocks, sketch, stored_rows, self.rows)
        return known[column]

    def estimates(self, column: int) -> ColumnStatistics:
        return self.statistics(column)

    def pieces(self, demand: Demand) -> Pieces:
        keys = [KeyLookup(k.positions, partial(rows_with, self, k)) for k in self.definition.keys]
        return Pieces(self.row_group_sizes, self.blocks, self.live_rows, keys=keys)

    def sketch(self, column: int, strand: Strand) -> bytes:
        sketches = (index.sketch for index in self._indexes(column, strand))
        return reduce(merge_sketches, sketches, EMPTY_SKETCH)

    def has_nulls(self, column: int) -> bool:
        """Whether a live row is NULL."""
        may_have = self.statistics(column).null_count > 0
        groups = range(len(self.row_group_sizes) if may_have else 0)
        return any(null_count(self._live_values(column, group, None)) for group in groups)

    def column_info(self, column: int) -> ColumnInfo:
        name, type = self.column_names[column], self.column_types[column]
        strands = [self._strand_info(column, each) for each in root_strand(type).walk()]
        codecs: Counter[str] = Counter()
        for each in strands:
            codecs.update(each.codecs)
        return ColumnInfo(
            name,
            type,
            dict(codecs.most_common()),
            stored_size=sum(each.stored_size for each in strands),
            plain_size=sum(each.plain_size for each in strands),
            strands=strands if type.is_nested else (),
        )

    def widest_row(self) -> int:
        """The plain bytes of an average row, in the row group where that is largest."""
        columns = starmap(self._plain_sizes, enumerate(map(root_strand, self.column_types)))
        groups = zip(self.row_group_sizes, *columns, strict=True)
        return max((sum(sizes) // rows for rows, *sizes in groups), default=0)

    def row_groups(self, account: Account | None = None) -> Iterator[list[Column]]:
        """Decodes the live rows in order, a row group at a time."""
        return (self.row_group(group, account) for group in range(len(self.row_group_sizes)))

    def row_group(self, group: int, account: Account | None = None) -> list[Column]:
        return [self._live_values(column, group, account) for column in range(len(self.columns))]

    def _live_values(self, column: int, group: int, account: Account | None) -> Column:
        values = self.blocks(column).read(group, account)
        mask = self.live_rows[group] if self.live_rows else None
        return values if mask is None else mask.keep(values, account)

    def _strand(self, subcolumn: int) -> tuple[int, Strand]:
        column, steps = split_subcolumn(subcolumn)
        return column, strand_after(self.column_types[column], steps)

    def _indexes(self, column: int, strand: Strand) -> list[ColumnIndex]:
        table = self.definition.up_to_date()
        id, place = table.columns[column].id, table.place(column)
        return [index for each in table.segments for index in each.indexes(id, strand, place)]

    def _records(self, column: int, strand: Strand) -> list[BlockRecord]:
        return [each for index in self._indexes(column, strand) for each in records_of(index.pages)]

    def _strand_info(self, column: int, strand: Strand) -> ColumnInfo:
        records = self._records(column, strand)
        codecs = Counter(CODEC_NAMES[r.codec_id] if r.size else NO_CODEC for r in records)
        return ColumnInfo(
            self.column_names[column] + strand.label,
            strand.type,
            dict(codecs.most_common()),
            stored_size=sum(record.size for record in records),
            plain_size=sum(_plain_size(strand, record) for record in records),
        )

    def _plain_sizes(self, column: int, strand: Strand) -> list[int]:
        """For each block of a strand, with the blocks of its children that belong to it."""
        records = self._records(column, strand)
        sizes = [_plain_size(strand, record) for record in records]
        for child in strand.children:
            unread = iter(self._plain_sizes(column, child))
            for at, record in enumerate(records):
                sizes[at] += sum(
                    islice(unread, 1 if strand.type.has_fields else record.element_blocks)
                )
        return sizes


def _plain_size(strand: Strand, record: BlockRecord) -> int:
    """A list's length counts as much as that of a text, and a struct's outline as nothing."""
    if strand.type.is_nested:
        return 4 * record.rows if strand.type.has_elements else 0
    return record.plain_size

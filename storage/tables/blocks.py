"""Opens the blocks of a column's strands as one column, flat or nested."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, starmap
from typing import TypeAlias

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.storage.buffer.column_blocks import ColumnBlocks
from vecdb.storage.buffer.manager import BufferPool, PageRun
from vecdb.storage.buffer.nested_pieces import NestedPieces
from vecdb.storage.disk.data_file import records_of
from vecdb.storage.tables.pages import EncodedColumn
from vecdb.storage.tables.strands import Strand, root_strand


class NestedBlocks(NestedPieces):
    """Has the methods of ColumnBlocks, for a nested column."""

    outline: ColumnBlocks
    children: tuple["Blocks", ...]

    def select(self, groups: range) -> "NestedBlocks":
        outline = self.outline.select(groups)
        if self.type.has_fields:
            fields = [field.select(groups) for field in self.children]
            return NestedBlocks(self.type, outline, fields, self.place)
        spans = [self.spans[group] for group in groups]
        return NestedBlocks(self.type, outline, self.children, self.place, spans)

    def read(self, group: int, account: Account | None = None) -> Column:
        if not 0 <= group < self.count:
            raise IndexError(f"{self.place} has no row group {group}")
        return self.reader(account or Account()).read(group)

    def summarize(self) -> tuple[Value, Value, int]:
        return None, None, self.outline.summarize()[2]


Blocks: TypeAlias = ColumnBlocks | NestedBlocks


def open_blocks(strand: Strand, runs_of: Callable[[Strand], list[PageRun]], place: str) -> Blocks:
    """`place` names the whole column in errors."""
    runs, own_place = runs_of(strand), f"{place}, part {strand.label}" if strand.label else place
    own = ColumnBlocks(strand.block_type, runs, own_place)
    if not strand.type.is_nested:
        return own
    children = [open_blocks(child, runs_of, place) for child in strand.children]
    lists = runs if strand.type.has_elements else []
    counts = (record.element_blocks for run in lists for record in records_of(run))
    spans = list(starmap(range, pairwise(accumulate(counts, initial=0))))
    return NestedBlocks(strand.type, own, children, own_place, spans)


def blocks_of_runs(strand: Strand, runs: Iterable[tuple[int, PageRun]], place: str) -> Blocks:
    """Takes the runs of all the column's strands, each with its strand's number."""
    by_strand = defaultdict(list)
    for number, run in runs:
        by_strand[number].append(run)
    return open_blocks(strand, lambda each: by_strand[each.number], place)


def blocks_in_memory(type: SqlType, groups: Sequence[EncodedColumn], place: str) -> Blocks:
    pool, pages = BufferPool(0), (page for group in groups for page in group.pages)
    runs = ((each.strand, PageRun.in_memory(pool, each.record, each.page)) for each in pages)
    return blocks_of_runs(root_strand(type), runs, place)


def stored_pages(blocks: Blocks, strand: Strand, group: int) -> Iterator[tuple[int, bytes, bytes]]:
    """The strand, record and page of a row group's blocks, in the order of an EncodedColumn."""
    if isinstance(blocks, ColumnBlocks):
        yield strand.number, *blocks.stored(group)
        return
    yield strand.number, *blocks.outline.stored(group)
    for child, below in zip(blocks.children, strand.children, strict=True):
        for block in blocks.spans[group] if strand.type.has_elements else (group,):
            yield from stored_pages(child, below, block)

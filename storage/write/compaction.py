"""Rewrites a table's row groups: freezing hot rows, merging small appends, and VACUUM."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Protocol

from vecdb.errors import OperationalError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.storage.disk.data_file import Extent, Part
from vecdb.storage.disk.format import ROW_GROUP_SIZE
from vecdb.storage.keys.building import without_indexes
from vecdb.storage.tables.blocks import stored_pages
from vecdb.storage.tables.catalog import Segment, TableDefinition
from vecdb.storage.tables.pages import EncodedColumn, EncodedPage
from vecdb.storage.tables.strands import root_strand
from vecdb.storage.tables.table import Table, TableOwner
from vecdb.storage.write.batch_writer import BatchWriter, Submit
from vecdb.storage.write.writer import TableWriter

# Tiered merging: this many small segments of one size tier, at a table's end, become one.
MERGE_WIDTH = 8
SMALL_SEGMENT = MERGE_WIDTH**5
SMALL_ROW_GROUP = ROW_GROUP_SIZE // 2


class Workshop(TableOwner, Protocol):
    """What rewriting needs of a transaction."""

    account: Account

    def writer_for(self, table: TableDefinition) -> TableWriter: ...
    def segments_of(self, writer: TableWriter, table: TableDefinition) -> tuple[Segment, ...]: ...
    def open_part(self, extent: Extent) -> Part: ...


def frozen(shop: Workshop, table: TableDefinition) -> TableDefinition:
    """Compresses the hot rows."""
    count = sum(segment.is_hot for segment in table.segments)
    return merged(shop, _with_tail_rewritten(shop, table, count)) if count else table


def merged(shop: Workshop, table: TableDefinition) -> TableDefinition:
    """Merges small segments at the table's end.

    No commit needs a merge, so a damaged segment stays as it is, with those before it.
    """
    first = 0
    while count := _segments_to_merge(table.segments[first:]):
        try:
            table = _with_tail_rewritten(shop, table, count)
        except OperationalError:
            tail = reversed(range(len(table.segments))[-count:])
            damaged = next((at for at in tail if not _is_readable(shop, table, at)), None)
            if damaged is None:
                raise
            first = damaged + 1
    return table


def _is_readable(shop: Workshop, table: TableDefinition, segment: int) -> bool:
    try:
        piece = Table(table.with_segments((table.segments[segment],)), shop)
        for _ in piece.row_groups(shop.account):
            pass
    except OperationalError:
        return False
    return True


def _segments_to_merge(segments: Sequence[Segment]) -> int:
    """Counts the last segments that should become one.

    Merging by size tier rewrites a row at most five times, and keeps the number of files and the
    size of the manifest proportional to the rows and not to the appends.
    """
    ceiling = MERGE_WIDTH
    while ceiling <= SMALL_SEGMENT:
        count = peers = 0
        while count < len(segments) and segments[-1 - count].rows < ceiling:
            peers += segments[-1 - count].rows >= ceiling // MERGE_WIDTH
            count += 1
        if peers >= MERGE_WIDTH:
            return count
        ceiling *= MERGE_WIDTH
    return 0


def _with_tail_rewritten(shop: Workshop, table: TableDefinition, count: int) -> TableDefinition:
    tail = Table(table.with_segments(table.segments[-count:]), shop)
    writer = shop.writer_for(table)
    with BatchWriter(writer) as batches:
        for group in tail.row_groups(shop.account):
            batches.add(group)
    return table.with_segments(table.segments[:-count] + shop.segments_of(writer, table))


def vacuumed(
    shop: Workshop,
    table: TableDefinition,
    submit: Submit | None,
    threads: int,
) -> TableDefinition:
    """Rewrites each run of segments that hold dead rows, dead columns or small row groups."""
    marks = iter(_row_groups_to_recode(Table(table, shop)))
    place = table.place()
    marked = [(each, [next(marks) for _ in each.row_group_sizes(place)]) for each in table.segments]
    segments: list[Segment] = []
    for is_untidy, items in groupby(marked, lambda pair: any(pair[1]) or _wastes(pair[0], table)):
        run, recodes = zip(*items, strict=True)
        if not is_untidy:
            segments += run
            continue
        old, writer = Table(table.with_segments(run), shop), shop.writer_for(table)
        with BatchWriter(writer, submit=submit, threads=threads) as batches:
            _rewrite(old, [flag for flags in recodes for flag in flags], writer, batches)
        segments += shop.segments_of(writer, table)
    return table if tuple(segments) == table.segments else table.with_segments(tuple(segments))


def _row_groups_to_recode(table: Table) -> list[bool]:
    sparse = [mask is not None for mask in table.live_rows] or [False] * len(table.row_group_sizes)
    loose = [
        is_sparse or rows < SMALL_ROW_GROUP
        for is_sparse, rows in zip(sparse, table.row_group_sizes, strict=True)
    ]
    return [
        sparse[group] or (loose[group] and sum(loose[max(group - 1, 0) : group + 2]) > 1)
        for group in range(len(loose))
    ]


def _wastes(segment: Segment, table: TableDefinition) -> bool:
    stored = segment.parts[0].directory(table.place()).column_ids
    return len(segment.parts) > 1 or not stored <= set(table.column_ids)


def _rewrite(old: Table, recodes: list[bool], writer: TableWriter, batches: BatchWriter) -> None:
    """The pages of the row groups that need no recoding are copied as they are."""
    roots = list(map(root_strand, old.column_types))
    sketches = [[old.sketch(at, each) for each in root.walk()] for at, root in enumerate(roots)]
    for group, recode in enumerate(recodes):
        if recode:
            batches.add(old.row_group(group, writer.account))
            continue
        batches.flush()
        columns = {}
        for at, root in enumerate(roots):
            stored = stored_pages(old.blocks(at), root, group)
            pages = [EncodedPage(*block, sketches[at][block[0]]) for block in stored]
            if pages[0].page:
                columns[at] = EncodedColumn(root.type, pages)
        writer.write_pages(batches.next_sequence, old.row_group_sizes[group], columns)
        batches.next_sequence += 1


def with_column_written(
    shop: Workshop, table: TableDefinition, column: int, values_of: Callable[[int, int], Column]
) -> TableDefinition:
    """Writes one column anew. `values_of(group, rows)` gives its blocks, dead rows included."""
    writer, place = shop.writer_for(table), table.place()
    for group, rows in enumerate(Table(table, shop).row_group_sizes):
        writer.write_columns(group, rows, {column: values_of(group, rows)})
    runs = [len(segment.row_group_sizes(place)) for segment in table.segments]
    only_this_column = {table.column_ids[column]}
    segments = []
    for segment, extent in zip(table.segments, writer.finish(table, runs, [column]), strict=True):
        kept = [p for p in segment.parts if p.directory(place).column_ids != only_this_column]
        segments.append(segment._replace(parts=(*kept, shop.open_part(extent))))
    table = replace(table, segments=tuple(segments))
    return without_indexes(table, lambda ids: table.column_ids[column] in ids)

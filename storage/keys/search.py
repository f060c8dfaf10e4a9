"""Finds the rows of a table that have some keys, through each segment's index."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.storage.buffer.column_blocks import ColumnBlocks
from vecdb.storage.disk.format import damaged
from vecdb.storage.keys.matches import Matches
from vecdb.storage.keys.runs import Run, add_rows
from vecdb.storage.tables.catalog import Segment
from vecdb.storage.tables.constraints import Key
from vecdb.storage.tables.hot import HotPart
from vecdb.storage.tables.rows import RowMask

if TYPE_CHECKING:
    from vecdb.storage.tables.table import Table

# A position is a row group's place in its segment, and then these bits for the row.
ROW_BITS = 16
# A scan is quicker than a search with fewer rows than this, or with fewer for each key.
FEWEST_SEARCHED_ROWS = 4096
FEWEST_ROWS_PER_KEY = 8
# It is so many times quicker for a key of one integer, which it tests on the encoded blocks.
_INTEGER_SCAN_GAIN = 8


def position_bits(row_groups: int) -> int:
    return ROW_BITS + (row_groups - 1).bit_length()


class Probes:
    """Keys to search for, as a column for each of the key's."""

    def __init__(self, columns: list[Column], account: Account) -> None:
        self.columns = columns
        self.account = account

    @cached_property
    def run(self) -> Run:
        """A probe's position is its row."""
        rows = self.columns[0].rows
        run = Run(rows.bit_length(), rows, self.account)
        add_rows([run], self.columns, 0, None)
        run.sort()
        return run


class SegmentSearch:
    """Searches one segment by one key. Its row groups start at `first_group` in the table."""

    def __init__(self, table: "Table", key: Key, segment: Segment, first_group: int) -> None:
        self.table = table
        self.key = key
        self.segment = segment
        self.first_group = first_group
        self._place = table.definition.place()
        self.sizes = segment.row_group_sizes(self._place)
        self.stored = segment.key_index(key.constraint.column_ids)

    @property
    def is_ascending(self) -> bool:
        return self.stored is not None and self.stored.part is None

    @property
    def masks(self) -> dict[int, RowMask]:
        masks = self.segment.deletions.masks(self.sizes, self._place)
        assert isinstance(masks, dict)
        return masks

    def overlaps(self, other: "SegmentSearch") -> bool:
        """False if the blocks' bounds show that the two have no key in common."""
        pairs = (pair for pair in zip(self.ranges, other.ranges, strict=True) if all(pair))
        return all(a[0] <= b[1] and b[0] <= a[1] for a, b in pairs)

    @cached_property
    def ranges(self) -> list[tuple[int, ...]]:
        """The least and the greatest value of each of the key's columns, if they are integers."""
        alone = self.table.of_segments((self.segment,))
        bounds = (alone.blocks(at).summarize()[:2] for at in self.key.positions)
        return [tuple(end for end in ends if isinstance(end, int)) for ends in bounds]

    def find(self, probes: Probes) -> Matches:
        """The live rows that have a probe's key, and rarely one that has only a similar hash."""
        if not self.is_ascending:
            return self.find_hashes(probes.run, probes.account)
        matches, first = Matches(probes.account), self.first_group
        blocks = self.table.blocks(self.key.positions[0])
        assert isinstance(blocks, ColumnBlocks)
        matches.search_ascending(probes.columns[0], blocks, first, first + len(self.sizes))
        return self._live(matches)

    def find_hashes(self, probes: Run, account: Account) -> Matches:
        matches = Matches(account)
        if self.stored is None:
            matches.search_run(probes, self._hot_index())
        else:
            assert self.stored.part is not None
            pages = self.stored.part.key_pages(f"{self._place}, key index")
            matches.search_pages(probes, pages, position_bits(len(self.sizes)))
        return self._live(matches)

    def columns(self, group: int, account: Account) -> list[Column]:
        """The key's columns in one of the segment's row groups, with the deleted rows."""
        group += self.first_group
        return [self.table.blocks(at).read(group, account) for at in self.key.positions]

    def live_values(self, groups: range, account: Account) -> Column:
        """For a key of one column."""
        values = Column(self.table.column_types[self.key.positions[0]], account)
        for group in groups:
            (block,), mask = self.columns(group, account), self.masks.get(group)
            values.extend(block if mask is None else mask.keep(block, account))
        return values

    def _live(self, matches: Matches) -> Matches:
        if matches.count:
            try:
                matches.keep_live(self.sizes, self.masks)
            except ValueError as error:
                part = (self.stored and self.stored.part) or self.segment.parts[0]
                raise damaged(part.path, str(error), self._place) from None
        return matches

    def _hot_index(self) -> Run:
        """It lists the deleted rows too, since versions that differ in those share the part."""
        part, ids = self.segment.parts[0], self.key.constraint.column_ids
        assert isinstance(part, HotPart)
        if ids not in part.key_indexes:
            columns = [part.values(at, self._place) for at in self.key.positions]
            run = Run(ROW_BITS, self.segment.rows, Account())
            add_rows([run], columns, 0, None)
            run.sort()
            part.key_indexes[ids] = run
        return part.key_indexes[ids]


def segment_searches(table: "Table", key: Key) -> Iterator[SegmentSearch]:
    first_group = 0
    for segment in table.definition.up_to_date().segments:
        yield (search := SegmentSearch(table, key, segment, first_group))
        first_group += len(search.sizes)


def rows_with(
    table: "Table", key: Key, columns: list[Column], account: Account
) -> dict[int, RowMask] | None:
    """By row group, a mask of the live rows that may have one of the keys. None asks for a scan."""
    definition, ids = table.definition, key.constraint.column_ids
    types = (definition.column_types[at] for at in key.positions)
    fewest = FEWEST_ROWS_PER_KEY * columns[0].rows
    if len(columns) == 1 and columns[0].type.physical.holds_word_integers:
        fewest *= _INTEGER_SCAN_GAIN
    if (
        definition.stored_rows < max(FEWEST_SEARCHED_ROWS, fewest)
        or [type.physical for type in types] != [column.type.physical for column in columns]
        or not all(each.is_hot or each.key_index(ids) for each in definition.segments)
    ):
        return None
    probes = Probes(columns, account)
    masks: dict[int, RowMask] = {}
    try:
        for search in segment_searches(table, key):
            if (matches := search.find(probes)).count:
                matches.mark(masks, search.first_group, search.sizes)
    except OutOfMemory:
        return None
    return masks

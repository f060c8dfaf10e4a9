"""Builds the key indexes that a table's segments lack, and finds duplicate keys on the way.

    row groups --hash--> partitions, in memory or in a scratch file --sort--> pages

Sorting a partition brings its equal keys together. It is then searched for in the other segments'
indexes, which have the same order, so each of their pages is read once.
"""

from array import array
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

from vecdb.primitives.memory import Account
from vecdb.storage.disk import files
from vecdb.storage.disk.data_file import BlockRecord, DataFile, Extent, Part
from vecdb.storage.disk.folder import Folder
from vecdb.storage.disk.format import KEY_PARTITION_PAGE_BITS, ROW_GROUP_SIZE, damaged
from vecdb.storage.keys import duplicates
from vecdb.storage.keys.matches import rises
from vecdb.storage.keys.runs import Run, add_rows
from vecdb.storage.keys.search import (
    ROW_BITS,
    Probes,
    SegmentSearch,
    position_bits,
    segment_searches,
)
from vecdb.storage.tables.catalog import KeyIndex, TableDefinition
from vecdb.storage.tables.table import Table, TableOwner
from vecdb.storage.write.batch_writer import Pending, Submit
from vecdb.storage.write.writer import memory_share

# A page has from half as many entries to this many, on average.
PAGE_ENTRIES = 8192
ENTRY_SIZE = 8
# Entries of up to this many bytes, and an eighth of the memory limit, wait in memory.
MOST_HELD = 1 << 30
LARGEST_STRETCH = 32 << 20

Item = TypeVar("Item")


class Workshop(TableOwner, Protocol):
    """What building needs of a transaction."""

    account: Account
    has_made_files: bool
    check: Callable[[], None]
    submit: Submit | None
    threads: int

    @property
    def folder(self) -> Folder: ...
    def open_part(self, extent: Extent) -> Part: ...


def indexed(shop: Workshop, table: TableDefinition, *, has_new_keys: bool) -> TableDefinition:
    """Gives each stored segment exactly one index for each key.

    With `has_new_keys`, the rows of a segment that lacks one are compared with those of the others.
    """
    wanted = {key.constraint.column_ids: key for key in reversed(table.keys)}
    table = without_indexes(table, lambda ids: ids not in wanted)
    for ids, key in reversed(wanted.items()):
        if all(each.is_hot or each.key_index(ids) for each in table.segments):
            continue
        searches, segments = list(segment_searches(Table(table, shop), key)), list(table.segments)
        ready = [each for each in searches if each.stored or each.segment.is_hot]
        for number, own in enumerate(searches):
            if own.stored or own.segment.is_hot:
                continue
            others = [each for each in ready if has_new_keys and own.overlaps(each)]
            is_needed = others or not is_ascending(own, shop.account, shop.check)
            own.stored = KeyIndex(ids, _Builder(shop, own, others).build() if is_needed else None)
            indexes = (*own.segment.key_indexes, own.stored)
            segments[number] = own.segment._replace(key_indexes=indexes)
            ready.append(own)
        table = table.with_segments(tuple(segments))
    return table


def without_indexes(
    table: TableDefinition, is_outdated: Callable[[tuple[int, ...]], bool]
) -> TableDefinition:
    """`is_outdated` is given the column ids of each index."""
    segments = list(table.segments)
    for number, segment in enumerate(segments):
        kept = tuple(each for each in segment.key_indexes if not is_outdated(each.column_ids))
        if kept != segment.key_indexes:
            segments[number] = segment._replace(key_indexes=kept)
    return table if tuple(segments) == table.segments else table.with_segments(tuple(segments))


def is_ascending(own: SegmentSearch, account: Account, check: Callable[[], None]) -> bool:
    """Whether the key is one integer that rises from row to row, and so needs no index."""
    column, *more = own.key.positions
    if more or not own.table.column_types[column].physical.holds_word_integers:
        return False
    last = None
    for group in range(len(own.sizes)):
        check()
        (values,) = own.columns(group, account)
        if not rises(values, last):
            return False
        (last,) = values.values(values.rows - 1)
    return True


class _Spilled(NamedTuple):
    """Where a stretch's partitions are in the scratch file."""

    path: str
    offsets: Sequence[int]
    counts: Sequence[int]

    def add_to(self, run: Run, partition: int) -> None:
        def fill(room: memoryview) -> None:
            with files.reported(f"read {self.path}"):
                if files.read_into(self.path, self.offsets[partition], room) < len(room):
                    raise damaged(self.path, "it is cut short")

        run.extend_by(self.counts[partition], fill)


class _Builder:
    def __init__(self, shop: Workshop, own: SegmentSearch, others: list[SegmentSearch]) -> None:
        self._shop = shop
        self._own = own
        self._others = others
        self._rows = own.segment.rows - own.segment.deletions.count
        self._page_bits = (max(self._rows - 1, 0) // PAGE_ENTRIES).bit_length()
        self._shift = max(self._page_bits - KEY_PARTITION_PAGE_BITS, 0)
        self._row_at = partial(duplicates.stored_row, own, shop.account)
        # Each thread holds a stretch, and sorts partitions of about as many bytes.
        self._threads = max(min(shop.threads, memory_share(shop.account, 32 << 20, 1 << 20)), 1)
        room = memory_share(shop.account, 8 * self._threads, LARGEST_STRETCH)
        groups = len(own.sizes)
        step = max(min(room // (ENTRY_SIZE * ROW_GROUP_SIZE), -(-groups // self._threads)), 1)
        self._stretches = [range(at, min(at + step, groups)) for at in range(0, groups, step)]

    def build(self) -> Part:
        shop, scratch, file = self._shop, None, None
        shop.has_made_files = True
        self._search_ascending_segments()
        try:
            if self._rows * ENTRY_SIZE > memory_share(shop.account, 8, MOST_HELD):
                scratch = DataFile(shop.folder.new_data_path())
            stretches = self._each(partial(self._partitioned, scratch), self._stretches)
            file = DataFile(shop.folder.new_data_path())
            records = self._each(partial(self._written, file, stretches), range(1 << self._shift))
            extent = file.append_extent(b"".join(records))
            file.finish(durable=shop.folder.durable)
            file = None
            return shop.open_part(extent)
        finally:
            for unwanted in filter(None, (scratch, file)):
                unwanted.remove()

    def _search_ascending_segments(self) -> None:
        """They have no hashes, so they are searched for the values."""
        ascending = [each for each in self._others if each.is_ascending]
        own, account = self._own, self._shop.account
        for groups in self._stretches if ascending else ():
            self._shop.check()
            values = own.live_values(groups, account)
            for search in ascending:
                duplicates.refuse_probes(search, Probes([values], account))

    def _new_run(self, rows: int, partition: int) -> Run:
        """Has room for its share of so many rows, unless chance or duplicates give it more."""
        share, bits = rows >> self._shift, position_bits(len(self._own.sizes))
        capacity = share + int(4 * share**0.5) if self._shift else rows
        return Run(bits, capacity, self._shop.account, self._shift, partition)

    def _partitioned(self, scratch: DataFile | None, groups: range) -> list[Run] | _Spilled:
        rows = sum(self._own.sizes[groups.start : groups.stop])
        runs = [self._new_run(rows, partition) for partition in range(1 << self._shift)]
        for group in groups:
            self._shop.check()
            columns = self._own.columns(group, self._shop.account)
            add_rows(runs, columns, group << ROW_BITS, self._own.masks.get(group))
        if scratch is None:
            return runs
        offsets = array("q", (scratch.append([run.content()])[0] for run in runs))
        return _Spilled(scratch.path, offsets, array("q", (run.count for run in runs)))

    def _written(
        self, file: DataFile, stretches: list[list[Run] | _Spilled], partition: int
    ) -> bytes:
        """Sorts, checks and writes one partition. Returns the records of its pages."""
        self._shop.check()
        run, account = self._new_run(self._rows, partition), self._shop.account
        suspicious = 2 * (self._rows >> self._shift) + PAGE_ENTRIES
        for stretch in stretches:
            if isinstance(stretch, _Spilled):
                stretch.add_to(run, partition)
            else:
                run.extend(stretch[partition])
            # Only duplicates make a partition so large. They are found before they fill the memory.
            if run.count > suspicious:
                self._sort_and_check(run)
                suspicious = 2 * run.count
        self._sort_and_check(run)
        for search in self._others:
            if not search.is_ascending:
                matches = search.find_hashes(run, account)
                duplicates.refuse_matches(search, matches, self._row_at, account)
        pages = run.pages(self._page_bits - self._shift)
        records = map(BlockRecord.of_key_page, pages, file.append(pages))
        return b"".join(record.pack() for record in records)

    def _sort_and_check(self, run: Run) -> None:
        run.sort()
        duplicates.refuse_within(self._own.table.definition, self._own.key, run, self._row_at)

    def _each(self, function: Callable[..., Item], arguments: Sequence[object]) -> list[Item]:
        """Calls the function with each argument, on the threads."""
        waiting = deque(enumerate(arguments))
        results: dict[int, Item] = {}

        def work() -> None:
            try:
                while waiting:
                    try:
                        number, argument = waiting.popleft()
                    except IndexError:
                        return
                    results[number] = function(argument)
            finally:
                waiting.clear()

        helpers: list[Pending] = []
        try:
            if submit := self._shop.submit:
                helpers += (submit(work) for _ in range(min(self._threads, len(arguments)) - 1))
            work()
            for helper in helpers:
                helper.result()
        finally:
            # No thread may still be writing when the files are removed.
            waiting.clear()
            while helpers:
                helpers.pop().exception()
        return [results[number] for number in range(len(arguments))]

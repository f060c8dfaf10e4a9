"""Cuts the row groups of Parquet files into pieces that fit a scan's memory."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from vecdb.io.parquet.chunks import Leaf, list_pages, list_stretches, slots_in_chunk
from vecdb.io.parquet.file import Origin, ParquetFile, leaves_of
from vecdb.io.parquet.schema import Field
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.physical_types import Physical
from vecdb.storage.disk.format import ROW_GROUP_SIZE
from vecdb.storage.write.writer import memory_share

_SHORTEST_PIECE = 1024
# Bounds on the bytes of text of one column in one piece, unless one page has more.
_LEAST_TEXT, _MOST_TEXT = 64 << 10, 32 << 20
# What a reader keeps at most, with the usual limits of writers: a dictionary, a page and its bytes.
_KEPT_BYTES = 3 << 20
# All that the readers keep may take this many times the memory that pieces are sized for.
_KEPT_FACTOR = 4
# What a scan keeps for each piece, beside its columns' statistics.
_BYTES_PER_PIECE = 64
# Only long runs pack rows more densely, so a file that claims more has its page headers checked.
_MOST_ROWS_PER_BYTE = 4096
# For its value, its levels and its item in a list.
_BYTES_PER_SLOT = 16
# A piece may take so many times its room if its lists are longer than the average.
_SKEW_FACTOR = 2
_STRETCHES_PER_PIECE = 4
_PIECES_PER_CHECK = 1024


class Cuts:
    """Arrays with an item for each piece. The pieces of one row group are a family.

    `columns` has, for each column to be read, its origin in each file. One thread's pieces of
    them all take about `memory` bytes. The first piece is short if few rows are wanted.

    If the columns' pages and dictionaries are too large to keep side by side, it `is_frugal`. Each
    piece then decompresses its pages anew, so the pieces get the memory that those would take.
    """

    def __init__(
        self,
        files: Sequence[ParquetFile],
        columns: Sequence[Sequence[Origin | None]],
        memory: int,
        account: Account,
        wanted_rows: int | None = None,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self.sizes, self.files, self.groups, self.families = (array("i") for _ in range(4))
        # The piece's first row in its row group and in its file, and the rows of that group.
        self.first_rows, self.file_rows, self.group_rows = (array("q") for _ in range(3))
        self.account, self._memory = account, memory
        leaves = sum(map(_most_leaves, columns))
        # A reader holds a piece's values twice if some are NULL, and no value exceeds 16 bytes.
        row_size = 32 * leaves or 1
        limit = _KEPT_FACTOR * memory
        self.is_frugal = leaves * _KEPT_BYTES > limit and _kept_bytes_exceed(files, columns, limit)
        if self.is_frugal:
            row_size //= _KEPT_FACTOR
        size = min(max(memory // row_size // 64 * 64, _SHORTEST_PIECE), ROW_GROUP_SIZE)
        first_size = min(max(wanted_rows or size, _SHORTEST_PIECE), size)
        most_pieces = memory_share(account, _BYTES_PER_PIECE, 1 << 30)
        for number, file in enumerate(files):
            if file.footer.rows > _MOST_ROWS_PER_BYTE * file.size:
                _verify_row_counts(file, account, check)
            if len(self.sizes) + file.footer.rows // size > most_pieces:
                raise OutOfMemory(
                    f"{file.label}: a scan of its {file.footer.rows:,} rows needs a higher "
                    "memory_limit"
                )
            unbounded = [
                (leaf, bool(origin.children) and not origin.is_outline)
                for column in columns
                if isinstance(origin := column[number], Field)
                for leaf in origin.leaves
                if leaf.type.physical is Physical.STR or leaf.levels.repetition
            ]
            file_row = 0
            for group, rows in enumerate(file.footer.group_rows):
                family, start = len(self.sizes), 0
                for stop in self._ends(
                    file, group, unbounded, size if family else first_size, size
                ):
                    if not len(self.sizes) % _PIECES_PER_CHECK:
                        check()
                    self.sizes.append(stop - start)
                    self.files.append(number)
                    self.groups.append(group)
                    self.families.append(family)
                    self.first_rows.append(start)
                    self.file_rows.append(file_row + start)
                    self.group_rows.append(rows)
                    start = stop
                file_row += rows

    def _ends(
        self,
        file: ParquetFile,
        group: int,
        unbounded: Sequence[tuple[Field, bool]],
        first_size: int,
        size: int,
    ) -> Iterator[int]:
        """Where the pieces of a row group end. Each leaf comes with whether it is assembled."""
        rows = file.footer.group_rows[group]
        room = min(max(self._memory // max(len(unbounded), 1), _LEAST_TEXT), _MOST_TEXT)
        long_chunks = []
        for field, is_assembled in unbounded if rows else ():
            expanded, stretches = self._weigh(file, group, field, is_assembled, room)
            if expanded > room:
                size = min(size, rows * room // expanded + 1)
            if stretches:
                ends = list(accumulate(count for count, _ in stretches))
                long_chunks.append((ends, [0, *accumulate(each for _, each in stretches)]))
        start = 0
        while start < rows:
            stop = min(start + (size if start else min(first_size, size)), rows)
            for page_ends, bytes_before in long_chunks:
                first = bisect_right(page_ends, start)
                last = bisect_right(bytes_before, bytes_before[first] + room) - 2
                stop = min(stop, page_ends[max(first, last)])
            yield (start := stop)

    def _weigh(
        self, file: ParquetFile, group: int, field: Field, is_assembled: bool, room: int
    ) -> tuple[int, Sequence[tuple[int, int]]]:
        """The bytes that a chunk expands to, and if it is long the rows and bytes of its parts."""
        rows = file.footer.group_rows[group]
        stored, expanded = file.footer.sizes_of(group, field.leaf)
        slots = slots_in_chunk(file, Leaf(field), group) if field.levels.repetition else rows
        if is_assembled and field.type.physical is Physical.STR:
            # A nested value has its own copy of each entry that it uses.
            (entries, size), _ = list_pages(file, Leaf(field), group, self.account, 1)
            expanded = max(expanded, slots * size // max(entries, 1))
        if not field.levels.repetition:
            is_long = stored > room
            pages = list_pages(file, Leaf(field), group, self.account, rows)[1] if is_long else ()
            return expanded, pages
        expanded = max(stored, expanded) + _BYTES_PER_SLOT * slots
        # Its pages count slots and not rows. The average will do unless memory is short.
        if self._memory >= _MOST_TEXT or expanded <= _SKEW_FACTOR * room:
            return expanded, ()
        slot_size = expanded // max(slots, 1)
        step = room // slot_size // _STRETCHES_PER_PIECE
        stretches = list_stretches(file, Leaf(field), group, self.account, step)
        return 0, [(count, each * slot_size) for count, each in stretches]


def _most_leaves(column: Sequence[Origin | None]) -> int:
    # Files with one schema have the same objects.
    distinct = dict(zip(map(id, column), column, strict=True)).values()
    return max((len(each.leaves) for each in distinct if isinstance(each, Field)), default=1)


def _verify_row_counts(file: ParquetFile, account: Account, check: Callable[[], None]) -> None:
    """Raises if the pages of a column have other rows than the footer says."""
    if field := next((f for f in leaves_of(file.fields) if f.is_supported), None):
        for group, rows in enumerate(file.footer.group_rows):
            check()
            if rows:
                list_pages(file, Leaf(field), group, account, rows)


def _kept_bytes_exceed(
    files: Sequence[ParquetFile], columns: Sequence[Sequence[Origin | None]], limit: int
) -> bool:
    for number, file in enumerate(files):
        if group_rows := file.footer.group_rows:
            largest = group_rows.index(max(group_rows))
            fields = leaves_of(column[number] for column in columns)
            sizes = (file.footer.sizes_of(largest, field.leaf)[0] for field in fields)
            # A small chunk is held twice, as it is stored and decompressed.
            if sum(min(2 * size, _KEPT_BYTES) for size in sizes) > limit:
                return True
    return False

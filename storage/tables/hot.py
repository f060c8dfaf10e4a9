"""Hot rows: small inserts, which stay uncompressed in the log and in memory until they freeze.

A scan sees them as row groups at the table's end, whose plain pages are made on first use.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.manager import BufferPool, PageRun
from vecdb.storage.disk.data_file import ColumnIndex, Directory
from vecdb.storage.disk.format import damaged
from vecdb.storage.keys.runs import Run
from vecdb.storage.tables.pages import encode_column, encoded_nulls
from vecdb.storage.tables.rows import pack_rows, unpack_column
from vecdb.storage.tables.strands import Strand, root_strand, strand_count

# An insert remakes the pages of the last hot row group only, so those are kept short.
HOT_GROUP_SIZE = 2048


def pack_hot_rows(columns: list[Column], limit: int) -> bytes | None:
    """Returns the rows as the log holds them, or None if they would take over `limit` bytes."""
    if any(column.type.is_nested for column in columns):
        columns = [strand for column in columns for strand in _shredded(column)]
    return pack_rows(columns, limit)


def _shredded(values: Column) -> Iterator[Column]:
    type = values.type
    yield shredding.list_lengths(values) if type.is_nested else values
    if type.has_elements:
        yield from _shredded(shredding.list_elements(values))
    for place in range(len(type.children) if type.has_fields else 0):
        yield from _shredded(shredding.struct_field(values, place))


class HotPart:
    """One hot row group, read as a Part is. `batches` are results of `pack_hot_rows`."""

    def __init__(
        self,
        batches: tuple[bytes, ...],
        rows: int,
        column_ids: Sequence[int],
        column_types: Sequence[SqlType],
        log_path: str,
        pool: BufferPool,
    ) -> None:
        self.batches = batches
        self._rows = rows
        self._column_ids = column_ids
        self._column_types = column_types
        self.path = log_path
        self._pool = pool
        # By column id and strand.
        self._indexes: dict[int, dict[int, list[ColumnIndex]]] = {}
        self._first_strands: list[int] = []
        # By the ids of a key's columns. The first search makes one.
        self.key_indexes: dict[tuple[int, ...], Run] = {}

    def directory(self, place: str) -> Directory:
        return Directory((self._rows,), {}, self._rows)

    def indexes(self, column_id: int, strand: Strand, place: str) -> list[ColumnIndex]:
        """There is one for each block."""
        if column_id not in self._indexes:
            self._indexes.setdefault(column_id, self._encoded(column_id, place))
        return self._indexes[column_id].get(strand.number, [])

    def values(self, position: int, place: str) -> Column:
        strand = root_strand(self._column_types[position])
        try:
            values = self._values(self._first_strand(position), strand)
            if values.rows != self._rows:
                raise ValueError("its rows are cut short")
        except ValueError as error:
            raise damaged(self.path, str(error), place) from None
        return values

    def _encoded(self, column_id: int, place: str) -> dict[int, list[ColumnIndex]]:
        values = self.values(self._column_ids.index(column_id), place)
        type = values.type
        encoded = encode_column(values, "plain", Account()) or encoded_nulls(type, self._rows)
        indexes: dict[int, list[ColumnIndex]] = {}
        for strand, record, page, sketch in encoded.pages:
            run = PageRun.in_memory(self._pool, record, page)
            indexes.setdefault(strand, []).append(ColumnIndex(run, sketch))
        return indexes

    def _first_strand(self, position: int) -> int:
        """How many strands the columns before one have."""
        if not self._first_strands:
            counts = map(strand_count, self._column_types)
            self._first_strands = list(accumulate(counts, initial=0))
        return self._first_strands[position]

    def _values(self, first_strand: int, strand: Strand) -> Column:
        own = unpack_column(self.batches, first_strand + strand.number, strand.block_type, None)
        children = [self._values(first_strand, child) for child in strand.children]
        if strand.type.has_elements:
            return shredding.assembled_lists(strand.type, own, *children)
        if strand.type.has_fields:
            return shredding.assembled_structs(strand.type, own, children)
        return own

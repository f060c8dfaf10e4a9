"""One column of many Parquet files, which may store it in different types, or only imply it."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from functools import cache
from itertools import groupby

from vecdb.io.arrow.fed_reader import FedReader
from vecdb.io.load.common_type import widened
from vecdb.io.load.table_columns import TableColumn
from vecdb.io.parquet import bloom
from vecdb.io.parquet.assembly import NestedPieces, NestedReader
from vecdb.io.parquet.chunks import ChunkPieces, ChunkReader, Leaf
from vecdb.io.parquet.cutting import Cuts
from vecdb.io.parquet.estimates import estimate
from vecdb.io.parquet.file import Origin, ParquetFile, Partition, RangeIndex
from vecdb.io.parquet.schema import Field
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, NULL, VARCHAR, SqlType
from vecdb.primitives.values import Value
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.tables.catalog import ColumnStatistics


class FileColumn:
    """`origins` has an item for each file, which is None if the file lacks the column."""

    def __init__(
        self,
        column: TableColumn,
        type: SqlType,
        files: Sequence[ParquetFile],
        origins: Sequence[Origin | None],
        account: Account,
    ) -> None:
        self.name, self.type, self.files, self.account = column.name, type, files, account
        self._table_column = column
        self._only_values: dict[int, Value] = {}
        # Files with one schema have the same Field objects, which are slow to compare by value.
        by_id = dict(zip(map(id, origins), origins, strict=True))
        distinct = {key: o if o and o.type != NULL else None for key, o in by_id.items()}
        fields = {key: origin for key, origin in distinct.items() if isinstance(origin, Field)}
        leaves = {key: Leaf(f.widened(type)) for key, f in fields.items() if not f.children}
        self.nested_fields = [field for field in fields.values() if field.children]
        self.origins = list(map(distinct.__getitem__, map(id, origins)))
        self.leaves = list(map(leaves.get, map(id, origins)))
        self.may_be_null = any(
            each is None or (isinstance(each, Field) and each.is_optional)
            for each in distinct.values()
        )
        self._is_partition = all(isinstance(each, Partition | None) for each in distinct.values())
        # Whether the page reader gives the column's type in every file.
        self._is_direct = all(
            origin is None or (key in leaves and leaves[key].field.type == type)
            for key, origin in distinct.items()
        )

    def estimates(self) -> ColumnStatistics:
        if self._is_direct:
            return estimate(self.files, self.leaves, self.account)
        rows = sum(file.footer.rows for file in self.files)
        return ColumnStatistics(None, None, 0, len({*self.origins}) if self._is_partition else rows)

    def pieces(self, cuts: Cuts) -> ColumnPieces:
        if self._is_direct:
            return _StoredPieces(self, cuts)
        pieces = _ConvertedPieces(self, cuts, is_exact=self._is_partition)
        for piece, number in enumerate(cuts.files if self._is_partition else ()):
            pieces.set_only_value(piece, self.type, self.only_value(number))
        if self.type == BIGINT and any(isinstance(each, RangeIndex) for each in self.origins):
            for piece, number in enumerate(cuts.files):
                if isinstance(origin := self.origins[number], RangeIndex):
                    part = origin.values[cuts.file_rows[piece] :][: cuts.sizes[piece]]
                    pieces.set_bounds(piece, BIGINT, *sorted((part[0], part[-1])))
        return pieces

    def only_value(self, number: int) -> Value:
        if number not in self._only_values:
            self._only_values[number] = self.constant(number).values()[0]
        return self._only_values[number]

    def constant(self, number: int) -> Column:
        """The one value of a file that doesn't store the column."""
        origin = self.origins[number]
        type, value = origin if isinstance(origin, Partition) else (self.type, None)
        return self.converted(Column.from_values(type, [value], self.account), number, 0)

    def converted(self, values: Column, number: int, first_row: int) -> Column:
        origin = self.origins[number]
        is_zoned = isinstance(origin, Field) and origin.is_zoned
        place = self.files[number].label, first_row
        return widened(self._table_column, self.type, values, place, is_zoned=is_zoned)


class _StoredPieces(ChunkPieces):
    def __init__(self, column: FileColumn, cuts: Cuts) -> None:
        super().__init__(column.type, column.files, column.leaves, cuts, column.account)
        self._column, self._cuts = column, cuts

    def pieces_with(self, pieces: "array[int]", values: Collection[Value]) -> "array[int]":
        column, cuts, kept = self._column, self._cuts, array("i")
        hashes_of = cache(lambda leaf: bloom.hashes_of(leaf.field, values))
        texts = sorted(value.encode() for value in values if isinstance(value, str))
        for first, family in groupby(pieces, cuts.families.__getitem__):
            file, leaf = column.files[cuts.files[first]], column.leaves[cuts.files[first]]
            # A piece's statistics keep only the start of a text, which URLs and ids often share.
            bounds = self.text_bounds(first) if texts else None
            if bounds and bisect_left(texts, bounds[0]) == bisect_right(texts, bounds[1]):
                continue
            if leaf is not None and (
                (hashes := hashes_of(leaf)) is None
                or bloom.may_hold(file, cuts.groups[first], leaf.field.leaf, hashes)
            ):
                kept.extend(family)
        return kept


class _ConvertedPieces(ColumnPieces):
    def __init__(self, column: FileColumn, cuts: Cuts, *, is_exact: bool) -> None:
        super().__init__(column.type, cuts.sizes, is_exact)
        self._column, self._cuts = column, cuts
        self._by_type: dict[SqlType, ChunkPieces] = {}
        for type in {leaf.field.type for leaf in column.leaves if leaf}:
            leaves = [leaf if leaf and leaf.field.type == type else None for leaf in column.leaves]
            self._by_type[type] = ChunkPieces(type, column.files, leaves, cuts, column.account)
        self._nested = [
            NestedPieces(field, column.files, [each is field for each in column.origins], cuts)
            for field in column.nested_fields
        ]

    def pieces_with(self, pieces: "array[int]", values: Collection[Value]) -> "array[int]":
        """A join on text has no other way to rule a partition out."""
        if not (self.is_exact and self._column.type == VARCHAR):
            return pieces
        wanted, value_of, files = set(values), self._column.only_value, self._cuts.files
        return array("i", (piece for piece in pieces if value_of(files[piece]) in wanted))

    def reader(self, account: Account) -> FedReader:
        readers = {type: pieces.reader(account) for type, pieces in self._by_type.items()}
        nested = {id(pieces.field): NestedReader(pieces, account) for pieces in self._nested}
        return _ConvertingReader(self._column, self._cuts, readers, nested, account)


class _ConvertingReader(FedReader):
    """Reads each file's values in the file's own type, and widens them as a load would."""

    def __init__(
        self,
        column: FileColumn,
        cuts: Cuts,
        readers: dict[SqlType, ChunkReader],
        nested: dict[int, NestedReader],
        account: Account,
    ) -> None:
        super().__init__(column.type, account)
        self._column, self._cuts, self._readers, self._account = column, cuts, readers, account
        # By the id of the field that each reads.
        self._nested = nested

    def feed(self, piece: int) -> None:
        column, cuts = self._column, self._cuts
        number, start, rows = cuts.files[piece], cuts.file_rows[piece], cuts.sizes[piece]
        if leaf := column.leaves[number]:
            values = self._readers[leaf.field.type].read(piece)
        elif reader := self._nested.get(id(column.origins[number])):
            values = reader.read(piece)
        elif isinstance(origin := column.origins[number], RangeIndex):
            values = origin.part(start, rows, self._account)
        else:
            self.show_constant(column.constant(number), rows)
            return
        self.show_column(column.converted(values, number, start))

"""Assembles the values of a nested column of one file from its leaves, a piece at a time."""

from collections.abc import Sequence

from vecdb.errors import DataError
from vecdb.io.load.nested_widening import first_misfit
from vecdb.io.load.widening import repeated
from vecdb.io.parquet.chunks import ChunkPieces, Leaf, SlotReader, Slots
from vecdb.io.parquet.cutting import Cuts
from vecdb.io.parquet.file import ParquetFile
from vecdb.io.parquet.schema import Field
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.column_map import relabeled
from vecdb.primitives.memory import Account
from vecdb.primitives.types import NULL, SqlType, list_type


class NestedPieces:
    """For the files in which the column is this field. Threads share it."""

    def __init__(
        self, field: Field, files: Sequence[ParquetFile], has_field: Sequence[bool], cuts: Cuts
    ) -> None:
        self.field, self.files, self.cuts = field, files, cuts
        self.leaves: dict[int, ChunkPieces] = {}
        for each in field.leaves:
            leaf = Leaf(each)
            in_files = [leaf if is_there else None for is_there in has_field]
            self.leaves[each.leaf] = ChunkPieces(each.type, files, in_files, cuts, cuts.account)


class NestedReader:
    """For one thread."""

    def __init__(self, pieces: NestedPieces, account: Account) -> None:
        self._pieces, self._account = pieces, account
        self._readers = {
            leaf.leaf: SlotReader(
                pieces.leaves[leaf.leaf],
                account,
                reads_values=not (pieces.field.is_outline or leaf.type is NULL),
            )
            for leaf in pieces.field.leaves
        }

    def read(self, piece: int) -> Column:
        field, cuts = self._pieces.field, self._pieces.cuts
        try:
            values = self._values(field, piece, self._readers[field.leaf].read(piece))
            if values.rows != cuts.sizes[piece]:
                raise ValueError("its levels disagree with its rows")
        except ValueError as error:
            label = self._pieces.files[cuts.files[piece]].label
            place = f"column {field.name!r}, row group {cuts.groups[piece] + 1:,}"
            raise DataError(f"can't read {label}: {place}: {error}") from error
        return values

    def _values(self, field: Field, piece: int, first_leaf: Slots) -> Column:
        if not (field.children or field.type is NULL):
            return first_leaf.take_values(field.levels)
        outline = first_leaf.outline(field.levels)
        if field.type is NULL:
            return repeated(None, NULL, outline.rows, self._account)
        if field.is_outline:
            return outline
        parts = [
            self._values(c, piece, self._readers[c.leaf].read(piece) if place else first_leaf)
            for place, c in enumerate(field.children)
        ]
        try:
            return _assembled(field.type, outline, parts)
        except DataError as error:
            # Unlike those of the pages, it doesn't name the file yet.
            raise ValueError(str(error)) from error


def _assembled(type: SqlType, outline: Column, parts: Sequence[Column]) -> Column:
    if type.has_fields:
        return shredding.assembled_structs(type, outline, parts)
    if not type.length:
        return shredding.assembled_lists(type, outline, parts[0])
    lists = shredding.assembled_lists(list_type(type.element), outline, parts[0])
    if first_misfit(lists, type) is not None:
        raise DataError(f"a list lacks the {type.length:,} elements of its Arrow type")
    return relabeled(lists, type)

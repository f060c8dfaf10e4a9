"""The definitions of tables and views, and the segments that hold a table's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from vecdb.errors import OperationalError
from vecdb.primitives.types import SqlType
from vecdb.storage.disk.data_file import ColumnIndex, Extent, Part
from vecdb.storage.disk.format import damaged
from vecdb.storage.tables.blocks import Blocks
from vecdb.storage.tables.constraints import Constraint, Key, joined_pieces
from vecdb.storage.tables.deletions import NO_DELETIONS, Deletions
from vecdb.storage.tables.hot import HotPart
from vecdb.storage.tables.names import MAIN, Address
from vecdb.storage.tables.notes import NO_NOTES, Notes, Use
from vecdb.storage.tables.rows import RowMask
from vecdb.storage.tables.strands import Strand

LAYOUTS = ("dsm", "pax")


class ColumnDefinition(NamedTuple):
    id: int
    name: str
    type: SqlType
    # Forced on every block, where it can hold the block's values.
    codec: str | None = None
    not_null: bool = False
    # The text of a SQL expression.
    default: str | None = None
    notes: Notes = NO_NOTES
    # The SQL of a generated column, as pieces of text with column ids between them.
    generation: tuple[str | int, ...] = ()


def plain_columns(names: Sequence[str], types: Sequence[SqlType]) -> tuple[ColumnDefinition, ...]:
    """The columns of a source that isn't stored, which have no constraints or defaults."""
    pairs = zip(names, types, strict=True)
    return tuple(ColumnDefinition(place, *pair) for place, pair in enumerate(pairs))


class KeyIndex(NamedTuple):
    """A segment's index of one key. It needs no part if the key ascends."""

    column_ids: tuple[int, ...]
    part: Part | None

    @property
    def extent(self) -> Extent | None:
        return None if self.part is None else self.part.extent


class Segment(NamedTuple):
    """Row groups that were appended together. Their ids count up from `first_group_id`."""

    first_group_id: int
    # Includes deleted rows.
    rows: int
    # A later part holds columns that were rewritten.
    parts: tuple[Part | HotPart, ...]
    deletions: Deletions = NO_DELETIONS
    key_indexes: tuple[KeyIndex, ...] = ()

    @property
    def is_hot(self) -> bool:
        """Hot segments come last, and have one row group, which has no id yet."""
        return type(self.parts[0]) is HotPart

    @property
    def extents(self) -> list[Extent]:
        return [part.extent for part in self.parts if isinstance(part, Part)]

    def key_index(self, column_ids: tuple[int, ...]) -> KeyIndex | None:
        for index in self.key_indexes:
            if index.column_ids == column_ids:
                return index
        return None

    def row_group_sizes(self, place: str) -> tuple[int, ...]:
        sizes, _, rows = self.parts[0].directory(place)
        for part in self.parts:
            own = part.directory(place).row_group_sizes
            if rows != self.rows or (own is not sizes and own != sizes):
                raise damaged(part.path, "its row groups aren't those of the manifest", place)
        return sizes

    def live_rows(self, place: str) -> Mapping[int, RowMask]:
        return self.deletions.masks(self.row_group_sizes(place), place)

    def indexes(self, column_id: int, strand: Strand, place: str) -> list[ColumnIndex]:
        for part in self.parts[:0:-1]:
            if column_id in part.directory(place).indexes:
                return part.indexes(column_id, strand, place)
        return self.parts[0].indexes(column_id, strand, place)


class ColumnStatistics(NamedTuple):
    minimum: Any
    maximum: Any
    null_count: int
    distinct_count: int


@dataclass(eq=False)
class TableDefinition:
    """One version of a table. It is immutable, so it also caches what has been read of it."""

    id: int
    name: str
    layout: str
    columns: tuple[ColumnDefinition, ...]
    segments: tuple[Segment, ...] = ()
    # Why a change in the log couldn't be applied. The segments are then out of date.
    fault: str | None = None
    schema: str = MAIN
    comment: str | None = None
    # With the indexes, and without NOT NULL.
    constraints: tuple[Constraint, ...] = ()

    def __post_init__(self) -> None:
        self.address = Address(self.schema, self.name)
        self._place = f'table "{self.address}"'
        self.column_names = tuple(column.name for column in self.columns)
        self.column_types = tuple(column.type for column in self.columns)
        self.column_ids = tuple(column.id for column in self.columns)
        self.required = tuple(at for at, column in enumerate(self.columns) if column.not_null)
        # The positions of the columns that queries compute, and of those that writes give.
        self.generated = tuple(at for at, column in enumerate(self.columns) if column.generation)
        self.given = tuple(at for at, column in enumerate(self.columns) if not column.generation)
        keys = (each for each in self.constraints if each.is_key)
        self.keys = tuple(Key(self.positions_of(each.column_ids), each) for each in keys)
        self._start_reading()

    def positions_of(self, column_ids: Sequence[int]) -> tuple[int, ...]:
        return tuple(map(self.column_ids.index, column_ids))

    def key_roles(self) -> dict[int, str]:
        """By position, what DESCRIBE says of the columns of the keys, other than indexes."""
        keys = (key for key in self.keys if not key.constraint.is_index)
        ranked = sorted(keys, key=lambda key: key.is_primary)
        return {at: "PRI" if key.is_primary else "UNI" for key in ranked for at in key.positions}

    @property
    def uses(self) -> list[Use]:
        """The entries that its columns and its CHECKs depend on."""
        notes = [column.notes for column in self.columns]
        checks = [each for each in self.constraints if not each.is_index]
        return [
            *(use for each in notes for use in (*each.type_uses, *each.default_uses)),
            *(use for each in checks for use in each.uses),
        ]

    def sql_of(self, constraint: Constraint) -> str:
        """What stands in a constraint's parentheses, with today's names."""
        return constraint.sql(dict(zip(self.column_ids, self.column_names, strict=True)))

    def generation_of(self, column: int) -> str:
        """A generated column's expression, with today's names."""
        names = dict(zip(self.column_ids, self.column_names, strict=True))
        return joined_pieces(self.columns[column].generation, names)

    def inputs_of(self, column: int) -> tuple[int, ...]:
        """The positions of the columns that a generated column's expression names."""
        return self.positions_of([p for p in self.columns[column].generation if isinstance(p, int)])

    def with_segments(self, segments: tuple[Segment, ...]) -> "TableDefinition":
        """Quicker than `replace`, however wide the table is."""
        table = object.__new__(TableDefinition)
        table.__dict__.update(self.__dict__, segments=segments)
        table._start_reading()
        return table

    def _start_reading(self) -> None:
        self.rows = self.stored_rows = self.hot_rows = 0
        for _, rows, parts, deletions, _ in self.segments:
            self.rows += rows - deletions.count
            self.stored_rows += rows
            if type(parts[0]) is HotPart:
                self.hot_rows += rows
        self.live_rows: tuple[RowMask | None, ...] | None = None
        self.row_group_sizes: tuple[int, ...] | None = None
        self.blocks: dict[int, Blocks] = {}
        self.statistics: dict[int, ColumnStatistics] = {}

    def up_to_date(self) -> "TableDefinition":
        """Returns the table, or raises if a log record couldn't be applied to it."""
        if self.fault is not None:
            raise OperationalError(self.fault)
        return self

    def file_names(self) -> set[str]:
        return {
            extent.file
            for segment in self.segments
            for extent in (
                *segment.extents,
                segment.deletions.extent,
                *(index.extent for index in segment.key_indexes),
            )
            if extent is not None
        }

    def place(self, column: int | None = None) -> str:
        """How errors name the table, or one of its columns."""
        table = self._place
        return table if column is None else f'{table}, column "{self.column_names[column]}"'


class View(NamedTuple):
    """`column_names` rename the first columns of the query in `sql`."""

    name: str
    sql: str
    column_names: tuple[str, ...] = ()
    schema: str = MAIN
    comment: str | None = None
    # Pairs of a column's name and its comment.
    column_comments: tuple[tuple[str, str], ...] = ()

    @property
    def address(self) -> Address:
        return Address(self.schema, self.name)

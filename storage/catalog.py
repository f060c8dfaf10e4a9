"""What a manifest says: the tables, the views, and the files that hold each table's rows."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vecdb.primitives.types import SqlType, parse_type
from vecdb.storage.column_blocks import ColumnBlocks
from vecdb.storage.data_file import ColumnIndex, Extent, Part

LAYOUTS = ("dsm", "pax")


def name_key(name: str) -> str:
    """Names are equal when their keys are."""
    return name.lower()


class ColumnDefinition(NamedTuple):
    id: int
    name: str
    type: SqlType
    # Forced on every block, where it can hold the block's values.
    codec: str | None = None


class Segment(NamedTuple):
    """Row groups that were appended together. Their ids count up from `first_group_id`."""

    first_group_id: int
    rows: int
    # A later part holds columns that were rewritten.
    parts: tuple[Part, ...]

    def row_group_sizes(self, place: str) -> tuple[int, ...]:
        return self.parts[0].directory(place).row_group_sizes

    def column_index(self, column_id: int, place: str) -> ColumnIndex:
        for part in self.parts[:0:-1]:
            if column_id in part.directory(place).indexes:
                return part.index(column_id, place)
        return self.parts[0].index(column_id, place)


class ColumnStatistics(NamedTuple):
    minimum: Any
    maximum: Any
    null_count: int
    distinct_count: int


@dataclass(eq=False)
class TableDefinition:
    """One version of a table. It never changes, so it also keeps what has been read of it."""

    id: int
    name: str
    layout: str
    columns: tuple[ColumnDefinition, ...]
    segments: tuple[Segment, ...] = ()

    def __post_init__(self) -> None:
        self.column_names = tuple(column.name for column in self.columns)
        self.column_types = tuple(column.type for column in self.columns)
        self.rows = sum(segment.rows for segment in self.segments)
        self.row_group_sizes: tuple[int, ...] | None = None
        self.blocks: dict[int, ColumnBlocks] = {}
        self.statistics: dict[int, ColumnStatistics] = {}

    def place(self, column: int | None = None) -> str:
        """How errors name the table, or one of its columns."""
        table = f'table "{self.name}"'
        return table if column is None else f'{table}, column "{self.column_names[column]}"'


class View(NamedTuple):
    """`column_names` rename the first columns of the query in `sql`."""

    name: str
    sql: str
    column_names: tuple[str, ...] = ()


@dataclass
class Catalog:
    """Tables and views share one set of names. Both are found by `name_key`."""

    # Tables, columns and row groups draw their permanent ids from one counter.
    next_id: int = 1
    tables: dict[str, TableDefinition] = field(default_factory=dict)
    views: dict[str, View] = field(default_factory=dict)

    def copy(self) -> "Catalog":
        return Catalog(self.next_id, dict(self.tables), dict(self.views))

    def take_ids(self, count: int = 1) -> int:
        self.next_id += count
        return self.next_id - count

    def file_names(self) -> set[str]:
        return {
            part.extent.file
            for table in self.tables.values()
            for segment in table.segments
            for part in segment.parts
        }

    def encode(self) -> bytes:
        tables = [_table_to_json(table) for table in self.tables.values()]
        views = [view._asdict() for view in self.views.values()]
        document = {"next_id": self.next_id, "tables": tables, "views": views}
        return json.dumps(document, separators=(",", ":")).encode()

    @staticmethod
    def decode(body: bytes, open_part: Callable[[Extent], Part]) -> "Catalog":
        document = json.loads(body)
        tables = [_table_from_json(table, open_part) for table in document["tables"]]
        views = [View(v["name"], v["sql"], tuple(v["column_names"])) for v in document["views"]]
        return Catalog(
            document["next_id"],
            {name_key(table.name): table for table in tables},
            {name_key(view.name): view for view in views},
        )


def _table_to_json(table: TableDefinition) -> dict[str, object]:
    return {
        "id": table.id,
        "name": table.name,
        "layout": table.layout,
        "columns": [[id, name, str(type), codec] for id, name, type, codec in table.columns],
        "segments": [
            [first_group_id, rows, [part.extent for part in parts]]
            for first_group_id, rows, parts in table.segments
        ],
    }


def _table_from_json(table: dict[str, Any], open_part: Callable[[Extent], Part]) -> TableDefinition:
    columns = tuple(
        ColumnDefinition(id, name, parse_type(type), codec)
        for id, name, type, codec in table["columns"]
    )
    segments = tuple(
        Segment(first_group_id, rows, tuple(open_part(Extent(*extent)) for extent in extents))
        for first_group_id, rows, extents in table["segments"]
    )
    return TableDefinition(table["id"], table["name"], table["layout"], columns, segments)

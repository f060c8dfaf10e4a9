"""Gives a column new values in all of a table's live rows."""

from collections.abc import Iterator

from vecdb.errors import ProgrammingError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.tables import schema
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.table import Table
from vecdb.storage.write.compaction import Workshop, with_column_written


def with_column_replaced(
    shop: Workshop, old: TableDefinition, column: int, type: SqlType, values: Iterator[Column]
) -> TableDefinition:
    if column in old.generated:
        raise ProgrammingError(f"{old.place(column)} is generated, and keeps its type")
    schema.refuse_if_generated_from(old, column, "change the type of")
    table = schema.with_column_changed(old, column, type=type)
    if not table.segments:
        return table
    blocks = _blocks_for(Table(old, shop), type, values, shop.account)
    table = with_column_written(shop, table, column, lambda *_: next(blocks))
    if column in table.required and Table(table, shop).has_nulls(column):
        raise schema.null_refused(table, column)
    return table


def _blocks_for(
    table: Table, type: SqlType, values: Iterator[Column], account: Account
) -> Iterator[Column]:
    """Yields a block for each row group, which is NULL in the deleted rows."""
    batch, taken = Column(type), 0
    for group, rows in enumerate(table.row_group_sizes):
        mask = table.live_rows[group] if table.live_rows else None
        block, wanted = Column(type, account), rows if mask is None else mask.live
        while block.rows < wanted:
            if taken == batch.rows:
                batch, taken = next(values), 0
            stop = min(batch.rows, taken + wanted - block.rows)
            block.extend(batch, taken, stop)
            taken = stop
        yield block if mask is None else mask.spread(block, account)

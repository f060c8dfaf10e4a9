"""Verifies all that a table has stored."""

from collections.abc import Iterator

from vecdb.errors import IntegrityError, OperationalError
from vecdb.primitives.memory import Account
from vecdb.storage.disk.data_file import BlockRecord, Part
from vecdb.storage.keys.check import index_problems
from vecdb.storage.tables.blocks import stored_pages
from vecdb.storage.tables.pages import encode_column, encoded_nulls
from vecdb.storage.tables.schema import null_refused
from vecdb.storage.tables.strands import root_strand
from vecdb.storage.tables.table import Table


def problems(table: Table) -> Iterator[str]:
    """Reads every page, and describes the first fault of each column of each segment."""
    definition = table.definition
    if definition.fault is not None:
        yield definition.fault
        return
    for segment in definition.segments:
        piece = table.of_segments((segment,))
        try:
            segment.live_rows(definition.place())
            for part in (*segment.parts, segment.deletions.stored):
                if isinstance(part, Part):
                    part.check_header(definition.place())
            segment.row_group_sizes(definition.place())
        except OperationalError as error:
            yield str(error)
            continue
        for column in range(len(table.column_names)):
            try:
                yield from _column_problems(piece, column)
            except OperationalError as error:
                yield str(error)
    for key in definition.keys:
        try:
            yield from index_problems(table, key)
        except (IntegrityError, OperationalError) as error:
            yield str(error)


def _column_problems(table: Table, column: int) -> Iterator[str]:
    """Queries trust the statistics, so they are computed again."""
    definition, blocks = table.definition, table.blocks(column)
    for group in range(blocks.count):
        values = blocks.read(group)
        found = encode_column(values, "plain", Account()) or encoded_nulls(values.type, values.rows)
        stored = stored_pages(blocks, root_strand(values.type), group)
        if list(map(_statistics, found.pages)) != list(map(_statistics, stored)):
            yield f"{definition.place(column)}: a block's statistics don't match its values"
            return
    if definition.columns[column].not_null and table.has_nulls(column):
        yield str(null_refused(definition, column))


def _statistics(block: tuple[int, bytes, *tuple[bytes, ...]]) -> bytes:
    """The bounds of a block of NULLs mean nothing."""
    record = BlockRecord.unpack(block[1])
    return (record if record.size else BlockRecord.of_nulls(record.rows)).statistics

"""The changes that a log record holds. Its writer and its readers apply them by the same code."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from vecdb.errors import OperationalError
from vecdb.primitives.memory import OutOfMemory
from vecdb.storage.buffer.manager import BufferPool
from vecdb.storage.disk.format import CHANGE_HEADER, ROW_COUNT, ROW_GROUP_SIZE
from vecdb.storage.tables.catalog import Segment, TableDefinition
from vecdb.storage.tables.deletions import Deletions, decode_deletions, encode_deletions
from vecdb.storage.tables.hot import HOT_GROUP_SIZE, HotPart
from vecdb.storage.tables.manifest import Catalog
from vecdb.storage.tables.rows import RowMask

START_GROUP, EXTEND_GROUP, DELETE = 1, 2, 3


def insertion(table: TableDefinition, packed: bytes) -> bytes:
    """`packed` is a result of `pack_hot_rows`."""
    (rows,) = ROW_COUNT.unpack_from(packed)
    last = table.segments[-1] if table.segments else None
    fits = last is not None and last.is_hot and last.rows + rows <= HOT_GROUP_SIZE
    return CHANGE_HEADER.pack(EXTEND_GROUP if fits else START_GROUP, len(packed), table.id) + packed


def deletion(table: TableDefinition, marks: Mapping[int, RowMask]) -> bytes:
    """Encodes a delete. `marks` is keyed by each row group's position in the table."""
    content = encode_deletions(marks)
    return CHANGE_HEADER.pack(DELETE, len(content), table.id) + content


def apply(catalog: Catalog, changes: bytes, log_path: str, pool: BufferPool) -> None:
    """Raises one of format.NONSENSE if the changes don't fit the catalog."""
    for table, kind, content in _each_change(catalog, changes):
        catalog.put(_changed(table, kind, content, log_path, pool))


def replay(catalog: Catalog, changes: bytes, log_path: str, pool: BufferPool) -> None:
    """Like `apply`, but a table whose files can't be read gets a `fault` and stops no other."""
    for table, kind, content in _each_change(catalog, changes):
        if table.fault is not None:
            continue
        try:
            table = _changed(table, kind, content, log_path, pool)
        except OutOfMemory:
            raise
        except OperationalError as error:
            table = replace(table, fault=str(error))
        catalog.put(table)


def _each_change(catalog: Catalog, changes: bytes) -> Iterator[tuple[TableDefinition, int, bytes]]:
    at = 0
    while at < len(changes):
        kind, size, table_id = CHANGE_HEADER.unpack_from(changes, at)
        at += CHANGE_HEADER.size + size
        if kind not in (START_GROUP, EXTEND_GROUP, DELETE) or at > len(changes):
            raise ValueError("a change is unknown or cut short")
        yield _table_with_id(catalog, table_id), kind, changes[at - size : at]


def _table_with_id(catalog: Catalog, table_id: int) -> TableDefinition:
    # Of many tables, the one that is being filled is most often the newest.
    for table in reversed(catalog.tables.values()):
        if table.id == table_id:
            return table
    raise ValueError("a change is for a table that doesn't exist")


def _changed(
    table: TableDefinition, kind: int, content: bytes, log_path: str, pool: BufferPool
) -> TableDefinition:
    table = table.up_to_date()
    if kind == DELETE:
        return table.with_segments(_deleted(table, content, pool))
    return table.with_segments(_inserted(table, content, kind == EXTEND_GROUP, log_path, pool))


def _inserted(
    table: TableDefinition, packed: bytes, extends: bool, log_path: str, pool: BufferPool
) -> tuple[Segment, ...]:
    (rows,) = ROW_COUNT.unpack_from(packed)
    segments = table.segments
    batches: tuple[bytes, ...] = (packed,)
    if extends:
        earlier = segments[-1].parts[0]
        if not isinstance(earlier, HotPart):
            raise ValueError("rows are added to a row group that is not hot")
        rows += segments[-1].rows
        batches = earlier.batches + batches
    if not 0 < rows <= ROW_GROUP_SIZE:
        raise ValueError(f"a row group can't have {rows} rows")
    part = HotPart(batches, rows, table.column_ids, table.column_types, log_path, pool)
    if not extends:
        return (*segments, Segment(0, rows, (part,)))
    last = segments[-1]
    deletions = last.deletions
    if deletions.count:
        mask = last.live_rows(table.place())[0].extended(rows)
        deletions = Deletions(deletions.count, None, {0: mask}, is_stored=False)
    return (*segments[:-1], Segment(0, rows, (part,), deletions))


def _deleted(table: TableDefinition, content: bytes, pool: BufferPool) -> tuple[Segment, ...]:
    pending = sorted(decode_deletions(content), reverse=True)
    segments, place, first = list(table.segments), table.place(), 0
    for number, segment in enumerate(segments):
        if not pending:
            break
        sizes = segment.row_group_sizes(place)
        dead = []
        while pending and pending[-1][0] < first + len(sizes):
            group, rows = pending.pop()
            dead.append((group - first, rows))
        if dead:
            deletions = segment.deletions.without(dead, sizes, place, pool.account)
            segments[number] = segment._replace(deletions=deletions)
        first += len(sizes)
    if pending:
        raise ValueError("rows are deleted from a row group that doesn't exist")
    return tuple(segments)

"""Keeps the columns that a query has converted, as compressed pages, until the query ends."""

import os
import threading
from collections.abc import Callable, Mapping
from typing import NamedTuple

from vecdb.errors import InternalError
from vecdb.io.csv import native
from vecdb.io.load.destination import Schema
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import TINYINT, SqlType
from vecdb.storage.buffer.manager import BufferPool, PageRun
from vecdb.storage.buffer.subcolumns import split_subcolumn
from vecdb.storage.disk.data_file import BlockRecord, DataFile
from vecdb.storage.disk.temporary import TemporaryFolder
from vecdb.storage.tables.blocks import Blocks, blocks_of_runs
from vecdb.storage.tables.catalog import ColumnStatistics
from vecdb.storage.tables.pages import EncodedColumn, encode_column, encoded_nulls
from vecdb.storage.tables.sketch import EMPTY_SKETCH, merge_sketches
from vecdb.storage.tables.strands import strand_after
from vecdb.storage.tables.table import column_statistics
from vecdb.storage.write.writer import memory_share

# Pages stay in memory until the statement holds one part in this many of the limit.
_MEMORY_SHARE = 16
_MOST_MEMORY = 256 << 20


class PageRoom:
    """The memory for pages, which all spools of a statement share."""

    def __init__(self, pool: BufferPool, account: Account) -> None:
        self.pool = pool
        self.account = account
        self._held = Account(account)
        self._size = memory_share(account, _MEMORY_SHARE, _MOST_MEMORY)

    def take(self, size: int) -> Column | None:
        """Returns untouched memory that counts a page toward the limit, if the page may stay."""
        if self._held.used + size > self._size:
            return None
        charge = Column(TINYINT, self._held)
        native.reserve(charge, size)
        return charge


class _Pages(NamedTuple):
    type: SqlType
    # Each with its strand.
    runs: list[tuple[int, PageRun]]
    charge: Column | None


class PageSpool:
    """A ColumnTarget. The pages that have no room in memory spill to a temporary file."""

    def __init__(self, room: PageRoom, check: Callable[[], None]) -> None:
        self._room = room
        self._check = check
        self._lock = threading.Lock()
        self._rows: dict[int, int] = {}
        # By row group and position. A block of NULLs only is absent.
        self._pages: dict[tuple[int, int], _Pages] = {}
        self._sketches: dict[tuple[int, SqlType, int], bytes] = {}
        self._spill: tuple[TemporaryFolder, DataFile] | None = None

    @property
    def row_groups(self) -> list[tuple[int, int]]:
        """The number and the rows of each, in order."""
        return sorted(self._rows.items())

    def start(self, columns: Schema) -> None:
        self.close()

    def write(self, row_group: int, rows: int, columns: Mapping[int, Column]) -> None:
        self._rows[row_group] = rows
        for position, values in columns.items():
            self._check()
            if (encoded := encode_column(values, None, self._room.account)) is None:
                self._pages.pop((row_group, position), None)
                continue
            self._pages[row_group, position] = self._keep(encoded)
            with self._lock:
                for page in encoded.pages:
                    key = position, encoded.type, page.strand
                    known = self._sketches.get(key, EMPTY_SKETCH)
                    self._sketches[key] = merge_sketches(known, page.sketch)

    def column(self, column: int, type: SqlType, place: str) -> tuple[Blocks, ColumnStatistics]:
        """For when all is written. `place` names the column in errors.

        `column` is a position or the number of a subcolumn. `type` is the whole column's.
        """
        position, steps = split_subcolumn(column)
        runs = []
        for number, rows in self.row_groups:
            if (pages := self._pages.get((number, position))) is None:
                runs += self._in_memory(encoded_nulls(type, rows))
            elif pages.type == type:
                runs += pages.runs
            else:
                raise InternalError(f"{place} is {type} but was given {pages.type}")
        strand, rows = strand_after(type, steps), sum(self._rows.values())
        blocks = blocks_of_runs(strand, runs, place)
        sketch = self._sketches.get((position, type, strand.number), EMPTY_SKETCH)
        return blocks, column_statistics(blocks, sketch, rows, rows)

    def close(self) -> None:
        self._rows, self._pages, self._sketches = {}, {}, {}
        if self._spill is not None:
            (folder, file), self._spill = self._spill, None
            file.remove()
            folder.remove()

    def _in_memory(self, encoded: EncodedColumn) -> list[tuple[int, PageRun]]:
        pool = self._room.pool
        return [(p.strand, PageRun.in_memory(pool, p.record, p.page)) for p in encoded.pages]

    def _keep(self, encoded: EncodedColumn) -> _Pages:
        if (charge := self._room.take(encoded.size)) is not None:
            return _Pages(encoded.type, self._in_memory(encoded), charge)
        with self._lock:
            if self._spill is None:
                folder = TemporaryFolder()
                self._spill = folder, DataFile(os.path.join(folder.path, "pages"))
            file = self._spill[1]
        runs, offsets = [], file.append([each.page for each in encoded.pages])
        for each, offset in zip(encoded.pages, offsets, strict=True):
            record = BlockRecord.unpack(each.record)._replace(offset=offset).pack()
            runs.append((each.strand, PageRun(self._room.pool, file.path, record)))
        return _Pages(encoded.type, runs, None)

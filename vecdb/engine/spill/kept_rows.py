"""Keeps batches that come from outside a query, to be read later. Many of them go to a spool."""

from collections.abc import Sequence
from dataclasses import dataclass

from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import LoadedRows, Progress, Query, Stream, builds, used
from vecdb.engine.spill.builder import read
from vecdb.engine.spill.spools import Extent, Spool, Spooler
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column
from vecdb.plan.nodes.base import Leaf
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.write.writer import memory_share

# Rows stay plain until they take this share of the memory limit, or so many bytes.
_PLAIN_SHARE = 64
_LARGEST_PLAIN = 4 << 20
# The query that makes the rows is still running, and needs most of the memory.
_RESIDENT_SHARE = 0.1


@dataclass(slots=True, eq=False)
class Spooled(Leaf):
    """Reads rows that this process holds."""

    columns: Columns
    extents: list[Extent]

    def expected_rows(self) -> float:
        return Spool(self, self.columns, self.extents).rows


@builds(Spooled)
def build_spooled(query: Query, node: Spooled, needed: set[int]) -> list[Stream]:
    return Spool(node, node.columns, node.extents).as_output(query, used(node.columns, needed))


class KeptRows:
    """The rows are those of `spooled`, and then those of `plain`."""

    def __init__(self, types: Sequence[SqlType], options: Options, account: Account) -> None:
        self.spooled = Spooled(tuple(new_column(type, "kept") for type in types), [])
        self._options = options
        self._account = account
        self._largest = memory_share(account, _PLAIN_SHARE, _LARGEST_PLAIN)
        self._spooling: tuple[Query, Spooler] | None = None
        self._start_plain()

    def add(self, batch: Sequence[Column]) -> None:
        for gathered, column in zip(self.plain, batch, strict=True):
            gathered.extend(column)
        if self._plain_account.used > self._largest:
            self._spool_plain()

    def all_spooled(self) -> Spooled:
        if self.plain[0].rows:
            self._spool_plain()
        return self.spooled

    def _start_plain(self) -> None:
        self._plain_account = Account(self._account)
        self.plain = [Column(each.type, self._plain_account) for each in self.spooled.columns]

    def _spool_plain(self) -> None:
        node = self.spooled
        if self._spooling is None:
            query = Query(self._account, None, Interrupt(), Progress(), None, self._options)
            self._spooling = query, Spooler(query, node, node.columns, _RESIDENT_SHARE)
        query, spooler = self._spooling
        ids = [column.id for column in node.columns]
        rows = LoadedRows(self.plain[0].rows, dict(zip(ids, self.plain, strict=True)))
        node.extents += spooler.store(query, [read(node, rows, node.columns)]).extents
        self._start_plain()

"""The rows of a recursion's rounds so far."""

from collections.abc import Iterable

from vecdb.engine.runtime.query import Query, Stream
from vecdb.engine.spill.builder import read
from vecdb.engine.spill.spools import Spool, Spooler
from vecdb.plan.nodes.recursion import Rounds

# So many spools of fewer bytes are made one, as each costs a later reader a morsel.
SMALL_SPOOLS, SMALL_BYTES = 16, 16 << 10


class History:
    """Unless it `is_kept`, it has only the latest round."""

    def __init__(self, query: Query, spooler: Spooler, *, is_kept: bool) -> None:
        self.is_kept = is_kept
        self._query, self._spooler = query, spooler
        self._latest = spooler.empty
        self._settled = spooler.empty.holding(())
        self._small: list[Spool] = []

    def store(self, streams: Iterable[Stream], query: Query | None = None) -> Spool:
        return self._spooler.store(query or self._query, streams)

    def add(self, rows: Spool, latest_rows: int | None = None) -> Spool:
        """Adds one round, or several of which the last has `latest_rows`. Returns `rows`."""
        count = rows.rows
        self._latest = rows if latest_rows is None else rows.slice(count - latest_rows, count)
        if self.is_kept and count:
            self._small.append(rows)
            if rows.loaded_size() >= SMALL_BYTES:
                self._settled.extents += rows.joined(self._small).extents
                self._small.clear()
            elif len(self._small) == SMALL_SPOOLS:
                self._merge_small()
        return rows

    def _merge_small(self) -> None:
        rows = self._latest.joined(self._small)
        loaded = rows.load(self._query, rows.columns)
        merged = self.store([read(rows.node, loaded, rows.columns, is_output=False)])
        self._small = [merged]
        if merged.loaded_size() >= SMALL_BYTES:
            self._settled.extents += self._small.pop().extents

    def rows(self, rounds: Rounds) -> Spool:
        if rounds == "latest":
            return self._latest
        rows = self._settled.joined([self._settled, *self._small])
        return rows if rounds == "all" else rows.slice(0, rows.rows - self._latest.rows)

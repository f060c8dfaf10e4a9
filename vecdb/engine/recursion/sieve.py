"""Drops the rows that a recursive UNION has seen before."""

from contextlib import suppress
from functools import partial

from vecdb.engine.recursion.history import History
from vecdb.engine.recursion.operators import Seen, Unseen
from vecdb.engine.recursion.step import as_columns, read_table
from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.query import Lane, Query, Stream
from vecdb.engine.spill.spools import Spool
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Compare, conjunction, ids_of
from vecdb.plan.nodes import Aggregate, Join, Recursion, WorkingTable
from vecdb.plan.traversal import fresh
from vecdb.primitives.memory import Account, OutOfMemory


class Sieve:
    """The seen rows are in a hash table. Once that doesn't fit, a round is joined to all others."""

    def __init__(self, query: Query, node: Recursion, history: History) -> None:
        self._query, self._node, self._history = query, node, history
        self._keys = node.columns_in(node.distinct)
        self._seen: Seen | None = None
        if self._keys:
            layout = KeyLayout(query.account, [(k.type.physical, None, True) for k in self._keys])
            with suppress(OutOfMemory):
                account = Account(query.account, max(query.allowance() // 2, 1))
                self._seen = Seen(layout, account, query.interrupt)

    @property
    def is_row_wise(self) -> bool:
        """Whether `thinned` can do all the work."""
        return self._seen is not None or not self._keys

    def drop_table(self) -> None:
        self._seen = None

    def thinned(self, streams: list[Stream], *, inserts: bool = False) -> list[Stream]:
        """Without the rows in the hash table. If it `inserts` the others, use only one thread."""
        seen, node, keys = self._seen, self._node, self._keys
        if seen is None:
            return streams

        def step(lane: Lane) -> None:
            operator = Unseen(lane.site(), seen, lane.vectors_of(keys), inserts)
            lane.push(node, operator, is_output=False)

        return [stream.then(step) for stream in streams]

    def unseen(self, candidates: Spool) -> Spool:
        """The distinct candidates that are in no round so far."""
        query = self._query
        if not self._keys or not candidates.extents:
            return candidates
        if self._seen is not None:
            with suppress(OutOfMemory):
                streams = self.thinned([candidates.stream(query)], inserts=True)
                return self._history.store(streams, query.for_one_thread())
            del streams
            self.drop_table()
        return self._by_join(candidates)

    def _by_join(self, candidates: Spool) -> Spool:
        """Groups the candidates and takes the old rows from them, by operators that can spill."""
        node = self._node
        new = WorkingTable(node.key, "latest", node.slots, fresh(node.columns))
        old = WorkingTable(node.key, "all", node.distinct, fresh(self._keys))
        by_slot = dict(zip(node.slots, new.columns, strict=True))
        keys = tuple([by_slot[slot] for slot in node.distinct])
        calls = []
        for slot, column in zip(node.slots, new.columns, strict=True):
            if slot not in node.distinct:
                (by_slot[slot],) = fresh([column])
                calls.append(AggregateCall("any_value", (column,), by_slot[slot]))
        same = [Compare("same", *pair) for pair in zip(old.columns, keys, strict=True)]
        plan = Join("right_anti", old, Aggregate(new, keys, tuple(calls)), conjunction(same))
        query = self._query.building(
            {
                id(new): partial(read_table, node, candidates),
                id(old): partial(read_table, node, self._history.rows("all")),
            }
        )
        columns = tuple(by_slot.values())
        return self._history.store(as_columns(node, query.streams(plan, ids_of(columns)), columns))

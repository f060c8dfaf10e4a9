"""Builds TopN: each thread keeps its best rows, and those of all threads are sorted.

    SELECT * FROM flights ORDER BY delay DESC LIMIT 3

    buffer       12 90 7 45 60 3 ...
    after a cut  90 60 45               the cutoff, or bar, is 45

When its buffer is full, a thread sorts it and cuts it to the limit. Later rows must beat the bar,
and the scan gets it as a bound. If the rows don't fit in memory, a Sort that can spill takes over.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from vecdb.engine.expression.operators import Select
from vecdb.engine.expression.trees import TreeBuilder
from vecdb.engine.runtime.bounds import ScanBound, best_first
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import (
    Lane,
    LoadedRows,
    Query,
    Stream,
    builds,
    explains,
    rewind,
    used,
)
from vecdb.engine.runtime.running import drain
from vecdb.engine.scan.reach import reaches_scan
from vecdb.engine.sort.builder import in_sorted_order
from vecdb.engine.sort.in_memory import sort_order
from vecdb.engine.spill.builder import read_in_order, repeatable_streams
from vecdb.engine.spill.operators import Collect, concatenate, gather
from vecdb.engine.spill.spools import spool
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Compare, Comparison, Expr, IsNull, Or
from vecdb.plan.nodes import TopN
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.sorting import MAX_ROWS

# A TopN sorts and cuts its rows once it has twice its limit, and at least this many more.
TOP_N_SLACK = 1024
# This many cuts after the first come without slack, as a tight bar lets the scan skip blocks.
EAGER_CUTS = 8


@builds(TopN)
def build_top_n(query: Query, node: TopN, needed: set[int]) -> list[Stream]:
    inputs = needed | {key.column.id for key in node.keys}
    columns, outputs = used(node.columns, inputs), used(node.columns, needed)
    streams = repeatable_streams(query, node, node.child, inputs) if node.limit else []
    kept = slice(node.offset, node.offset + node.limit)
    with suppress(OutOfMemory), query.bounded() as account:
        loaded = _leaders(query, node, streams, columns, account)
        order = sort_order(query, loaded, node.keys, query.options.threads)
        return [read_in_order(node, loaded, outputs, order, range(loaded.rows)[kept])]
    rewind(streams)
    return in_sorted_order(query, spool(query, node, streams, columns), node.keys, outputs, kept)


@explains(TopN)
def _top_n_method(node: TopN, facts: Facts, options: Options) -> str:
    is_bounded = reaches_scan(node.child, node.keys[0].column)
    return "each thread keeps its best rows" + ", and bounds the scan by the last" * is_bounded


def _leaders(
    query: Query, node: TopN, streams: list[Stream], columns: Sequence[ColumnRef], account: Account
) -> LoadedRows:
    """Runs the input, and returns the best rows of every thread."""
    first = node.keys[0]
    bar = new_column(first.column.type, "bar")
    is_range = first.column.type.physical.holds_integers and not first.nulls_first
    test = None if is_range else (bar, partial(_clears, node, bar))
    bound = ScanBound(first.column, moves=True, bar=test, order=best_first(first.descending))

    def make_sink(lane: Lane) -> Collect:
        leaders = _Leaders(lane, node, columns, bar, bound)
        lane.account = account
        sink = Collect(lane.site(), lane.vectors_of(columns), [each.type for each in columns])
        sink.row_limit = leaders.row_limit()
        sink.on_full = leaders.cut
        lane.push(node, sink, is_output=False)
        return sink

    found: list[tuple[int, list[Column]]] = []
    for stream in streams:
        sinks = drain(query, stream.bounded(bound), make_sink)
        found += ((sink.row_count, sink.take()) for sink in sinks)
        del sinks
    loaded = LoadedRows(sum(rows for rows, _ in found))
    for index, column in enumerate(columns):
        parts = [(taken[index], 0, rows) for rows, taken in found]
        loaded.columns[column.id] = concatenate(column.type, parts, account)
    return loaded


def _clears(node: TopN, bar: ColumnRef, column: ColumnRef) -> Expr:
    """The predicate that a row can still be among the best. The bar is NULL until the first cut."""
    key = node.keys[0]
    # With one key, a row that only ties the bar is of no use.
    operator: Comparison = "ge" if len(node.keys) > 1 else "gt"
    sides = (column, bar) if key.descending else (bar, column)
    return Or((IsNull(bar), Compare(operator, *sides), *[IsNull(column)] * key.nulls_first))


class _Leaders:
    """One thread's best rows so far. The last one's key is the bar that later rows must clear."""

    def __init__(
        self, lane: Lane, node: TopN, columns: Sequence[ColumnRef], bar: ColumnRef, bound: ScanBound
    ) -> None:
        self._query = lane.query
        self._node = node
        self._columns = columns
        self._count = node.limit + node.offset
        self._cuts = 0
        self._scan_cutoff = lane.bounds.get(bound)
        site = lane.site()
        if bar.id not in lane.vectors:
            lane.new_vectors([bar], site.workspace)
        self._bar = lane.vectors[bar.id]
        clears = _clears(node, bar, node.keys[0].column)
        tree = TreeBuilder(lane.query, site.workspace, lane.vectors).build(clears)
        lane.push(node, Select(site, tree), is_output=False)

    def row_limit(self) -> int:
        is_eager = self._scan_cutoff is not None and 0 < self._cuts <= EAGER_CUTS
        return min(2 * self._count + (0 if is_eager else TOP_N_SLACK), MAX_ROWS)

    def cut(self, sink: Collect) -> None:
        query, key = self._query, self._node.keys[0]
        rows, ids = sink.row_count, [column.id for column in self._columns]
        loaded = LoadedRows(rows, dict(zip(ids, sink.take(), strict=True)))
        order = sort_order(query, loaded, self._node.keys, threads=1)
        workspace = query.workspace(sink.workspace.account)
        kept = [
            gather(loaded.columns[id], order, self._count, workspace, query.interrupt) for id in ids
        ]
        sink.restart(kept, self._count)
        self._cuts += 1
        sink.row_limit = self.row_limit()
        (last,) = kept[ids.index(key.column.id)].values(self._count - 1)
        self._bar.hold(last)
        if self._scan_cutoff is not None and not key.nulls_first:
            if len(self._node.keys) == 1 and isinstance(last, int) and abs(last) < 2**126:
                last += 1 if key.descending else -1
            self._scan_cutoff.bound(*((last, None) if key.descending else (None, last)))

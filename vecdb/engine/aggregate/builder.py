"""Builds an Aggregate, by the first method that applies.

    SELECT origin, avg(delay) FROM flights GROUP BY origin

1. Ordered aggregation, if a key rises from piece to piece (integer_keys.py).
2. For DISTINCT under a Limit, grouping only a prefix of the input.
3. Dense aggregation, if integer keys fill much of their ranges (integer_keys.py).
4. Direct or hash aggregation in memory (operators.pyx).
5. If that runs out of memory, partitioning the input by hash and grouping each partition.
   Many lists, or many results of string_agg, are made this way from the start.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from vecdb.engine.aggregate import operators
from vecdb.engine.aggregate.integer_keys import (
    Grouping,
    dense_ranges,
    in_dense_array,
    in_key_order,
    rising_key,
)
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, explains, rewind, used
from vecdb.engine.runtime.running import drain, map_in_parallel
from vecdb.engine.scan.reach import reaches_scan
from vecdb.engine.spill.builder import repeatable_streams
from vecdb.engine.spill.splitting import by_hash, each_part, part_count
from vecdb.engine.spill.spools import Spool, Spooler, spool
from vecdb.errors import InternalError
from vecdb.plan.aggregates import ACCUMULATORS, Order
from vecdb.plan.analysis.estimates import Estimator
from vecdb.plan.calls import AggregateCall, FrameBound, SortKey, WindowCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Aggregate, Node, Window
from vecdb.plan.nodes.windows import WITH_GAPS
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.types import BIGINT

# Fewer groups than this merge on one thread.
PARTITIONED_GROUPS = 1 << 15
# Groups whose states hold this many input rows in all, as for a median, are finished on all threads
# however few the groups are.
PARTITIONED_ITEMS = 1 << 19
MAX_DIRECT_BYTES = 512 << 20
# A group's hash, buckets and row count.
GROUP_BYTES = 32
# Each try at a DISTINCT under a Limit reads this many times more morsels than the last, so failed
# tries cost little.
PREFIX_GROWTH = 16
# From this many lists on, their rows are partitioned first.
PARTITIONED_LISTS = 1 << 17
LISTS_PER_PART = 1 << 13
# Of the allowance, for rows that are partitioned for speed, and again for their groups.
RESIDENT_SHARE = 0.25


@builds(Aggregate)
def build_aggregate(query: Query, node: Aggregate, needed: set[int]) -> list[Stream]:
    child, calls = _with_ranks(
        node.child, [call for call in node.calls if call.output.id in needed]
    )
    if any(call.distinct for call in calls):
        raise InternalError("a DISTINCT aggregate reached the engine")
    inputs = {column.id for call in calls for column in call.arguments}
    streams = repeatable_streams(query, node, child, inputs | {key.id for key in node.keys})
    facts = query.facts
    layout = query.key_layout(node.keys)
    kernels = [ACCUMULATORS[call.name].kernels(call) for call in calls]
    meets_nulls = [any(map(facts.can_be_null, call.arguments)) for call in calls]
    direct_bytes = min(query.allowance() // (8 * query.options.threads), MAX_DIRECT_BYTES)
    direct_bytes *= query.options.direct_aggregation

    grouping = Grouping(query, node, calls, kernels, meets_nulls, layout, direct_bytes)
    if (groups := _unspilled(grouping, [_weighted(grouping, s) for s in streams])) is not None:
        return [groups]
    columns = used(child.columns, inputs | {key.id for key in node.keys})
    if count := min(_parts_for_lists(node), part_count(query)):
        # A partition has few of the keys in a range, which would leave an array nearly empty.
        spilled = _Spilled(replace(grouping, direct_bytes=0), columns, RESIDENT_SHARE)
    else:
        spilled, count = _Spilled(grouping, columns, 0), part_count(query)
    return spilled.output.empty.joined(spilled.split(query, streams, 0, count)).as_output(query)


@explains(Aggregate)
def _aggregate_method(node: Aggregate, facts: Facts, options: Options) -> str:
    if not node.keys:
        return "one group"
    if rising_key(facts, [key for key in node.keys if reaches_scan(node.child, key)]):
        return "a range of keys at a time, in the table's order, if several row groups are read"
    kernels = [ACCUMULATORS[call.name].kernels(call) for call in node.calls]
    if _parts_for_lists(node):
        return "each hash partition of the rows on its own"
    if not options.direct_aggregation or any(key.type.physical.holds_floats for key in node.keys):
        return "hash table"
    if dense_ranges(facts, node, kernels):
        return "one dense array, if it fits in memory"
    return "an array by the keys' codes while they are few, and then a hash table"


def _parts_for_lists(node: Aggregate) -> int:
    """Into how many partitions to split the rows at once, or 0.

    Each row that joins one of very many lists would miss the cache several times.
    """
    makes_lists = any(ACCUMULATORS[call.name].order is Order.ESSENTIAL for call in node.calls)
    groups = int(Estimator()(node).rows) if makes_lists else 0
    return groups // LISTS_PER_PART if groups >= PARTITIONED_LISTS else 0


def _unspilled(grouping: Grouping, streams: Sequence[Stream]) -> Stream | None:
    if not grouping.node.keys:
        return _in_memory(grouping, streams, grouping.query.account)
    if _parts_for_lists(grouping.node):
        return in_key_order(grouping, streams)
    return (
        in_key_order(grouping, streams)
        or _first_distinct(grouping, streams)
        or in_dense_array(grouping, streams)
        or _within_allowance(grouping, streams)
    )


def _in_memory(grouping: Grouping, streams: Sequence[Stream], account: Account) -> Stream:
    query, node, layout = grouping.query, grouping.node, grouping.layout
    dictionaries = list(map(query.dictionaries.of, node.keys))

    def make_sink(lane: Lane) -> operators.Aggregate:
        lane.account = account
        site = lane.site()
        aggregator = grouping.for_input(lane, site.workspace)
        sink = operators.Aggregate(
            site,
            layout,
            lane.vectors_of(node.keys),
            aggregator,
            grouping.direct_bytes,
            dictionaries,
        )
        lane.push(node, sink, is_output=False)
        return sink

    sinks = [sink for stream in streams for sink in drain(query, stream, make_sink)]
    is_partitioned = _hand_over(grouping, sinks)
    partitions = [sink.partitions for sink in sinks]

    def step(lane: Lane) -> None:
        site = lane.site()
        keys, aggregator = grouping.for_output(lane, site.workspace)
        lane.push(node, operators.Groups(site, partitions, layout, keys, aggregator))

    return Stream(operators.PARTITIONS if is_partitioned else 1, (step,))


def _within_allowance(grouping: Grouping, streams: Sequence[Stream]) -> Stream | None:
    with suppress(OutOfMemory), grouping.query.bounded() as account:
        return _in_memory(grouping, streams, account)
    rewind(streams)
    return None


def _first_distinct(grouping: Grouping, streams: Sequence[Stream]) -> Stream | None:
    """For DISTINCT under a Limit: groups ever longer prefixes of the input until one suffices."""
    query, wanted = grouping.query, grouping.node.wanted_rows
    morsels = 1
    while wanted and not grouping.calls and PREFIX_GROWTH * morsels <= streams[0].morsels:
        groups = _within_allowance(grouping, [replace(streams[0], morsels=morsels)])
        rewind(streams)
        if groups is None:
            break
        found = spool(query, grouping.node, [groups], grouping.node.keys)
        if found.rows >= wanted:
            return found.as_output(query)[0]
        if query.profile is not None:
            query.profile.forget_rows(grouping.node)
        morsels *= PREFIX_GROWTH
    return None


class _Spilled:
    """Aggregates when the groups don't fit: starts over, and groups each hash partition of rows.

    Only input rows spill, never aggregate states, and a key with many rows costs no more memory.
    """

    def __init__(
        self, grouping: Grouping, inputs: Sequence[ColumnRef], resident_share: float
    ) -> None:
        self._grouping, self._inputs, self._resident_share = grouping, inputs, resident_share
        outputs = [*grouping.node.keys, *(call.output for call in grouping.calls)]
        self.output = Spooler(grouping.query, grouping.node, outputs, resident_share)
        states = sum(kernels.state_size + 8 for kernels in grouping.kernels)
        # A group may be in a table that has just doubled, and in a partition too.
        self._group_bytes = 3 * (GROUP_BYTES + states)

    def split(self, query: Query, streams: list[Stream], depth: int, count: int) -> list[Spool]:
        node = self._grouping.node
        spooler = Spooler(query, node, self._inputs, 0 if depth else self._resident_share)
        parts = by_hash(query, spooler, streams, node.keys, count, depth)
        parts = [part for part in parts if part.extents]
        # Rows that a second hash function doesn't separate most likely have one key.
        is_final = depth > 0 and len(parts) == 1
        return each_part(query, parts, partial(self._group, depth, is_final))

    def _group(self, depth: int, is_final: bool, query: Query, part: Spool) -> list[Spool]:
        size = 3 * part.loaded_size() + part.rows * self._group_bytes
        direct_bytes = min(self._grouping.direct_bytes, query.allowance() // 8)
        grouping = replace(self._grouping, query=query, direct_bytes=direct_bytes)
        groups: Stream | None
        if is_final or size <= query.allowance() or part.rows == 1:
            groups = _in_memory(grouping, [part.stream(query)], query.account)
        elif (groups := _within_allowance(grouping, [part.stream(query)])) is None:
            return self.split(query, [part.stream(query)], depth + 1, part_count(query, size))
        return [self.output.store(query, [groups])]


def _with_ranks(child: Node, calls: list[AggregateCall]) -> tuple[Node, list[AggregateCall]]:
    """Adds row numbers for order-sensitive calls such as string_agg, since threads see the rows in
    any order.
    """
    whole = FrameBound("unbounded")
    ranked = [call for call in calls if ACCUMULATORS[call.name].order is Order.ESSENTIAL]
    ranks: dict[tuple[SortKey, ...], ColumnRef] = {}
    # The input's own order is numbered first, before a sort destroys it.
    for order in sorted(dict.fromkeys(call.order for call in ranked), key=len):
        ranks[order] = new_column(BIGINT, "rank")
        number = AggregateCall("row_number", (), ranks[order], parameters=(WITH_GAPS,))
        child = Window(child, (), order, (WindowCall(number, "rows", whole, whole),))
    return child, [
        replace(call, arguments=(*call.arguments, ranks[call.order])) if call in ranked else call
        for call in calls
    ]


def _weighted(grouping: Grouping, stream: Stream) -> Stream:
    """Lets the scan emit weighted rows, if every step and aggregate can take weights."""
    options, scan, keys = grouping.query.options, stream.scan, grouping.node.keys
    if scan is None or not stream.takes_weights or not options.weighted_rows:
        return stream
    is_weighted = all(each.takes_weights for each in grouping.kernels)
    needs_only_extremes = (
        len(stream.steps) == 1
        and options.block_skipping
        and all(each.follows_from_statistics for each in grouping.kernels)
        and all(key in scan and key.type.physical.holds_integers for key in keys)
    )
    extremes_by = keys if needs_only_extremes else None
    return stream.with_scan(replace(scan, is_weighted=is_weighted, extremes_by=extremes_by))


def _hand_over(grouping: Grouping, sinks: Sequence[operators.Aggregate]) -> bool:
    """Prepares the threads' groups for merging. Returns whether they are hash-partitioned."""
    is_partitioned = any(sink.is_partitioned for sink in sinks) or (
        sum(sink.group_count for sink in sinks) >= PARTITIONED_GROUPS
    )
    if grouping.node.keys and any(kernels.keeps_input for kernels in grouping.kernels):
        is_partitioned |= sum(sink.row_count for sink in sinks) >= PARTITIONED_ITEMS
    if is_partitioned:
        map_in_parallel(grouping.query, lambda sink: sink.hand_over(True), sinks)
    else:
        for sink in sinks:
            sink.hand_over(False)
    return is_partitioned

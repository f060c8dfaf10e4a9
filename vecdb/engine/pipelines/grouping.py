"""Builds aggregation."""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.engine import aggregate as operators
from vecdb.engine.aggregate_kernels import AggregateKernels, kernels_for
from vecdb.engine.key_table import KeyLayout
from vecdb.engine.pipelines.integer_grouping import Grouping, in_dense_array, in_key_order
from vecdb.engine.pipelines.query import Lane, Query, Stream
from vecdb.engine.pipelines.running import drain, map_in_parallel
from vecdb.errors import InternalError
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import Aggregate, AggregateCall, FrameBound, Node, Window, WindowCall
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT

# Fewer groups than this merge on one thread.
PARTITIONED_GROUPS = 1 << 15
MAX_DIRECT_BYTES = 16 << 20


def build_aggregate(query: Query, node: Aggregate, needed: set[int]) -> list[Stream]:
    child, calls = _rank_for_concatenation(
        node.child, [call for call in node.calls if call.output.id in needed]
    )
    if any(call.distinct for call in calls):
        raise InternalError("a DISTINCT aggregate reached the engine")
    inputs = {column.id for call in calls for column in call.arguments}
    streams = query.streams(child, inputs | {key.id for key in node.keys})
    facts = query.facts
    layout = KeyLayout(
        query.account,
        [(key.type.physical, facts.bounds(key), facts.can_be_null(key)) for key in node.keys],
    )
    kernels = [kernels_for(call, any(map(facts.can_be_null, call.arguments))) for call in calls]
    direct_bytes = _direct_bytes(query.account, query.options.threads)
    direct_bytes *= query.options.direct_aggregation

    grouping = Grouping(query, node, calls, kernels, layout, direct_bytes)
    for stream in streams:
        _offer_weights(query, stream, kernels)
    if (
        shortcut := in_key_order(grouping, streams) or in_dense_array(grouping, streams)
    ) is not None:
        return [shortcut]

    def make_sink(lane: Lane) -> operators.Aggregate:
        site = lane.site()
        aggregator = grouping.for_input(lane, site.workspace)
        sink = operators.Aggregate(
            site, layout, lane.vectors_of(node.keys), aggregator, direct_bytes
        )
        lane.push(node, sink, is_output=False)
        return sink

    sinks = []
    for stream in streams:
        sinks += drain(query, stream, make_sink)
    is_partitioned = _hand_over(query, sinks)

    def step(lane: Lane) -> None:
        site = lane.site()
        keys, aggregator = grouping.for_output(lane, site.workspace)
        lane.push(node, operators.Groups(site, partitions, layout, keys, aggregator))

    partitions = [sink.partitions for sink in sinks]
    return [Stream(operators.PARTITIONS if is_partitioned else 1, (step,))]


def _rank_for_concatenation(
    child: Node, calls: list[AggregateCall]
) -> tuple[Node, list[AggregateCall]]:
    """Gives each string_agg the rank of its rows, since threads meet them in any order."""
    whole = FrameBound("unbounded")
    for index, call in enumerate(calls):
        if call.name == "string_agg":
            rank = new_column(BIGINT, "rank")
            numbering = WindowCall(AggregateCall("row_number", (), rank), "rows", whole, whole)
            child = Window(child, (), call.order, (numbering,))
            calls[index] = replace(call, arguments=(*call.arguments, rank))
    return child, calls


def _direct_bytes(account: Account | None, threads: int) -> int:
    allowed = MAX_DIRECT_BYTES
    while account is not None:
        allowed = min(allowed, account.limit // (16 * threads) or allowed)
        account = account.parent
    return allowed


def _offer_weights(query: Query, stream: Stream, kernels: Sequence[AggregateKernels]) -> None:
    if stream.scan is not None and stream.takes_weights and query.options.weighted_rows:
        stream.scan.is_weighted = all(each.takes_weights for each in kernels)


def _hand_over(query: Query, sinks: Sequence[operators.Aggregate]) -> bool:
    """Readies the threads' groups for merging, and says whether they are partitioned."""
    is_partitioned = any(sink.is_partitioned for sink in sinks) or (
        sum(sink.group_count for sink in sinks) >= PARTITIONED_GROUPS
    )
    if is_partitioned:
        map_in_parallel(query, lambda sink: sink.hand_over(True), sinks)
    else:
        for sink in sinks:
            sink.hand_over(False)
    return is_partitioned

"""Builds window functions: sort by partition and order, then compute one column for each call."""

from dataclasses import replace
from functools import partial

from vecdb.engine import window as functions
from vecdb.engine.aggregate_kernels import kernels_for
from vecdb.engine.aggregator import Aggregator, Function
from vecdb.engine.materialize import gather
from vecdb.engine.pipelines.ordering import sort_columns, sort_order
from vecdb.engine.pipelines.query import Query, Relation, Stream, used
from vecdb.engine.pipelines.relations import materialize, read
from vecdb.engine.pipelines.running import map_in_parallel
from vecdb.engine.window import FrameAggregator, Partitioning
from vecdb.errors import NotSupportedError
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import AggregateCall, FrameBound, SortKey, Window, WindowCall
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT
from vecdb.primitives.vector import Vector


def build_window(query: Query, node: Window, needed: set[int]) -> list[Stream]:
    calls = [call for call in node.calls if call.function.output.id in needed]
    keys = [*map(SortKey, node.partition), *node.order]
    inputs = needed | {key.column.id for key in keys}
    for call in calls:
        offsets = [bound.offset for bound in (call.start, call.end) if bound.offset is not None]
        inputs |= {column.id for column in (*call.function.arguments, *offsets)}
    streams = query.streams(node.child, inputs)
    relation = materialize(query, node, streams, used(node.child.columns, inputs))
    with query.timing(node):
        if keys:
            _sort(query, relation, keys)
        partitioning = Partitioning(
            relation.columns_of(node.partition),
            sort_columns(relation, node.order),
            relation.rows,
            query.account,
        )
        results = map_in_parallel(query, partial(_compute, query, relation, partitioning), calls)
    for call, result in zip(calls, results, strict=True):
        relation.columns[call.function.output.id] = result
    return [read(node, relation, used(node.columns, needed))]


def _sort(query: Query, relation: Relation, keys: list[SortKey]) -> None:
    order = sort_order(query, relation, keys, query.options.threads)

    def reorder(id: int) -> None:
        column = relation.columns[id]
        relation.columns[id] = gather(column, order, relation.rows, query.workspace())

    map_in_parallel(query, reorder, list(relation.columns))


def _compute(
    query: Query, relation: Relation, partitioning: Partitioning, call: WindowCall
) -> Column:
    function = call.function
    arguments = relation.columns_of(function.arguments)
    if function.name in functions.RANKINGS:
        return functions.rank(partitioning, function.name, *arguments)
    if function.name in ("lag", "lead"):
        values, offsets, defaults = arguments
        direction = 1 if function.name == "lead" else -1
        return functions.shift(partitioning, values, offsets, defaults, direction)

    def bound(end: FrameBound, is_end: bool) -> Column:
        offsets = None if end.offset is None else relation.columns[end.offset.id]
        return partitioning.frame_bound(call.unit, end.kind, offsets, is_end)

    starts, ends = bound(call.start, False), bound(call.end, True)
    if function.name in ("first_value", "last_value", "nth_value"):
        places = arguments[1] if function.name == "nth_value" else None
        return functions.pick(arguments[0], starts, ends, places, function.name == "last_value")
    if function.distinct or function.order:
        clause = "DISTINCT" if function.distinct else "ORDER BY"
        raise NotSupportedError(f"{clause} inside the window function {function.name}")
    if function.name == "string_agg":
        function = replace(function, arguments=(*function.arguments, new_column(BIGINT, "rank")))
        arguments.append(functions.rank(partitioning, "row_number"))
    return _aggregator(query, function, arguments).compute(starts, ends, query.interrupt)


def _aggregator(query: Query, function: AggregateCall, arguments: list[Column]) -> FrameAggregator:
    workspace = query.workspace()
    vectors = [Vector(column.type, workspace) for column in arguments]
    result = Vector(function.output.type, workspace)
    kernels = kernels_for(function, meets_nulls=True)
    aggregator = Aggregator(workspace, [Function(kernels, vectors, result)])
    return FrameAggregator(aggregator, arguments, vectors, result, kernels.keeps_input)

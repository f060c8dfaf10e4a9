"""Computes one window function over sorted rows in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from vecdb.engine.aggregate.aggregator import Aggregator, Function
from vecdb.engine.runtime.query import LoadedRows, Query
from vecdb.engine.sort.in_memory import sort_columns, sort_order
from vecdb.engine.spill.operators import gather
from vecdb.engine.window import operators
from vecdb.engine.window.operators import (
    CallOrder,
    ChainAggregator,
    FrameAggregator,
    FrameParts,
    MovingQuantile,
    Partitioning,
    PartsAggregator,
)
from vecdb.plan.aggregates import ACCUMULATORS, Kernels, Order
from vecdb.plan.calls import AggregateCall, FrameBound, SortKey, WindowCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes.windows import FRAMED, IGNORE_NULLS
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT
from vecdb.primitives.vector import Vector

SHIFTS = {"lag": -1, "lead": 1}
PICKS = ("first_value", "last_value", "nth_value")
_TALLIES = {"mode": operators.MovingMode, "entropy": operators.MovingEntropy}

Kind = TypeVar("Kind", bound=FrameAggregator)


def inputs_of(call: WindowCall) -> set[int]:
    return {column.id for column in call.inputs}


def reads_whole_frames(call: WindowCall) -> bool:
    """Whether it needs all rows of a frame at hand, so that no state can stand for some."""
    function = call.function
    accumulator = ACCUMULATORS.get(function.name)
    if accumulator is None:
        return function.name.startswith(FRAMED)
    return (
        function.distinct or bool(accumulator.sliding) or accumulator.kernels(function).keeps_input
    )


def partitioning_of(
    query: Query, loaded: LoadedRows, partition: Sequence[ColumnRef], order: Sequence[SortKey]
) -> Partitioning:
    columns = loaded.columns_of(partition)
    return Partitioning(
        columns, sort_columns(loaded, order), loaded.rows, query.account, query.interrupt
    )


def frame_bounds(
    loaded: LoadedRows, partitioning: Partitioning, call: WindowCall
) -> tuple[Column, Column]:
    def bound(end: FrameBound, is_end: bool) -> Column:
        offsets = None if end.offset is None else loaded.columns[end.offset.id]
        return partitioning.frame_bound(call.unit, end.kind, offsets, is_end)

    return bound(call.start, False), bound(call.end, True)


def compute(
    query: Query,
    loaded: LoadedRows,
    partitioning: Partitioning,
    call: WindowCall,
    outside: Sequence[bytes] = (),
) -> Column:
    """Computes a call for all rows.

    `outside` holds an aggregate's states for rows that are in every frame but are not loaded.
    """
    function = call.function
    arguments = loaded.columns_of(function.arguments)
    if function.name in operators.RANKINGS:
        return operators.rank(partitioning, function.name, *arguments)
    if function.name in SHIFTS:
        values, offsets, defaults = arguments
        how = SHIFTS[function.name], IGNORE_NULLS in function.parameters
        return operators.shift(partitioning, values, offsets, defaults, *how)
    bounds = frame_bounds(loaded, partitioning, call)
    if function.name in PICKS:
        return operators.pick(
            partitioning, arguments[0], *bounds, *_picked(function.name, arguments)
        )
    frames = _parts(partitioning, call, bounds)
    if function.name.startswith(FRAMED):
        return _framed(query, loaded, function, frames)
    accumulator = ACCUMULATORS[function.name]
    is_moving = call.exclusion or {call.start.kind, call.end.kind} != {"unbounded"}
    if accumulator.sliding and is_moving and not function.distinct:
        return _sliding(query, loaded, function, frames, accumulator.sliding)
    distinct = None
    if function.distinct:
        distinct = _call_order(
            query, loaded, list(map(SortKey, function.arguments)), with_ties=True
        )
        if accumulator.is_count:
            tally = operators.MovingTally(frames, distinct, arguments[0], query.interrupt)
            return tally.compute(function.output.type)
    if accumulator.order is Order.ESSENTIAL:
        arguments.append(
            _call_order(query, loaded, function.order).ranks()
            if function.order
            else operators.rank(partitioning, "row_number")
        )
        function = replace(function, arguments=(*function.arguments, new_column(BIGINT, "rank")))
    # The states in `outside` are laid out for NULL input, and all states must be alike.
    meets_nulls = bool(outside) or any(map(operators.may_hold_nulls, arguments))
    if call.exclusion or distinct:
        parted = frame_aggregator(PartsAggregator, query, function, meets_nulls=meets_nulls)
        return parted.compute_parts(arguments, frames, outside, distinct)
    is_chained = accumulator.order <= Order.ARBITRARY and not _frame_kernels(function).uses_heap
    kind = ChainAggregator if is_chained else FrameAggregator
    aggregator = frame_aggregator(kind, query, function, meets_nulls=meets_nulls)
    return aggregator.compute(arguments, *bounds, outside)


def _picked(name: str, arguments: Sequence[Column]) -> tuple[Column | None, bool]:
    return arguments[1] if name == "nth_value" else None, name == "last_value"


def _parts(
    partitioning: Partitioning, call: WindowCall, bounds: tuple[Column, Column]
) -> FrameParts:
    if call.exclusion is None:
        return FrameParts(bounds)
    unit = "rows" if call.exclusion == "current row" else "range"
    start, end = (partitioning.frame_bound(unit, "current", None, each) for each in (False, True))
    return FrameParts(bounds, (start, end), keeps_own=call.exclusion == "ties")


def _call_order(
    query: Query, loaded: LoadedRows, keys: Sequence[SortKey], *, with_ties: bool = False
) -> CallOrder:
    """Rows that tie keep the window's order."""
    order = sort_order(query, loaded, keys, threads=1)
    ties = None
    if with_ties:
        in_order = [
            (gather(column, order, loaded.rows, query.workspace(), query.interrupt), False, False)
            for column in loaded.columns_of(key.column for key in keys)
        ]
        ties = Partitioning((), in_order, loaded.rows, query.account, query.interrupt)
    return CallOrder(order, ties, query.interrupt)


def _framed(
    query: Query, loaded: LoadedRows, function: AggregateCall, frames: FrameParts
) -> Column:
    name, arguments = function.name.removeprefix(FRAMED), loaded.columns_of(function.arguments)
    order = _call_order(query, loaded, function.order, with_ties=name in operators.RANKINGS)
    skipped = arguments[0] if IGNORE_NULLS in function.parameters else None
    ranking = operators.FramedRanking(frames, order, skipped, query.interrupt)
    if name in SHIFTS:
        values, offsets, defaults = arguments
        return ranking.shift(values, offsets, defaults, SHIFTS[name])
    if name in PICKS:
        return ranking.pick(arguments[0], *_picked(name, arguments))
    return ranking.rank(name, *arguments)


def _sliding(
    query: Query, loaded: LoadedRows, function: AggregateCall, frames: FrameParts, kind: str
) -> Column:
    values, type = loaded.columns[function.arguments[0].id], function.output.type
    keys = [SortKey(function.arguments[-1])]
    order = _call_order(query, loaded, keys, with_ties=kind in _TALLIES)
    if kind in _TALLIES:
        return _TALLIES[kind](frames, order, values, query.interrupt).compute(type)
    (share,) = function.parameters
    return MovingQuantile(frames, order, values, query.interrupt).compute(type, kind, share)


def _frame_kernels(function: AggregateCall) -> Kernels:
    accumulator = ACCUMULATORS[function.name]
    return (accumulator.frame_kernels or accumulator.kernels)(function)


def frame_aggregator(
    kind: type[Kind], query: Query, function: AggregateCall, *, meets_nulls: bool
) -> Kind:
    workspace = query.workspace()
    vectors = [Vector(column.type, workspace) for column in function.arguments]
    result = Vector(function.output.type, workspace)
    kernels = _frame_kernels(function)
    computed = Function(kernels, vectors, result, meets_nulls=meets_nulls)
    aggregator = Aggregator(workspace, [computed], query.interrupt)
    return kind(aggregator, vectors, result, kernels.keeps_input, query.interrupt)

"""Window functions over one partition that doesn't fit in memory.

    SELECT sum(x) OVER (ORDER BY day ROWS UNBOUNDED PRECEDING) FROM t

    chunk           0        1       2       3
    to compute 3    loaded   state   state   loaded

The partition is sorted into chunks. To compute a chunk's rows, only the chunks where their frames
start or end are loaded. A chunk that the frames cover whole contributes its aggregate state, and
the ranking functions need only counts of the rows and peer groups around the chunk.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from vecdb.engine.runtime.query import LoadedRows, Query, used
from vecdb.engine.sort.builder import sorted_ranges
from vecdb.engine.sort.in_memory import key_columns
from vecdb.engine.spill.builder import read
from vecdb.engine.spill.operators import concatenate
from vecdb.engine.spill.spools import Spool, Spooler
from vecdb.engine.window import operators
from vecdb.engine.window.calls import (
    PICKS,
    SHIFTS,
    compute,
    frame_aggregator,
    frame_bounds,
    inputs_of,
    partitioning_of,
    reads_whole_frames,
)
from vecdb.engine.window.operators import FrameAggregator, Surroundings
from vecdb.plan.calls import AggregateCall, FrameBound, WindowCall
from vecdb.plan.nodes import Window
from vecdb.plan.nodes.windows import IGNORE_NULLS
from vecdb.primitives.column import Column

# A chunk is this share of what fits, since up to five are loaded even for the shortest frames.
CHUNKS_IN_MEMORY = 5


@dataclass(slots=True)
class _Chunk:
    """Holds whole peer groups, or a share of one group that spans the chunks in `peers`."""

    rows: Spool
    peers: range


class HugePartition:
    def __init__(
        self, query: Query, node: Window, calls: Sequence[WindowCall], rows: Spool, row_bytes: int
    ) -> None:
        self._query, self._node, self._calls = query, node, calls
        self._chunks: list[_Chunk] = []
        size = query.allowance() / CHUNKS_IN_MEMORY / 2
        for found in sorted_ranges(query, rows, node.order, size, row_bytes):
            first, cuts = len(self._chunks), found.rows.cut(size, row_bytes)
            cuts = cuts if found.is_tied else [found.rows]
            self._chunks += (_Chunk(cut, range(first, first + len(cuts))) for cut in cuts)
        self._starts = [0, *accumulate(chunk.rows.rows for chunk in self._chunks)]
        # By call: an aggregator that holds the states' text, and each chunk's state.
        self._states: dict[int, tuple[FrameAggregator, dict[int, bytes]]] = {}

    def spools(self, output: Spooler) -> Iterator[Spool]:
        query, node = self._query, self._node
        shown = {column.id for column in output.empty.columns}
        groups = 0
        for index, chunk in enumerate(self._chunks):
            results = {
                call.function.output.id: self._compute(call, index, groups) for call in self._calls
            }
            keys = {column.id for column in key_columns(node.order)}
            loaded = chunk.rows.load(query, used(chunk.rows.columns, shown | keys))
            if index == chunk.peers[-1]:
                groups += partitioning_of(query, loaded, (), node.order).group_count
            loaded.columns |= results
            yield output.store(query, [read(node, loaded, output.empty.columns)])

    def _compute(self, call: WindowCall, index: int, groups_before: int) -> Column:
        if call.function.name in operators.RANKINGS:
            return self._rank(call, index, groups_before)
        back = ahead = 0
        if call.exclusion in ("group", "ties"):
            peers = self._chunks[index].peers
            back, ahead = index - peers.start, peers[-1] - index
        while True:
            near = range(max(index - back, 0), min(index + ahead + 1, len(self._chunks)))
            result, lacks_before, lacks_after = self._attempt(call, index, near)
            if result is not None:
                return result
            back = 2 * back + 1 if lacks_before else back
            ahead = 2 * ahead + 1 if lacks_after else ahead

    def _rank(self, call: WindowCall, index: int, groups_before: int) -> Column:
        starts, peers = self._starts, self._chunks[index].peers
        loaded = self._load(call, [index])
        surroundings = Surroundings(
            starts[index],
            starts[-1] - starts[index + 1],
            groups_before,
            starts[index] - starts[peers.start],
            starts[peers.stop] - starts[index + 1],
        )
        partitioning = partitioning_of(self._query, loaded, (), self._node.order)
        tiles = loaded.columns_of(call.function.arguments)
        return operators.rank(partitioning, call.function.name, *tiles, surroundings=surroundings)

    def _attempt(
        self, call: WindowCall, index: int, near: range
    ) -> tuple[Column | None, bool, bool]:
        """Computes a chunk from those `near`. Returns None and the sides that lack rows, if any."""
        query, name = self._query, call.function.name
        first = self._far_chunk(call, call.start, index, near, is_end=False)
        last = self._far_chunk(call, call.end, index, near, is_end=True)
        indexes = sorted({first, *near, last})
        if reads_whole_frames(call):
            indexes = list(range(first, last + 1))
        elif name == "nth_value":
            indexes = sorted({*indexes, *self._chunks_for_places(call, index, near)})
        loaded = self._load(call, indexes)
        sizes = (self._starts[each + 1] - self._starts[each] for each in indexes)
        offsets = list(accumulate(sizes, initial=0))
        own = offsets[indexes.index(index)], offsets[indexes.index(index) + 1]
        low, high = offsets[indexes.index(near[0])], offsets[indexes.index(near[-1]) + 1]
        partitioning = partitioning_of(query, loaded, (), self._node.order)

        if name in SHIFTS:
            lacks_before, lacks_after = _beyond_reach(call.function, loaded, own, low, high)
        else:
            bounds = zip(
                (call.start, call.end), frame_bounds(loaded, partitioning, call), strict=True
            )
            reached = [
                row
                for end, rows in bounds
                if end.offset is not None
                for row in operators.extremes(rows, *own)
            ]
            # A frame bound at the edge of the loaded rows may have been clipped there.
            lacks_before = min(reached, default=high) <= low and bool(reached)
            lacks_after = max(reached, default=low) >= high and bool(reached)
        lacks_before &= near.start > 0
        lacks_after &= near.stop < len(self._chunks)
        if lacks_before or lacks_after:
            return None, lacks_before, lacks_after

        covered = [] if name in SHIFTS or name in PICKS else range(first, last + 1)
        states = [self._state(call, each) for each in covered if each not in indexes]
        result = compute(query, loaded, partitioning, call, states)
        return concatenate(result.type, [(result, *own)], query.account), False, False

    def _far_chunk(
        self, call: WindowCall, bound: FrameBound, index: int, near: range, *, is_end: bool
    ) -> int:
        """The outermost chunk that one end of the frames needs."""
        reach = near
        if call.function.name not in SHIFTS:
            if bound.kind == "unbounded":
                reach = range(len(self._chunks))
            elif bound.kind == "current" and call.unit != "rows":
                reach = self._chunks[index].peers
        return max(reach[-1], near[-1]) if is_end else min(reach[0], near[0])

    def _chunks_for_places(self, call: WindowCall, index: int, near: range) -> list[int]:
        """The chunks in which NTH_VALUE may find its rows, if the frames reach that far."""
        places = self._load(call, [index]).columns[call.function.arguments[1].id]
        first = self._far_chunk(call, call.start, index, near, is_end=False)
        last = self._far_chunk(call, call.end, index, near, is_end=True)
        latest_start = self._starts[first if first < near.start else near.stop]
        furthest = latest_start + operators.extremes(places, 0, places.rows)[1]
        return [each for each in range(first, last + 1) if self._starts[each] <= furthest]

    def _load(self, call: WindowCall, indexes: Sequence[int]) -> LoadedRows:
        rows = self._chunks[0].rows.joined(self._chunks[each].rows for each in indexes)
        ids = inputs_of(call) | {key.column.id for key in self._node.order}
        return rows.load(self._query, used(rows.columns, ids))

    def _state(self, call: WindowCall, index: int) -> bytes:
        function = call.function
        if function.output.id not in self._states:
            aggregator = frame_aggregator(FrameAggregator, self._query, function, meets_nulls=True)
            self._states[function.output.id] = aggregator, {}
        aggregator, states = self._states[function.output.id]
        if index not in states:
            loaded = self._load(call, [index])
            states[index] = aggregator.state_of(loaded.columns_of(function.arguments), loaded.rows)
        return states[index]


def _beyond_reach(
    shift: AggregateCall, loaded: LoadedRows, own: tuple[int, int], low: int, high: int
) -> tuple[bool, bool]:
    """Whether lag or lead, for the rows `own`, may look before row `low`, and from `high` on."""
    values, offsets, _ = loaded.columns_of(shift.arguments)
    steps = [SHIFTS[shift.name] * step for step in operators.extremes(offsets, *own)]
    before, after = own[0] - low, high - own[1]
    if IGNORE_NULLS in shift.parameters:
        before = operators.count_values(values, low, own[0])
        after = operators.count_values(values, own[1], high)
    return -min(steps) > before, max(steps) > after

"""Builds an ASOF join: a band join that takes only the nearest row of each range.

    SELECT * FROM trades t ASOF JOIN quotes q ON t.symbol = q.symbol AND t.at >= q.at

Only the quotes are sorted. The trades stream past them, as in any join, and spill as they do there.
Quotes of one key that still don't fit are joined a block at a time, the latest block first. A
trade starts at the block of its own time, and leaves at its first match.
"""

from collections.abc import Sequence

from vecdb.engine.join.bands import BAND_BYTES, BandBuilder
from vecdb.engine.join.builder import join_streams
from vecdb.engine.join.in_memory import JoinBuilder, index_bytes
from vecdb.engine.join.operators import NearestProbe
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, explains, used
from vecdb.engine.sort.builder import in_sorted_order
from vecdb.engine.sort.in_memory import sort_columns
from vecdb.engine.spill.operators import RangeRouter, Router
from vecdb.engine.spill.splitting import MOST_PARTS, part_count
from vecdb.engine.spill.spools import Spool, Spooler
from vecdb.plan.calls import SortKey
from vecdb.plan.expressions import ColumnRef, column_ids
from vecdb.plan.nodes import AsOfJoin, Join, Node
from vecdb.primitives.sorting import MAX_ROWS
from vecdb.primitives.workspace import Workspace


@builds(AsOfJoin)
def build_as_of_join(query: Query, node: AsOfJoin, needed: set[int]) -> list[Stream]:
    join = Join(node.kind, node.left, node.right, node.condition)
    return join_streams(query, _AsOfBuilder(query, join, needed, node))


@explains(AsOfJoin)
def _as_of_method(node: AsOfJoin, facts: Facts, options: Options) -> str:
    return "binary search of each key's sorted right rows"


class _AsOfBuilder(JoinBuilder):
    """Its Join has the condition without the inequality, which the band alone tests."""

    takes_nearest = True
    _probe_class = NearestProbe

    def __init__(self, query: Query, node: Join, needed: set[int], owner: Node) -> None:
        assert isinstance(owner, AsOfJoin)
        super().__init__(query, node, needed, owner)
        self._inequality = inequality = owner.inequality
        self._band = BandBuilder(node, [inequality], is_exact=True)
        self.inputs |= column_ids(inequality)
        self.stored = used(node.right.columns, column_ids(*self.payloads, inequality))

    def fits(self, query: Query, build: Spool, keys: Sequence[ColumnRef]) -> bool:
        size = build.loaded_size(index_bytes(keys) + BAND_BYTES)
        return build.rows <= 1 or (build.rows < MAX_ROWS and size <= query.allowance())

    def blocks(
        self, query: Query, build: Spool, keys: Sequence[ColumnRef], probe: Spool
    ) -> list[tuple[Spool, Spool]]:
        limit, edge = self._inequality.left, self._inequality.right
        assert isinstance(limit, ColumnRef)
        assert isinstance(edge, ColumnRef)
        looks_back = self._inequality.operator in ("gt", "ge")
        streams = in_sorted_order(query, build, [SortKey(edge)], build.columns, slice(None))
        rows = Spooler(query, build.node, build.columns, resident_share=0).store(query, streams)
        del streams
        blocks = rows.cut(query.allowance(), index_bytes(keys) + BAND_BYTES)
        # The probe rows are split at the first edge of each group of so many blocks.
        group = -(-len(blocks) // min(part_count(query), MOST_PARTS - 1))
        splitters = rows.joined(block.slice(0, 1) for block in blocks[::group]).load(query, [edge])

        def make_router(lane: Lane, workspace: Workspace) -> Router:
            order = sort_columns(splitters, [SortKey(edge)])
            return RangeRouter(workspace, lane.vectors_of([limit]), order)

        spooler = Spooler(query, probe.node, probe.columns, resident_share=0)
        parts = spooler.scatter(query, [probe.stream(query)], 2 * splitters.rows + 1, make_router)
        arriving = [probe.holding(()) for _ in blocks]
        for number, part in enumerate(parts[::2]):
            first = max(number - 1, 0) * group
            arriving[min(first + (group - 1) * looks_back, len(blocks) - 1)].extents += part.extents
        # An edge may repeat in many blocks, so the rows that equal a splitter try them all.
        arriving[-1 if looks_back else 0].extents += probe.joined(parts[1::2]).extents
        return list(zip(blocks, arriving, strict=True))[:: -1 if looks_back else 1]

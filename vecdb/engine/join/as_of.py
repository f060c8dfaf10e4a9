"""Builds an ASOF join: a band join that takes only the nearest row of each range.

    SELECT * FROM trades t ASOF JOIN quotes q ON t.symbol = q.symbol AND t.at >= q.at

Only the quotes are sorted. The trades stream past them, as in any join, and spill as they do there.
Quotes of one key that still don't fit are joined a block at a time, the latest block first, and a
trade leaves at its first match.
"""

from collections.abc import Sequence

from vecdb.engine.join.bands import BAND_BYTES, BandBuilder
from vecdb.engine.join.builder import join_streams
from vecdb.engine.join.in_memory import JoinBuilder, index_bytes
from vecdb.engine.join.operators import NearestProbe
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import Query, Stream, builds, explains, used
from vecdb.engine.sort.builder import in_sorted_order
from vecdb.engine.spill.spools import Spool, Spooler
from vecdb.plan.calls import SortKey
from vecdb.plan.expressions import ColumnRef, column_ids
from vecdb.plan.nodes import AsOfJoin, Join, Node
from vecdb.primitives.sorting import MAX_ROWS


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

    def blocks(self, query: Query, build: Spool, keys: Sequence[ColumnRef]) -> list[Spool]:
        edge = self._inequality.right
        assert isinstance(edge, ColumnRef)
        streams = in_sorted_order(query, build, [SortKey(edge)], build.columns, slice(None))
        rows = Spooler(query, build.node, build.columns, resident_share=0).store(query, streams)
        del streams
        blocks = rows.cut(query.allowance(), index_bytes(keys) + BAND_BYTES)
        return blocks[::-1] if self._inequality.operator in ("gt", "ge") else blocks

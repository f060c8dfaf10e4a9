"""Builds a Join: in memory if the build side fits, and else as a Grace hash join.

    SELECT * FROM items JOIN orders USING (order_id)

    orders (build) -> by hash of order_id -> O0 O1 O2 O3
    items (probe)  -> by hash of order_id -> I0 I1 I2 I3

Each pair (On, In) is joined in memory. One that is still too large is partitioned again, and if
that doesn't help, its build rows are joined a block at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from vecdb.engine.expression.builder import compute
from vecdb.engine.join.in_memory import (
    DROPS_UNMATCHED_PROBES,
    JoinBuilder,
    index_bytes,
    padded,
)
from vecdb.engine.runtime.query import Query, Stream, builds, used
from vecdb.engine.spill.splitting import by_hash, each_part, part_count
from vecdb.engine.spill.spools import Spool, Spooler, spool
from vecdb.errors import DataError, OperationalError
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Constant, Expr
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import Join, JoinKind, Node

# A partition that kept this share of the rows is not split again, since a few keys must hold them.
STUCK_SHARE = 0.9


@builds(Join)
def build_join(query: Query, node: Join, needed: set[int]) -> list[Stream]:
    return join_streams(query, JoinBuilder(query, node, needed))


def build_side(query: Query, builder: JoinBuilder) -> tuple[Spool, list[ColumnRef]]:
    """Runs the right input. Returns its rows, and those of their columns that are the keys."""
    node = builder.node
    query.dictionaries.note_comparisons(node.condition)
    streams = query.streams(node.right, builder.inputs)
    keys, streams = _with_keys(builder.owner, streams, builder.condition.right_keys)
    ids = {column.id for column in (*builder.stored, *keys)}
    return spool(query, builder.owner, streams, used((*node.right.columns, *keys), ids)), keys


def join_streams(query: Query, builder: JoinBuilder) -> list[Stream]:
    node = builder.node
    build, keys = build_side(query, builder)
    streams: list[Stream] = []
    if build.extents or node.kind not in DROPS_UNMATCHED_PROBES:
        streams = query.streams(node.left, builder.inputs)
    if builder.fits(query, build, keys):
        streams = builder.streams(build, keys, streams)
    else:
        streams = _SpilledJoin(query, builder, keys).streams(query, build, streams)
    if node.kind in ("left", "full", "single"):
        query.facts.add_padding(node.right.columns)
    if node.kind in ("right", "full"):
        query.facts.add_padding(node.left.columns)
    return streams


def _with_keys(
    node: Node, streams: list[Stream], expressions: Sequence[Expr]
) -> tuple[list[ColumnRef], list[Stream]]:
    """Adds columns for those keys that are not columns yet."""
    keys = [key if type(key) is ColumnRef else new_column(key.type, "key") for key in expressions]
    computed = [pair for pair in zip(keys, expressions, strict=True) if pair[0] is not pair[1]]
    return keys, compute(node, streams, computed, is_output=False) if computed else streams


class _SpilledJoin:
    """A Grace hash join (Kitsuregawa et al., 1983), with block nested loops as its last resort."""

    def __init__(self, query: Query, builder: JoinBuilder, keys: list[ColumnRef]) -> None:
        self._builder, self._node, self._keys = builder, builder.node, keys
        self._left = used(self._node.left.columns, builder.inputs)
        outputs = used(self._node.columns, builder.needed)
        self._output = Spooler(query, builder.owner, outputs, resident_share=0)

    def streams(self, query: Query, build: Spool, probes: list[Stream]) -> list[Stream]:
        return self._output.empty.joined(self._split(query, build, probes, 0)).as_output(query)

    def _split(self, query: Query, build: Spool, probes: list[Stream], depth: int) -> list[Spool]:
        node, rows = self._builder.owner, build.rows
        left = Spooler(query, node, self._left, resident_share=0)
        if not self._keys:
            return list(self._in_blocks(query, build, left.store(query, probes)))
        count = part_count(query, build.loaded_size(index_bytes(self._keys)))
        right = Spooler(query, node, build.columns, resident_share=0)
        builds = by_hash(query, right, [build.stream(query)], self._keys, count, depth)
        build.extents.clear()
        keys, keyed = _with_keys(node, probes, self._builder.condition.left_keys)
        pairs = list(zip(builds, by_hash(query, left, keyed, keys, count, depth), strict=True))
        probes.clear()
        return each_part(query, pairs, partial(self._join_pair, depth, STUCK_SHARE * rows))

    def _join_pair(
        self, depth: int, stuck_rows: float, query: Query, pair: tuple[Spool, Spool]
    ) -> Iterator[Spool]:
        build, probe = pair
        if self._builder.fits(query, build, self._keys):
            yield self._output.store(query, self._join(query, self._node.kind, build, probe))
        elif build.rows < stuck_rows:
            yield from self._split(query, build, [probe.stream(query)], depth + 1)
        else:
            yield from self._in_blocks(query, build, probe)

    def _join(
        self,
        query: Query,
        kind: JoinKind,
        build: Spool,
        probe: Spool,
        needed: set[int] | None = None,
    ) -> list[Stream]:
        """Joins rows that fit, as this kind of join."""
        mark = self._node.mark if kind == "mark" else None
        variant = replace(self._node, kind=kind, mark=mark, merge=False)
        needed = self._builder.needed if needed is None else needed
        builder = type(self._builder)(query, variant, needed, self._builder.owner)
        return builder.streams(build.joined([build]), self._keys, [probe.stream(query)])

    def _in_blocks(self, query: Query, build: Spool, probe: Spool) -> Iterator[Spool]:
        """Block nested loops: joins each memory-sized block of the build side with all probe rows.

        For the kinds that need them, an anti join with each block leaves the unmatched probe rows.
        """
        node, kind = self._node, self._node.kind
        owner, takes_nearest = self._builder.owner, self._builder.takes_nearest
        gives_unmatched = kind in ("left", "full", "single", "anti", "mark")
        sifts = gives_unmatched or kind == "semi" or takes_nearest
        each: dict[JoinKind, JoinKind] = {"left": "inner", "single": "inner", "full": "right"}
        # Matched and unmatched rows come from two passes, which must agree on each pair.
        if sifts and kind != "anti" and is_volatile(node.condition):
            raise OperationalError(
                "a join whose condition calls a volatile function, such as random(), doesn't fit "
                "in memory; raise memory_limit, or call the function in a subquery"
            )
        unmatched, pairs = probe.holding(()), 0
        for block, arriving in self._builder.blocks(query, build, self._keys, probe):
            unmatched = probe.joined([unmatched, arriving])
            if kind == "single":
                # This raises at a second match within the block, before all pairs are made.
                Spooler(query, node, ()).store(query, self._join(query, kind, block, probe, set()))
            if kind in ("semi", "mark"):
                matched = self._join(query, "semi", block, unmatched)
                yield self._output.store(query, self._marked(matched, is_matched=True))
            elif kind != "anti":
                seeking = unmatched if takes_nearest else probe
                found = self._output.store(
                    query, self._join(query, each.get(kind, kind), block, seeking)
                )
                yield found
                pairs += found.rows
            if sifts:
                rest = Spooler(query, owner, self._left, resident_share=0)
                ids = {column.id for column in self._left}
                unmatched = rest.store(query, self._join(query, "anti", block, unmatched, ids))
            if kind == "single" and pairs > probe.rows - unmatched.rows:
                raise DataError("a subquery that is used as a value returned more than one row")
        if gives_unmatched:
            right = used(node.right.columns, self._builder.needed)
            streams = [padded(owner, unmatched.stream(query), right)]
            yield self._output.store(query, self._marked(streams, is_matched=False))

    def _marked(self, streams: list[Stream], *, is_matched: bool) -> list[Stream]:
        if (mark := self._node.mark) is None:
            return streams
        flag = [(mark, Constant(int(is_matched), mark.type))]
        return compute(self._node, streams, flag, is_output=False)

"""Builds Sort and TopN."""

from collections.abc import Sequence

from vecdb.engine.expression import Select
from vecdb.engine.materialize import Collect, gather
from vecdb.engine.pipelines.expression_trees import TreeBuilder
from vecdb.engine.pipelines.query import Lane, Query, Relation, Stream, used
from vecdb.engine.pipelines.relations import join_pieces, materialize, read
from vecdb.engine.pipelines.running import drain, in_parallel
from vecdb.engine.sort import MAX_ROWS, Sorter
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Compare, Comparison, Expr, IsNull, Or
from vecdb.plan.nodes import Sort, SortKey, TopN
from vecdb.primitives.column import Column
from vecdb.primitives.types import Physical

PARALLEL_SORT_ROWS = 1 << 15
TASKS_PER_THREAD = 8
# A TopN sorts and cuts its rows once it has twice its limit, and at least this many more.
TOP_N_SLACK = 1024


def sort_order(query: Query, relation: Relation, keys: Sequence[SortKey], threads: int) -> Column:
    """The relation's row numbers in sorted order. Ties keep their order."""
    sorter = Sorter(sort_columns(relation, keys), relation.rows, query.account, query.interrupt)
    threads = threads if relation.rows >= PARALLEL_SORT_ROWS else 1
    sorter.split(relation.rows // (TASKS_PER_THREAD * threads) if threads > 1 else MAX_ROWS)
    in_parallel(query, [sorter.work] * threads)
    return sorter.order()


def sort_columns(relation: Relation, keys: Sequence[SortKey]) -> list[tuple[Column, bool, bool]]:
    return [(relation.columns[key.column.id], key.descending, key.nulls_first) for key in keys]


def build_sort(query: Query, node: Sort, needed: set[int]) -> list[Stream]:
    inputs = needed | {key.column.id for key in node.keys}
    streams = query.streams(node.child, inputs)
    relation = materialize(query, node, streams, used(node.columns, inputs))
    with query.timing(node):
        order = sort_order(query, relation, node.keys, query.options.threads)
    return [read(node, relation, used(node.columns, needed), order)]


def build_top_n(query: Query, node: TopN, needed: set[int]) -> list[Stream]:
    inputs = needed | {key.column.id for key in node.keys}
    columns = used(node.columns, inputs)
    first = node.keys[0]

    def make_sink(lane: Lane) -> Collect:
        leaders = _Leaders(lane, node, columns)
        sink = Collect(lane.site(), lane.vectors_of(columns))
        sink.row_limit = min(2 * (node.limit + node.offset) + TOP_N_SLACK, MAX_ROWS)
        sink.on_full = leaders.cut
        lane.push(node, sink, is_output=False)
        return sink

    pieces = []
    for stream in query.streams(node.child, inputs) if node.limit else ():
        is_integer = first.column.type.physical <= Physical.I128
        if stream.scan and first.column in stream.scan and is_integer and not first.nulls_first:
            stream.scan.expect_cutoff(first.column, first.descending)
        for sink in drain(query, stream, make_sink):
            rows = sink.row_count
            pieces.append((sink.take(), 0, rows))
    relation = join_pieces(query, pieces, columns)
    order = sort_order(query, relation, node.keys, query.options.threads)
    kept = range(relation.rows)[node.offset : node.offset + node.limit]
    return [read(node, relation, used(node.columns, needed), order, kept)]


class _Leaders:
    """One thread's best rows so far. The last of them sets a bar for the rows still to come."""

    def __init__(self, lane: Lane, node: TopN, columns: Sequence[ColumnRef]) -> None:
        self._query = lane.query
        self._node = node
        self._columns = columns
        self._count = node.limit + node.offset
        self._scan_cutoff = lane.cutoff
        key = node.keys[0]
        cutoff = new_column(key.column.type, "cutoff")
        site = lane.site()
        (self._cutoff,) = lane.new_vectors([cutoff], site.workspace)
        # With one key, a row that only ties the cutoff is of no use.
        self._ties_count = len(node.keys) > 1
        relation: Comparison = "ge" if self._ties_count else "gt"
        sides = (key.column, cutoff) if key.descending else (cutoff, key.column)
        terms: list[Expr] = [IsNull(cutoff), Compare(relation, *sides)]
        terms += [IsNull(key.column)] * key.nulls_first
        tree = TreeBuilder(lane.query, site.workspace, lane.vectors).build(Or(tuple(terms)))
        lane.push(node, Select(site, tree), is_output=False)

    def cut(self, sink: Collect) -> None:
        query, key = self._query, self._node.keys[0]
        rows, ids = sink.row_count, [column.id for column in self._columns]
        relation = Relation(rows, dict(zip(ids, sink.take(), strict=True)))
        order = sort_order(query, relation, self._node.keys, threads=1)
        workspace = query.workspace()
        kept = [gather(relation.columns[id], order, self._count, workspace) for id in ids]
        sink.restart(kept, self._count)
        (last,) = kept[ids.index(key.column.id)].values(self._count - 1)
        self._cutoff.hold(last)
        if self._scan_cutoff is not None and isinstance(last, int):
            if not self._ties_count and abs(last) < 2**126:
                last += 1 if key.descending else -1
            self._scan_cutoff.bound(*((last, None) if key.descending else (None, last)))

"""Nodes that keep rows in memory or make them up: Values, Series, Shared and Limit."""

from collections.abc import Iterator, Sequence

from vecdb.engine import materialize as operators
from vecdb.engine.materialize import Collect, ReadColumns, concatenate, morsels_for
from vecdb.engine.pipelines.query import Lane, Query, Relation, Stream, used
from vecdb.engine.pipelines.running import Batch, drain, in_order
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Limit, Node, Series, Shared, Values
from vecdb.primitives.column import Column

# A range of some columns' rows.
Piece = tuple[list[Column], int, int]


def materialize(
    query: Query, node: Node, streams: list[Stream], columns: Sequence[ColumnRef]
) -> Relation:
    """Collects the streams' rows, in order, on behalf of `node`."""

    def make_sink(lane: Lane) -> Collect:
        sink = Collect(lane.site(), lane.vectors_of(columns))
        lane.push(node, sink, is_output=False)
        return sink

    pieces: list[Piece] = []
    for stream in streams:
        by_morsel = {}
        for sink in drain(query, stream, make_sink) if stream.morsels else ():
            ranges, taken = sink.pieces(), sink.take()
            by_morsel.update({morsel: (taken, start, stop) for morsel, start, stop in ranges})
        pieces += (by_morsel[morsel] for morsel in sorted(by_morsel))
    return join_pieces(query, pieces, columns)


def join_pieces(query: Query, pieces: list[Piece], columns: Sequence[ColumnRef]) -> Relation:
    relation = Relation(sum(stop - start for _, start, stop in pieces))
    for index, column in enumerate(columns):
        parts = [(sources[index], start, stop) for sources, start, stop in pieces]
        if parts and parts[0][0].rows == relation.rows and all(p[0] is parts[0][0] for p in parts):
            relation.columns[column.id] = parts[0][0]
        else:
            relation.columns[column.id] = concatenate(column.type, parts, query.account)
    return relation


def read(
    node: Node,
    relation: Relation,
    columns: Sequence[ColumnRef],
    order: Column | None = None,
    rows: range | None = None,
) -> Stream:
    """A stream of a relation's rows, or of those that a range of `order` names."""
    span = range(relation.rows if order is None else order.rows) if rows is None else rows
    sources = relation.columns_of(columns)

    def step(lane: Lane) -> None:
        site = lane.site()
        vectors = lane.new_vectors(columns, site.workspace)
        lane.push(node, ReadColumns(site, sources, vectors, order, span.start, span.stop))

    return Stream(morsels_for(len(span)), (step,))


def build_values(query: Query, node: Values, needed: set[int]) -> list[Stream]:
    relation = Relation(len(node.rows))
    for index, column in enumerate(node.columns):
        values = [row[index] for row in node.rows]
        relation.columns[column.id] = Column.from_values(column.type, values, query.account)
    return [read(node, relation, used(node.columns, needed))]


def build_series(query: Query, node: Series, needed: set[int]) -> list[Stream]:
    count = min(max(-((node.start - node.stop) // node.step), 0), 2**63 - 1)

    def step(lane: Lane) -> None:
        site = lane.site()
        (vector,) = lane.new_vectors(node.columns, site.workspace)
        lane.push(node, operators.Series(site, vector, node.start, node.step, count))

    return [Stream(morsels_for(count), (step,))]


def build_shared(query: Query, node: Shared, needed: set[int]) -> list[Stream]:
    if node.key not in query.shared:
        ids = {column.id for column in node.plan.columns}
        streams = query.streams(node.plan, ids)
        computed = materialize(query, node, streams, used(node.plan.columns, ids))
        by_position = dict(enumerate(computed.columns_of(node.plan.columns)))
        query.shared[node.key] = Relation(computed.rows, by_position)
    shared = query.shared[node.key]
    columns = {column.id: shared.columns[index] for index, column in enumerate(node.columns)}
    return [read(node, Relation(shared.rows, columns), used(node.columns, needed))]


def build_limit(query: Query, node: Limit, needed: set[int]) -> list[Stream]:
    columns = used(node.columns, needed)
    streams = query.streams(node.child, needed)
    pieces = [(batch, 0, rows) for rows, batch in limited(query, node, streams, columns)]
    return [read(node, join_pieces(query, pieces, columns), columns)]


def limited(
    query: Query, node: Limit, streams: list[Stream], columns: Sequence[ColumnRef]
) -> Iterator[Batch]:
    """Yields the rows that a Limit lets through, and reads no further than it must."""
    start = node.offset
    stop = None if node.limit is None else start + node.limit
    for stream in streams if node.limit != 0 else ():
        for rows, batch in in_order(query, stream, columns, stop):
            kept = range(rows)[max(start, 0) : stop]
            if query.profile is not None:
                query.profile.add_rows(node, len(kept))
            if len(kept) == rows:
                yield rows, batch
            elif kept:
                pieces = [[(column, kept.start, kept.stop)] for column in batch]
                yield len(kept), [concatenate(p[0][0].type, p, query.account) for p in pieces]
            start -= rows
            if stop is not None and (stop := stop - rows) <= 0:
                return

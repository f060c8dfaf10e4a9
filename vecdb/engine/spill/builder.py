"""Builds the nodes that generate or only materialize rows: Values, Series, Shared and Limit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vecdb.engine.runtime.ordered_run import Batch, in_order
from vecdb.engine.runtime.query import Lane, LoadedRows, Query, Stream, builds, used
from vecdb.engine.spill import operators
from vecdb.engine.spill.operators import ReadColumns, ReadPayloads, concatenate, morsels_for
from vecdb.engine.spill.spools import Spool, Spooler, spool
from vecdb.plan.analysis.whole_scans import whole_scans
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Limit, Node, Series, Shared, Values
from vecdb.plan.python_calls import python_functions_in
from vecdb.plan.traversal import walk_plan
from vecdb.primitives.column import Column

# A shared plan's rows stay until the query ends, so few of them stay in memory.
SHARED_RESIDENT_SHARE = 0.25


def read(
    node: Node, loaded: LoadedRows, columns: Sequence[ColumnRef], *, is_output: bool = True
) -> Stream:
    sources, rows = loaded.columns_of(columns), loaded.rows

    def step(lane: Lane) -> None:
        site = lane.site()
        vectors = lane.new_vectors(columns, site.workspace)
        lane.push(node, ReadColumns(site, sources, vectors, 0, rows), is_output=is_output)

    return Stream(morsels_for(rows), (step,))


def read_in_order(
    node: Node,
    loaded: LoadedRows,
    columns: Sequence[ColumnRef],
    order: Column,
    rows: range | None = None,
) -> Stream:
    """A stream that fetches rows by the row numbers in `order`, or by a range of those."""
    span = range(order.rows) if rows is None else rows
    payloads = loaded.payloads_of(columns)

    def step(lane: Lane) -> None:
        site = lane.site()
        vectors = lane.new_vectors(columns, site.workspace)
        lane.push(node, ReadPayloads(site, payloads, vectors, order, span.start, span.stop))

    return Stream(morsels_for(len(span)), (step,))


@builds(Values)
def build_values(query: Query, node: Values, needed: set[int]) -> list[Stream]:
    loaded = LoadedRows(len(node.rows))
    for index, column in enumerate(node.columns):
        values = [row[index] for row in node.rows]
        loaded.columns[column.id] = Column.from_values(column.type, values, query.account)
    return [read(node, loaded, used(node.columns, needed))]


@builds(Series)
def build_series(query: Query, node: Series, needed: set[int]) -> list[Stream]:
    count = min(node.length, 2**63 - 1)

    def step(lane: Lane) -> None:
        site = lane.site()
        (vector,) = lane.new_vectors(node.columns, site.workspace)
        lane.push(node, operators.Series(site, vector, node.start, node.step, count))

    return [Stream(morsels_for(count), (step,))]


@builds(Shared)
def build_shared(query: Query, node: Shared, needed: set[int]) -> list[Stream]:
    return read_shared(query, node, needed, query.shared)


def read_shared(
    query: Query, node: Shared, needed: set[int], stored: dict[int, Spool]
) -> list[Stream]:
    """Runs the shared plan, unless `stored` has its rows."""
    if node.key not in stored:
        streams = query.streams(node.plan, {column.id for column in node.plan.columns})
        spooler = Spooler(query, node, node.plan.columns, SHARED_RESIDENT_SHARE)
        stored[node.key] = spooler.store(query, streams)
    own = replace(stored[node.key], node=node, columns=node.columns)
    return own.as_output(query, used(node.columns, needed))


def repeatable_streams(query: Query, parent: Node, node: Node, needed: set[int]) -> list[Stream]:
    """A node's streams for a parent that may run them again. Side effects happen once, now."""
    streams = query.streams(node, needed)
    if query.options.has_side_effects and any(
        function.has_side_effects
        for each in walk_plan(node)
        for function in python_functions_in(*each.own_expressions())
    ):
        return [spool(query, parent, streams, used(node.columns, needed)).stream(query)]
    return streams


@builds(Limit)
def build_limit(query: Query, node: Limit, needed: set[int]) -> list[Stream]:
    columns = used(node.columns, needed)
    streams, skipped = streams_below(query, node, needed)
    ids, spooler = [column.id for column in columns], Spooler(query, node, columns)
    batches = (
        read(node, LoadedRows(rows, dict(zip(ids, batch, strict=True))), columns)
        for rows, batch in limited(query, node, streams, skipped, columns)
    )
    return spooler.store(query, batches).as_output(query)


def streams_below(query: Query, node: Limit, needed: set[int]) -> tuple[list[Stream], int]:
    """A Limit's input without the pieces that OFFSET skips whole, and their row count."""
    streams, skipped = query.streams(node.child, needed), 0
    scans = whole_scans(node.child) if node.offset else ()
    for place, (scan, stream) in enumerate(zip(scans, streams, strict=False)):
        if scan is None or stream.scan is None:
            break
        rest, rows = stream.scan.after(node.offset - skipped)
        streams[place] = stream.with_scan(rest)
        skipped += rows
        if query.profile is not None:
            dropped = len(stream.scan.order) - len(rest.order)
            query.profile.add_count(scan, "blocks skipped", dropped)
        if rest.morsels:
            break
    return streams, skipped


def limited(
    query: Query, node: Limit, streams: list[Stream], skipped: int, columns: Sequence[ColumnRef]
) -> Iterator[Batch]:
    """Yields the rows that a Limit lets through, and reads no further than it must."""
    start = node.offset - skipped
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

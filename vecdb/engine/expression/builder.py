"""Builds the nodes that work on one batch at a time: Filter, Project and UnionAll."""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.engine.expression import operators
from vecdb.engine.expression.trees import TreeBuilder
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, explains
from vecdb.engine.scan.builder import runs_in_scan
from vecdb.plan.expressions import ColumnRef, Expr, column_ids, conjunction, conjuncts
from vecdb.plan.functions import is_volatile
from vecdb.plan.functions.sequences import uses_sequence
from vecdb.plan.nodes import Filter, Node, Project, Scan, UnionAll


@builds(Filter)
def build_filter(query: Query, node: Filter, needed: set[int]) -> list[Stream]:
    query.dictionaries.note_comparisons(node.predicate)
    terms = conjuncts(node.predicate)
    streams = query.streams(node.child, needed | column_ids(node.predicate))
    scan = streams[0].scan if isinstance(node.child, Scan) else None
    if scan is not None:
        scan, terms = scan.filtered(terms, needed)
        pruned = scan.pruned()
        streams = [streams[0].with_scan(pruned)]
        if query.profile is not None:
            query.profile.add_count(
                scan.node, "blocks skipped", len(scan.order) - len(pruned.order)
            )
            if not terms:
                query.profile.note(node, "runs inside the scan")
    if not terms:
        return streams
    predicate = conjunction(terms)

    def step(lane: Lane) -> None:
        site = lane.site()
        tree = TreeBuilder(query, site.workspace, lane.vectors).build(predicate)
        lane.push(node, operators.Select(site, tree))

    return [
        stream.then(step, is_row_wise=True, takes_weights=not is_volatile(predicate))
        for stream in streams
    ]


@explains(Filter)
def _filter_method(node: Filter, facts: Facts, options: Options) -> str | None:
    terms = conjuncts(node.predicate)
    inside = sum(map(runs_in_scan, terms)) if isinstance(node.child, Scan) else 0
    if inside == len(terms):
        return "in the scan, on encoded data"
    return f"{inside} of {len(terms)} conditions in the scan" if inside else "on vectors"


@builds(Project)
def build_project(query: Query, node: Project, needed: set[int]) -> list[Stream]:
    pairs = zip(node.outputs, node.expressions, strict=True)
    computed = [(output, expression) for output, expression in pairs if output.id in needed]
    streams = query.streams(node.child, column_ids(*(expression for _, expression in computed)))
    query.facts.add_computed(computed)
    return compute(node, streams, computed)


def compute(
    node: Node,
    streams: list[Stream],
    computed: Sequence[tuple[ColumnRef, Expr]],
    *,
    is_output: bool = True,
) -> list[Stream]:
    """Appends a step to each stream that computes these columns."""

    def step(lane: Lane) -> None:
        vectors = {out.id: lane.vectors[column.id] for out, column in renamed}
        if len(vectors) < len(computed) or lane.query.profile is not None:
            site = lane.site()
            builder = TreeBuilder(lane.query, site.workspace, lane.vectors)
            trees = {out.id: builder.build(e) for out, e in computed if out.id not in vectors}
            lane.push(node, operators.Project(site, list(trees.values())), is_output=is_output)
            vectors.update({id: tree.result for id, tree in trees.items()})
        lane.vectors.update(vectors)

    renamed = [(out, e) for out, e in computed if type(e) is ColumnRef]
    streams = [s if s.scan is None else s.with_scan(s.scan.with_aliases(renamed)) for s in streams]
    takes_weights = not any(is_volatile(expression) for _, expression in computed)
    if not takes_weights and uses_sequence(*(expression for _, expression in computed)):
        streams = [replace(stream, is_serial=True) for stream in streams]
    return [stream.then(step, is_row_wise=True, takes_weights=takes_weights) for stream in streams]


@builds(UnionAll)
def build_union(query: Query, node: UnionAll, needed: set[int]) -> list[Stream]:
    streams = []
    for input in node.inputs:
        pairs = zip(node.columns, input.columns, strict=True)
        renamed = [(output, column) for output, column in pairs if output.id in needed]
        below = query.streams(input, {column.id for _, column in renamed})
        streams += compute(node, below, renamed)
    return streams

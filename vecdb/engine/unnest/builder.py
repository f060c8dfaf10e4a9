"""Builds an Unnest.

The elements of one list are copied out in bulk. In any other case each row is repeated with its
positions, and the elements are looked up by those.
"""

from vecdb.engine.expression.builder import compute
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, used
from vecdb.engine.unnest import operators
from vecdb.plan.building import zero_for_missing
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import column_ids, ids_of
from vecdb.plan.functions import call
from vecdb.plan.functions.items import element_of, item_count
from vecdb.plan.nodes import Unnest
from vecdb.primitives.types import BIGINT


@builds(Unnest)
def build_unnest(query: Query, node: Unnest, needed: set[int]) -> list[Stream]:
    passed = tuple(used(node.child.columns, needed))
    streams = query.streams(node.child, ids_of(passed) | column_ids(*node.lists))
    lists = tuple(new_column(each.type, "list") for each in node.lists)
    streams = compute(node, streams, list(zip(lists, node.lists, strict=True)), is_output=False)
    is_plain = len(lists) == 1 and not node.keeps_empty and node.position.id not in needed
    build = _in_bulk if is_plain and node.elements[0].id in needed else _by_position
    return build(node, streams, lists, passed, needed)


def _in_bulk(
    node: Unnest, streams: list[Stream], lists: Columns, passed: Columns, needed: set[int]
) -> list[Stream]:
    def step(lane: Lane) -> None:
        site = lane.site()
        *sources, source_lists = lane.vectors_of(passed + lists)
        *copies, elements = lane.new_vectors(passed + node.elements, site.workspace)
        lane.push(node, operators.Elements(site, sources, copies, source_lists, elements))

    return [stream.then(step, is_row_wise=True) for stream in streams]


def _by_position(
    node: Unnest, streams: list[Stream], lists: Columns, passed: Columns, needed: set[int]
) -> list[Stream]:
    wanted = [pair for pair in zip(node.elements, lists, strict=True) if pair[0].id in needed]
    passed += tuple(values for _, values in wanted)
    counts = [zero_for_missing(item_count(values)) for values in lists]
    longest = call("greatest", counts) if counts[1:] else counts[0]
    length = new_column(BIGINT, "length")

    def step(lane: Lane) -> None:
        site = lane.site()
        *sources, lengths = lane.vectors_of((*passed, length))
        *copies, positions = lane.new_vectors((*passed, node.position), site.workspace)
        operator = operators.Positions(site, sources, copies, lengths, positions, node.keeps_empty)
        lane.push(node, operator)

    streams = compute(node, streams, [(length, longest)], is_output=False)
    streams = [stream.then(step, is_row_wise=True) for stream in streams]
    elements = [(element, element_of(values, node.position)) for element, values in wanted]
    return compute(node, streams, elements, is_output=False)

"""Builds an Unnest.

1. Lists that come straight from a scan, and that nothing else uses, are never assembled. Their
   elements are read as a column, and stay compressed.
2. Nor are lists that are written out, as UNPIVOT's are. Their items are interleaved.
3. The elements of any other single list are copied out in bulk.
4. For several lists, positions or a left join, each row is repeated with its positions, and the
   elements are looked up by those.
"""

from collections.abc import Sequence

from vecdb.engine.expression.builder import compute
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, used
from vecdb.engine.scan.operators import ScanColumn, StoredElements
from vecdb.engine.unnest import operators
from vecdb.engine.unnest.interleaving import Interleave
from vecdb.plan.building import zero_for_missing
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Constant, Expr, Pack, column_ids, ids_of
from vecdb.plan.functions import call
from vecdb.plan.functions.items import element_of, item_count
from vecdb.plan.nodes import Filter, Node, Project, Scan, Unnest
from vecdb.primitives.column import Column
from vecdb.primitives.shredding import list_elements
from vecdb.primitives.types import BIGINT
from vecdb.storage.buffer.nested_pieces import ListSpans, NestedPieces


@builds(Unnest)
def build_unnest(query: Query, node: Unnest, needed: set[int]) -> list[Stream]:
    passed = tuple(used(node.child.columns, needed))
    streams = query.streams(node.child, ids_of(passed) | column_ids(*node.lists))
    is_plain = len(node.lists) == 1 and not node.keeps_empty and node.position.id not in needed
    is_plain = is_plain and node.elements[0].id in needed
    if is_plain and (stored := _from_scan(query, node, streams, passed)):
        return [stored]
    if node.position.id not in needed and (items := _written_out(node.lists)):
        return _interleaved(node, streams, items, passed, needed)
    lists = tuple(new_column(each.type, "list") for each in node.lists)
    streams = compute(node, streams, list(zip(lists, node.lists, strict=True)), is_output=False)
    if is_plain:
        return _in_bulk(node, streams, lists, passed)
    return _by_position(node, streams, lists, passed, needed)


def _from_scan(query: Query, node: Unnest, streams: list[Stream], passed: Columns) -> Stream | None:
    (column,), (element,) = node.lists, node.elements
    if type(column) is not ColumnRef or column in passed or not _only_passes(node.child, column):
        return None
    scan = streams[0].scan
    if scan is None or column not in scan or scan.pieces.parts is not None:
        return None
    if not isinstance(lists := scan.pieces_of(column), NestedPieces):
        return None
    spans, dictionary = ListSpans(lists), query.dictionaries.of(element)

    def step(lane: Lane) -> None:
        site = lane.site()
        *sources, source_spans = lane.vectors_of((*passed, column))
        copies = lane.new_vectors(passed, site.workspace)
        elements = ScanColumn(
            site.workspace, lists.children[0], element.type, dictionary, query.options
        )
        lane.vectors[element.id] = elements.vector
        lane.push(node, StoredElements(site, sources, copies, source_spans, spans.starts, elements))

    return streams[0].with_scan(scan.with_pieces(column, spans)).then(step, is_row_wise=True)


def _only_passes(node: Node, column: Expr) -> bool:
    """Whether a column comes from a Scan, and no node on the way looks at its values."""
    while isinstance(node, Filter | Project):
        others = list(node.own_expressions())
        if isinstance(node, Project):
            column = others.pop(node.outputs.index(column))
        if type(column) is not ColumnRef or column.id in column_ids(*others):
            return False
        node = node.child
    return type(node) is Scan


def _written_out(lists: Sequence[Expr]) -> list[Sequence[Expr]] | None:
    """The items of each list, if some are Packs, the others constants, and all of one length."""
    if not any(type(each) is Pack and each.items for each in lists):
        return None
    found: list[Sequence[Expr]] = []
    for each in lists:
        if type(each) is Pack:
            found.append(each.items)
        elif type(each) is Constant and each.value is not None:
            elements = list_elements(Column.from_values(each.type, [each.value]))
            found.append([Constant(value, each.type.element) for value in elements.values()])
        else:
            return None
    return found if len(set(map(len, found))) == 1 else None


def _interleaved(
    node: Unnest,
    streams: list[Stream],
    lists: Sequence[Sequence[Expr]],
    passed: Columns,
    needed: set[int],
) -> list[Stream]:
    wanted = [pair for pair in zip(node.elements, lists, strict=True) if pair[0].id in needed]
    computed = [(new_column(item.type, "item"), item) for _, items in wanted for item in items]

    def step(lane: Lane) -> None:
        site = lane.site()
        sources, inputs = lane.vectors_of(passed), lane.vectors_of(pair[0] for pair in computed)
        copies = lane.new_vectors(passed, site.workspace)
        outputs = lane.new_vectors((pair[0] for pair in wanted), site.workspace)
        lane.push(node, Interleave(site, sources, copies, inputs, outputs, len(lists[0])))

    streams = compute(node, streams, computed, is_output=False)
    return [stream.then(step, is_row_wise=True) for stream in streams]


def _in_bulk(node: Unnest, streams: list[Stream], lists: Columns, passed: Columns) -> list[Stream]:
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

"""Tells, before a query runs, whether an operator will share its pipeline with a column's scan."""

from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Filter, Join, Node, Project, Scan, UnionAll, Unnest
from vecdb.plan.nodes.joins import GIVES_UNPAIRED_RIGHT


def reaches_scan(node: Node, column: ColumnRef) -> bool:
    """Whether a bound on one of the node's columns gets to a scan, unless a join spills."""
    while (place := node.place_of(column)) is not None:
        match node:
            case Scan():
                return True
            case Filter() | Unnest():
                node = node.child
            case Project() if isinstance(source := node.expressions[place], ColumnRef):
                node, column = node.child, source
            case Join() if node.kind not in GIVES_UNPAIRED_RIGHT:
                node = node.left
            case UnionAll():
                return any(reaches_scan(part, part.columns[place]) for part in node.inputs)
            case _:
                break
    return False

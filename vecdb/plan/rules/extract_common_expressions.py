"""Computes once, in a Project below, what a Project would compute several times for each row."""

from collections import Counter

from vecdb.plan.building import unique
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Call, Cast, ColumnRef, Compare, Expr, InSet
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import Node, Project
from vecdb.plan.traversal import bottom_up, map_operands, referenced_columns

# These evaluate their operands for every row. A part of any other may be behind a guard.
_EAGER = (Call, Cast, Compare, InSet)


def extract_common_expressions(plan: Node) -> Node:
    return bottom_up(plan, _extract)


def _extract(node: Node) -> Node:
    if type(node) is not Project:
        return node
    uses: Counter[Expr] = Counter()
    pending = list(node.expressions)
    while pending:
        part = pending.pop()
        if isinstance(part, _EAGER):
            uses[part] += 1
            if uses[part] == 1:
                pending += part.children
    # A cast alone often costs nothing, and its consumer may read the narrower operand.
    common = {
        part: new_column(part.type, "common")
        for part, count in uses.items()
        if count > 1 and not _is_plain_cast(part) and not is_volatile(part)
    }
    if not common:
        return node

    def visit(part: Expr) -> Expr:
        return (isinstance(part, _EAGER) and common.get(part)) or map_operands(part, visit)

    expressions = tuple(map(visit, node.expressions))
    used = referenced_columns(*expressions)
    made = {part: column for part, column in common.items() if column.id in used}
    passed = unique(column for column in node.child.columns if column.id in used)
    lower = Project(node.child, (*passed, *made.values()), (*passed, *made))
    return Project(_extract(lower), node.outputs, expressions)


def _is_plain_cast(part: Expr) -> bool:
    return type(part) is Cast and type(part.operand) is ColumnRef and part.operand.type.is_numeric

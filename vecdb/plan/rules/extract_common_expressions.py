"""Common subexpression elimination: a Project below computes each repeated expression once.

SELECT price * qty, price * qty * tax FROM items
->  SELECT common, common * tax FROM (SELECT price * qty AS common, tax FROM items)
"""

from collections.abc import Sequence

from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Call, Cast, ColumnRef, Compare, Expr, InSet, map_operands, unique
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import Node, Project
from vecdb.plan.python_calls import PythonCall
from vecdb.plan.traversal import bottom_up, referenced_columns

# These evaluate their operands for every row. In others, such as CASE, one may be guarded.
_EAGER = (Call, Cast, Compare, InSet, PythonCall)


def extract_common_expressions(plan: Node) -> Node:
    return bottom_up(plan, _extract)


class _Numbering:
    """Gives equal expressions one number. Hashing whole trees would take quadratic time."""

    def __init__(self) -> None:
        self._by_address: dict[int, int] = {}
        self._by_shape: dict[Expr, int] = {}

    def __call__(self, part: Expr) -> int:
        if id(part) not in self._by_address:
            shape = part.map(lambda child: ColumnRef(self(child), child.type, ""))
            self._by_address[id(part)] = self._by_shape.setdefault(shape, len(self._by_shape))
        return self._by_address[id(part)]


def _extract(node: Node) -> Node:
    if type(node) is not Project or not _may_repeat(node.expressions):
        return node
    number = _Numbering()
    seen: set[int] = set()
    common: dict[int, tuple[ColumnRef, Expr]] = {}
    pending = list(node.expressions)
    while pending:
        part = pending.pop()
        if not isinstance(part, _EAGER):
            continue
        if number(part) not in seen:
            seen.add(number(part))
            pending += part.children
        elif not _is_plain_cast(part) and not is_volatile(part):
            common[number(part)] = new_column(part.type, "common"), part
    if not common:
        return node

    def visit(part: Expr) -> Expr:
        return common[number(part)][0] if number(part) in common else map_operands(part, visit)

    expressions = tuple(map(visit, node.expressions))
    used = referenced_columns(*expressions)
    made = {column: part for column, part in common.values() if column.id in used}
    passed = unique(column for column in node.child.columns if column.id in used)
    lower = Project(node.child, (*passed, *made), (*passed, *made.values()))
    return Project(_extract(lower), node.outputs, expressions)


def _may_repeat(expressions: Sequence[Expr]) -> bool:
    """A quick test for two operations of one name, which spares most Projects the numbering."""
    names: set[object] = set()
    pending = list(expressions)
    while pending:
        part = pending.pop()
        if isinstance(part, _EAGER) and not _is_plain_cast(part):
            name = part.name if type(part) is Call else type(part)
            if name in names:
                return True
            names.add(name)
            pending += part.children
    return False


def _is_plain_cast(part: Expr) -> bool:
    """A cast of a numeric column. It is often free, as its consumer may read the operand."""
    return type(part) is Cast and type(part.operand) is ColumnRef and part.operand.type.is_numeric

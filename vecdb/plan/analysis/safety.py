"""Decides which expressions are safe to evaluate early, on rows that a guard would remove.

In `WHERE b <> 0 AND a // b > 1` the division can fail, so it must stay behind its guard. `a + 1`
can fail too, but is safe if the statistics of `a` rule out an overflow.
"""

from functools import cached_property
from operator import add, mul, sub

from vecdb.plan.expressions import Call, Cast, ColumnRef, Constant, Expr, Subquery, map_operands
from vecdb.plan.functions import can_fail, is_volatile
from vecdb.plan.nodes import Aggregate, Join, Node, Project, Recursion, Scan, Series, Shared, Window
from vecdb.plan.nodes.grouping import COUNTS
from vecdb.plan.nodes.windows import RANKS
from vecdb.plan.source import Source
from vecdb.plan.traversal import subqueries_in, walk_deep
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import MAX_DECIMAL_DIGITS

Bounds = tuple[int, int]

_ARITHMETIC = {
    name + variant: operation
    for name, operation in (("add", add), ("subtract", sub), ("multiply", mul))
    for variant in ("", "_unchecked", "_decimal", "_wide", "_unsigned")
}
_COUNTERS = COUNTS | RANKS
# No query runs long enough to count more rows than this.
_MOST_ROWS = 1 << 56


class Safety:
    """Knows the ranges of a plan's columns, which often prove that arithmetic can't overflow."""

    def __init__(self, plan: Node) -> None:
        self._plan = plan
        # Keyed by id(). Each entry holds its expression, so that the id can't be reused.
        self._known: dict[int, tuple[Expr, Bounds | None]] = {}

    def is_safe(self, expression: Expr) -> bool:
        """Whether it neither fails nor is volatile. It must hold no subquery."""
        if is_volatile(expression):
            return False
        return not can_fail(expression) or not can_fail(self._without_proven(expression))

    def is_safe_to_sum(self, expression: Expr) -> bool:
        """Whether its sum over any rows stays within the widest type."""
        if expression.type.physical is not Physical.I128:
            return True
        bounds = self.bounds(expression)
        return bounds is not None and max(map(abs, bounds)) * _MOST_ROWS < 10**MAX_DECIMAL_DIGITS

    def is_finite(self, column: ColumnRef) -> bool:
        """Whether a column of dates or timestamps is known to have no infinite one."""
        bounds = self._column_bounds(column)
        return bounds is not None and max(map(abs, bounds)) < column.type.infinity

    def is_safe_with_subqueries(self, expression: Expr) -> bool:
        plans = [subquery.plan for subquery in subqueries_in(expression)]
        return self._is_safe_outside_plans(expression) and all(map(self.is_safe_plan, plans))

    def is_safe_subquery(self, subquery: Subquery) -> bool:
        return not _may_have_second_row(subquery) and self.is_safe_plan(subquery.plan)

    def is_safe_plan(self, plan: Node) -> bool:
        """A recursion is never safe: for other rows than those that ask, it may have no end."""
        return all(
            not (type(node) is Join and node.kind == "single")
            and type(node) is not Recursion
            and all(map(self._is_safe_outside_plans, node.own_expressions()))
            for node in walk_deep(plan)
        )

    def _is_safe_outside_plans(self, expression: Expr) -> bool:
        parts = [expression]
        for subquery in subqueries_in(expression):
            if _may_have_second_row(subquery):
                return False
            parts += subquery.children
        return all(self.is_safe(_without_subqueries(part)) for part in parts)

    def _without_proven(self, expression: Expr) -> Expr:
        """Replaces the arithmetic that provably can't overflow by a placeholder column."""
        if type(expression) in (Call, Cast) and self.bounds(expression):
            return ColumnRef(0, expression.type, "")
        return map_operands(expression, self._without_proven)

    @cached_property
    def _origins(self) -> dict[int, tuple[Source, int] | Expr | Bounds]:
        origins: dict[int, tuple[Source, int] | Expr | Bounds] = {}
        for node in walk_deep(self._plan):
            match node:
                case Scan():
                    for column, index in zip(node.columns, node.indexes, strict=True):
                        origins[column.id] = node.source, index
                case Series():
                    ends = node.start, node.stop
                    origins[node.columns[0].id] = min(ends), max(ends)
                case Project():
                    # Only columns, so that no definition is followed twice.
                    for output, expression in zip(node.outputs, node.expressions, strict=True):
                        if type(expression) is ColumnRef and expression != output:
                            origins[output.id] = expression
                case Shared():
                    pairs = zip(node.columns, node.plan.columns, strict=True)
                    origins.update((own.id, inner) for own, inner in pairs)
                case Aggregate():
                    counts = [call for call in node.calls if call.name in COUNTS]
                    origins.update((call.output.id, (0, _MOST_ROWS)) for call in counts)
                case Window():
                    counts = [c.function for c in node.calls if c.function.name in _COUNTERS]
                    origins.update((call.output.id, (0, _MOST_ROWS)) for call in counts)
        return origins

    def bounds(self, expression: Expr) -> Bounds | None:
        """The least and greatest physical value, if they are known and nothing can fail."""
        if id(expression) not in self._known:
            self._known[id(expression)] = expression, self._find_bounds(expression)
        return self._known[id(expression)][1]

    def _find_bounds(self, expression: Expr) -> Bounds | None:
        type = expression.type
        if not type.is_exact_number:
            return None
        match expression:
            case Constant(int(value)):
                return value, value
            case ColumnRef():
                return self._column_bounds(expression) or type.bounds
            case Cast(operand):
                inner, shift = self.bounds(operand), type.scale - operand.type.scale
                if inner is None or shift < 0:
                    return None
                ends = [end * 10**shift for end in inner]
            case Call(name, (first, second)) if name in _ARITHMETIC:
                left, right = self.bounds(first), self.bounds(second)
                if left is None or right is None:
                    return None
                ends = [_ARITHMETIC[name](a, b) for a in left for b in right]
            case _:
                return None
        return (min(ends), max(ends)) if all(map(type.holds, ends)) else None

    def _column_bounds(self, column: ColumnRef) -> Bounds | None:
        origin = self._origins.get(column.id)
        if type(origin) is ColumnRef:
            return self._column_bounds(origin)
        if not isinstance(origin, tuple):
            return None
        first, second = origin
        if isinstance(first, int):
            return first, second
        statistics = first.statistics(second)
        low, high = statistics.minimum, statistics.maximum
        return (low, high) if isinstance(low, int) and isinstance(high, int) else None


def _may_have_second_row(subquery: Subquery) -> bool:
    return subquery.kind == "scalar" and not subquery.plan.is_unique(set())


def _without_subqueries(expression: Expr) -> Expr:
    if type(expression) is Subquery:
        return ColumnRef(0, expression.type, "")
    return map_operands(expression, _without_subqueries)

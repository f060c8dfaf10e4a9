"""Drops the checks for infinite dates and timestamps from columns whose statistics show none.

year(finite(departed))   ->   year(departed)
"""

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.expressions import Call, Cast, ColumnRef, Expr, map_operands
from vecdb.plan.nodes import Node
from vecdb.plan.traversal import bottom_up, map_expressions
from vecdb.primitives.types import TIME, TIMESTAMP


def drop_infinity_checks(plan: Node) -> Node:
    safety = Safety(plan)

    def rewrite(expression: Expr) -> Expr:
        expression = map_operands(expression, rewrite)
        match expression:
            case Call("finite", (ColumnRef() as column,)) if safety.is_finite(column):
                return column
            case Cast(ColumnRef() as column) if expression.type is TIME:
                if column.type is TIMESTAMP and safety.is_finite(column):
                    return Call("time_of_day", (column,), TIME)
        return expression

    return bottom_up(plan, lambda node: map_expressions(node, rewrite))
